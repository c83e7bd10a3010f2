"""Descent of the default cost on the orthogonal group, for a batch of runs at once.

The device gives X for the matrix W that is set on one register. ∂C/∂X is taken at that measured X,
and since X = W² entry by entry, ∂C/∂W = 2 W ∂C/∂X needs no further measurement.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .inverse import Matrices, invert
from .probe import polished
from .tour_cost import ENTROPY_FLOOR, Schedule, laplacian_offset

Measure = Callable[[Matrices], NDArray[Any]]

_STEP = 0.22  # the root mean square of a rotation's generator, times √N
_SLOWING = 0.75  # the share of a run over which the step falls to zero
_MOMENTUM = 0.87
_MEMORY = 0.9  # of the running mean square that scales the step
_POLISH_EVERY = 64


@dataclass(frozen=True)
class Runs:
    """Where a batch of runs ended: (batch, N, N) matrices and X, and (batch, steps) costs."""

    matrices: Matrices
    correlations: NDArray[Any]
    costs: NDArray[np.float64]


def random_matrices(rng: np.random.Generator, batch: int, cities: int) -> Matrices:
    return np.linalg.qr(rng.standard_normal((batch, cities, cities)))[0].astype(np.float32)


def random_schedule(rng: np.random.Generator, batch: int) -> Schedule:
    """A schedule for each run: a single one tends to give the same tour from every start."""
    determinant = np.exp(rng.uniform(np.log(0.75), np.log(1.6), (batch, 1, 1)))
    temperature = determinant * rng.uniform(0.45, 0.7, (batch, 1, 1))
    return Schedule(determinant.astype(np.float32), temperature.astype(np.float32))


def train(
    measure: Measure,
    weights: Matrices,
    matrices: Matrices,
    schedule: Schedule,
    steps: int,
    on_step: Callable[[], object] = lambda: None,
) -> Runs:
    """Anneal a batch of matrices on edge weights of shape (N, N) or (batch, N, N)."""
    batch, cities, _ = matrices.shape
    identity = np.eye(cities, dtype=np.float32)
    velocity, mean_square = np.zeros_like(matrices), np.zeros(batch, np.float32)
    costs = np.empty((batch, steps))
    for step in range(steps):
        progress = step / steps
        costs[:, step], slope = cost_and_slope(measure(matrices), weights, *schedule.at(progress))
        torque = (slope * matrices) @ np.ascontiguousarray(matrices.mT)
        velocity *= _MOMENTUM
        velocity += torque
        velocity -= torque.mT
        mean_square += (1 - _MEMORY) * (_inner(velocity, velocity) - mean_square)
        norm = np.sqrt(mean_square / (1 - _MEMORY ** (step + 1))) + 1e-12
        rate = _STEP * min(1, (1 - progress) / _SLOWING) * cities**0.5 / norm
        # The Cayley transform (I + Ω/2)⁻¹ (I − Ω/2) is 2 (I + Ω/2)⁻¹ − I.
        turned = invert(velocity * (rate / 2)[:, None, None] + identity)[0] @ matrices
        matrices = 2 * turned - matrices
        if step % _POLISH_EVERY == 0:
            matrices = polished(matrices)
        on_step()
    return Runs(matrices, measure(matrices), costs)


def cost_and_slope(
    X: NDArray[Any], weights: Matrices, determinant: Matrices, temperature: Matrices
) -> tuple[NDArray[np.float64], Matrices]:
    """``TourCost`` and ∂C/∂X of a batch, but for a constant in each row that no rotation feels."""
    cities = X.shape[-1]
    X = X.astype(np.float32)
    X /= np.maximum(X @ np.ones(cities, np.float32), 1e-30)[..., None]
    inverses, log_dets = invert(laplacian_offset(cities).astype(np.float32) - X)
    floored = X + np.float32(ENTROPY_FLOOR)
    slope = temperature * np.log(floored)
    slope += weights
    costs = _inner(slope, X) - determinant[:, 0, 0] * log_dets
    slope -= (temperature * ENTROPY_FLOOR) / floored
    slope += determinant * inverses.mT
    return costs, slope


def _inner(left: Matrices, right: Matrices) -> NDArray[np.float32]:
    return np.vecdot(left.reshape(len(left), -1), right.reshape(len(right), -1))
