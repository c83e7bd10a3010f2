import numpy as np
import pytest

import pennylane_sipic as sipic


def test_costs_are_kept_as_given_but_for_the_diagonal():
    given = np.array([[np.nan, 0.25, np.inf], [0, -1, 2], [3, 4, 9999]])
    problem = sipic.Problem(given, names=["a", 7, "c"])
    assert problem.distances.tolist() == [[0, 0.25, np.inf], [0, 0, 2], [3, 4, 0]]
    assert problem.names == ["a", "7", "c"]
    assert problem.length([0, 1, 2]) == 5.25
    assert problem.length([0, 2, 1]) == np.inf
    assert given[2, 2] == 9999


def test_a_problem_cannot_be_changed():
    problem = sipic.Problem(np.ones((2, 2)))
    with pytest.raises(ValueError, match="read-only"):
        problem.distances[0, 1] = 5
    problem.names.clear()
    assert problem.names == ["1", "2"]


@pytest.mark.parametrize(
    ("distances", "names", "cause"),
    [
        ([], None, "at least one city"),
        (3, None, "square"),
        ([[0, 1, 2], [1, 0, 2]], None, "square"),
        ([[0, 1], [1]], None, "equal rows"),
        ([[0, "far"], [1, 0]], None, "real numbers"),
        ([[0, 1j], [1, 0]], None, "complex"),
        ([[0, np.nan], [1, 0]], "ab", "from city a to city b .* not a number"),
        ([[0, 1], [-1, 0]], None, "from city 2 to city 1 .* negative"),
        ([[0, 1.7e308], [1.7e308, 0]], None, "too large"),
        (np.ones((2, 2)), "abc", "3 names .* 2 cities"),
        (np.ones((2, 2)), "aa", "'a' is given to 2"),
        (np.broadcast_to(1.0, (10**6, 10**6)), None, "limit: 4,096 for a matrix"),
    ],
)
def test_bad_input_names_the_cause(distances, names, cause):
    with pytest.raises(ValueError, match=cause):
        sipic.Problem(distances, names)


@pytest.mark.parametrize("order", [[0, 1], [0, 1, 1], [1, 2, 3], [0.0, 1.0, 2.0], [[0, 1, 2]]])
def test_only_a_whole_tour_has_a_length(order):
    with pytest.raises(ValueError, match="each of the integers 0 to 2 once"):
        sipic.Problem(np.ones((3, 3))).length(order)
