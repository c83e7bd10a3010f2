"""Putting the orders that the chip gave for a batch of windows back into their tours."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import in_place_kernel, inner_kernel
from ..tsp.distances import Array, Cities, Distances, Stored
from ..tsp.problem import LENGTH_TOLERANCE
from .windows import Windows, places_in


class Splicer:
    """Changes a copy of the (tours, N) orders of one round."""

    def __init__(self, distances: Distances, orders: Cities) -> None:
        self._distances = distances
        self.orders = orders.copy()
        self._places = places_in(orders)

    def splice_in(self, windows: Windows, successors: Cities, thresholds: Array) -> dict[int, int]:
        """Take each answer that adds no more than its threshold and still fits, the best first.

        An answer is taken whole or not at all. Earlier ones may have changed the edges that it
        replaces. Returns the last window that changed each tour.
        """
        joined = np.take_along_axis(windows.heads, successors, axis=1)
        old_forbidden, before = self._cost(windows.leaving, windows.entering)
        new_forbidden, after = self._cost(windows.tails, joined)
        is_short_enough = after - before <= thresholds + LENGTH_TOLERANCE * before
        # A forbidden edge that cannot go at once may wander, at any price, to where it can.
        is_taken = (new_forbidden <= old_forbidden) & (is_short_enough | (old_forbidden > 0))
        change = (after - before) / (before.max() or 1)
        ranks = np.lexsort((change.round(9), new_forbidden - old_forbidden))
        taken = ranks[is_taken[ranks]]
        old = np.stack([windows.leaving[taken], windows.entering[taken]], axis=-1)
        new = np.stack([windows.tails[taken], joined[taken]], axis=-1)
        tours = windows.tours[taken]
        done = np.empty(len(taken), bool)
        scratch = np.empty((3, 2 * self.orders.shape[1]), np.intp)
        symmetric = self._distances.symmetric
        _exchange_each(self.orders, self._places, tours, old, new, symmetric, scratch, done)
        return dict(zip(tours[done].tolist(), taken[done].tolist(), strict=True))

    def _cost(self, starts: Cities, ends: Cities) -> tuple[Cities, Array]:
        """The forbidden edges of each window, and the length of the others."""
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
    """``old`` and ``new`` are (windows, k, 2) edges. ``done`` says which exchanges were made."""
    cuts = scratch[0]
    mates = scratch[1]
    moved = scratch[2]
    for w in range(len(tours)):
        order = orders[tours[w]]
        place_of = places[tours[w]]
        count = _without_shared_edges(old[w], new[w], symmetric)
        done[w] = (
            count > 0
            and _find_cuts(old[w, :count], order, place_of, symmetric, cuts)
            and _join_ends(new[w, :count], order, cuts[:count], symmetric, mates[: 2 * count])
            and _rearrange(order, place_of, cuts[:count], mates, moved)
        )


@inner_kernel
def _without_shared_edges(old: Cities, new: Cities, symmetric: bool) -> int:
    """Moves the edges that differ to the front, and counts them."""
    count = len(old)
    for i in range(len(old) - 1, -1, -1):
        a = old[i, 0]
        b = old[i, 1]
        for j in range(count):
            if (a, b) == (new[j, 0], new[j, 1]) or (symmetric and (b, a) == (new[j, 0], new[j, 1])):
                count -= 1
                old[i, 0], old[i, 1] = old[count, 0], old[count, 1]
                new[j, 0], new[j, 1] = new[count, 0], new[count, 1]
                break
    return count


@inner_kernel
def _find_cuts(edges: Cities, order: Cities, places: Cities, symmetric: bool, cuts: Cities) -> bool:
    """The places of the edges, rising; False if the tour no longer has them all."""
    for k in range(len(edges)):
        start = places[edges[k, 0]]
        end = places[edges[k, 1]]
        if symmetric and order[start - 1] == edges[k, 1]:
            start = end
        elif order[end - 1] != edges[k, 0]:
            return False
        while k and cuts[k - 1] > start:
            cuts[k] = cuts[k - 1]
            k -= 1
        cuts[k] = start
    return True


@inner_kernel
def _join_ends(edges: Cities, order: Cities, cuts: Cities, symmetric: bool, mates: Cities) -> bool:
    """Piece k ends at cut k. Its head is end 2k and its tail end 2k + 1; ``mates`` pairs them."""
    for end in range(len(mates)):
        mates[end] = -1
    for k in range(len(edges)):
        start = arrival = -1
        for end in range(len(mates)):
            is_tail = end & 1 == 1
            city = order[cuts[end >> 1] if is_tail else cuts[(end >> 1) - 1] + 1 - len(order)]
            if mates[end] < 0 and city == edges[k, 0] and (symmetric or is_tail):
                start = end
            elif mates[end] < 0 and city == edges[k, 1] and (symmetric or not is_tail):
                arrival = end
        if start < 0 or arrival < 0:
            return False
        mates[start] = arrival
        mates[arrival] = start
    return True


@inner_kernel
def _rearrange(order: Cities, places: Cities, cuts: Cities, mates: Cities, moved: Cities) -> bool:
    """False if the pieces would make subtours. The longest piece stays where it is."""
    cities = len(order)
    longest = 0
    for k in range(len(cuts)):
        if (cuts[k] - cuts[k - 1]) % cities > (cuts[longest] - cuts[longest - 1]) % cities:
            longest = k
    end = mates[2 * longest + 1]
    pieces = 1
    while end != 2 * longest:
        end = mates[end ^ 1]
        pieces += 1
    if pieces < len(cuts):
        return False
    end = mates[2 * longest + 1]
    count = 0
    while end != 2 * longest:
        last = cuts[end >> 1]
        size = (cuts[end >> 1] - cuts[(end >> 1) - 1]) % cities
        for k in range(size):  # a negative index wraps round
            moved[count + k] = order[last - (k if end & 1 else size - 1 - k)]
        end = mates[end ^ 1]
        count += size
    for k in range(count):
        place = cuts[longest] + 1 + k
        place -= cities if place >= cities else 0
        order[place] = moved[k]
        places[moved[k]] = place
    return True


def load_kernel() -> None:
    """Compile it, or read it from the disk."""
    order = np.arange(2)[None]
    windows = Windows(np.zeros(1, np.intp), order, 1 - order, order, order)
    Splicer(Stored(1 - np.eye(2)), order).splice_in(windows, 1 - order, np.zeros(1))
