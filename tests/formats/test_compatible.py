"""Files that programs already rely on keep their meaning, whatever else the reader can read."""

import json

import numpy as np
import pytest

import pennylane_sipic as sipic
from tests.formats.hints import outcome
from tests.formats.test_doubtful import GREEK, LONLAT, MATRIX, ON_A_PLANE, ON_EARTH, PLACES, STOPS

POINTS = [{"name": stop["name"], "x": stop["lat"], "y": stop["lon"]} for stop in STOPS]
EDGES = [[f"c{i}", f"c{j}", MATRIX[i][j]] for i in range(4) for j in range(4)]
TWO = [[0, 5], [5, 0]]


def distances(write, content, options=""):
    problem, said = outcome(
        write(content if isinstance(content, str) else json.dumps(content)), options
    )
    assert problem, said
    return problem.distances


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ({"points": [[1, 2], [4, 6]]}, "", TWO),
        ({"names": ["a", "b"], "coordinates": [[0, 3], [4, 0]]}, "--header", TWO),
        ({"points": PLACES}, "--columns x,y", ON_A_PLANE),
        ({"points": LONLAT}, "--kind latlon", ON_EARTH),
        ({"points": PLACES}, "--kind latlon --columns x,y", ON_EARTH),
        ({"locations": PLACES}, "--kind latlon", ON_EARTH),
        ({"coords": PLACES}, "--kind latlon", ON_EARTH),
        ([{"location": place} for place in PLACES], "", ON_EARTH),
        ([{"coordinates": p, "outline": LONLAT} for p in PLACES], "", ON_EARTH),
        ([stop | {"tags": [{"k": 1}]} for stop in GREEK], "--kind latlon", ON_EARTH),
        ([stop | {"outline": LONLAT} for stop in GREEK], "--kind latlon --columns π,μ", ON_EARTH),
        ({stop["name"]: {"at": stop, "near": POINTS} for stop in STOPS}, "", ON_EARTH),
        ({"stops": GREEK, "info": {"history": LONLAT}}, "--kind latlon", ON_EARTH),
        ("size = [10, 10]\nx,y\n0,0\n3,4", "", TWO),
        ("|A|B\n|-|-\n|5|-", "", TWO),
        ({"legs": [["a", "b", 5]], "info": {"log": [[1, 2], [3, 4]]}}, "--kind edges", TWO),
        ({"id": [1, 2], "x": [0, 3], "y": [0, 4]}, "", TWO),
        ({"x": [0, 3], "y": [1, 1], "z": [0, 4]}, "", TWO),
        (dict(zip("VWXYZ", PLACES, strict=True)), "--transpose", ON_A_PLANE),
        ({"origin_addresses": list("abcd"), "distances": MATRIX}, "", MATRIX),
        ({"sources_to_targets": MATRIX}, "", MATRIX),
    ],
)
def test_shapes(content, options, expected, write):
    np.testing.assert_allclose(distances(write, content, options), expected)


@pytest.mark.parametrize(
    "extra",
    [
        {"origin": [0, 0]},
        {"end": [8, 17]},
        {"depots": [0, 1]},
        {"origin": {"x": 0, "y": 0}},
        {"style": {"name": "dark", "x": 1, "y": 2}},
        {"view": {"x": [0, 10], "y": [0, 10]}},
        {"info": {"matrix": [[1, 0], [0, 1]], "history": [[k, 1] for k in range(20)]}},
        {"solution": {"edges": [[0, 1, 4], [1, 2, 5]]}},
        {"meta": {"authors": [{"name": "a"}, {"name": "b"}]}},
        {"matrixId": "abc"},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_other_members_do_not_change_the_table(extra, write):
    for document in ({"points": PLACES}, {"cities": POINTS}):
        np.testing.assert_allclose(distances(write, extra | document), ON_A_PLANE)
    for document in ({"distances": MATRIX}, {"costs": MATRIX}, {"edges": EDGES}):
        assert distances(write, extra | document).tolist() == MATRIX


@pytest.mark.parametrize(
    ("content", "points"),
    [
        ("x,y,z\n0,1,1\n1,0,1\n1,1,0", [[0, 1, 1], [1, 0, 1], [1, 1, 0]]),
        ({"x": [0, 1, 1], "y": [1, 0, 1], "z": [1, 1, 0]}, [[0, 1, 1], [1, 0, 1], [1, 1, 0]]),
        ("id,X,Y\n0,5,3\n1,0,4\n2,7,0", [[5, 3], [0, 4], [7, 0]]),
    ],
)
def test_points_under_usual_titles_may_have_a_diagonal_of_zeros(content, points, write):
    expected = sipic.Problem.from_coordinates(points).distances
    np.testing.assert_allclose(distances(write, content), expected)
