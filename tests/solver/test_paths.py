from itertools import permutations

import numpy as np
import pytest

import pennylane_sipic as sipic
from benchmarks.instances import random_problem

ENDS = [(None, None), (2, None), (None, 4), (2, 4)]


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("start", "end"), ENDS)
def test_paths_match_brute_force(start, end, symmetric, rng):
    problem = random_problem(rng, 6, symmetric=symmetric)
    allowed = [p for p in permutations(range(6)) if start in (None, p[0]) and end in (None, p[-1])]
    result = sipic.solve(problem, start=start, end=end, open=True)
    assert tuple(result.order) in allowed
    assert result.length == pytest.approx(min(problem.length(p, closed=False) for p in allowed))
    assert (result.closed, sum(result.legs)) == (False, pytest.approx(result.length))


@pytest.mark.parametrize(("start", "end"), ENDS)
def test_longer_paths_along_a_line(start, end):
    problem = sipic.Problem.from_coordinates(np.c_[np.arange(14), np.zeros(14)])
    result = sipic.solve(problem, start=start, end=end, open=True, effort=0.15)
    expected = {(None, None): 13, (2, None): 15, (None, 4): 17, (2, 4): 24}[start, end]
    assert result.length == result.stages[-1].length == result.window_lengths[-1]
    assert expected <= result.length <= expected + 4  # a toll would be far more
    assert start in (None, result.order[0])
    assert end in (None, result.order[-1])


def test_a_start_turns_the_tour_and_an_unknown_city_is_refused(rng):
    problem = sipic.Problem(rng.random((4, 4)), names=["Bari", "Rome", "Pisa", "Como"])
    result = sipic.solve(problem, start="Pisa", end="pisa")
    assert (result.tour[0], result.closed, result.length) == (
        "Pisa",
        True,
        sipic.solve(problem).length,
    )
    with pytest.raises(ValueError, match='did you mean "Rome"'):
        sipic.solve(problem, start="Roma")
