"""The most probable chip near a good guess, and how well the counts pin it down."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.special import xlogy

from ..heaters import Array
from .data import Data
from .model import Prediction
from .unknowns import Unknowns

_FLOOR = 0.1  # counts; keeps a stray count where none is predicted from costing everything
_ROWS_PER_UNKNOWN = 6  # of the random sketch of the information
_AMPLITUDES_AT_A_TIME = 2**17  # fit the cache


class Posterior(NamedTuple):
    """A Gaussian around ``vector``, whose covariance is the inverse of root · rootᵀ."""

    vector: Array
    root: Array

    def deviations(self, points: Array) -> Array:
        """From coordinates in which it is round."""
        return solve_triangular(self.root, points, lower=True, trans="T", check_finite=False)

    def covariances(self, entries: slice | list[int]) -> Array:
        """Those columns of the covariance."""
        return cho_solve((self.root, True), np.eye(len(self.vector))[:, entries])


def refined(unknowns: Unknowns, start: Array, data: Data, rng: np.random.Generator) -> Posterior:
    """L-BFGS, in coordinates in which the posterior is nearly round."""
    start = start.copy()
    if not start[unknowns.parts["common_distinguishability"]]:  # at 0 the model skips its slope
        start[unknowns.parts["common_distinguishability"]] = 1e-3
    around = posterior(unknowns, start, data, rng)

    def cost(point: Array) -> tuple[float, Array]:
        value, gradient = _cost(unknowns, start + around.deviations(point), data)
        return value, solve_triangular(around.root, gradient, lower=True, check_finite=False)

    options = {"maxfun": 25, "maxiter": 20, "gtol": 0.02, "ftol": 1e-5}
    with np.errstate(all="ignore"):  # a trial step may go anywhere
        best = minimize(cost, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    if not np.isfinite([best.fun, *best.x]).all():
        return around
    return around._replace(vector=start + around.deviations(best.x))


def posterior(unknowns: Unknowns, vector: Array, data: Data, rng: np.random.Generator) -> Posterior:
    draws = 1  # exact, if each setting has one count
    if data.observed.shape[1] > 1:
        draws = int(np.ceil(_ROWS_PER_UNKNOWN * len(unknowns) / len(data)))
    information = np.diag(unknowns.spreads**-2)
    for _ in range(draws):
        rows = scores(unknowns, vector, data, rng)
        information += rows.T @ rows / draws
    # With very many counts, rounding would swamp the prior in the directions that no count sees.
    information[np.diag_indices_from(information)] *= 1 + 1e-12
    return Posterior(vector, cholesky(information, lower=True))


def scores(unknowns: Unknowns, vector: Array, data: Data, rng: np.random.Generator) -> Array:
    """For each setting a random vector, whose covariance is its Fisher information."""
    rows = []
    for part, prediction in predictions(unknowns, vector, data):
        signs = rng.choice([-1.0, 1.0], prediction.observed.shape)
        variances = (prediction.observed.clip(0) + 5 * _FLOOR) / part.weights
        rows.append(prediction.gradients(signs / np.sqrt(variances)))
    return np.concatenate(rows)


def predicted(unknowns: Unknowns, vector: Array, data: Data) -> Data:
    """The same settings, with their expected counts and singles."""
    parts = [prediction for _, prediction in predictions(unknowns, vector, data)]
    counts = np.concatenate([part.counts for part in parts]).clip(0)
    singles = np.concatenate([part.singles for part in parts]).clip(0)
    return Data(data.currents, data.seconds, counts, singles, data.working)


def predictions(unknowns: Unknowns, vector: Array, data: Data) -> Iterator[tuple[Data, Prediction]]:
    amplitudes = data.counts[0].size * unknowns.layout.modes
    size = int(np.clip(_AMPLITUDES_AT_A_TIME // amplitudes, 8, 1024))
    for start in range(0, len(data), size):
        part = data if len(data) <= size else data[start : start + size]
        yield part, Prediction(unknowns, vector, part)


def _cost(unknowns: Unknowns, vector: Array, data: Data) -> tuple[float, Array]:
    """Minus the logarithm of the posterior, for Poisson counts, and its gradient."""
    gradient = (vector - unknowns.expected) / unknowns.spreads**2
    value = (vector - unknowns.expected) @ gradient / 2
    for part, prediction in predictions(unknowns, vector, data):
        soft = np.hypot(prediction.observed, 2 * _FLOOR)
        mean = (prediction.observed + soft) / 2 + 1e-12
        excess = mean - part.observed
        value += np.vdot(part.weights, excess + xlogy(part.observed, part.observed / mean))
        gradient += prediction.gradients(part.weights * excess / soft).sum(axis=0)
    return value, gradient
