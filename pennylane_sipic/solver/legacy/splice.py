"""Puts the answers for a batch of windows back into the tour, for logs of the formats 1 and 2."""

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
    """Take every answer that adds no length and still fits, the best first.

    Return the new tour, and the index of the last answer that was taken. An answer may not fit
    because earlier answers have changed the tour since its window was cut.
    """
    joined = np.take_along_axis(windows.heads, successors, axis=1)
    before = costs[windows.leaving, windows.entering].sum(axis=1)
    gains = before - costs[windows.tails, joined].sum(axis=1)
    gains = np.where(np.abs(gains) <= LENGTH_TOLERANCE * before, 0, gains).astype(np.float32)

    def edges(starts: Cities, ends: Cities) -> set[Edge]:
        pairs = zip(starts.tolist(), ends.tolist(), strict=True)
        return {(min(a, b), max(a, b)) if symmetric else (a, b) for a, b in pairs}

    last = None
    ranking = np.argsort(-gains, kind="stable")
    for k in ranking[gains[ranking] >= 0].tolist():
        old = edges(windows.leaving[k], windows.entering[k])
        new = edges(windows.tails[k], joined[k])
        if old != new and len(cycles_of(successors[k])) == 1:
            changed = _exchanged(order, sorted(old - new), sorted(new - old), symmetric)
            if changed is not None:
                order = changed
                last = k
    return order, last


def _exchanged(order: Cities, old: list[Edge], new: list[Edge], symmetric: bool) -> Cities | None:
    """Return the tour with some edges exchanged, or None if it lacks them or would fall apart."""
    places = np.argsort(order)
    following = np.roll(order, -1)[places]
    preceding = np.roll(order, 1)[places]
    if not all(following[a] == b or (symmetric and preceding[a] == b) for a, b in old):
        return None

    # A city's exits are the cities to which its edges lead: two if symmetric, and otherwise one.
    exits = np.stack([following, preceding] if symmetric else [following], axis=1).tolist()
    if symmetric:
        old = old + [(b, a) for a, b in old]
        new = new + [(b, a) for a, b in new]
    for a, b in old:
        exits[a].remove(b)
    for a, b in new:
        exits[a].append(b)

    tour = [0]
    city = exits[0][0]
    while city != 0:
        leads_back = symmetric and exits[city][0] == tour[-1]
        tour.append(city)
        city = exits[city][1 if leads_back else 0]
    return np.array(tour) if len(tour) == len(order) else None
