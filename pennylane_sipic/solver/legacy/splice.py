"""Putting the orders that the chip gave for a batch of windows back into the tour."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...tsp.distances import Cities
from ...tsp.problem import LENGTH_TOLERANCE
from ...tsp.routes import cycles_of
from .windows import Windows

Edge = tuple[int, int]


def splice_in(
    order: Cities, windows: Windows, successors: Cities, costs: NDArray[np.float64], symmetric: bool
) -> tuple[Cities, int | None]:
    """The tour with every answer that is no longer and still fits, and the last one's index.

    The windows were cut from one tour, which earlier answers may have changed since.
    """
    joined = np.take_along_axis(windows.heads, successors, axis=1)
    before = costs[windows.leaving, windows.entering].sum(axis=1)
    gains = before - costs[windows.tails, joined].sum(axis=1)
    gains = np.where(np.abs(gains) <= LENGTH_TOLERANCE * before, 0, gains).astype(np.float32)

    def edges(starts: Cities, ends: Cities) -> set[Edge]:
        pairs = zip(starts.tolist(), ends.tolist(), strict=True)
        return {(min(a, b), max(a, b)) if symmetric else (a, b) for a, b in pairs}

    last = None
    for k in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains >= 0)].tolist():
        old = edges(windows.leaving[k], windows.entering[k])
        new = edges(windows.tails[k], joined[k])
        if old != new and len(cycles_of(successors[k])) == 1:
            changed = _exchanged(order, sorted(old - new), sorted(new - old), symmetric)
            if changed is not None:
                order, last = changed, k
    return order, last


def _exchanged(order: Cities, old: list[Edge], new: list[Edge], symmetric: bool) -> Cities | None:
    """The tour with some edges exchanged, or None if it lacks them or would fall apart."""
    places = np.argsort(order)
    following, preceding = np.roll(order, -1)[places], np.roll(order, 1)[places]
    if not all(following[a] == b or (symmetric and preceding[a] == b) for a, b in old):
        return None
    exits = np.stack([following, preceding] if symmetric else [following], axis=1).tolist()
    if symmetric:
        old, new = ([*edges, *((b, a) for a, b in edges)] for edges in (old, new))
    for a, b in old:
        exits[a].remove(b)
    for a, b in new:
        exits[a].append(b)
    tour, previous, city = [0], 0, exits[0][0]
    while city != 0:
        tour.append(city)
        leads_back = symmetric and exits[city][0] == previous
        previous, city = city, exits[city][1 if leads_back else 0]
    return np.array(tour) if len(tour) == len(order) else None
