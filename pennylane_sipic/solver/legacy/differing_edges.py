"""The windows of logs of format 3: several tours are annealed, and merged where they differ."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..._jit import in_place_kernel, inner_kernel
from ..._streams import Stream
from ...training.jobs import Job
from ...tsp.distances import Array, Cities
from ..cuts import CROSSOVER, LONG_EDGES, RADIAL, cut_along_a_path, cut_radially, reverse_runs
from ..neighbours import NeighbourLists
from ..places import are_joined, sort, with_cut, wrapped
from ..plan import Plan
from ..rounds import Task
from ..windows import Cutter

_BORROWING_PROBABILITY = 0.3
_MERGES_PER_PIECE = 0.011  # as a share of the windows
_TEMPERATURE = 0.22  # of all tours but the best, in spacings


def tasks(
    plan: Plan, neighbours: NeighbourLists, orders: Cities, number: int, deadline: float
) -> Iterator[Task]:
    ((pieces, batch, steps),) = plan.shapes
    rng = np.random.default_rng([plan.seed, Stream.CUTS, number, 0])
    windows = _MergingCutter(neighbours, orders).cut(pieces, batch, rng)
    spacings = np.sqrt(neighbours.spacing[windows.leaving] * neighbours.typical_spacing)
    thresholds = rng.exponential(_TEMPERATURE * spacings.mean(axis=1)) * (windows.tours > 0)
    costs = windows.costs(neighbours.distances)
    seed = (plan.seed, Stream.TRAINING, number, 0)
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
        merges = _MERGES_PER_PIECE * pieces * np.where(tours == 0, 2, 1)
        kinds[(rivals != tours) & (rng.random(batch) < merges)] = CROSSOVER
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
    links: Cities,
) -> None:
    for w in range(len(cuts)):
        tour = tours[w]
        order = orders[tour]
        theirs = places[rivals[w]]
        chosen = cuts[w]
        count = 1
        if kinds[w] == RADIAL:
            count = cut_radially(order, places[tour], probabilities[tour], near[0], chosen, rng)
        elif kinds[w] == CROSSOVER:
            count = _cut_differences(
                order, places[tour], orders[rivals[w]], theirs, symmetric, chosen
            )
        reach = long_cities[: len(long_cities) if kinds[w] == LONG_EDGES else 0]
        reversals = cut_along_a_path(
            orders, places, tour, probabilities[tour], near, reach, far, symmetric, chosen, count,
            links, rng, _BORROWING_PROBABILITY,
        )  # fmt: skip
        sort(chosen)
        if symmetric and kinds[w] == CROSSOVER:
            for k in range(len(chosen)):  # as the rival takes the piece's last edge
                after = wrapped(theirs[order[chosen[k]]] + 1, order)
                backwards[w, k] = theirs[order[chosen[k] - 1]] == after
        elif symmetric:
            reverse_runs(links[:reversals], chosen, backwards[w], rng)


@inner_kernel
def _cut_differences(
    order: Cities, places: Cities, rival: Cities, theirs: Cities, symmetric: bool, cuts: Cities
) -> int:
    """Edges that a rival tour does without, as far as its own edges connect them."""
    for _ in range(200):
        if _differs(cuts[0], order, theirs, symmetric):
            break
        cuts[0] = wrapped(cuts[0] + 1, order)
    count = 1
    k = 0
    while k < 4 * count and count < len(cuts):  # two ends of each cut, and two ways from each
        end = k >> 1 & 1
        way = k & 1
        city = order[wrapped(cuts[k >> 2] + end, order)]
        place = places[rival[wrapped(theirs[city] + 1 - 2 * way, order)]]
        k += 1
        if (symmetric or way == end) and not are_joined(places[city], place, order, symmetric):
            for side in range(2):
                cut = wrapped(place - side, order)
                if (symmetric or side != end) and _differs(cut, order, theirs, symmetric):
                    count = with_cut(cuts, count, cut)
    return count


@inner_kernel
def _differs(place: int, order: Cities, theirs: Cities, symmetric: bool) -> bool:
    start = theirs[order[place]]
    end = theirs[order[wrapped(place + 1, order)]]
    return end != wrapped(start + 1, order) and not are_joined(start, end, order, symmetric)
