"""The cuts of a crossover window, compiled.

As in Nagata and Kobayashi's edge assembly crossover, an AB-cycle alternates between edges that only
a tour has and edges that only a donor has. The window cuts the tour's edges of such cycles, and
each piece gets the direction in which the donor's edges would fit. No length is looked at.

An end is written 2 × place + side. ``links`` has the two ends that each donor's edge joins.
"""

from __future__ import annotations

from numpy.random import Generator

from .._jit import inner_kernel
from ..tsp.distances import Cities
from .parameters import CUTS
from .places import NO_CUT, are_joined, below, is_among, sort, wrapped


@inner_kernel
def cut_ab_cycles(
    orders: Cities,
    places: Cities,
    tour: int,
    symmetric: bool,
    cuts: Cities,
    links: Cities,
    scratch: Cities,
    rng: Generator,
) -> int:
    """Returns the number of cuts and links, which is 0 if no cycle fits.

    While the donors' edges would make subtours, one more cycle is taken that leads between two.
    """
    order = orders[tour]
    start = cuts[0]
    count = NO_CUT
    cycles = 0
    for _ in range(CUTS.cycle_tries):
        donor = below(len(orders), rng)
        rising = scratch[0][:count]
        first = start
        if count:  # in any piece, since the smallest are often a subtour of their own
            k = below(count, rng)
            first = wrapped(rising[k] - below((rising[k] - rising[k - 1]) % len(order), rng), order)
        for step in range(2 * min(CUTS.scanned_places, len(order))):
            place = wrapped(first + (step >> 1), order)
            side = step & 1 if symmetric else 0
            target = _donors_neighbour(place, side, orders, places, tour, donor)
            if target == wrapped(place + 1, order) or are_joined(place, target, order, symmetric):
                continue
            if count:
                one = scratch[1, _piece_of(place, rising)] >> 1
                if one == scratch[1, _piece_of(target, rising)] >> 1:
                    continue
            more = _ab_cycle(
                place, target, orders, places, tour, donor, symmetric, cuts, count, links, rng
            )
            if more > count:
                count = more
                cycles += 1
                rising = scratch[0][:count]
                for k in range(count):
                    rising[k] = cuts[k]
                sort(rising)
                if trace(rising, links[:count], scratch) == 1 or cycles == CUTS.most_cycles:
                    return count
            break
    if not count:
        cuts[0] = start
    return count


@inner_kernel
def _ab_cycle(
    origin: int,
    target: int,
    orders: Cities,
    places: Cities,
    tour: int,
    donor: int,
    symmetric: bool,
    cuts: Cities,
    earlier: int,
    links: Cities,
    rng: Generator,
) -> int:
    """From the donor's edge between two places. Returns the count of cuts, with it if it closes."""
    order = orders[tour]
    for count in range(earlier, len(cuts)):
        cut = side = -1
        coin = below(2, rng) if symmetric else 1
        for other in range(2 if symmetric else 1):
            place = wrapped(target - (coin ^ other), order)
            one = places[donor, order[place]]
            two = places[donor, order[wrapped(place + 1, order)]]
            is_shared = two == wrapped(one + 1, order) or are_joined(one, two, order, symmetric)
            if cut < 0 and not is_shared and not is_among(place, cuts, count):
                cut = place
                side = coin ^ other
        if cut < 0:
            break
        cuts[count] = cut
        links[count, 1] = 2 * cut + side
        place = wrapped(cut + 1 - side, order)
        if place == origin:
            links[earlier, 0] = 2 * cut + 1 - side
            return count + 1
        links[count + 1, 0] = 2 * cut + 1 - side
        way = below(2, rng) if symmetric else 0
        target = _donors_neighbour(place, way, orders, places, tour, donor)
        if are_joined(place, target, order, symmetric):
            target = _donors_neighbour(place, 1 - way, orders, places, tour, donor)
        # Directed cycles are often too long for a window, so another donor may close one.
        for _ in range(0 if symmetric else CUTS.closing_donors):
            other = below(len(orders), rng)
            closing = wrapped(origin + 1, order)
            if _donors_neighbour(place, way, orders, places, tour, other) == closing:
                target = closing
                donor = other
                break
    return earlier


@inner_kernel
def trace(cuts: Cities, links: Cities, scratch: Cities) -> int:
    """Follow the links, and the old edges at the other cuts, which must be rising.

    Piece k ends at cut k. ``scratch[1, k]`` becomes 2 × its subtour, plus 1 if it runs backwards.
    Returns the number of subtours.
    """
    labels = scratch[1]
    mates = scratch[2]  # of the ends, which are written 2 × the cut's number + side here
    for end in range(2 * len(cuts)):
        mates[end] = end ^ 1
        labels[end >> 1] = -1
    for k in range(len(links)):
        one = 2 * _piece_of(links[k, 0] >> 1, cuts) + (links[k, 0] & 1)
        other = 2 * _piece_of(links[k, 1] >> 1, cuts) + (links[k, 1] & 1)
        mates[one] = other
        mates[other] = one
    subtours = 0
    for first in range(len(cuts)):
        piece = first
        backwards = 0
        subtours += labels[first] < 0
        while labels[piece] < 0:
            labels[piece] = 2 * subtours + backwards
            arrival = mates[2 * wrapped(piece - backwards, cuts) + backwards]
            backwards = 1 - (arrival & 1)
            piece = wrapped((arrival >> 1) + (arrival & 1), cuts)
    return subtours


@inner_kernel
def _donors_neighbour(
    place: int, backwards: int, orders: Cities, places: Cities, tour: int, donor: int
) -> int:
    """The tour's place of the city that the donor has after, or before, the city at a place."""
    next_place = wrapped(places[donor, orders[tour, place]] + 1 - 2 * backwards, orders[tour])
    return places[tour, orders[donor, next_place]]


@inner_kernel
def _piece_of(place: int, cuts: Cities) -> int:
    piece = 0
    for k in range(len(cuts)):
        piece += cuts[k] < place
    return 0 if piece == len(cuts) else piece
