"""Descent of the default cost on the orthogonal group, for a batch of runs at once."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tsp.tour_cost import ENTROPY_FLOOR, Schedule, laplacian_offset
from .circuit import reorthogonalised
from .gradients import GradientEstimator, Measure, by_chain_rule
from .inverse import Matrices, invert

MEMORY = 0.9  # of the running mean square that scales the step
REORTHOGONALISE_EVERY = 64


@dataclass(frozen=True)
class Optimizer:
    """Gradient descent with momentum and a normalised step.

    Attributes:
        estimator: where the gradient comes from.
        step: the root mean square of a rotation's generator, times √N.
        decay: the share of a run over which the step falls to zero.
        momentum: the share of the velocity that each step keeps.
    """

    estimator: GradientEstimator = by_chain_rule
    step: float = 0.22
    decay: float = 0.75
    momentum: float = 0.87

    def step_at(self, progress: float) -> float:
        return self.step * min(1, (1 - progress) / self.decay)

    def stride(self, step: int, progress: float, cities: int) -> float:
        """The norm of a step's generator, with Adam's correction of the mean square."""
        return self.step_at(progress) * math.sqrt(cities * (1 - MEMORY ** (step + 1)))


def random_matrices(rng: np.random.Generator, batch: int, cities: int) -> Matrices:
    return np.linalg.qr(rng.standard_normal((batch, cities, cities)))[0].astype(np.float32)


def cheap_random_matrices(rng: np.random.Generator, batch: int, cities: int) -> Matrices:
    """Products of a few. Each is still uniformly random, and any two are independent."""
    few = math.isqrt(batch - 1) + 1
    left, right = random_matrices(rng, 2 * few, cities).reshape(2, few, cities, cities)
    return (left[:, None] @ right).reshape(-1, cities, cities)[:batch]


def random_schedule(rng: np.random.Generator, batch: int) -> Schedule:
    """A schedule for each run: a single one tends to give the same tour from every start."""
    determinant = np.exp(rng.uniform(np.log(0.75), np.log(1.6), (batch, 1, 1)))
    temperature = determinant * rng.uniform(0.45, 0.7, (batch, 1, 1))
    return Schedule(determinant.astype(np.float32), temperature.astype(np.float32))


def train(
    measure: Measure,
    optimizer: Optimizer,
    weights: Matrices,
    matrices: Matrices,
    schedule: Schedule,
    progresses: Iterable[float],
) -> tuple[Matrices, NDArray[np.float64]]:
    """Anneal a batch of matrices on their edge weights, one step for each progress from 0 to 1.

    Returns the matrices, and the (batch, steps) costs on the way.
    """
    batch, cities, _ = matrices.shape
    identity = np.eye(cities, dtype=np.float32)
    velocity = np.zeros_like(matrices)
    mean_square = np.zeros(batch, np.float32)
    costs = []
    for step, progress in enumerate(progresses):
        X, pullback = optimizer.estimator(measure, matrices)
        determinant, temperature = np.reshape(schedule.at(progress), (2, -1, 1, 1)).astype(
            np.float32
        )
        cost, slope = cost_and_slope(X, weights, determinant, temperature)
        costs.append(cost)
        gradient = pullback(slope)
        velocity *= optimizer.momentum
        velocity += gradient
        velocity -= gradient.mT
        mean_square += (1 - MEMORY) * (_inner(velocity, velocity) - mean_square)
        norm = np.sqrt(mean_square / (1 - MEMORY ** (step + 1))) + 1e-12
        rate = optimizer.step_at(progress) * cities**0.5 / norm
        # The Cayley transform (I + Ω/2)⁻¹ (I − Ω/2) is 2 (I + Ω/2)⁻¹ − I.
        turned = invert(velocity * (rate / 2)[:, None, None] + identity)[0] @ matrices
        turned *= 2
        turned -= matrices
        matrices = turned if step % REORTHOGONALISE_EVERY else reorthogonalised(turned)
    return matrices, np.array(costs).T


def cost_and_slope(
    X: NDArray[Any], weights: Matrices, determinant: Matrices, temperature: Matrices
) -> tuple[NDArray[np.float64], Matrices]:
    """``TourCost`` and ∂C/∂X of a batch, but for a constant in each row that no rotation feels."""
    cities = X.shape[-1]
    X = X.astype(np.float32, order="C")
    rows = X.reshape(-1, cities)
    rows /= np.maximum(np.einsum("ij->i", rows), 1e-30)[:, None]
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
