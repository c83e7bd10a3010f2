"""The compiled kernels that choose where a window is cut. ``places.py`` defines cuts and sides.

There are four kinds of window:

radial
    It cuts the edges at the neighbours of one city.
alternating path
    From an end of a cut, it follows a short link to another city, and cuts there too. Cut edges and
    links then alternate, as in a move of Lin and Kernighan. The links only choose the cuts; the
    device is not told of them.
long edges
    It is an alternating path whose links may lead from one long edge to another.
crossover
    It cuts where the tour differs from other tours; see ``crossover.py``.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from .._jit import in_place_kernel, inner_kernel
from ..tsp.distances import Array, Cities
from .crossover import cut_ab_cycles, label_pieces
from .parameters import CUTS
from .places import ONE_CUT, are_joined, is_among, random_below, sort, with_cut, wrapped

RADIAL, ALTERNATING_PATH, LONG_EDGES, CROSSOVER = range(4)


@in_place_kernel
def choose_cuts(
    orders: Cities,
    places: Cities,
    cut_probabilities: Array,
    near: Cities,
    long_cities: Cities,
    far: Cities,
    symmetric: bool,
    kinds: Cities,
    tours: Cities,
    rng: Generator,
    borrowing_probability: float,
    cuts: Cities,
    backwards: NDArray[np.bool_],
    donor_links: Cities,
    reversals: Cities,
    scratch: Cities,
) -> None:
    """Fill each row of ``cuts`` with sorted places, and mark the pieces that go ``backwards``.

    Each row is one window, and comes with its first cut. If the window's kind leaves some cuts
    open, an alternating path supplies them. ``near`` is ``NeighbourLists.near``, and ``far`` has
    such lists among the ``long_cities``, which are the ends of long edges. The last three arrays
    are working space.
    """
    for window in range(len(cuts)):
        tour = tours[window]
        kind = kinds[window]
        chosen = cuts[window]
        count = ONE_CUT
        donated = 0
        if kind == RADIAL:
            count = cut_radially(
                orders[tour], places[tour], cut_probabilities[tour], near[0], chosen, rng
            )
        elif kind == CROSSOVER:
            donated = cut_ab_cycles(
                orders, places, tour, symmetric, chosen, donor_links, scratch, rng
            )
            count = max(donated, 1)
        long_count = len(long_cities) if kind == LONG_EDGES else 0
        reversal_count = cut_along_a_path(
            orders, places, tour, cut_probabilities[tour], near, long_cities[:long_count], far,
            symmetric, chosen, count, reversals, rng, borrowing_probability,
        )  # fmt: skip
        sort(chosen)
        if symmetric and donated:
            # Turn the pieces so that the donors' edges fit. Each subtour that those edges would
            # make may run either way, which one random bit decides.
            label_pieces(chosen, donor_links[:donated], scratch)
            labels = scratch[1]
            random_bits = random_below(2**30, rng)
            for k in range(len(chosen)):
                subtour = labels[k] >> 1
                is_turned = (random_bits >> subtour) & 1
                backwards[window, k] = (labels[k] & 1) != is_turned
        elif symmetric:
            reverse_stretches(reversals[:reversal_count], chosen, backwards[window], rng)


@inner_kernel
def cut_radially(
    order: Cities, places: Cities, probabilities: Array, near: Cities, cuts: Cities, rng: Generator
) -> int:
    """Cut at the neighbours of a city of the first cut, and return the number of cuts."""
    centre = order[wrapped(cuts[0] + random_below(2, rng), order)]
    count = ONE_CUT
    for rank in range(near.shape[1]):
        for side in range(2):
            place = wrapped(places[near[centre, rank]] - side, order)
            if rng.random() < probabilities[place]:
                count = with_cut(cuts, count, place)
    return count


@inner_kernel
def cut_along_a_path(
    orders: Cities,
    places: Cities,
    tour: int,
    probabilities: Array,
    near: Cities,
    long_cities: Cities,
    far: Cities,
    symmetric: bool,
    cuts: Cities,
    count: int,
    reversals: Cities,
    rng: Generator,
    borrowing_probability: float,
) -> int:
    """Fill the ``cuts`` after the first ``count`` along an alternating path.

    Each new cut frees a city to which an end of an earlier cut could be linked. A link between two
    equal sides is possible only if the pieces between its two cuts are reversed. Such pairs of cuts
    are written to ``reversals``, and their number is returned.
    """
    order = orders[tour]
    place_of = places[tour]
    reversal_count = 0
    tries = 0
    while count < len(cuts):
        tries += 1
        if tries > CUTS.tries_per_cut * len(cuts):
            count = with_cut(cuts, count, random_below(len(order), rng))
            continue

        # The link starts at an end of an earlier cut, most often a recent one.
        age = rng.random()
        source = cuts[count - 1 - int(age * age * count)]
        source_side = random_below(2, rng)
        city = order[wrapped(source + source_side, order)]

        # It leads to a neighbour, to another long edge, or along an edge of another tour.
        rank = int(-CUTS.mean_rank * np.log(1 - rng.random()))
        rank = min(rank, near.shape[2] - 1)
        target = near[source_side, city, rank]
        row = -1  # of the city in ``far``, if it is at a long edge
        for k in range(len(long_cities)):
            row = k if long_cities[k] == city else row
        if row >= 0 and rng.random() < CUTS.far_probability:
            target = far[source_side, row, rank]
        elif len(orders) > 1 and rng.random() < borrowing_probability:
            other = random_below(len(orders), rng)
            backwards = random_below(2, rng) if symmetric else source_side
            step = 1 - 2 * backwards
            target = orders[other, wrapped(places[other, city] + step, order)]

        # The new cut is beside the target.
        target_side = random_below(2, rng) if symmetric else 1 - source_side
        cut = wrapped(place_of[target] - target_side, order)
        if are_joined(place_of[city], place_of[target], order, symmetric):
            continue
        if rng.random() > probabilities[cut] or is_among(cut, cuts, count):
            continue
        if not symmetric and rng.random() > CUTS.open_probability:
            # The cut's other end needs a short link back to an earlier cut, to close the path.
            freed = order[wrapped(cut + source_side, order)]
            leads_back = False
            for rank in range(min(CUTS.closing_ranks, near.shape[2])):
                closing = wrapped(place_of[near[source_side, freed, rank]] - target_side, order)
                leads_back |= is_among(closing, cuts, count)
            if not leads_back:
                continue
        cuts[count] = cut
        count += 1
        if target_side == source_side:
            reversals[reversal_count, 0] = source
            reversals[reversal_count, 1] = cut
            reversal_count += 1
    return reversal_count


@inner_kernel
def reverse_stretches(
    reversals: Cities, cuts: Cities, backwards: NDArray[np.bool_], rng: Generator
) -> None:
    """Reverse the pieces between two cuts, a few times. A symmetric piece costs the same that way.

    The two cuts are a pair from ``reversals``, or random ones if it is empty.
    """
    for _ in range(CUTS.most_reversals):
        if rng.random() > CUTS.reversal_probability:
            break
        if len(reversals):
            pair = random_below(len(reversals), rng)
            one = reversals[pair, 0]
            other = reversals[pair, 1]
        else:
            one = cuts[random_below(len(cuts), rng)]
            other = cuts[random_below(len(cuts), rng)]
        for k in range(len(cuts)):
            is_between = (cuts[k] <= one) != (cuts[k] <= other)
            backwards[k] ^= is_between
