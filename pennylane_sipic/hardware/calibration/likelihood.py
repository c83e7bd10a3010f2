"""The most probable chip near a good guess, and how well the counts pin it down."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.special import xlogy

from ..heaters import Array
from .data import Data
from .model import Prediction
from .unknowns import Unknowns

_FLOOR = 0.1  # counts; keeps a stray count where none is predicted from costing everything
_ROWS_PER_UNKNOWN = 6  # of the random sketch of the information
_AMPLITUDES_AT_A_TIME = 2**17  # fit the cache


def refined(unknowns: Unknowns, start: Array, data: Data, rng: np.random.Generator) -> Array:
    """L-BFGS, in coordinates in which the posterior is nearly round."""
    start = start.copy()
    if not start[unknowns.parts["common_distinguishability"]]:  # at 0 the model skips its slope
        start[unknowns.parts["common_distinguishability"]] = 1e-3
    root = cholesky(information(unknowns, start, data, rng), lower=True)

    def vector_at(point: Array) -> Array:
        return start + solve_triangular(root, point, lower=True, trans="T", check_finite=False)

    def cost(point: Array) -> tuple[float, Array]:
        value, gradient = _cost(unknowns, vector_at(point), data)
        return value, solve_triangular(root, gradient, lower=True, check_finite=False)

    options = {"maxfun": 25, "maxiter": 20, "gtol": 0.02, "ftol": 1e-5}
    origin = np.zeros(len(start))
    return vector_at(minimize(cost, origin, jac=True, method="L-BFGS-B", options=options).x)


def information(unknowns: Unknowns, vector: Array, data: Data, rng: np.random.Generator) -> Array:
    """The inverse of the posterior's covariance."""
    draws = 1  # exact, if each setting has one count
    if not unknowns.layout.projective:
        draws = int(np.ceil(_ROWS_PER_UNKNOWN * len(unknowns) / len(data)))
    total = np.diag(unknowns.spreads**-2)
    for _ in range(draws):
        rows = scores(unknowns, vector, data, rng)
        total += rows.T @ rows / draws
    # With very many counts, rounding would swamp the prior in the directions that no count sees.
    total[np.diag_indices_from(total)] *= 1 + 1e-12
    return total


def scores(unknowns: Unknowns, vector: Array, data: Data, rng: np.random.Generator) -> Array:
    """For each setting a random vector, whose covariance is its Fisher information."""
    rows = []
    for _, prediction in _predictions(unknowns, vector, data):
        signs = rng.choice([-1.0, 1.0], prediction.counts.shape)
        rows.append(prediction.gradients(signs / np.sqrt(prediction.counts.clip(0) + 5 * _FLOOR)))
    return np.concatenate(rows)


def predicted_counts(unknowns: Unknowns, vector: Array, data: Data) -> Array:
    return np.concatenate([p.counts.clip(0) for _, p in _predictions(unknowns, vector, data)])


def _cost(unknowns: Unknowns, vector: Array, data: Data) -> tuple[float, Array]:
    """Minus the logarithm of the posterior, for Poisson counts, and its gradient."""
    gradient = vector / unknowns.spreads**2
    value = vector @ gradient / 2
    for part, prediction in _predictions(unknowns, vector, data):
        soft = np.hypot(prediction.counts, 2 * _FLOOR)
        mean = (prediction.counts + soft) / 2 + 1e-12
        value += np.sum(mean - part.counts + xlogy(part.counts, part.counts / mean))
        gradient += prediction.gradients((mean - part.counts) / soft).sum(axis=0)
    return value, gradient


def _predictions(
    unknowns: Unknowns, vector: Array, data: Data
) -> Iterator[tuple[Data, Prediction]]:
    size = int(
        np.clip(_AMPLITUDES_AT_A_TIME // (data.counts[0].size * unknowns.layout.modes), 8, 512)
    )
    for start in range(0, len(data), size):
        part = data[start : start + size]
        yield part, Prediction(unknowns, vector, part)
