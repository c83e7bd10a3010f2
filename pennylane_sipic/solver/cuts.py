"""The four ways to choose a window's cuts, compiled.

A cut at a place falls after the city there. It frees two ends: end 0 is that city, which needs a
new successor, and end 1 is the next city, which needs a new predecessor.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from .._jit import in_place_kernel, inner_kernel
from ..tsp.distances import Array, Cities

AROUND_A_CITY, ALONG_A_CHAIN, BETWEEN_LONG_EDGES, IN_A_DISPUTE = range(4)

_MEAN_RANK = 3.2  # of the neighbour that a chain goes on to
_FAR = 0.7  # the chance that a chain between long edges goes on to another
_BORROWED = 0.3  # the chance that a chain follows an edge of another tour
_OPEN, _CLOSE_RANKS = 0.15, 5  # a directed chain seldom takes a cut that cannot lead back into it
_TRIES_PER_CUT = 60
_TURN, _MOST_TURNS = 0.7, 3  # the chance of turning one more run of pieces round
_LOOK_FOR_A_DISPUTE = 200  # places


@in_place_kernel
def choose_cuts(
    orders: Cities,
    places: Cities,
    looseness: Array,
    near: Cities,
    long_cities: Cities,
    far: Cities,
    symmetric: bool,
    kinds: Cities,
    tours: Cities,
    rivals: Cities,
    firsts: Cities,
    rng: Generator,
    cuts: Cities,
    turns: Cities,
    backwards: NDArray[np.bool_],
) -> None:
    """Fill each row of ``cuts`` with rising places, and say which pieces are offered backwards."""
    for w in range(len(cuts)):
        tour, rival, chosen, kind = tours[w], rivals[w], cuts[w], kinds[w]
        order, place_of, count = orders[tour], places[tour], 1
        chosen[0] = firsts[w]
        if kind == AROUND_A_CITY:
            count = _around_a_city(order, place_of, looseness[tour], near[0], chosen, rng)
        elif kind == IN_A_DISPUTE:
            count = _in_a_dispute(order, place_of, orders[rival], places[rival], symmetric, chosen)
        reach = long_cities if kind == BETWEEN_LONG_EDGES else long_cities[:0]
        links = _along_a_chain(
            orders, places, tour, looseness[tour], near, reach, far, symmetric, chosen, count,
            turns, rng,
        )  # fmt: skip
        _sort(chosen)
        if symmetric and kind == IN_A_DISPUTE:
            _turn_like(places[rival], order, chosen, backwards[w])
        elif symmetric:
            _turn_runs(turns[:links], chosen, backwards[w], rng)


@inner_kernel
def _around_a_city(
    order: Cities, places: Cities, looseness: Array, near: Cities, chosen: Cities, rng: Generator
) -> int:
    centre, count = order[_wrapped(chosen[0] + _below(2, rng), order)], 1
    for k in range(2 * near.shape[1]):
        place = _wrapped(places[near[centre, k >> 1]] - (k & 1), order)
        if rng.random() < looseness[place]:
            count = _with_cut(chosen, count, place)
    return count


@inner_kernel
def _in_a_dispute(
    order: Cities, places: Cities, rival: Cities, rivals: Cities, symmetric: bool, chosen: Cities
) -> int:
    """Edges that a rival tour does without, as far as its own edges connect them."""
    for _ in range(_LOOK_FOR_A_DISPUTE):
        if _is_disputed(chosen[0], order, rivals, symmetric):
            break
        chosen[0] = _wrapped(chosen[0] + 1, order)
    count, k = 1, 0
    while k < 4 * count and count < len(chosen):  # two ends of each cut, and two ways from each
        end, way = k >> 1 & 1, k & 1
        city = order[_wrapped(chosen[k >> 2] + end, order)]
        place = places[rival[_wrapped(rivals[city] + 1 - 2 * way, order)]]
        k += 1
        if (symmetric or way == end) and not _are_joined(places[city], place, order, symmetric):
            for side in range(2):
                cut = _wrapped(place - side, order)
                if (symmetric or side != end) and _is_disputed(cut, order, rivals, symmetric):
                    count = _with_cut(chosen, count, cut)
    return count


@inner_kernel
def _along_a_chain(
    orders: Cities,
    places: Cities,
    tour: int,
    looseness: Array,
    near: Cities,
    long_cities: Cities,
    far: Cities,
    symmetric: bool,
    chosen: Cities,
    count: int,
    turns: Cities,
    rng: Generator,
) -> int:
    """Each further cut frees a city that an end of an earlier one could be joined to.

    Returns how many of these links need a turn; their two cuts are in ``turns``.
    """
    order, place_of, links, tries = orders[tour], places[tour], 0, 0
    while count < len(chosen):
        tries += 1
        if tries > _TRIES_PER_CUT * len(chosen):
            count = _with_cut(chosen, count, _below(len(order), rng))
            continue
        source, end = chosen[count - 1 - int(rng.random() ** 2 * count)], _below(2, rng)
        city = order[_wrapped(source + end, order)]
        rank = min(int(-_MEAN_RANK * np.log(1 - rng.random())), near.shape[2] - 1)
        row, target = _row_of(city, long_cities), near[end, city, rank]
        if row >= 0 and rng.random() < _FAR:
            target = far[end, row, rank]
        elif len(orders) > 1 and rng.random() < _BORROWED:
            other, way = _below(len(orders), rng), _below(2, rng) if symmetric else end
            target = orders[other, _wrapped(places[other, city] + 1 - 2 * way, order)]
        side = _below(2, rng) if symmetric else 1 - end  # the end of its cut that the target is
        cut = _wrapped(place_of[target] - side, order)
        if _are_joined(place_of[city], place_of[target], order, symmetric):
            continue
        if rng.random() > looseness[cut] or _is_among(cut, chosen, count):
            continue
        if not symmetric and rng.random() > _OPEN:
            freed = order[_wrapped(cut + end, order)]
            if not _leads_back(near[end, freed], side, place_of, chosen, count):
                continue
        count = _with_cut(chosen, count, cut)
        if side == end:
            turns[links, 0], turns[links, 1] = source, cut
            links += 1
    return links


@inner_kernel
def _leads_back(neighbours: Cities, side: int, places: Cities, chosen: Cities, count: int) -> bool:
    found = False
    for rank in range(min(_CLOSE_RANKS, len(neighbours))):
        found |= _is_among(_wrapped(places[neighbours[rank]] - side, places), chosen, count)
    return found


@inner_kernel
def _turn_runs(turns: Cities, cuts: Cities, backwards: NDArray[np.bool_], rng: Generator) -> None:
    """A piece costs the same backwards. Turn those between two cuts that a link would join."""
    for _ in range(_MOST_TURNS):
        if rng.random() > _TURN:
            break
        if len(turns):
            link = _below(len(turns), rng)
            one, other = turns[link, 0], turns[link, 1]
        else:
            one, other = cuts[_below(len(cuts), rng)], cuts[_below(len(cuts), rng)]
        for k in range(len(cuts)):
            backwards[k] ^= (cuts[k] <= one) != (cuts[k] <= other)


@inner_kernel
def _turn_like(rivals: Cities, order: Cities, cuts: Cities, backwards: NDArray[np.bool_]) -> None:
    """Each piece in the direction in which the rival takes its last edge."""
    for k in range(len(cuts)):
        last, before = order[cuts[k]], order[cuts[k] - 1]
        backwards[k] = rivals[before] == _wrapped(rivals[last] + 1, order)


@inner_kernel
def _is_disputed(place: int, order: Cities, rivals: Cities, symmetric: bool) -> bool:
    start, end = rivals[order[place]], rivals[order[_wrapped(place + 1, order)]]
    return end != _wrapped(start + 1, order) and not _are_joined(start, end, order, symmetric)


@inner_kernel
def _are_joined(one: int, other: int, order: Cities, symmetric: bool) -> bool:
    """Whether two places share an edge that has no direction."""
    return symmetric and (abs(one - other) == 1 or abs(one - other) == len(order) - 1)


@inner_kernel
def _with_cut(chosen: Cities, count: int, place: int) -> int:
    if count == len(chosen) or _is_among(place, chosen, count):
        return count
    chosen[count] = place
    return count + 1


@inner_kernel
def _is_among(place: int, chosen: Cities, count: int) -> bool:
    found = False
    for k in range(count):
        found |= chosen[k] == place
    return found


@inner_kernel
def _row_of(city: int, cities: Cities) -> int:
    row = -1
    for k in range(len(cities)):
        row = max(row, k if cities[k] == city else -1)
    return row


@inner_kernel
def _sort(numbers: Cities) -> None:
    for k in range(1, len(numbers)):
        while k and numbers[k - 1] > numbers[k]:
            numbers[k - 1], numbers[k] = numbers[k], numbers[k - 1]
            k -= 1


@inner_kernel
def _wrapped(place: int, order: Cities) -> int:
    return place + len(order) if place < 0 else place - len(order) if place >= len(order) else place


@inner_kernel
def _below(bound: int, rng: Generator) -> int:
    return int(rng.random() * bound)
