"""``solve`` from the user's own tour."""

import gzip
import json

import numpy as np
import pytest

import pennylane_sipic as sipic
from benchmarks.instances import published, random_problem, shortest_length
from pennylane_sipic.cli import main
from pennylane_sipic.formats.tours import order_of
from pennylane_sipic.tsp.display import summary
from tests.helpers import EXAMPLE, ROOT

NAMES = ["=a", "007", "Köln, Dom", "d"]
FOUR = sipic.Problem(EXAMPLE, names=NAMES)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("cities", [4, 7, 11])
def test_a_random_tour_is_improved_and_the_best_one_is_kept(cities, symmetric, rng):
    problem = random_problem(rng, cities, symmetric=symmetric)
    order = rng.permutation(cities)
    result = sipic.solve(problem, initial=order, effort=0.3)
    first, last = result.stages
    assert (first.name, first.length, first.classical) == (
        "initial tour",
        problem.length(order),
        True,
    )
    assert (last.name, result.runs) == ("windows", None)
    assert result.length <= min(first.length, 1.1 * shortest_length(problem))
    again = sipic.solve(problem, initial=result, windows=20, seed=1)
    assert again.length <= result.length
    if again.length == result.length:
        assert "the search began with" in summary(again)["overlap"]


@pytest.mark.parametrize(
    "options",
    [
        {"modes": 4, "windows": 30},
        {"chip": sipic.Chip(), "windows": 4, "steps": 15},
        {"chip": sipic.Chip(), "modes": 4, "windows": 4, "steps": 15},
        {"shots": 1000, "windows": 4},
        {"time_limit": 1e-9},
    ],
)
def test_on_any_device_the_result_is_never_longer(options, rng):
    problem = random_problem(rng, 6, symmetric=False)
    result = sipic.solve(problem, initial=range(6), **options)
    assert result.length <= result.stages[0].length == problem.length(range(6))


@pytest.mark.parametrize("cities", [6, 15])
@pytest.mark.parametrize("route", [{"open": True}, {"end": 0}, {"start": 1, "end": 0}])
def test_a_path(cities, route, rng):
    problem = random_problem(rng, cities, symmetric=True)
    order = [0, *range(2, cities), 1]
    result = sipic.solve(problem, initial=order, windows=50, **route)
    assert result.stages[0].length == pytest.approx(problem.length(order, closed=False))
    assert result.length <= result.stages[0].length


def test_fixed_edges_must_be_in_it(tmp_path):
    points = "".join(f"{k + 1} {k * k % 7} {3 * k % 5}\n" for k in range(6))
    path = tmp_path / "fixed.tsp"
    path.write_text(
        "TYPE: TSP\nDIMENSION: 6\nEDGE_WEIGHT_TYPE: EUC_2D\nFIXED_EDGES_SECTION\n1 4\n-1\n"
        f"NODE_COORD_SECTION\n{points}"
    )
    problem = sipic.load(path)
    order = [0, 1, 2, 4, 5, 3]
    result = sipic.solve(problem, initial=order, windows=50)
    assert result.length <= result.stages[0].length == problem.length(order)
    assert 3 in (result.order[1], result.order[-1])
    with pytest.raises(ValueError, match="lacks the fixed edge from '1' to '4'"):
        sipic.solve(problem, initial=range(6))


def test_a_forbidden_edge_is_worked_out():
    distances = np.array(EXAMPLE, float)
    distances[0, 2] = np.inf
    result = sipic.solve(sipic.Problem(distances), initial=[0, 2, 1, 3])
    assert (result.stages[0].length, result.length) == (None, 13)


@pytest.mark.parametrize("suffix", [".json", ".tour", ".csv"])
def test_what_we_write_is_read(suffix, tmp_path):
    result = sipic.solve(FOUR, start=2, restarts=1, steps=40)
    path = tmp_path / f"tour{suffix}"
    result.save(path)
    assert order_of(path, FOUR) == order_of(result, FOUR) == result.order
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert order_of(str(path), FOUR) == result.order


@pytest.mark.parametrize(
    "text",
    [
        "NAME: x\r\nTYPE: TOUR\r\nTOUR_SECTION\r\n3 1\r\n4 2\r\n-1\r\n-1\r\n",
        'my tour\n City , Stop\n"Ko\u0308ln, Dom",1\n=a,2\nd,3\n007,4',
        "TOUR_SECTION: 2 0 3 1 -1 EOF",
        "TOUR_SECTION\n3\n1\n4\n2\n3",
        'stop;city;next\n1;"Köln, Dom"\n2;=a\n\n3; d\n4;007\n;;\n',
    ],
)
def test_other_spellings(text, tmp_path):
    (tmp_path / "tour").write_text(text, "utf-8", newline="")
    assert order_of(tmp_path / "tour", FOUR) == [2, 0, 3, 1]


def test_published_tours_have_the_published_lengths(tsplib):
    paths = sorted(tsplib.glob("*.opt.tour"))[:8]
    optima = {instance.path.stem: instance.optimum for instance in published(tsplib)}
    for path in paths:
        name = path.name.split(".")[0]
        problem = sipic.load(tsplib / f"{name}.tsp")
        assert problem.length(order_of(path, problem)) == optima[name]
    assert paths


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"initial": [0, 1, 2]}, "lacks city 3; it has 3 stops for 4 cities"),
        ({"initial": [0, 1, 1, 2, 3]}, "visits city 1 2 times"),
        ({"initial": [1, 2, 3, 4]}, "a city 4, and the problem's count from 0 to 3"),
        ({"initial": ["a", "b", "c", "d"]}, "a city 'a', and the problem has none"),
        ({"initial": [0.0, 1.0, 2.0, 3.0]}, "whole numbers"),
        ({"initial": []}, "lacks city"),
        ({"restarts": 3}, "restarts cannot go with initial"),
        ({"windows": 0}, "windows=0 has none"),
        ({"method": "paper"}, "published protocol has none"),
        ({"start": 1, "open": True}, "runs from '=a' to 'd'"),
    ],
)
def test_bad_arguments_name_the_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        sipic.solve(FOUR, **{"initial": [0, 1, 2, 3], **options})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3 4", "this is no tour"),
        ("NAME: x\nTOUR_SECTION\n1 2\n3 x", "line 4: 'x' is not the number"),
        ("TOUR_SECTION\n1 2 3 4 -1\n4 3 2 1 -1", "line 3: a second tour"),
        ("{}", "this is not a result"),
    ],
)
def test_a_bad_file_names_itself(text, cause, tmp_path):
    (tmp_path / "tour").write_text(text)
    with pytest.raises(ValueError, match=f"tour: {cause}"):
        sipic.solve(FOUR, initial=tmp_path / "tour")


@pytest.mark.parametrize("kept", ["checkpoint", "log"])
def test_a_stored_run_is_resumed_only_from_the_same_tour(kept, tmp_path):
    options = {kept: tmp_path / "run", "windows": 3, "steps": 5, "modes": 3}
    options |= {"chip": sipic.Chip()} if kept == "log" else {}
    first = sipic.solve(FOUR, initial=[0, 2, 1, 3], **options)
    assert sipic.solve(FOUR, initial=[0, 2, 1, 3], **options).stages == first.stages
    for other in ([0, 1, 3, 2], None):
        with pytest.raises(ValueError, match="made with another initial tour"):
            sipic.solve(FOUR, initial=other, **options)
    options[kept] = tmp_path / "without"
    sipic.solve(FOUR, **options)
    with pytest.raises(ValueError, match="made with no initial tour"):
        sipic.solve(FOUR, initial=[0, 2, 1, 3], **options)


def test_the_command_improves_a_tour_in_its_own_file(tmp_path, capsys):
    path = tmp_path / "best.tour"
    path.write_text("TOUR_SECTION\n" + "\n".join(str(1 + 7 * k % 24) for k in range(24)))
    problem = str(ROOT / "demos" / "spiral24.tsp")
    options = ["--initial", str(path), "--output", str(path), "--effort", "0.05", "--no-verify"]
    assert main(["solve", problem, "--json", *options]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["length"] < result["stages"][0]["length"] / 2
    assert order_of(path, sipic.load(problem)) == result["order"]
