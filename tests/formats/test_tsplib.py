from itertools import pairwise, permutations, product

import numpy as np
import pytest

import pennylane_sipic as sipic
from benchmarks.instances import published


def coordinates(kind, *points):
    lines = [f"{k} {' '.join(map(str, point))}" for k, point in enumerate(points, 1)]
    header = f"TYPE: TSP\nDIMENSION: {len(points)}\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n"
    return header + "\n".join(lines) + "\nEOF\n"


def explicit(layout, cities, weights):
    return (
        f"TYPE: TSP\nDIMENSION: {cities}\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
        f"EDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n{weights}\n"
    )


SQUARE = coordinates("EUC_2D", (0, 0), (3, 0), (3, 4), (0, 4))


def test_every_published_optimal_tour_measures_its_optimum(tsplib):
    toured = [instance for instance in published(tsplib) if instance.optimal_order()]
    assert len(toured) == len(list(tsplib.glob("*.opt.tour")))
    for instance in toured:
        assert sipic.load(instance.path).length(instance.optimal_order()) == instance.optimum


@pytest.mark.parametrize(
    ("name", "length"), [("pcb442", 221440), ("gr666", 423710), ("att532", 309636)]
)
def test_the_canonical_tours_have_their_published_lengths(name, length, tsplib):
    problem = sipic.load(tsplib / f"{name}.tsp")
    assert problem.length(range(problem.cities)) == length


def test_every_published_instance_is_read(tsplib):
    for instance in published(tsplib):
        problem = sipic.load(instance.path)
        assert problem.length(range(problem.cities)) >= (instance.optimum or 0)


@pytest.mark.parametrize(
    ("kind", "points", "distance"),
    [
        ("EUC_2D", [(0, 0), (1.5, 2)], 3),  # 2.5 rounds up
        ("EUC_3D", [(0, 0, 0), (2, -3, 6)], 7),
        ("CEIL_2D", [(0, 0), (1, 1)], 2),
        ("ATT", [(0, 0), (10, 1)], 4),
        ("ATT", [(0, 0), (30, 10)], 10),
        ("MAN_2D", [(0, 0), (1.3, -2.3)], 4),
        ("MAN_3D", [(0, 0, 0), (1, -2, 3)], 6),
        ("MAX_2D", [(0, 0), (1, -2.5)], 3),
        ("MAX_3D", [(0, 0, 0), (1, 2, -4.4)], 4),
        ("GEO", [(0, 0), (0, "-1.30")], 167),  # a degree and a half of the equator
        ("GEOM", [(0, 0), (0, -1.5)], 166986),  # the same in decimal degrees, and in metres
        ("XRAY1", [(359, 0, 0), (2, 1, 2)], 300),
        ("XRAY2", [(0, 0, 0), (1, 3, 2)], 200),
    ],
)
def test_each_weight_type(kind, points, distance, write):
    problem = sipic.load(write(coordinates(kind, *points)))
    assert problem.distances.tolist() == [[0, distance], [distance, 0]]


@pytest.mark.parametrize(
    "layout",
    list(map("".join, product(["UPPER", "LOWER"], ["", "_DIAG"], ["_ROW", "_COL"]))),
)
def test_each_triangle_wrapped_anywhere(layout, rng, write):
    upper = np.triu(rng.integers(0, 99, (6, 6)), 1)
    matrix, text = upper + upper.T, ""
    for outer, inner in np.ndindex(6, 6):
        i, j = (outer, inner) if layout.endswith("ROW") else (inner, outer)
        if (i < j if "UPPER" in layout else i > j) or (i == j and "DIAG" in layout):
            text += f"{9999 if i == j else matrix[i, j]}" + rng.choice([" ", "\t", "\n", " \n\n"])
    assert np.array_equal(sipic.load(write(explicit(layout, 6, text))).distances, matrix)


def test_a_full_matrix_keeps_its_direction(write):
    text = explicit("FULL_MATRIX", 2, "-1 0.5 0 1e8").replace("TSP", "ATSP")
    assert sipic.load(write(text)).distances.tolist() == [[0, 0.5], [0, 0]]


@pytest.mark.parametrize(
    "content",
    [
        SQUARE.replace(":", " : ").replace("TSP", "TSP (a remark)").replace("EOF", "  EOF"),
        SQUARE.lower().replace("eof", ""),
        SQUARE.replace("\n", "\r"),
        SQUARE.replace("1 0 0\n2 3 0", "0002 3e0 0\n0001 0 0"),
        SQUARE.replace("EOF", "DISPLAY_DATA_SECTION\n1 5 5\nEOF"),
        "BEST_KNOWN: 14\n" + SQUARE,
        SQUARE.encode("utf-8-sig"),
        SQUARE.encode("utf-16"),
        SQUARE.encode("utf-16-be"),
        ("COMMENT: Grötschel\n" + SQUARE).encode("cp1252"),
        ("COMMENT: 北京上海\n" + SQUARE).encode("gbk"),
    ],
)
def test_spellings_of_one_file(content, write):
    problem = sipic.load(write(content))
    assert (problem.names, problem.length(range(4))) == (["1", "2", "3", "4"], 14)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SQUARE.replace("TSP", "CVRP"), "line 1: TYPE is 'CVRP'"),
        (SQUARE.replace("DIMENSION: 4", "DIMENSION: four"), "line 2: DIMENSION must be"),
        (SQUARE.replace("DIMENSION: 4", "DIMENSION: 20001"), "line 2: 20,001 cities exceed"),
        (SQUARE.replace(": 4", ": 4097").replace("EUC_2D", "EXPLICIT"), "line 2: 4,097 cities"),
        (SQUARE.replace("DIMENSION: 4", "DIMENSION: 0"), "line 2: .* at least one city"),
        (SQUARE.replace("DIMENSION: 4\n", ""), "no DIMENSION"),
        (SQUARE.replace("EUC_2D", "SPECIAL"), "line 3: EDGE_WEIGHT_TYPE is 'SPECIAL'"),
        (SQUARE.replace("4 0 4\n", ""), "line 4: DIMENSION is 4, but 3 cities"),
        (SQUARE.replace("4 0 4", "3 0 4"), "line 8: city 3 is listed twice"),
        (SQUARE.replace("4 0 4", "4 0"), "line 8: expected an id and 2 coordinates"),
        (SQUARE.replace("4 0 4", "4 0 x"), "line 8: 'x' is not a number"),
        (SQUARE.replace("4 0 4", "4 0 nan"), "line 8: a coordinate is not a number"),
        (SQUARE.replace("EOF", "EDGE_DATA_SECTION\n1 3\n-1"), "line 9: EDGE_DATA_SECTION"),
        (SQUARE.replace("EOF", "FIXED_EDGES_SECTION\n1 7\n-1"), "line 10: .* the city 7"),
        (SQUARE.replace("EOF", "FIXED_EDGES_SECTION\n1 2 3\n-1"), "line 9: each fixed edge"),
        (SQUARE.replace("EOF", "EDGE_WEIGHT_SECTION\n1"), "line 9: weights are listed"),
        (SQUARE.replace("EOF", "DIMENSION: 5"), "line 9: DIMENSION contradicts line 2"),
        (explicit("UPPER_ROW", 3, "1 2"), "line 5: .* needs 3 weights, found 2"),
        (explicit("UPPER_ROW", 3, "1 2 3 4"), "line 5: .* needs 3 weights, found 4"),
        (explicit("UPPER_ROW", 3, "1 2\n-3"), "line 7: a distance must be 0 or more"),
        (explicit("UPPER_ROW", 2, "1").replace("TSP", "ATSP"), "line 1: .* FULL_MATRIX"),
    ],
)
def test_a_bad_file_names_itself_the_line_and_the_cause(content, cause, write):
    with pytest.raises(ValueError, match=f"problem.txt: .*{cause}"):
        sipic.load(write(content))


def test_a_faulty_picture_does_not_cost_the_weights(write):
    text = explicit("UPPER_ROW", 3, "1 2 3\nDISPLAY_DATA_SECTION\n1 0")
    assert sipic.load(write(text)).length(range(3)) == 6


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("options", [{}, {"open": True}, {"start": 6, "end": 5}])
@pytest.mark.parametrize("fixed", [[(0, 3)], [(0, 3), (3, 1), (4, 2)]])
def test_fixed_edges_are_kept_as_brute_force_keeps_them(fixed, options, directed, rng, write):
    matrix = rng.integers(10, 99, (7, 7))
    matrix[tuple(np.transpose(fixed))] = 500  # so that no tour would take them by itself
    matrix = matrix if directed else np.maximum(matrix, matrix.T)
    section = "".join(f"\n{a + 1} {b + 1}" for a, b in fixed)
    text = explicit(
        "FULL_MATRIX", 7, f"{' '.join(map(str, matrix.flat))}\nFIXED_EDGES_SECTION{section}\n-1"
    )
    problem = sipic.load(write(text.replace("TSP", "ATSP" if directed else "TSP")))

    def is_allowed(order):
        legs = set(pairwise(order if options else [*order, order[0]]))
        legs |= set() if directed else {(b, a) for a, b in legs}
        return set(fixed) <= legs and ("end" not in options or (order[0], order[-1]) == (6, 5))

    allowed = filter(is_allowed, permutations(range(7)))
    best = min(problem.length(order, closed=not options) for order in allowed)
    result = sipic.solve(problem, bound=True, **options)
    assert is_allowed(result.order)
    assert result.lower_bound <= best <= result.length < best + 60


@pytest.mark.parametrize("options", [{}, {"initial": [0, 2, 1, 3]}])
def test_a_fixed_edge_can_make_a_problem_too_large_for_the_chip(write, options):
    problem = sipic.load(write(SQUARE.replace("EOF", "FIXED_EDGES_SECTION\n1 3\n-1")))
    for modes, of_window in ((4, True), (5, False)):
        result = sipic.solve(problem, modes=modes, effort=0.05, **options)
        assert (len(result.correlation), result.of_window) == (modes, of_window)


def test_fixed_edges_are_never_ignored(write):
    problem = sipic.load(write(SQUARE.replace("EOF", "FIXED_EDGES_SECTION\n1 3\n-1")))
    assert "1 fixed edge" in problem.description
    for use in (sipic.TourCost, sipic.PaperCost, sipic.animate):
        with pytest.raises(ValueError, match="only solve honours fixed edges"):
            use(problem)
    crowded = sipic.load(write(SQUARE.replace("EOF", "FIXED_EDGES_SECTION\n1 2 1 3 1 4\n-1")))
    with pytest.raises(sipic.NoTourError, match="city 1 has too many fixed edges"):
        sipic.solve(crowded)


def test_weights_on_long_lines(rng, write):
    matrix = rng.integers(1, 10**6, (40, 40)) / 8 * (1 - np.eye(40))
    halves = (" \t ".join(map(str, half.flat)) for half in (matrix[:20], matrix[20:]))
    text = explicit("FULL_MATRIX", 40, "  " + "\n".join(halves).replace("0.0 ", "0e0 ", 1))
    assert np.array_equal(sipic.load(write(text)).distances, matrix)
