"""Puts the device's answers for a batch of windows back into their tours.

An answer is applied as an exchange of edges: the cut edges go, and the edges between the reordered
pieces come. It can therefore still fit after another answer has changed the tour elsewhere.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import in_place_kernel, inner_kernel
from ..tsp.distances import Array, Cities, Distances, Stored
from ..tsp.problem import LENGTH_TOLERANCE
from .windows import Windows, places_in


class Splicer:
    """Applies answers to ``orders``, its own copy of the (tours, N) orders of one round."""

    def __init__(self, distances: Distances, orders: Cities) -> None:
        self._distances = distances
        self.orders = orders.copy()
        self._places = places_in(orders)

    def splice_in(self, windows: Windows, successors: Cities, thresholds: Array) -> dict[int, int]:
        """Take each answer that adds no more length than its threshold, the best first.

        ``successors`` has the piece that follows each piece. An answer is taken whole or not at
        all, and only if earlier answers have left the edges that it replaces. The result maps each
        tour that changed to the last window that changed it.
        """
        next_heads = np.take_along_axis(windows.heads, successors, axis=1)
        old_forbidden, old_length = self._cost(windows.leaving, windows.entering)
        new_forbidden, new_length = self._cost(windows.tails, next_heads)
        added = new_length - old_length
        is_short_enough = added <= thresholds + LENGTH_TOLERANCE * old_length
        # A forbidden edge that cannot go at once may move, at any price, to where it can go.
        is_taken = (new_forbidden <= old_forbidden) & (is_short_enough | (old_forbidden > 0))
        # Rounding keeps the unit of distance from deciding ties. The last key sorts first.
        relative_change = (added / (old_length.max() or 1)).round(9)
        ranking = np.lexsort((relative_change, new_forbidden - old_forbidden))
        taken = ranking[is_taken[ranking]]

        old = np.stack([windows.leaving[taken], windows.entering[taken]], axis=-1)
        new = np.stack([windows.tails[taken], next_heads[taken]], axis=-1)
        tours = windows.tours[taken]
        done = np.empty(len(taken), bool)
        scratch = np.empty((3, 2 * self.orders.shape[1]), np.intp)
        symmetric = self._distances.symmetric
        _exchange_each(self.orders, self._places, tours, old, new, symmetric, scratch, done)
        return dict(zip(tours[done].tolist(), taken[done].tolist(), strict=True))

    def _cost(self, starts: Cities, ends: Cities) -> tuple[Cities, Array]:
        """Return each window's number of forbidden edges, and the length of its other edges."""
        costs = self._distances.between(starts, ends)
        forbidden = np.isinf(costs)
        return forbidden.sum(axis=1), np.where(forbidden, 0, costs).sum(axis=1)


@in_place_kernel
def _exchange_each(
    orders: Cities,
    places: Cities,
    tours: Cities,
    old: Cities,
    new: Cities,
    symmetric: bool,
    scratch: Cities,
    done: NDArray[np.bool_],
) -> None:
    """Exchange the ``old`` edges of each window for its ``new`` ones, where that leaves a tour.

    Both have the shape (windows, k, 2). ``done`` is set for the exchanges that were made.
    """
    cuts = scratch[0]
    mates = scratch[1]
    moved = scratch[2]
    for window in range(len(tours)):
        order = orders[tours[window]]
        place_of = places[tours[window]]
        count = _drop_shared_edges(old[window], new[window], symmetric)
        done[window] = (
            count > 0
            and _find_cuts(old[window, :count], order, place_of, symmetric, cuts)
            and _join_ends(new[window, :count], order, cuts[:count], symmetric, mates[: 2 * count])
            and _rearrange(order, place_of, cuts[:count], mates, moved)
        )


@inner_kernel
def _drop_shared_edges(old: Cities, new: Cities, symmetric: bool) -> int:
    """Move the edges that differ to the front of both lists, and return their number."""
    count = len(old)
    for i in range(len(old) - 1, -1, -1):
        start = old[i, 0]
        end = old[i, 1]
        for j in range(count):
            edge = (new[j, 0], new[j, 1])
            if edge == (start, end) or (symmetric and edge == (end, start)):
                count -= 1
                for side in range(2):
                    old[i, side] = old[count, side]
                    new[j, side] = new[count, side]
                break
    return count


@inner_kernel
def _find_cuts(edges: Cities, order: Cities, places: Cities, symmetric: bool, cuts: Cities) -> bool:
    """Write the sorted places of the edges to ``cuts``. Return False if the tour lacks one."""
    for k in range(len(edges)):
        start = places[edges[k, 0]]
        end = places[edges[k, 1]]
        if symmetric and order[start - 1] == edges[k, 1]:
            cut = end  # the tour runs along this edge backwards
        elif order[end - 1] == edges[k, 0]:
            cut = start
        else:
            return False
        slot = k
        while slot > 0 and cuts[slot - 1] > cut:
            cuts[slot] = cuts[slot - 1]
            slot -= 1
        cuts[slot] = cut
    return True


@inner_kernel
def _join_ends(edges: Cities, order: Cities, cuts: Cities, symmetric: bool, mates: Cities) -> bool:
    """Pair the ends of the pieces by the new edges. Return False if an edge finds no free end.

    Piece k runs up to cut k. Its head is end 2k and its tail is end 2k + 1, so ``end >> 1`` is an
    end's piece and ``end ^ 1`` is that piece's other end. ``mates[end]`` is the end joined to it.
    """
    for end in range(len(mates)):
        mates[end] = -1
    for k in range(len(edges)):
        departure = -1
        arrival = -1
        for end in range(len(mates)):
            piece = end >> 1
            is_tail = (end & 1) == 1
            # A head follows the cut before it. The negative index wraps round the tour's end.
            city = order[cuts[piece] if is_tail else cuts[piece - 1] + 1 - len(order)]
            is_free = mates[end] < 0
            if is_free and city == edges[k, 0] and (symmetric or is_tail):
                departure = end
            elif is_free and city == edges[k, 1] and (symmetric or not is_tail):
                arrival = end
        if departure < 0 or arrival < 0:
            return False
        mates[departure] = arrival
        mates[arrival] = departure
    return True


@inner_kernel
def _rearrange(order: Cities, places: Cities, cuts: Cities, mates: Cities, moved: Cities) -> bool:
    """Put the pieces in their new order. Return False, and do nothing, if that makes subtours.

    The longest piece stays where it is, so that the fewest cities move.
    """
    cities = len(order)
    longest = 0
    for k in range(len(cuts)):
        if (cuts[k] - cuts[k - 1]) % cities > (cuts[longest] - cuts[longest - 1]) % cities:
            longest = k
    head = 2 * longest
    tail = head + 1

    # The walk from that piece's tail back to its head must pass through every piece.
    end = mates[tail]
    visited = 1
    while end != head:
        end = mates[end ^ 1]
        visited += 1
    if visited < len(cuts):
        return False

    # Walk again, and collect the cities. A piece that is entered at its tail is read backwards.
    end = mates[tail]
    count = 0
    while end != head:
        piece = end >> 1
        last = cuts[piece]
        size = (last - cuts[piece - 1]) % cities
        for k in range(size):
            from_the_last = k if end & 1 else size - 1 - k
            moved[count + k] = order[last - from_the_last]  # a negative index wraps round
        end = mates[end ^ 1]
        count += size

    for k in range(count):
        place = cuts[longest] + 1 + k
        if place >= cities:
            place -= cities
        order[place] = moved[k]
        places[moved[k]] = place
    return True


def load_kernel() -> None:
    """Compile the kernel that splices, or read it from the disk, by splicing a tiny window."""
    order = np.arange(2)[None]
    windows = Windows(np.zeros(1, np.intp), order, 1 - order, order, order)
    Splicer(Stored(1 - np.eye(2)), order).splice_in(windows, 1 - order, np.zeros(1))
