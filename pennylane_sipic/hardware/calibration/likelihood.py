"""Refinement: the most probable vector near a good guess, and how well the counts pin it down."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.special import xlogy

from ..heaters import Array
from .data import Data
from .model import Prediction
from .unknowns import Unknowns

# A prediction of no counts is raised to this, or one stray count would have an infinite cost.
_COUNT_FLOOR = 0.1
_VARIANCE_FLOOR = 0.5  # in counts; it keeps a dark output's information finite
_SCORES_PER_UNKNOWN = 6  # random score vectors, from which the Fisher information is estimated
_SLIGHT_DISTINGUISHABILITY = 1e-3
_LBFGS_OPTIONS = {"maxfun": 25, "maxiter": 20, "gtol": 0.02, "ftol": 1e-5}
# The settings are predicted in chunks that fit the processor's cache.
_AMPLITUDES_PER_CHUNK = 2**17
_MIN_CHUNK = 8
_MAX_CHUNK = 1024


class Posterior(NamedTuple):
    """A Gaussian approximation of the posterior.

    Attributes:
        vector: Its mean.
        factor: The lower Cholesky factor of its information matrix, the inverse of the covariance.
    """

    vector: Array
    factor: Array

    def deviations(self, whitened: Array) -> Array:
        """Departures from the mean, given in coordinates whose covariance is the identity."""
        return solve_triangular(self.factor, whitened, lower=True, trans="T", check_finite=False)

    def covariance(self, columns: slice | list[int] = slice(None)) -> Array:
        """The covariance matrix, or some of its columns."""
        return cho_solve((self.factor, True), np.eye(len(self.vector))[:, columns])


def refined(unknowns: Unknowns, start: Array, data: Data, rng: np.random.Generator) -> Posterior:
    """Maximise the posterior with L-BFGS. Whitened coordinates let it converge in a few steps."""
    start = start.copy()
    distinguishability = unknowns.named(start)["common_distinguishability"]
    if not distinguishability:  # at exactly 0, the model skips the derivative by it
        distinguishability[:] = _SLIGHT_DISTINGUISHABILITY
    around = posterior_at(unknowns, start, data, rng)

    def cost(whitened: Array) -> tuple[float, Array]:
        value, gradient = _cost(unknowns, start + around.deviations(whitened), data)
        return value, solve_triangular(around.factor, gradient, lower=True, check_finite=False)

    with np.errstate(all="ignore"):  # a trial step may go anywhere
        origin = np.zeros(len(start))
        best = minimize(cost, origin, jac=True, method="L-BFGS-B", options=_LBFGS_OPTIONS)
    if not np.isfinite([best.fun, *best.x]).all():
        return around
    return around._replace(vector=start + around.deviations(best.x))


def posterior_at(
    unknowns: Unknowns, vector: Array, data: Data, rng: np.random.Generator
) -> Posterior:
    """The Gaussian around ``vector`` that has the information of the prior and of the data."""
    draws = 1  # which is exact if each setting gives a single number
    if data.observed.shape[1] > 1:
        draws = int(np.ceil(_SCORES_PER_UNKNOWN * len(unknowns) / len(data)))
    information = np.diag(unknowns.prior_std**-2)
    for _ in range(draws):
        scores = random_scores(unknowns, vector, data, rng)
        information += scores.T @ scores / draws
    # With very many counts, rounding would swamp the prior in the directions that no count sees.
    information[np.diag_indices_from(information)] *= 1 + 1e-12
    return Posterior(vector, cholesky(information, lower=True))


def random_scores(unknowns: Unknowns, vector: Array, data: Data, rng: np.random.Generator) -> Array:
    """For each setting, a random vector whose covariance is that setting's Fisher information."""
    rows = []
    for chunk, prediction in predictions(unknowns, vector, data):
        signs = rng.choice([-1.0, 1.0], prediction.observed.shape)
        variances = (prediction.observed.clip(0) + _VARIANCE_FLOOR) / chunk.weights
        rows.append(prediction.gradients(signs / np.sqrt(variances)))
    return np.concatenate(rows)


def predicted(unknowns: Unknowns, vector: Array, data: Data) -> Data:
    """The same settings, with their expected counts and singles."""
    chunks = [prediction for _, prediction in predictions(unknowns, vector, data)]
    counts = np.concatenate([chunk.counts for chunk in chunks]).clip(0)
    singles = np.concatenate([chunk.singles for chunk in chunks]).clip(0)
    return replace(data, counts=counts, singles=singles)


def predictions(unknowns: Unknowns, vector: Array, data: Data) -> Iterator[tuple[Data, Prediction]]:
    """Go through the data in chunks, and yield each chunk with its prediction."""
    amplitudes_per_setting = data.counts[0].size * unknowns.layout.modes
    size = int(np.clip(_AMPLITUDES_PER_CHUNK // amplitudes_per_setting, _MIN_CHUNK, _MAX_CHUNK))
    for start in range(0, len(data), size):
        # Data that are not sliced keep their cached weights.
        chunk = data if len(data) <= size else data[start : start + size]
        yield chunk, Prediction(unknowns, vector, chunk)


def _cost(unknowns: Unknowns, vector: Array, data: Data) -> tuple[float, Array]:
    """Minus the logarithm of the posterior for Poisson counts, and its gradient."""
    from_the_prior = vector - unknowns.prior_mean
    gradient = from_the_prior / unknowns.prior_std**2
    value = from_the_prior @ gradient / 2
    for chunk, prediction in predictions(unknowns, vector, data):
        # The mean is a smooth form of max(prediction, 0), which is the floor at a prediction of 0.
        smooth_modulus = np.hypot(prediction.observed, 2 * _COUNT_FLOOR)
        mean = (prediction.observed + smooth_modulus) / 2 + 1e-12
        excess = mean - chunk.observed
        value += np.vdot(chunk.weights, excess + xlogy(chunk.observed, chunk.observed / mean))
        gradient += prediction.gradients(chunk.weights * excess / smooth_modulus).sum(axis=0)
    return value, gradient
