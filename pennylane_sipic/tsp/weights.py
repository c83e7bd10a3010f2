"""Turning distances into the dimensionless edge weights E of the default cost.

The distances are first made *relative*: reduced by the row and column minima, and divided by what
a city typically pays for its next best choices. They are then *saturated*, so that a few very long
edges do not dominate the gradient. docs/method.md lists the steps.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform

from .distances import Array, reduced

Weights = NDArray[np.float32]

# These are weights, in the unit of the relative distances.
_WIDEST_GAP = 1.0
_LONGEST_EDGE = 8.0
_FORBIDDEN_EDGE = 24.0
_FORBIDDEN_MARGIN = 4.0  # above the longest allowed edge
_LONGEST_IN_A_WINDOW = 5.5
_FORBIDDEN_IN_A_WINDOW = 6.5

# The random bias of the restarts.
_UNBIASED_RUNS = 8
_RUNS_TO_FULL_BIAS = 64
_SPREAD_OF_LOG_SCALE = 1.3  # at full bias
_SPREAD_OF_EDGES = 0.4

_FEW_CITIES = 5
_OUTLIER = 4  # a value counts for at most this many times a typical one


def without_fillers(distances: Array) -> Array:
    """Replace fillers by inf. They are huge numbers that stand for missing roads.

    Left in, they would flatten all other weights. A number is a filler if it is longer than any
    tour of the shorter edges could be, and those edges connect all the cities.
    """
    lengths = np.unique(distances[(distances > 0) & (distances < np.inf)])
    is_before_a_jump = lengths[1:] / max(len(distances), 10) > lengths[:-1]
    for longest_road in lengths[:-1][is_before_a_jump]:
        is_a_road = distances <= longest_road
        components, _ = connected_components(is_a_road, connection="strong")
        if components == 1:
            return np.where(is_a_road, distances, np.inf)
    return distances


def edge_weights(distances: Array) -> Weights:
    """Return E for an (N, N) distance matrix."""
    return _saturated(_relative(distances), distances)


def varied_weights(
    distances: Array, rng: np.random.Generator, runs: range, distance_weight: float
) -> Weights:
    """Return E for each of some restarts, with the allowed edges scaled by ``distance_weight``.

    Annealing can lead every run away from the best tour. So only the first few runs get E itself,
    and the later ones get a growing random bias.
    """
    relative = _relative(distances)[None]
    if runs[-1] > _UNBIASED_RUNS:
        bias = np.clip((np.array(runs) - _UNBIASED_RUNS) / _RUNS_TO_FULL_BIAS, 0, 1)[:, None, None]
        scale = np.exp(_SPREAD_OF_LOG_SCALE * bias * rng.standard_normal((len(runs), 1, 1)))
        noise = rng.standard_normal((len(runs), *distances.shape))
        relative = relative * scale + _SPREAD_OF_EDGES * bias * noise
    weights = _saturated(relative, distances, distance_weight)
    # Heavy forbidden edges would take up most of a normalised gradient step.
    is_forbidden = np.isinf(distances)
    is_allowed = ~is_forbidden & ~np.eye(len(distances), dtype=bool)
    weights[:, is_forbidden] = weights[:, is_allowed].max(initial=0) + _FORBIDDEN_MARGIN
    return weights


def biased_weights(
    distances: Array, rng: np.random.Generator, bias: float, distance_weight: float = 1.0
) -> Weights:
    """Return E for a run from counts, with a random error of size ``bias`` on each edge."""
    relative = _relative(distances) + bias * rng.standard_normal(distances.shape)
    if len(distances) > _FEW_CITIES:
        return _saturated(relative, distances, distance_weight)
    # With so few cities even the best tour has long edges, so saturation sets in three times later.
    weights = 3 * _saturated(relative / 3, distances, distance_weight)
    np.fill_diagonal(weights, 0.5)
    return weights


def window_weights(distances: Array) -> Weights:
    """Return E for a (batch, k, k) array of windows, whose runs are too short for finer work."""
    pieces = distances.shape[-1]
    diagonal = np.eye(pieces, dtype=bool)
    # For the reduction the batch axis goes last, where NumPy's minima are vectorised.
    costs = np.where(diagonal[..., None], np.inf, np.moveaxis(distances, 0, -1).copy())
    costs = np.moveaxis(reduced(costs), -1, 0).copy()
    relative = np.minimum(costs / _window_units(costs)[:, None, None], 1e6).astype(np.float32)
    weights = relative / np.sqrt(1 + np.square(relative / _LONGEST_IN_A_WINDOW))
    weights[costs == np.inf] = _FORBIDDEN_IN_A_WINDOW
    weights[:, diagonal] = min(pieces / 8, 1.5)
    return weights


def _window_units(costs: Array) -> Array:
    """Return a unit of distance for each window, from its pieces' second to fourth choices.

    A window's own scale is too noisy, so the unit is about the geometric mean of that and the scale
    of the whole batch. It is therefore computed as a product of square roots of scales.
    """
    pieces = costs.shape[-1]
    choices = np.sort(costs)[..., 1:4]
    piece_roots = np.sqrt(np.einsum("bij->bi", np.where(choices < np.inf, choices, 0)) / 3)
    # A few far pieces must not set the scale of a window, nor a few windows that of the batch.
    usual = np.sort(piece_roots)[:, 2 * pieces // 3 - 1, None]
    piece_roots = np.where(usual > 0, np.minimum(piece_roots, _OUTLIER * usual), piece_roots)
    roots = piece_roots.mean(axis=1)
    median = np.median(roots[roots > 0]) if roots.any() else 1.0
    batch_roots = np.where(roots > 0, np.clip(median, roots / _OUTLIER, _OUTLIER * roots), median)
    return (roots + 0.05 * batch_roots) * batch_roots  # the small term keeps the unit above 0


def _relative(distances: Array) -> Array:
    """Return the distances as pure numbers, which are about 1 for a city's next best choices."""
    costs = reduced(np.where(np.eye(len(distances), dtype=bool), np.inf, distances))
    unit = _unit(costs)
    return _with_narrow_gaps(np.minimum(costs, 1e12 * unit) / unit)


def _saturated(relative: Array, distances: Array, distance_weight: float = 1.0) -> Weights:
    """Cap the relative distances smoothly, and fill in the diagonal and the forbidden edges."""
    weights = distance_weight * _LONGEST_EDGE * np.tanh(relative / _LONGEST_EDGE)
    # The determinant term already punishes staying in a city. A heavy diagonal would trap runs.
    cities = len(distances)
    weights = np.where(np.eye(cities, dtype=bool), np.clip(cities / 6, 1, 4), weights)
    # Single precision also rounds away the last bits, which depend on the unit of distance.
    return np.where(np.isinf(distances), _FORBIDDEN_EDGE, weights).astype(np.float32)


def _unit(edges: Array) -> float:
    """Return what a city typically pays for its second to sixth choice, or else for any edge."""
    choices = np.sort(edges, axis=1)[:, 1:6]
    for costs in (choices[np.isfinite(choices)], edges[np.isfinite(edges)]):
        if costs.any():
            return float(np.minimum(costs, _OUTLIER * np.median(costs[costs > 0])).mean())
    return 1.0


def _with_narrow_gaps(weights: Array) -> Array:
    """Shrink the gaps between clusters of cities, but keep the differences between crossings.

    A wide gap costs more than the determinant term can repay, and X would end on subtours. The gap
    between two cities is the longest hop that every path between them must make, which
    single-linkage clustering finds.
    """
    if len(weights) < 2:
        return weights
    hops = squareform(np.minimum(weights, weights.T), checks=False)
    gaps = squareform(cophenet(linkage(hops, "single")))
    return weights - gaps + _WIDEST_GAP * np.tanh(gaps / _WIDEST_GAP)
