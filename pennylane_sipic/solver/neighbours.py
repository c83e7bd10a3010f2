"""What the cutter knows of a problem: which cities are near, and which edges are long there."""

from __future__ import annotations

import numpy as np

from ..tsp.distances import Array, Cities, Distances
from .parameters import CUTS


class NeighbourLists:
    """Made once for a search.

    Attributes:
        near: shape (2, N, K); the cities to go on to, and those to come from, best first.
        spacing: for each city, what its next best choices cost more than its best.
        typical_spacing: of the whole problem.
    """

    def __init__(self, distances: Distances) -> None:
        self.distances = distances
        near = distances.nearest(min(CUTS.neighbours, distances.cities - 1))
        everyone = np.arange(distances.cities)[:, None]
        costs = np.stack(
            [distances.between(everyone, near[0]), distances.between(near[1], everyone)]
        )
        self.near = _allowed_only(near, costs)
        costs = np.sort(_allowed_only(np.where(np.isinf(costs), 0, costs), costs))
        self._usual = costs[..., :2].mean(axis=-1)
        extras = costs[0] - costs[0, :, :1]
        extras[extras < 1e-12 * costs[0]] = 0
        least_extra = extras.min(axis=1, where=extras > 0, initial=np.inf)
        spacing = np.maximum(extras[:, :5].mean(axis=1), np.nan_to_num(least_extra, posinf=0) / 4)
        self.typical_spacing = float(np.sqrt(spacing).mean() ** 2) or 1e-6 * costs.max() or 1.0
        self.spacing = spacing + 0.05 * self.typical_spacing

    def excess(self, starts: Cities, ends: Cities, lengths: Array) -> Array:
        """By how many spacings edges are longer than their cities' two best."""
        extra = 2 * lengths - self._usual[0][starts] - self._usual[1][ends]
        excess = extra / (self.spacing[starts] + self.spacing[ends])
        return np.clip(excess, -CUTS.largest_excess, CUTS.largest_excess)

    def among(self, cities: Cities) -> Cities:
        """Like ``near``, for some cities alone."""
        costs = self.distances.between(cities[:, None], cities) / self.typical_spacing
        costs = np.minimum(costs, 1e30).astype(np.float32)  # so that the unit decides no tie
        np.fill_diagonal(costs, np.inf)
        ranks = np.arange(self.near.shape[-1]) % min(CUTS.neighbours // 2, len(cities) - 1)
        sides = [costs] if self.distances.symmetric else [costs, costs.T]
        lists = [cities[np.argsort(side, kind="stable")[:, ranks]] for side in sides]
        return np.stack([lists[0], lists[-1]])


def _allowed_only(lists: np.ndarray, costs: Array) -> np.ndarray:
    """Where few edges are allowed, a list repeats those."""
    allowed_first = np.argsort(np.isinf(costs), kind="stable")
    ranks = np.arange(costs.shape[-1]) % np.maximum(np.isfinite(costs).sum(-1, keepdims=True), 1)
    return np.take_along_axis(lists, np.take_along_axis(allowed_first, ranks, -1), -1)
