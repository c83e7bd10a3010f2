"""Files that invite a misreading are read right, or told with an option that settles them."""

import csv
import io
import json
import re
from itertools import permutations

import networkx as nx
import numpy as np
import pytest

import pennylane_sipic as sipic
from pennylane_sipic.formats.load import read
from tests.formats.hints import outcome, settled
from tests.formats.test_tables import workbook
from tests.helpers import CASES

FOLDER = CASES / "doubtful"
EXPECTED = list(csv.DictReader((FOLDER / "EXPECTED.csv").read_text("utf-8").splitlines()))
PLACES = [(48.21, 16.37), (47.07, 15.44), (46.62, 14.31), (47.8, 13.04), (48.31, 14.29)]
NAMES = ["Alder", "Birch", "Cedar", "Dogwood", "Elm"]
ON_EARTH = sipic.Problem.from_coordinates(PLACES, latlon=True).distances
ON_A_PLANE = sipic.Problem.from_coordinates(PLACES).distances
STOPS = [{"name": n, "lat": a, "lon": o} for n, (a, o) in zip(NAMES, PLACES, strict=True)]
NESTED = [{"id": n, "at": {"lat": a, "lng": o}} for n, (a, o) in zip(NAMES, PLACES, strict=True)]
GREEK = [{"πόλη": n, "π": a, "μ": o} for n, (a, o) in zip(NAMES, PLACES, strict=True)]
LONLAT = [[longitude, latitude] for latitude, longitude in PLACES]
LINK = {"source": 0, "target": 1, "weight": 5}
MATRIX = [[0, 12, 29, 22], [11, 0, 19, 3], [28, 18, 0, 21], [23, 4, 20, 0]]


def text(rows, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in rows)


def shortest_length(problem):
    return min(problem.length([0, *rest]) for rest in permutations(range(1, problem.cities)))


def assert_same(problem, distances):
    """The cities may come in any order."""
    np.testing.assert_allclose(np.sort(problem.distances, None), np.sort(distances, None))


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_files_that_were_misread(case):
    path = FOLDER / case["file"]
    if not case["length"]:
        problem, said = outcome(path)
        assert problem is None
        assert case["told"] in said
        return
    problem = settled(path, case["options"], case["told"])
    assert shortest_length(problem) == pytest.approx(float(case["length"]), abs=1e-6)


def test_a_filler_for_missing_roads_gives_as_short_a_tour_as_inf():
    problems = [sipic.load(FOLDER / f"filler_{mark}.csv") for mark in ("1e9", "inf")]
    # The best tour has 360, and a search that the filler misleads ends near 480.
    assert max(sipic.solve(problem, modes=8).length for problem in problems) < 400


@pytest.mark.parametrize("names", ["WXYZ", "xyab", "XYZ", ["Lat", "Long", "Hue", "Vinh"], "UVW"])
def test_a_matrix_of_cities_named_like_titles(names, write):
    matrix = [row[: len(names)] for row in MATRIX[: len(names)]]
    for content in (
        text([names, *matrix]),
        text([names, *matrix], "\t"),
        text([["", *names], *([k, *row] for k, row in enumerate(matrix))]),
        json.dumps(dict(zip(names, matrix, strict=True))),
        json.dumps([dict(zip(names, row, strict=True)) for row in matrix]),
        workbook([list(names), *matrix]),
    ):
        problem = settled(write(content))
        assert (problem.names, problem.distances.tolist()) == (list(names), matrix)


@pytest.mark.parametrize("names", [["Start", "End", "Cost", "Inn"], ["Lat", "Lon", "Name", "Hue"]])
def test_a_matrix_under_all_the_titles_of_a_list_is_offered(names, write):
    assert settled(write(text([names, *MATRIX])), hint="--kind matrix").names == names


@pytest.mark.parametrize("names", ["VWXYZ", "xyabc", "AXYB", ["lat", "lon", "Hue", "Vinh"], "XYZ"])
def test_points_named_like_titles(names, write):
    pairs = {name: [3 * k, k * k] for k, name in enumerate(names)}
    objects = {name: {"x": x, "y": y} for name, (x, y) in pairs.items()}
    for content, hint in (
        (json.dumps(pairs), "--transpose" if len(names) == 3 else ""),
        (json.dumps({"title": "tour", "cities": pairs}), "--transpose" * (len(names) == 3)),
        (json.dumps(objects), ""),
        (text([["name", "x", "y"], *([name, *pair] for name, pair in pairs.items())]), ""),
    ):
        problem = settled(write(content), hint=hint)
        assert problem.names == list(names)
        assert problem.distances[0, 2] == pytest.approx(52**0.5)


def test_a_slip_among_cities_named_like_titles_is_reported(write):
    pairs = {"U": [None, 4], "V": [18, 2], "X": ["16", "27"], "Y": [2, 22]}
    assert "entry 1" in outcome(write(json.dumps(pairs)))[1]
    assert "line 3: '11?'" in outcome(write(text(["WXYZ", *MATRIX]).replace("11", "11?")))[1]


@pytest.mark.parametrize("names", ["WXYZ", "xyab", "XYZ", ["Lat", "Long", "Hue", "Vinh"], "UVW"])
def test_a_faulty_matrix_of_cities_named_like_titles_is_told(names, write):
    rows = [list(names), *(row[: len(names)] for row in MATRIX[: len(names)])]
    damaged = [rows[0], [7, *rows[1][1:]], *rows[2:]]
    narrow = [row[:-1] for row in rows]
    named = [[name, *row] for name, row in zip(["city", *names], narrow, strict=True)]
    for faulty in (damaged, narrow, named, rows[:-1], [row[::-1] for row in rows]):
        for content in (text(faulty), json.dumps(faulty)):
            problem, said = outcome(write(content))
            assert said or "matrix" in problem.description or len(faulty) < 4, content
    assert settled(write(text(damaged)), hint="--kind matrix").names == list(names)


@pytest.mark.parametrize(
    "content", ["X,Y,Z,W\n1,5,6,7\n5,2,8,9\n6,8,3,4\n7,9,4,4", ",X,Y\nV,5,6\nW,7,8\nX,0,3\nY,3,0"]
)
def test_other_letters_and_repeated_names_hint_at_a_matrix(content, write):
    assert "--kind matrix" in outcome(write(content))[1]
    assert settled(write(content), hint="--kind coordinates").cities == 4


@pytest.mark.parametrize(
    "content",
    [
        "X,Y\n0,0\n3,0\n0,4",
        "x,y\n0,3\n4,0\n2,2",
        "X,Y,Z\n0,0,0\n1,0,0\n0,1,0\n0,0,1",
        "X,Y,Z\n1,2,3\n4,5,6\n7,8,8",
        "N,X,Y\n1,0,3\n2,4,4\n3,2,2",
        "X,Y,Demand\n0,3,1\n4,0,2\n2,2,0",
        "X,Y,W\n0,3,1\n4,0,2\n2,2,0\n5,5,1\n7,1,1",
    ],
)
def test_ordinary_points_are_not_suspected_of_being_a_matrix(content, write):
    assert settled(write(content))


def test_points_that_happen_to_have_a_diagonal_of_zeros_stay_points(write):
    problem = settled(write("x,y,z\n0,0,4\n3,0,4\n3,0,0"), hint="--kind coordinates")
    assert problem.length(range(3)) == 12


@pytest.mark.parametrize(
    ("document", "options", "hint"),
    [
        ({"stops": STOPS[1:], "warehouse": STOPS[0]}, "", ""),
        ({"start": STOPS[0], "end": STOPS[0], "stops": STOPS[1:]}, "", "--skip 0"),
        ({"depot": STOPS[0], "stops": STOPS}, "", ""),
        ({"depot": {"lat": 48.21, "lon": 16.37}, "stops": STOPS[1:]}, "", ""),
        ({"depots": STOPS[:2], "customers": STOPS[2:]}, "", ""),
        ({"meta": {"v": 1}, "data": {"depot": NESTED[0], "jobs": NESTED[1:]}}, "", ""),
        ({"fleet": {"depot": {"site": STOPS[0]}}, "stops": STOPS[1:]}, "", ""),
        ({"vans": [{"id": 1, "hours": [8, 17]}], "stops": STOPS}, "", ""),
        ({"stops": [stop | {"time_window": [8, 17]} for stop in STOPS]}, "", ""),
        ({"Lager": STOPS[0], "Kunden": STOPS[1:]}, "", "--skip 0"),
        ({"pickups": STOPS[:2], "deliveries": STOPS[2:]}, "", "--skip 0"),
        (
            {"routes": [{"stops": STOPS[:3]}, {"stops": STOPS[3:]}]},
            "--skip 0",
            "--sheet routes.1.stops",
        ),
        ([{"depot": STOPS[0], "stops": STOPS[1:]}], "--skip 0", "--sheet 1.stops"),
        ({"depot": {"lat": "48.21", "lon": "16.37"}, "stops": STOPS[1:]}, "", ""),
        ({"a": {"b": {"c": [{"d": STOPS[0]}]}}, "stops": STOPS[1:]}, "", "--skip 0"),
        ([STOPS[0] | {"children": STOPS[3:]}, *STOPS[1:3]], "", "--skip 0"),
        (STOPS[0] | {"stops": STOPS[1:]}, "", "--skip 0"),
        ({"center": {"lat": 47, "lon": 15}, "markers": STOPS}, "", "--sheet markers"),
        ({"my stops": STOPS, "edges": [[0, 1, 5], [1, 2, 6]]}, "", '--sheet "my stops"'),
        ({"βάση": GREEK[0], "στάσεις": GREEK[1:]}, "--kind latlon --columns π,μ", "--skip 0"),
        ({"depot": LONLAT[0], "locations": LONLAT[1:]}, "--kind latlon --columns 2,1", ""),
    ],
)
def test_every_city_of_a_json_file_is_reached(document, options, hint, write):
    assert_same(settled(write(json.dumps(document)), options, hint), ON_EARTH)


@pytest.mark.parametrize(
    "document",
    [
        {"lost": [1.5, 2.5], "stops": STOPS},
        {"lost": "47.5, 14.2", "stops": STOPS},
        {"lost": {"x": 1, "y": 2}, "stops": STOPS},
        {"lost": {"depot": {"e": 1, "n": 2}}, "stops": STOPS},
        {"lost": STOPS[0], "stops": dict(zip(NAMES[1:], LONLAT[1:], strict=True))},
        {"lost": STOPS[0], "x": [1, 2, 3], "y": [4, 5, 7]},
        {"lost": STOPS[0], "distances": MATRIX},
        {"lost": {"id": 1, "x": 4, "y": 1}, "x": [1, 2, 3], "y": [4, 5, 7]},
        {"lost": {"x": [7, 8, 9, 9], "y": [1, 1, 1, 2]}, "x": [1, 2, 3], "y": [4, 5, 7]},
        {"lost": {"depot": {"name": "HQ", "street": "High St"}}, "stops": STOPS},
        {"lost": {"depot": [9, 9]}, "names": NAMES, "xy": [[k, k * k] for k in range(5)]},
        {"lost": STOPS[:2], "code": "Ok", "durations": MATRIX},
        {"lost": STOPS[0], "type": "MultiPoint", "coordinates": LONLAT[1:]},
        {"lost": [{"start": [9.5, 47.5]}], "jobs": [{"location": pair} for pair in LONLAT]},
        {"lost": ["47.5", "14.2"], "stops": STOPS},
        {"lost": {"start": "Main Station"}, "stops": STOPS},
        {"lost": {"address": "1 High St"}, "stops": STOPS},
        {"lost": list("abcd"), "edges": [["a", "b", 1], ["b", "c", 2], ["c", "a", 3]]},
        {"lost": [{"id": k} for k in range(4)], "links": [LINK, LINK | {"source": 2}]},
        [*STOPS[1:], STOPS[0] | {"lost": {"lat": 1, "lon": 2}}],
    ],
)
def test_a_city_that_cannot_join_the_table_is_named(document, write):
    problem, said = outcome(write(json.dumps(document)))
    assert problem
    assert re.search("a city may be left out in .*lost", said)


def test_every_other_member_of_a_json_file_is_listed(write):
    table = {"garage": {"e": 1, "n": 2}, "names": list("abcd"), "distances": MATRIX}
    reading = read(write(json.dumps({"start": "08:00", "end": "b", "data": table})))
    assert reading.left_out == ["'start'", "'end'", "'data.garage'"]
    assert not reading.doubts


def test_the_advice_for_a_null_in_json_can_be_followed(write):
    content = json.dumps([[0, None, 1], [2, 0, 3], [4, 5, 0]])
    advice = re.search(r"or (\S+) for a forbidden edge", outcome(write(content))[1])[1]
    assert settled(write(content.replace("null", advice))).distances[0, 1] == np.inf


def test_the_places_of_a_matrix_are_not_other_cities(write):
    document = {"locations": STOPS[:4], "distances": MATRIX, "times": MATRIX}
    assert settled(write(json.dumps(document))).distances.tolist() == MATRIX


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (text([["都市", "経度", "緯度"], *([f"at {a}", o, a] for o, a in LONLAT)]), "1,3,2"),
        (text([["Dlugosc geo", "Szerokosc"], *LONLAT], "\t"), '"Szerokosc,Dlugosc geo"'),
        (text([["x", "y"], *LONLAT]), "y,x"),
        (text(LONLAT, " "), "2,1"),
        (text(PLACES), "1,2"),
        (text([["gps", "n"], *([f"{o}, {a}", "a"] for o, a in LONLAT)], ";"), "second,first"),
        (json.dumps(LONLAT), "2,1"),
        (json.dumps({"points": LONLAT}), "y,x"),
        (json.dumps({"points": PLACES}), "1,2"),
        (json.dumps({"locations": LONLAT}), "2,1"),
        (json.dumps({"locations": PLACES}), "1,2"),
        (json.dumps({"jobs": [{"location": pair} for pair in LONLAT]}), "second,first"),
        (json.dumps([{"position": place} for place in PLACES]), "first,second"),
    ],
    ids=lambda value: repr(value)[:30],
)  # fmt: skip
def test_an_assumed_order_of_degrees_is_told(content, columns, write):
    problem = settled(write(content), "--kind latlon", f"--columns {columns}")
    assert_same(problem, ON_EARTH)


def test_routing_services_put_the_longitude_first():
    problem, _ = outcome(FOLDER / "lonlat_locations.json", "--kind latlon")
    assert shortest_length(problem) == pytest.approx(705.685661)


@pytest.mark.parametrize("step", [1, -1])
def test_values_beyond_the_poles_settle_the_order(step, write):
    places = [(35.7, 139.7), (34.7, 135.5), (43.1, 141.3)]
    problem = settled(write(text([place[::step] for place in places])), "--kind latlon")
    assert_same(problem, sipic.Problem.from_coordinates(places, latlon=True).distances)


EDGES = [[i + 1, j + 1, MATRIX[i][j]] for i in range(4) for j in range(4) if i != j]


@pytest.mark.parametrize(
    ("counts", "rows", "options", "hint"),
    [
        ("4\n12", EDGES, "--kind edges", ""),
        ("12\n2\n4\n99", EDGES, "--kind edges", "--skip 1,2,3,4"),
        ("4 12\n1", EDGES, "--kind edges", "--skip 1,2"),
        ("4 12 1", EDGES, "--kind edges", "--skip 1"),
        ("4\n1", MATRIX, "", "--skip 1,2"),
        ("n = 4\nm = 12", EDGES, "--kind edges", ""),
        ("100", MATRIX, "", "--skip 1"),
        ("4\n\n2\n7.5", MATRIX, "", "--skip 1,3,4"),
    ],
    ids=lambda value: repr(value)[:12],
)
def test_counts_above_the_data(counts, rows, options, hint, write):
    problem = settled(write(f"{counts}\n{text(rows, ' ')}"), options, hint)
    assert problem.distances.tolist() == MATRIX


def test_a_number_below_the_data(write):
    assert settled(write(text(MATRIX, " ") + "\n0"), hint="--skip 5").distances.tolist() == MATRIX


BARRED = [f"| {stop['name']} | {stop['lat']} | {stop['lon']} |" for stop in STOPS]
TITLES = "| name | lat | lon |"


@pytest.mark.parametrize(
    ("lines", "hint"),
    [
        ([TITLES, "|:--|--:|:-:|", *BARRED], ""),
        (["```", TITLES, "|---|-|-|", *BARRED, "```"], ""),
        ([TITLES, "|-|-|-|", *BARRED], ""),
        (["## Stops", "", TITLES, "| --- | --- | --- |", *BARRED], ""),
        (["+----+----+", TITLES, "+====+====+", *BARRED, "+----+----+"], ""),
        (["name  lat  lon", "----  ---  ---", *(row.replace("|", "") for row in BARRED)], ""),
        ([TITLES[1:-1], "---+---+---", *(row[1:-1] for row in BARRED), "(5 rows)"], "--skip 8"),
        ([TITLES, "| text | deg | deg |", *BARRED], "--skip 2"),
    ],
)
def test_rules_and_other_decoration(lines, hint, write):
    assert_same(settled(write("\n".join(lines)), hint=hint), ON_EARTH)


def test_a_matrix_in_markdown(write):
    rows = [["", *"ABCD"], ["---"] * 5, *([n, *r] for n, r in zip("ABCD", MATRIX, strict=True))]
    content = text([["", *row, ""] for row in rows], " | ")
    assert settled(write(content)).distances.tolist() == MATRIX


@pytest.mark.parametrize(
    "content",
    [
        "przystanek;x;y\n31;0;0\n32;3;4\n33;3;0",
        "x,y,Haltestelle\n0,0,7003\n3,4,7004\n3,0,7005",
        "lat\tlon\tστάση\n0\t0\t11\n3\t4\t12\n3\t0\t13",
        '[{"nœud": 7, "x": 0, "y": 0}, {"nœud": 8, "x": 3, "y": 4}, {"nœud": 9, "x": 3, "y": 0}]',
    ],
)
def test_ids_that_count_up_under_an_unknown_title_are_names(content, write):
    assert settled(write(content)).names[0] in ("31", "7003", "11", "7")


def test_numbers_that_may_be_ids_are_offered_as_names(write):
    path = write("x,y,Knoten\n0,0,31\n3,4,7\n3,0,12")
    assert "--columns Knoten,x,y" in settled(path).description
    assert settled(path, "--columns Knoten,x,y").names == ["31", "7", "12"]


@pytest.mark.parametrize("content", ["n,x,y\n31,0,0\n7,3,4", "x,y,n\n0,0,1890\n3,4,1750"])
def test_likely_ids_get_a_warning_since_they_may_also_be_quantities(content, write):
    path = write(content)
    assert outcome(path)[0].names == settled(path, hint="--columns x,y").names == ["1", "2"]
    assert settled(path, hint="--columns n,x,y").names[0] in ("31", "1890")


def edge_list(**options):
    content = io.BytesIO()
    nx.write_edgelist(nx.from_numpy_array(np.array(MATRIX)), content, **options)
    return content.getvalue()


OBJECTS = [[{"meters": cost} for cost in row] for row in MATRIX]
BRACES = str(MATRIX).replace("[", "{").replace("]", "}")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (BRACES, "array in brackets"),
        ("// roads\nint d[4][4] = " + BRACES.replace("}, ", "},\n  ") + ";", "array in brackets"),
        (BRACES[1:-1].replace("}, ", "},\n"), "array in brackets"),
        (f"'{BRACES}'::int[]", "array in brackets"),
        (f"ARRAY{MATRIX}", "array in brackets"),
        (repr(np.array(MATRIX, dtype=float)), "array in brackets"),
        (str(PLACES).replace("[", "(").replace("]", ")"), "array in brackets"),
        (str(PLACES), "array in brackets"),
        ("D = [0 1 3; 1 0 2; 3 2 0];", "array in brackets"),
        ("[0 1 3; 1 0 2; 3 2 0]", "array from Python or MATLAB"),
        (str(np.array(MATRIX)), "array from Python or MATLAB"),
        (edge_list(), "networkx"),
        (edge_list(delimiter=","), "networkx"),
        ("# roads\nNew York\tBoston\t{'km': 346.0, 'toll': True}\n", "networkx"),
        ("INSERT INTO stops VALUES ('a',1,2),('b',3,4);", "SQL"),
        ("// exported\n" + json.dumps(STOPS), "JSON below a remark"),
        ("{'a': (0, 0), 'b': (3, 4)}", "Python"),
        ("matrix(c(0,1,2,1,0,3,2,3,0), nrow=3)", "R or"),
        ("cities:\n  - name: a\n    x: 1\n    y: 2\n  - name: b\n    x: 4\n    y: 5", "YAML"),
        ('[[city]]\nname = "a"\nx = 1\ny = 2', "TOML"),
        ("\\begin{bmatrix}\n0 & 1 \\\\\n1 & 0\n\\end{bmatrix}", "LaTeX"),
        ("param n := 2;\nparam d : 1 2 :=\n1 0 1\n2 1 0;", "AMPL"),
        ("dist = [| 0, 1, 2\n | 1, 0, 3\n | 2, 3, 0 |];", "MiniZinc"),
        ("0 1 {}\n1 2 {}", "networkx"),
        (json.dumps({"sources": STOPS, "sources_to_targets": {"distances": MATRIX}}), "Valhalla"),
        (json.dumps({"matrix": OBJECTS}), "an object for each pair"),
        (json.dumps(OBJECTS), "an object for each pair"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_what_is_not_read_is_named_with_what_to_do(content, name, write):
    problem, said = outcome(write(content))
    assert problem is None
    assert re.search(f"{name}.*[;,] (write|save|export) ", said), said


@pytest.mark.parametrize(
    ("content", "hint"),
    [
        ("0;1,234\n2;0", '--decimal ","'),
        ("0;1,234\n2;0", "--decimal ."),
        ("1 2 3\n2 5 5\n3 1 7\n4 2 2", '--kind coordinates --columns ",1,2,3"'),
        ("x;y;a|x|y\n3;5;b|9|3\n1;1;c|2|2", '--separator ";"'),
        (workbook([[0, 1], [1, 0]], [[0, 2], [2, 0]]), "--sheet Sheet1"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_hints_have_only_double_quotes_which_every_shell_knows(content, hint, write):
    assert settled(write(content), hint=hint)
