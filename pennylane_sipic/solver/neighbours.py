"""What the cutter knows of a problem: which cities are near, and which edges are long.

Whether an edge is long depends on how dense the cities are around it. A city's spacing measures
that: it is how much more its next few neighbours cost than its nearest. An edge's excess is how
much longer it is than the shortest edges of its two cities, in units of their spacing.
"""

from __future__ import annotations

import numpy as np

from ..tsp.distances import Array, Cities, Distances
from .parameters import CUTS

_SPACING_NEIGHBOURS = 5  # a spacing is the mean over so many of a city's nearest neighbours
_SPACING_FLOOR = 0.05  # this share of the typical spacing is added to each, so that none is zero
_ROUNDING = 1e-12  # lengths that differ by a smaller share are equal
_LARGEST_SINGLE = 1e30  # fits into single precision


class NeighbourLists:
    """The nearest neighbours and the spacing of each city. They are made once for a search.

    Attributes:
        near: Has the shape (2, N, K). ``near[0, city]`` lists the K cheapest cities to go on to,
            and ``near[1, city]`` the K cheapest to come from, each with the cheapest first.
        spacing: The spacing of each city.
        typical_spacing: One spacing for the whole problem.
    """

    def __init__(self, distances: Distances) -> None:
        self.distances = distances
        near = distances.nearest(min(CUTS.neighbours, distances.cities - 1))
        everyone = np.arange(distances.cities)[:, None]
        outgoing = distances.between(everyone, near[0])
        incoming = distances.between(near[1], everyone)
        costs = np.stack([outgoing, incoming])
        self.near = _allowed_only(near, costs)
        finite_costs = np.where(np.isinf(costs), 0, costs)
        costs = np.sort(_allowed_only(finite_costs, costs))
        self._usual_lengths = costs[..., :2].mean(axis=-1)  # of each city's two shortest edges

        spacing = _spacings(costs[0])
        # If all neighbours tie, any small length will do.
        self.typical_spacing = float(np.sqrt(spacing).mean() ** 2) or 1e-6 * costs.max() or 1.0
        self.spacing = spacing + _SPACING_FLOOR * self.typical_spacing

    def excess(self, starts: Cities, ends: Cities, lengths: Array) -> Array:
        """Return the excess of each edge, from its two cities and its length."""
        extra = 2 * lengths - self._usual_lengths[0][starts] - self._usual_lengths[1][ends]
        excess = extra / (self.spacing[starts] + self.spacing[ends])
        return np.clip(excess, -CUTS.largest_excess, CUTS.largest_excess)

    def among(self, cities: Cities) -> Cities:
        """Return lists like ``near`` that hold only these cities, with a row for each of them."""
        costs = self.distances.between(cities[:, None], cities) / self.typical_spacing
        # Single precision rounds away the bits in which units of distance differ, so ties stay.
        costs = np.minimum(costs, _LARGEST_SINGLE).astype(np.float32)
        np.fill_diagonal(costs, np.inf)
        # The lists must be as long as those of ``near``, so they repeat their nearest cities.
        distinct = min(CUTS.neighbours // 2, len(cities) - 1)
        ranks = np.arange(self.near.shape[-1]) % distinct
        outgoing = cities[np.argsort(costs, kind="stable")[:, ranks]]
        if self.distances.symmetric:
            return np.stack([outgoing, outgoing])
        incoming = cities[np.argsort(costs.T, kind="stable")[:, ranks]]
        return np.stack([outgoing, incoming])


def _spacings(costs: Array) -> Array:
    """Return each city's spacing, from the sorted (N, K) costs of its neighbours."""
    extras = costs - costs[:, :1]
    extras[extras < _ROUNDING * costs] = 0
    mean_extra = extras[:, :_SPACING_NEIGHBOURS].mean(axis=1)
    # Where the nearest neighbours all tie, the first one that costs more sets the scale.
    least_extra = extras.min(axis=1, where=extras > 0, initial=np.inf)
    return np.maximum(mean_extra, np.nan_to_num(least_extra, posinf=0) / 4)


def _allowed_only(lists: np.ndarray, costs: Array) -> np.ndarray:
    """Drop each list's entries whose cost is infinite, and repeat the others to fill it again."""
    allowed_first = np.argsort(np.isinf(costs), kind="stable")
    allowed_count = np.isfinite(costs).sum(axis=-1, keepdims=True)
    ranks = np.arange(costs.shape[-1]) % np.maximum(allowed_count, 1)
    kept = np.take_along_axis(allowed_first, ranks, axis=-1)
    return np.take_along_axis(lists, kept, axis=-1)
