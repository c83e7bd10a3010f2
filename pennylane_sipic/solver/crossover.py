"""The compiled kernels that choose the cuts of a crossover window.

A crossover offers a tour the edges of another tour, the donor. As in Nagata and Kobayashi's edge
assembly crossover, an AB-cycle is a closed path that alternates between edges that only the tour
has and edges that only the donor has. The window cuts the tour's edges of such cycles, and each
piece gets the direction in which the donor's edges would fit. No length is looked at.

An end of a cut is written as the number 2 × place + side, so ``end >> 1`` is its place and
``end & 1`` is its side. Each row of ``links`` holds the two ends that one edge of a donor joins.
The three rows of ``scratch`` hold the sorted cuts, the labels of the pieces and the mates of the
ends; ``label_pieces`` defines the last two.
"""

from __future__ import annotations

from numpy.random import Generator

from .._jit import inner_kernel
from ..tsp.distances import Cities
from .parameters import CUTS
from .places import NO_CUT, are_joined, is_among, random_below, sort, wrapped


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
    """Cut along AB-cycles, and return the number of cuts, which is 0 if no cycle fits.

    There are as many links as cuts. For as long as the links would make subtours, one more cycle
    is sought that leads from one subtour to another.
    """
    order = orders[tour]
    labels = scratch[1]
    first_cut = cuts[0]
    count = NO_CUT
    cycles = 0
    for _ in range(CUTS.cycle_tries):
        donor = random_below(len(orders), rng)
        sorted_cuts = scratch[0][:count]
        scan_from = first_cut
        if count:  # each piece is as likely, since the smallest are often a subtour of their own
            piece = random_below(count, rng)
            size = (sorted_cuts[piece] - sorted_cuts[piece - 1]) % len(order)
            scan_from = wrapped(sorted_cuts[piece] - random_below(size, rng), order)

        # Scan along the tour for an edge that only the donor has, in both directions at each place.
        for step in range(2 * min(CUTS.scanned_places, len(order))):
            place = wrapped(scan_from + (step >> 1), order)
            backwards = (step & 1) if symmetric else 0
            target = _donors_neighbour(place, backwards, orders, places, tour, donor)
            if target == wrapped(place + 1, order) or are_joined(place, target, order, symmetric):
                continue
            if count:
                own_subtour = labels[_piece_of(place, sorted_cuts)] >> 1
                targets_subtour = labels[_piece_of(target, sorted_cuts)] >> 1
                if own_subtour == targets_subtour:
                    continue
            new_count = _ab_cycle(
                place, target, orders, places, tour, donor, symmetric, cuts, count, links, rng
            )
            if new_count > count:
                count = new_count
                cycles += 1
                sorted_cuts = scratch[0][:count]
                for k in range(count):
                    sorted_cuts[k] = cuts[k]
                sort(sorted_cuts)
                subtours = label_pieces(sorted_cuts, links[:count], scratch)
                if subtours == 1 or cycles == CUTS.most_cycles:
                    return count
            break
    if not count:
        cuts[0] = first_cut  # a cycle that did not close has overwritten it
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
    """Follow the AB-cycle that starts with the donor's edge from ``origin`` to ``target``.

    Its cuts and links are written after the ``earlier`` ones. The new number of cuts is returned,
    which is still ``earlier`` if the cycle does not close within the window.
    """
    order = orders[tour]
    for count in range(earlier, len(cuts)):
        # Cut an edge at the target that only the tour has.
        cut = -1
        side = -1
        first_side = random_below(2, rng) if symmetric else 1
        for attempt in range(2 if symmetric else 1):
            tried_side = first_side ^ attempt
            place = wrapped(target - tried_side, order)
            start = places[donor, order[place]]
            end = places[donor, order[wrapped(place + 1, order)]]
            donor_has_it = end == wrapped(start + 1, order) or are_joined(
                start, end, order, symmetric
            )
            if cut < 0 and not donor_has_it and not is_among(place, cuts, count):
                cut = place
                side = tried_side
        if cut < 0:
            break
        cuts[count] = cut
        links[count, 1] = 2 * cut + side

        # The cut's other end either closes the cycle, or starts the next edge of the donor.
        free_end = 2 * cut + 1 - side
        place = wrapped(cut + 1 - side, order)
        if place == origin:
            links[earlier, 0] = free_end
            return count + 1
        links[count + 1, 0] = free_end
        backwards = random_below(2, rng) if symmetric else 0
        target = _donors_neighbour(place, backwards, orders, places, tour, donor)
        if are_joined(place, target, order, symmetric):
            target = _donors_neighbour(place, 1 - backwards, orders, places, tour, donor)

        # Directed cycles are often too long for a window, so another donor may close one.
        for _ in range(0 if symmetric else CUTS.closing_donors):
            other = random_below(len(orders), rng)
            closing = wrapped(origin + 1, order)
            if _donors_neighbour(place, backwards, orders, places, tour, other) == closing:
                target = closing
                donor = other
                break
    return earlier


@inner_kernel
def label_pieces(cuts: Cities, links: Cities, scratch: Cities) -> int:
    """Join the pieces by the links, and return how many subtours that makes.

    The cuts must be sorted, and piece k ends at cut k. A cut without links keeps its old edge. The
    label of each piece becomes 2 × the number of its subtour, plus 1 if the piece runs backwards.
    """
    labels = scratch[1]
    # The mate of an end is the end that it is joined to. Here an end is 2 × k + side, for cut k.
    mates = scratch[2]
    for end in range(2 * len(cuts)):
        mates[end] = end ^ 1  # the other side of the same cut
        labels[end >> 1] = -1
    for k in range(len(links)):
        one = 2 * _piece_of(links[k, 0] >> 1, cuts) + (links[k, 0] & 1)
        other = 2 * _piece_of(links[k, 1] >> 1, cuts) + (links[k, 1] & 1)
        mates[one] = other
        mates[other] = one
    subtours = 0
    for first in range(len(cuts)):
        if labels[first] < 0:
            subtours += 1
        piece = first
        backwards = 0
        while labels[piece] < 0:
            labels[piece] = 2 * subtours + backwards
            # A piece is left at side 0 of its own cut, or backwards at side 1 of the cut before.
            departure = 2 * wrapped(piece - backwards, cuts) + backwards
            arrival_cut = mates[departure] >> 1
            arrival_side = mates[departure] & 1
            piece = wrapped(arrival_cut + arrival_side, cuts)
            backwards = 1 - arrival_side
    return subtours


@inner_kernel
def _donors_neighbour(
    place: int, backwards: int, orders: Cities, places: Cities, tour: int, donor: int
) -> int:
    """Take one step along the donor from the city at a place, and return the place reached.

    Both places are in the tour. ``backwards`` is 1 for a step against the donor's direction.
    """
    city = orders[tour, place]
    step = 1 - 2 * backwards
    neighbour = orders[donor, wrapped(places[donor, city] + step, orders[tour])]
    return places[tour, neighbour]


@inner_kernel
def _piece_of(place: int, cuts: Cities) -> int:
    """Return the number of the piece that holds a place. Piece 0 wraps round the tour's end."""
    piece = 0
    for k in range(len(cuts)):
        piece += 1 if cuts[k] < place else 0
    return 0 if piece == len(cuts) else piece
