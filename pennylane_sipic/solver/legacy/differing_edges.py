"""The windows of logs of format 3.

Several tours are improved by simulated annealing. Some windows merge two tours: they are cut at
edges that another tour, the rival, does not have.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..._jit import in_place_kernel, inner_kernel
from ..._streams import Stream
from ...training.jobs import Job
from ...tsp.distances import Array, Cities
from ..cuts import CROSSOVER, LONG_EDGES, RADIAL, cut_along_a_path, cut_radially, reverse_stretches
from ..neighbours import NeighbourLists
from ..places import are_joined, sort, with_cut, wrapped
from ..plan import Plan
from ..rounds import Task
from ..windows import Cutter

_BORROWING_PROBABILITY = 0.3
_MERGES_PER_PIECE = 0.011  # the share of windows that merge is this times their number of pieces
_SCANNED_PLACES = 200  # how far along the tour a merge looks for its first differing edge
# The annealing temperature of all tours but the best, in units of the local spacing of the cities.
_TEMPERATURE = 0.22


def tasks(
    plan: Plan, neighbours: NeighbourLists, orders: Cities, round_number: int, deadline: float
) -> Iterator[Task]:
    """Yield the one task of a round."""
    ((pieces, batch, steps),) = plan.shapes
    rng = np.random.default_rng([plan.seed, Stream.CUTS, round_number, 0])
    windows = _MergingCutter(neighbours, orders).cut(pieces, batch, rng)
    spacings = np.sqrt(neighbours.spacing[windows.leaving] * neighbours.typical_spacing)
    # An exponential threshold accepts a longer tour with the probability of Metropolis's rule.
    thresholds = rng.exponential(_TEMPERATURE * spacings.mean(axis=1))
    thresholds[windows.tours == 0] = 0
    costs = windows.costs(neighbours.distances)
    seed = (plan.seed, Stream.TRAINING, round_number, 0)
    yield Task(Job(costs, range(batch), seed, steps, deadline=deadline), windows, thresholds)


class _MergingCutter(Cutter):
    def _fill(
        self,
        cuts: Cities,
        kinds: Cities,
        tours: Cities,
        long_edges: tuple[Cities, Cities],
        rng: Generator,
    ) -> NDArray[np.bool_]:
        batch, pieces = cuts.shape
        count = len(self._orders)
        rivals: Cities = rng.integers(min(1, count - 1), count, size=(batch,))
        merge_share = _MERGES_PER_PIECE * pieces * np.where(tours == 0, 2, 1)  # double for the best
        kinds[(rivals != tours) & (rng.random(batch) < merge_share)] = CROSSOVER
        backwards = np.zeros(cuts.shape, bool)
        _choose_cuts(
            self._orders, self._places, self._cut_probabilities, self._neighbours.near, *long_edges,
            self._neighbours.distances.symmetric, kinds, tours, rivals, rng, cuts,
            backwards, np.empty((pieces, 2), np.intp),
        )  # fmt: skip
        return backwards


@in_place_kernel
def _choose_cuts(
    orders: Cities,
    places: Cities,
    probabilities: Array,
    near: Cities,
    long_cities: Cities,
    far: Cities,
    symmetric: bool,
    kinds: Cities,
    tours: Cities,
    rivals: Cities,
    rng: Generator,
    cuts: Cities,
    backwards: NDArray[np.bool_],
    reversals: Cities,
) -> None:
    """Do as ``cuts.choose_cuts`` does, with a merge in place of each crossover."""
    for window in range(len(cuts)):
        tour = tours[window]
        kind = kinds[window]
        order = orders[tour]
        rival_places = places[rivals[window]]
        chosen = cuts[window]
        count = 1
        if kind == RADIAL:
            count = cut_radially(order, places[tour], probabilities[tour], near[0], chosen, rng)
        elif kind == CROSSOVER:
            count = _cut_differences(
                order, places[tour], orders[rivals[window]], rival_places, symmetric, chosen
            )
        long_count = len(long_cities) if kind == LONG_EDGES else 0
        reversal_count = cut_along_a_path(
            orders, places, tour, probabilities[tour], near, long_cities[:long_count], far,
            symmetric, chosen, count, reversals, rng, _BORROWING_PROBABILITY,
        )  # fmt: skip
        sort(chosen)
        if symmetric and kind == CROSSOVER:
            # A piece is reversed if the rival runs along the piece's last edge backwards.
            for k in range(len(chosen)):
                last = rival_places[order[chosen[k]]]
                before_last = rival_places[order[chosen[k] - 1]]
                backwards[window, k] = before_last == wrapped(last + 1, order)
        elif symmetric:
            reverse_stretches(reversals[:reversal_count], chosen, backwards[window], rng)


@inner_kernel
def _cut_differences(
    order: Cities,
    places: Cities,
    rival: Cities,
    rival_places: Cities,
    symmetric: bool,
    cuts: Cities,
) -> int:
    """Cut edges that the rival lacks, as far as its own edges connect them. Return their number."""
    for _ in range(_SCANNED_PLACES):
        if _rival_lacks(cuts[0], order, rival_places, symmetric):
            break
        cuts[0] = wrapped(cuts[0] + 1, order)
    count = 1
    k = 0
    # Each cut is visited four times: from its two ends, in both directions along the rival.
    while k < 4 * count and count < len(cuts):
        source = cuts[k // 4]
        end = (k // 2) % 2
        backwards = k % 2
        k += 1
        city = order[wrapped(source + end, order)]
        step = 1 - 2 * backwards
        place = places[rival[wrapped(rival_places[city] + step, order)]]
        if not symmetric and backwards != end:
            continue
        if are_joined(places[city], place, order, symmetric):
            continue
        for side in range(2):
            cut = wrapped(place - side, order)
            if (symmetric or side != end) and _rival_lacks(cut, order, rival_places, symmetric):
                count = with_cut(cuts, count, cut)
    return count


@inner_kernel
def _rival_lacks(place: int, order: Cities, rival_places: Cities, symmetric: bool) -> bool:
    """Whether the rival lacks the tour's edge after that place."""
    start = rival_places[order[place]]
    end = rival_places[order[wrapped(place + 1, order)]]
    return end != wrapped(start + 1, order) and not are_joined(start, end, order, symmetric)
