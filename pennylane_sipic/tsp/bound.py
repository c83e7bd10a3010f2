"""A length that no tour can beat: the subtour linear program, on edges and cuts added as needed.

    minimise Σ D_ij x_ij over x ≥ 0 whose rows and columns sum to 1,
    with at least 1 leaving every set of cities.

The bound is computed from the multipliers and all N² edges, so it holds whatever the solver's
tolerances, and also if the rounds end early.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._jit import kernel
from .problem import Problem, legs

Array = NDArray[np.float64]
Sets = NDArray[np.bool_]

_FIRST_NEIGHBOURS = 5
_TOLERANCE = 1e-7
_PATIENCE = 20  # rounds without a rise: where many distances are equal, cuts never run out
_MOST_SECONDS = 120


def lower_bound(problem: Problem, tour: ArrayLike) -> float:
    """``tour`` only keeps the program feasible. Its length is returned if it is proved optimal."""
    length, cities, deadline = problem.length(tour), problem.cities, time.time() + _MOST_SECONDS
    if cities < 3 or length == 0:
        return length
    unit = length / cities
    costs = problem.distances / unit
    np.fill_diagonal(costs, np.inf)
    edges = (
        _cheapest(costs, _FIRST_NEIGHBOURS, np.inf)
        | _cheapest(costs.T, _FIRST_NEIGHBOURS, np.inf).T
    )
    edges[legs(tour)] = True
    sets, best, stalled = np.zeros((0, cities), bool), 0.0, 0
    while stalled < _PATIENCE and (seconds := deadline - time.time()) > 0:
        solution = _solved(costs, edges, sets, seconds)
        if solution is None:
            break
        flow, reduced, dual_value = solution
        bound = dual_value + reduced.min(axis=1).sum()  # each city leaves by one edge
        stalled = 0 if bound > best + _TOLERANCE else stalled + 1
        best = max(best, bound)
        missing = _cheapest(np.where(edges, np.inf, reduced), 2, -_TOLERANCE)
        violated = np.array(list(_violated_sets(flow)), bool).reshape(-1, cities)
        if not missing.any() and not len(violated):
            break
        edges |= missing
        sets = np.unique(np.vstack([sets, violated]), axis=0)
    return _rounded(best * unit, length, problem.distances)


def _rounded(bound: float, length: float, distances: Array) -> float:
    if (distances[np.isfinite(distances)] % 1 == 0).all():  # then so is every tour's length
        bound = math.ceil(bound * (1 - 1e-11))
    return length if bound >= length * (1 - 1e-11) else float(bound)


def _cheapest(costs: Array, count: int, below: float) -> Sets:
    """Each row's cheapest entries, as far as they are below a limit."""
    chosen = np.zeros(costs.shape, bool)
    columns = np.argpartition(costs, min(count, len(costs) - 1), axis=1)[:, :count]
    np.put_along_axis(chosen, columns, True, axis=1)
    return chosen & (costs < below)


def _solved(
    costs: Array, edges: Sets, sets: Sets, seconds: float
) -> tuple[Array, Array, float] | None:
    """The flow on each edge, the reduced cost of each, and the sum of the multipliers."""
    cities, (starts, ends) = len(costs), np.nonzero(edges)
    columns = np.tile(np.arange(len(starts)), 2)
    degrees = csr_array((np.ones(len(columns)), (np.r_[starts, cities + ends], columns)))
    leaving = csr_array(sets[:, starts] & ~sets[:, ends], dtype=float)
    solution = linprog(
        costs[starts, ends],
        A_ub=-leaving,
        b_ub=-np.ones(len(sets)),
        A_eq=degrees,
        b_eq=np.ones(2 * cities),
        options={"time_limit": seconds},
    )
    if not solution.success:
        return None
    departures, arrivals = solution.eqlin.marginals.reshape(2, cities)
    tolls = np.maximum(-solution.ineqlin.marginals, 0)
    binding = sets[tolls > 0]
    reduced = (
        costs - departures[:, None] - arrivals - (binding.T * tolls[tolls > 0]) @ (1.0 - binding)
    )
    flow = np.zeros(costs.shape)
    flow[starts, ends] = solution.x
    return flow, reduced, departures.sum() + arrivals.sum() + tolls.sum()


def _violated_sets(flow: Array) -> Iterator[Sets]:
    """As much enters a set as leaves it, so these are the cuts below 2 of the flow both ways."""
    weights = flow + flow.T
    count, labels = connected_components(csr_array(weights > _TOLERANCE))
    if count > 1:
        yield from labels == np.arange(count)[:, None]
        return
    members = np.eye(len(flow), dtype=bool)
    while len(weights) > 1:
        last, before_last, cut = _maximum_adjacency(weights)
        if cut < 2 - 1e-6:
            yield members[last].copy()
        members[before_last] |= members[last]
        weights[before_last] += weights[last]
        weights[:, before_last] += weights[:, last]
        weights[before_last, before_last] = 0
        kept = np.arange(len(weights)) != last
        weights, members = weights[np.ix_(kept, kept)], members[kept]


@kernel
def _maximum_adjacency(weights: Array) -> tuple[int, int, float]:
    """One phase of Stoer and Wagner's minimum cut: the last two cities, and the last one's cut."""
    ties, last, before_last, cut = np.zeros(len(weights)), 0, 0, 0.0
    for _ in range(len(weights) - 1):
        ties[last] = -np.inf
        for city in range(len(weights)):
            ties[city] += weights[last, city]
        before_last, last = last, int(np.argmax(ties))
        cut = ties[last]
    return last, before_last, cut
