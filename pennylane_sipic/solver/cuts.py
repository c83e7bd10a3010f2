"""The ways to choose a window's cuts, compiled. ``places`` defines a cut and its sides."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from .._jit import in_place_kernel, inner_kernel
from ..tsp.distances import Array, Cities
from .crossover import cut_ab_cycles, trace
from .parameters import CUTS
from .places import ONE_CUT, are_joined, below, is_among, sort, with_cut, wrapped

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
    links: Cities,
    scratch: Cities,
) -> None:
    """Fill each row of ``cuts`` with rising places, and say which pieces are offered backwards.

    Each row comes with its first cut. An alternating path supplies those that its kind leaves open.
    """
    for w in range(len(cuts)):
        tour = tours[w]
        chosen = cuts[w]
        count = ONE_CUT
        donated = 0
        if kinds[w] == RADIAL:
            count = cut_radially(
                orders[tour], places[tour], cut_probabilities[tour], near[0], chosen, rng
            )
        elif kinds[w] == CROSSOVER:
            donated = cut_ab_cycles(orders, places, tour, symmetric, chosen, links[0], scratch, rng)
            count = max(donated, 1)
        reach = long_cities[: len(long_cities) if kinds[w] == LONG_EDGES else 0]
        reversals = cut_along_a_path(
            orders, places, tour, cut_probabilities[tour], near, reach, far, symmetric, chosen,
            count, links[1], rng, borrowing_probability,
        )  # fmt: skip
        sort(chosen)
        if symmetric and donated:
            trace(chosen, links[0][:donated], scratch)
            coins = below(2**30, rng)  # each subtour may run either way
            for k in range(len(chosen)):
                backwards[w, k] = (scratch[1, k] ^ coins >> (scratch[1, k] >> 1)) & 1
        elif symmetric:
            reverse_runs(links[1][:reversals], chosen, backwards[w], rng)


@inner_kernel
def cut_radially(
    order: Cities, places: Cities, probabilities: Array, near: Cities, cuts: Cities, rng: Generator
) -> int:
    """The edges at the neighbours of one city. Returns the number of cuts."""
    centre = order[wrapped(cuts[0] + below(2, rng), order)]
    count = ONE_CUT
    for k in range(2 * near.shape[1]):
        place = wrapped(places[near[centre, k >> 1]] - (k & 1), order)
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
    """Each further cut frees a city that an end of an earlier one could be joined to.

    Returns how many of these links would need a reversal; their two cuts are in ``reversals``.
    """
    order = orders[tour]
    place_of = places[tour]
    links = tries = 0
    while count < len(cuts):
        tries += 1
        if tries > CUTS.tries_per_cut * len(cuts):
            count = with_cut(cuts, count, below(len(order), rng))
            continue
        age = rng.random()
        source = cuts[count - 1 - int(age * age * count)]
        end = below(2, rng)
        city = order[wrapped(source + end, order)]
        rank = int(-CUTS.mean_rank * np.log(1 - rng.random()))
        rank = min(rank, near.shape[2] - 1)
        target = near[end, city, rank]
        row = -1
        for k in range(len(long_cities)):
            row = k if long_cities[k] == city else row
        if row >= 0 and rng.random() < CUTS.far_probability:
            target = far[end, row, rank]
        elif len(orders) > 1 and rng.random() < borrowing_probability:
            other = below(len(orders), rng)
            way = below(2, rng) if symmetric else end
            target = orders[other, wrapped(places[other, city] + 1 - 2 * way, order)]
        side = below(2, rng) if symmetric else 1 - end  # of its cut, on which the target is
        cut = wrapped(place_of[target] - side, order)
        if are_joined(place_of[city], place_of[target], order, symmetric):
            continue
        if rng.random() > probabilities[cut] or is_among(cut, cuts, count):
            continue
        if not symmetric and rng.random() > CUTS.open_probability:
            freed = order[wrapped(cut + end, order)]
            leads_back = False
            for rank in range(min(CUTS.closing_ranks, near.shape[2])):
                closing = wrapped(place_of[near[end, freed, rank]] - side, order)
                leads_back |= is_among(closing, cuts, count)
            if not leads_back:
                continue
        cuts[count] = cut
        count += 1
        if side == end:
            reversals[links, 0] = source
            reversals[links, 1] = cut
            links += 1
    return links


@inner_kernel
def reverse_runs(
    reversals: Cities,
    cuts: Cities,
    backwards: NDArray[np.bool_],
    rng: Generator,
) -> None:
    """A piece costs the same backwards. Reverse those between two cuts that a link would join."""
    for _ in range(CUTS.most_reversals):
        if rng.random() > CUTS.reversal_probability:
            break
        if len(reversals):
            link = below(len(reversals), rng)
            one = reversals[link, 0]
            other = reversals[link, 1]
        else:
            one = cuts[below(len(cuts), rng)]
            other = cuts[below(len(cuts), rng)]
        for k in range(len(cuts)):
            backwards[k] ^= (cuts[k] <= one) != (cuts[k] <= other)
