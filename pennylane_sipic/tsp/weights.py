"""Distances as the dimensionless edge weights E of the default cost."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform

from .distances import Array, reduced

_UNBIASED_RUNS = 8
_FEW_CITIES = 5
_WIDEST_GAP = 1.0
_LONGEST_EDGE = 8.0
_FORBIDDEN_EDGE, _FORBIDDEN_MARGIN = 24.0, 4.0
_LONGEST_IN_A_WINDOW, _FORBIDDEN_IN_A_WINDOW = 5.5, 6.5


def without_fillers(distances: Array) -> Array:
    """With inf for the huge numbers that mark missing roads, which would flatten all the rest.

    Such a number is longer than any tour of the shorter edges, and those connect all cities.
    """
    lengths = np.unique(distances[(distances > 0) & (distances < np.inf)])
    before_a_gap = lengths[:-1][lengths[1:] / max(len(distances), 10) > lengths[:-1]]
    for longest in before_a_gap:
        is_a_road = distances <= longest
        if connected_components(is_a_road, connection="strong")[0] == 1:
            return np.where(is_a_road, distances, np.inf)
    return distances


def edge_weights(distances: Array) -> NDArray[np.float32]:
    """E for an (N, N) distance matrix."""
    return _saturated(_relative(distances), distances)


def varied_weights(
    distances: Array, rng: np.random.Generator, runs: range, distance_weight: float
) -> NDArray[np.float32]:
    """E for each of some restarts, with the allowed edges scaled by ``distance_weight``.

    Annealing can lead every run away from the best tour. So the first few runs get E itself, and
    the later ones a growing random bias. Heavy forbidden edges take up most of a normalised step,
    so they weigh only a little more than the longest that is allowed.
    """
    relative = _relative(distances)[None]
    if runs[-1] > _UNBIASED_RUNS:
        bias = np.clip((np.array(runs) - _UNBIASED_RUNS) / 64, 0, 1)[:, None, None]
        scale = np.exp(1.3 * bias * rng.standard_normal((len(runs), 1, 1)))
        noise = rng.standard_normal((len(runs), *distances.shape))
        relative = relative * scale + 0.4 * bias * noise
    weights, is_forbidden = _saturated(relative, distances, distance_weight), np.isinf(distances)
    is_edge = ~is_forbidden & ~np.eye(len(distances), dtype=bool)
    weights[:, is_forbidden] = weights[:, is_edge].max(initial=0) + _FORBIDDEN_MARGIN
    return weights


def biased_weights(
    distances: Array, rng: np.random.Generator, bias: float, distance_weight: float = 1.0
) -> NDArray[np.float32]:
    """E for a run from counts, with a random error of that size on each edge."""
    relative = _relative(distances) + bias * rng.standard_normal(distances.shape)
    if len(distances) > _FEW_CITIES:
        return _saturated(relative, distances, distance_weight)
    # So few tours have long edges too, whose differences must not be flattened.
    weights = 3 * _saturated(relative / 3, distances, distance_weight)
    np.fill_diagonal(weights, 0.5)
    return weights


def window_weights(distances: Array) -> NDArray[np.float32]:
    """E for a (batch, k, k) array of windows, whose runs are too short for finer preparation."""
    pieces = distances.shape[-1]
    diagonal = np.eye(pieces, dtype=bool)
    # The batch goes last, where NumPy's reductions are vectorised.
    costs = np.where(diagonal[..., None], np.inf, np.moveaxis(distances, 0, -1).copy())
    costs = np.moveaxis(reduced(costs), -1, 0).copy()
    choices = np.sort(costs)[..., 1:4]
    roots = np.sqrt(np.einsum("bij->bi", np.where(choices < np.inf, choices, 0)) / 3)
    # A few far pieces must not set the scale of a window, nor a few windows that of the batch.
    middles = np.sort(roots)[:, 2 * pieces // 3 - 1, None]
    roots = np.where(middles > 0, np.minimum(roots, 4 * middles), roots).mean(axis=1)
    typical = np.median(roots[roots > 0]) if roots.any() else 1.0
    # Halfway to the batch's scale, on a logarithmic one: a window's own is too noisy.
    batch_roots = np.where(roots > 0, np.clip(typical, roots / 4, 4 * roots), typical)
    units = (roots + 0.05 * batch_roots) * batch_roots
    relative = np.minimum(costs / units[:, None, None], 1e6).astype(np.float32)
    weights = relative / np.sqrt(1 + np.square(relative / _LONGEST_IN_A_WINDOW))
    weights[costs == np.inf] = _FORBIDDEN_IN_A_WINDOW
    weights[:, diagonal] = min(pieces / 8, 1.5)
    return weights


def _relative(distances: Array) -> Array:
    """Distances as pure numbers, about 1 for a city's next best choices."""
    costs = reduced(np.where(np.eye(len(distances), dtype=bool), np.inf, distances))
    unit = _unit(costs)
    return _with_narrow_gaps(np.minimum(costs, 1e12 * unit) / unit)


def _saturated(
    relative: Array, distances: Array, distance_weight: float = 1.0
) -> NDArray[np.float32]:
    """Single precision also rounds away the last bits, in which units of distance differ."""
    weights = distance_weight * _LONGEST_EDGE * np.tanh(relative / _LONGEST_EDGE)
    # The determinant term punishes a loop already. A heavy diagonal would only wall in the runs.
    cities = len(distances)
    weights = np.where(np.eye(cities, dtype=bool), np.clip(cities / 6, 1, 4), weights)
    return np.where(np.isinf(distances), _FORBIDDEN_EDGE, weights).astype(np.float32)


def _unit(edges: Array) -> float:
    """What a city typically pays for its second to sixth choice."""
    choices = np.sort(edges, axis=1)[:, 1:6]
    for costs in (choices[np.isfinite(choices)], edges[np.isfinite(edges)]):
        if costs.any():
            return float(np.minimum(costs, 4 * np.median(costs[costs > 0])).mean())
    return 1.0


def _with_narrow_gaps(weights: Array) -> Array:
    """Shrink the gaps between clusters of cities, and keep the differences between crossings.

    A wide gap costs more than the determinant term can repay, and X would end on subtours. The gap
    between two cities is the longest hop that any path between them must make.
    """
    if len(weights) < 2:
        return weights
    hops = squareform(np.minimum(weights, weights.T), checks=False)
    gaps = squareform(cophenet(linkage(hops, "single")))
    return weights - gaps + _WIDEST_GAP * np.tanh(gaps / _WIDEST_GAP)
