"""A length that no tour can beat: the Held–Karp bound, from the subtour linear program.

    minimise Σ D_ij x_ij over flows x ≥ 0 whose rows and columns sum to 1,
    with a flow of at least 1 leaving every set of cities.

The program starts with a few edges and no sets. Each round solves it, and then adds the edges that
would lower its value and the sets that too little flow leaves. The bound is computed from the
Lagrange multipliers and all N² edges, so it holds whatever the solver's tolerances are, and also
if the rounds end early.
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
from .distances import Array
from .problem import Problem, legs

Mask = NDArray[np.bool_]

_FIRST_EDGES_PER_CITY = 5
_NEW_EDGES_PER_CITY = 2
_TOLERANCE = 1e-7
_ROUNDING = 1e-11  # relative
# Where many distances are equal, violated sets never run out, although the bound stops rising.
_MOST_ROUNDS_WITHOUT_A_RISE = 20
_MOST_SECONDS = 120


def lower_bound(problem: Problem, tour: ArrayLike) -> float:
    """Return the bound, which is exactly the length of ``tour`` if that is proved optimal.

    Any tour will do: its edges only keep the linear program feasible.
    """
    deadline = time.time() + _MOST_SECONDS
    length = problem.length(tour)
    cities = problem.cities
    if cities < 3 or length == 0:
        return length
    unit = length / cities
    costs = problem.distances / unit
    np.fill_diagonal(costs, np.inf)
    edges = _cheapest(costs, _FIRST_EDGES_PER_CITY) | _cheapest(costs.T, _FIRST_EDGES_PER_CITY).T
    edges[legs(tour)] = True
    sets = np.zeros((0, cities), bool)  # each row marks the members of one set
    best = 0.0
    rounds_without_a_rise = 0
    while rounds_without_a_rise < _MOST_ROUNDS_WITHOUT_A_RISE:
        seconds = deadline - time.time()
        solution = _solve_program(costs, edges, sets, seconds) if seconds > 0 else None
        if solution is None:
            break
        flow, reduced_costs, dual_value = solution
        bound = dual_value + reduced_costs.min(axis=1).sum()  # each city is left by one edge
        rounds_without_a_rise = 0 if bound > best + _TOLERANCE else rounds_without_a_rise + 1
        best = max(best, bound)
        costs_of_unused = np.where(edges, np.inf, reduced_costs)
        new_edges = _cheapest(costs_of_unused, _NEW_EDGES_PER_CITY, below=-_TOLERANCE)
        new_sets = list(_violated_sets(flow))
        if not new_edges.any() and not new_sets:
            break
        edges |= new_edges
        sets = np.unique(np.vstack([sets, *new_sets]), axis=0)
    return _rounded(best * unit, length, problem.distances)


def _rounded(bound: float, length: float, distances: Array) -> float:
    # If all distances are whole numbers, then so is the length of every tour.
    if (distances[np.isfinite(distances)] % 1 == 0).all():
        bound = math.ceil(bound * (1 - _ROUNDING))
    return length if bound >= length * (1 - _ROUNDING) else float(bound)


def _cheapest(costs: Array, count: int, below: float = np.inf) -> Mask:
    """Mark the ``count`` cheapest entries of each row, as far as they are below a limit."""
    chosen = np.zeros(costs.shape, bool)
    columns = np.argpartition(costs, min(count, len(costs) - 1), axis=1)[:, :count]
    np.put_along_axis(chosen, columns, True, axis=1)
    return chosen & (costs < below)


def _solve_program(
    costs: Array, edges: Mask, sets: Mask, seconds: float
) -> tuple[Array, Array, float] | None:
    """Return the flow on each edge, the reduced cost of each, and the sum of the multipliers."""
    cities = len(costs)
    starts, ends = np.nonzero(edges)
    # Each edge counts in two equations: that for leaving its start, and that for reaching its end.
    equations = np.r_[starts, cities + ends]
    variables = np.tile(np.arange(len(starts)), 2)
    degrees = csr_array((np.ones(len(variables)), (equations, variables)))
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
    # The multipliers are the prices of leaving a city, of reaching one, and of leaving a set.
    departures, arrivals = solution.eqlin.marginals.reshape(2, cities)
    set_prices = np.maximum(-solution.ineqlin.marginals, 0)
    is_binding = set_prices > 0
    binding = sets[is_binding]
    for_leaving_sets = (binding.T * set_prices[is_binding]) @ (1.0 - binding)
    reduced_costs = costs - departures[:, None] - arrivals - for_leaving_sets
    flow = np.zeros(costs.shape)
    flow[starts, ends] = solution.x
    return flow, reduced_costs, departures.sum() + arrivals.sum() + set_prices.sum()


def _violated_sets(flow: Array) -> Iterator[Mask]:
    """Yield sets of cities that a flow of less than 1 leaves.

    As much enters a set as leaves it, so these are the cuts below 2 of the flow in both
    directions. They turn up in the phases of Stoer and Wagner's minimum cut.
    """
    weights = flow + flow.T
    count, labels = connected_components(csr_array(weights > _TOLERANCE))
    if count > 1:
        yield from (labels == component for component in range(count))
        return
    members = np.eye(len(flow), dtype=bool)  # the cities that have been merged into each node
    while len(weights) > 1:
        last, before_last, cut = _maximum_adjacency(weights)
        if cut < 2 - 1e-6:
            yield members[last].copy()
        # Merge the last node into the one before it.
        members[before_last] |= members[last]
        weights[before_last] += weights[last]
        weights[:, before_last] += weights[:, last]
        weights[before_last, before_last] = 0
        kept = np.arange(len(weights)) != last
        weights = weights[np.ix_(kept, kept)]
        members = members[kept]


@kernel
def _maximum_adjacency(weights: Array) -> tuple[int, int, float]:
    """Grow a set from node 0, always by the node that is most tightly joined to it.

    Return the last node, the one before it, and the weight of the cut round the last.
    """
    weight_to_set = np.zeros(len(weights))
    last = 0
    before_last = 0
    cut = 0.0
    for _ in range(len(weights) - 1):
        weight_to_set[last] = -np.inf
        for node in range(len(weights)):
            weight_to_set[node] += weights[last, node]
        before_last = last
        last = int(np.argmax(weight_to_set))
        cut = weight_to_set[last]
    return last, before_last, cut
