"""The classical first tours of a problem that is not trained whole."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .distances import Cities, Distances

_NEIGHBOURS = 12


def nearest_neighbour_tours(distances: Distances, starts: Cities) -> Iterator[Cities]:
    """The greedy tour from each start. A city's short list spares most looks at all the others."""
    cities = distances.cities
    lists: list[list[int]] = [[]] * cities
    if distances.symmetric and cities > _NEIGHBOURS:
        near = distances.nearest(_NEIGHBOURS)[0]
        costs = distances.between(np.arange(cities)[:, None], near)
        ranks = np.argsort(
            (costs / (costs.max(initial=0, where=costs < np.inf) or 1)).round(12), kind="stable"
        )
        lists = np.take_along_axis(near, ranks[:, :-1], axis=1).tolist()  # a path's ends may be far
    for start in starts.tolist():
        order, is_waiting = [start], np.ones(cities, bool)
        for _ in range(cities - 1):
            is_waiting[order[-1]] = False
            following = next((city for city in lists[order[-1]] if is_waiting[city]), None)
            if following is None:
                waiting = np.flatnonzero(is_waiting)
                following = int(waiting[distances.between(order[-1], waiting).argmin()])
            order.append(following)
        yield np.roll(order, -order.index(0))
