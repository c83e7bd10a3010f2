"""Nearest-neighbour tours: the classical start for a problem that is not trained as a whole."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .distances import Cities, Distances, scaled_to_one

_NEIGHBOURS = 12


def nearest_neighbour_tours(distances: Distances, starts: Cities) -> Iterator[Cities]:
    """Yield the greedy tour from each start, rotated to begin at city 0."""
    short_lists = _short_lists(distances)
    for start in starts.tolist():
        order = [start]
        is_unvisited = np.ones(distances.cities, bool)
        for _ in range(distances.cities - 1):
            here = order[-1]
            is_unvisited[here] = False
            following = next((city for city in short_lists[here] if is_unvisited[city]), None)
            if following is None:
                unvisited = np.flatnonzero(is_unvisited)
                following = int(unvisited[distances.between(here, unvisited).argmin()])
            order.append(following)
        yield np.roll(order, -order.index(0))


def _short_lists(distances: Distances) -> list[list[int]]:
    """List each city's nearest neighbours, which spares most searches through all the cities."""
    cities = distances.cities
    if not distances.symmetric or cities <= _NEIGHBOURS:
        return [[]] * cities
    near = distances.nearest(_NEIGHBOURS)[0]
    costs = distances.between(np.arange(cities)[:, None], near)
    ranks = np.argsort(scaled_to_one(costs).round(12), kind="stable")  # ties hold in any unit
    # The last is dropped, since the extra city of a path is on every list, however far it is.
    return np.take_along_axis(near, ranks[:, :-1], axis=1).tolist()
