from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.optimize import linprog

import pennylane_sipic as sipic
from benchmarks.instances import brute_force, published, random_problem
from pennylane_sipic.tsp.bound import lower_bound
from pennylane_sipic.tsp.display import summary
from tests.helpers import EXAMPLE


def with_every_subset(distances):
    cities = len(distances)
    starts, ends = np.nonzero(np.isfinite(distances) & ~np.eye(cities, dtype=bool))
    subsets = [s for size in range(1, cities) for s in combinations(range(cities), size)]
    leaving = [1.0 * (np.isin(starts, subset) & ~np.isin(ends, subset)) for subset in subsets]
    degrees = [side == city for side in (starts, ends) for city in range(cities)]
    ones = np.ones(len(subsets)), np.ones(2 * cities)
    return linprog(distances[starts, ends], -np.array(leaving), -ones[0], degrees, ones[1]).fun


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("cities", [3, 6, 9])
def test_the_bound_is_that_of_the_whole_linear_program(cities, symmetric, rng):
    for scale in (1, 1e-9, 1e9):
        distances = scale * random_problem(rng, cities, symmetric=symmetric).distances
        distances[0, 2] = np.inf
        bound = lower_bound(sipic.Problem(distances), range(cities))
        assert bound / scale == pytest.approx(with_every_subset(distances / scale), rel=1e-6)
        assert bound <= brute_force(sipic.Problem(distances)) * (1 + 1e-12)


def test_no_published_optimum_is_exceeded(tsplib):
    for instance in (one for one in published(tsplib) if one.group == "small"):
        problem = sipic.load(instance.path)
        assert (
            0.96 * instance.optimum
            < lower_bound(problem, range(problem.cities))
            <= instance.optimum
        )


@pytest.mark.parametrize(
    "ends", [{"open": True}, {"start": 2, "open": True}, {"start": 2, "end": 4}]
)
def test_paths_have_a_bound_too(ends, rng):
    small = random_problem(rng, 6, symmetric=False)
    fit = [
        p
        for p in permutations(range(6))
        if (p[0], p[-1]) == (ends.get("start", p[0]), ends.get("end", p[-1]))
    ]
    shortest = min(small.length(path, closed=False) for path in fit)
    bound = sipic.solve(small, bound=True, restarts=4, **ends).lower_bound
    assert 0.6 * shortest < bound <= shortest * (1 + 1e-12)
    line = sipic.Problem.from_coordinates(np.c_[np.arange(14), np.zeros(14)])
    expected = {1: 13, 2: 15 if "open" in ends else 24}[len(ends)]
    assert sipic.solve(line, bound=True, restarts=2, windows=0, **ends).lower_bound == expected


def test_the_bound_is_reported_and_changes_nothing(tmp_path):
    plain, bounded = (sipic.solve(sipic.Problem(EXAMPLE), bound=b, steps=40) for b in (False, True))
    assert (plain.lower_bound, summary(bounded)["length"]) == (None, "13, optimal")
    assert np.array_equal(plain.angles, bounded.angles)
    bounded.save(tmp_path / "result.json")
    assert sipic.Result.load(tmp_path / "result.json").lower_bound == 13
    assert summary(replace(bounded, lower_bound=12.9))["length"] == "13, within 0.8% of optimal"


def test_rounds_that_raise_nothing_come_to_an_end(monkeypatch, rng):
    rounds = []

    def endless(flow):
        rounds.append(flow)
        yield np.arange(len(flow)) == 0

    monkeypatch.setattr("pennylane_sipic.tsp.bound._violated_sets", endless)
    problem = random_problem(rng, 6, symmetric=False)
    assert 0 < lower_bound(problem, range(6)) <= brute_force(problem) * (1 + 1e-12)
    assert len(rounds) < 30
