"""How often the runs ended on a tour, and how often guessing would, for comparison."""

from __future__ import annotations

import math

import numpy as np

from .distances import Array, Cities
from .problem import Problem, instance_of

# With more cities than this, tours are counted as if no edge were forbidden.
_MOST_COUNTED = 13


def runs_on_tour(problem: Problem, routes: Cities, order: Cities) -> int:
    """Count the routes that are the tour ``order``, or its reverse in a symmetric problem.

    ``routes`` has the shape (runs, N), and holds the successor of each city.
    """
    if not len(routes):
        return 0
    is_on_it = (routes[:, order] == np.roll(order, -1)).all(axis=1)
    if instance_of(problem).distances.symmetric:
        is_on_it |= (routes[:, order] == np.roll(order, 1)).all(axis=1)
    return int(is_on_it.sum())


def chance_of_a_guess(problem: Problem) -> float:
    """Return the chance that a random allowed tour is a given one.

    In a symmetric problem the reverse of that tour counts too.
    """
    cities = problem.cities
    directions = 2 if instance_of(problem).distances.symmetric and cities > 2 else 1
    if cities <= _MOST_COUNTED and np.isinf(problem.distances).any():
        return directions / _allowed_tours(np.isfinite(problem.distances).astype(float))
    return directions / math.factorial(cities - 1)


def _allowed_tours(is_allowed: Array) -> float:
    """Count the tours by Held and Karp's recursion, with sums in place of minima."""
    others = len(is_allowed) - 1
    subsets = np.arange(2**others)  # of the cities other than 0, each of which has one bit
    bits = 2 ** np.arange(others)
    # paths[subset, end] counts the paths from city 0 through all of the subset that stop at end.
    paths = np.zeros((2**others, others))
    paths[bits, range(others)] = is_allowed[0, 1:]
    for size in range(1, others):
        visited = subsets[np.bitwise_count(subsets) == size]
        extended = paths[visited] @ is_allowed[1:, 1:]
        rows, new_ends = np.nonzero((visited[:, None] & bits) == 0)
        paths[visited[rows] | bits[new_ends], new_ends] = extended[rows, new_ends]
    return float(paths[-1] @ is_allowed[1:, 0])
