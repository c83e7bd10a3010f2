"""The control for restarts: how often runs ended on a tour, and how often a guess would."""

from __future__ import annotations

import math

import numpy as np

from .distances import Array, Cities
from .problem import Problem, instance_of

_MOST_COUNTED = 13  # cities; beyond, forbidden edges are left out of the count of tours


def runs_on_tour(problem: Problem, routes: Cities, order: Cities) -> int:
    """Among (runs, N) successors. On a symmetric problem the tour's reverse counts too."""
    if not len(routes):
        return 0
    is_on_it = (routes[:, order] == np.roll(order, -1)).all(axis=1)
    if instance_of(problem).distances.symmetric:
        is_on_it |= (routes[:, order] == np.roll(order, 1)).all(axis=1)
    return int(is_on_it.sum())


def chance_of_a_guess(problem: Problem) -> float:
    """That a random tour without forbidden edges is a given one, or its reverse if symmetric."""
    cities = problem.cities
    directions = 2 if instance_of(problem).distances.symmetric and cities > 2 else 1
    if cities <= _MOST_COUNTED and np.isinf(problem.distances).any():
        return directions / _allowed_tours(np.isfinite(problem.distances) * 1.0)
    return directions / math.factorial(cities - 1)


def _allowed_tours(is_allowed: Array) -> float:
    """Held and Karp's recursion, with sums in place of minima."""
    others = len(is_allowed) - 1
    subsets, bits = np.arange(2**others), 2 ** np.arange(others)
    paths = np.zeros((2**others, others))  # from city 0 through a subset, by the city they end in
    paths[bits, range(others)] = is_allowed[0, 1:]
    for size in range(1, others):
        visited = subsets[np.bitwise_count(subsets) == size]
        longer = paths[visited] @ is_allowed[1:, 1:]
        rows, ends = np.nonzero(visited[:, None] & bits == 0)
        paths[visited[rows] | bits[ends], ends] = longer[rows, ends]
    return float(paths[-1] @ is_allowed[1:, 0])
