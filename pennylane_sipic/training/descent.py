"""Gradient descent of the default cost on the orthogonal group, for a batch of runs at once.

The cost, with J the matrix of ones and f = ``ENTROPY_FLOOR``, is

    C(X) = Σ E_ij X_ij − μ log det L + T Σ X_ij log(X_ij + f),   L = (1 + 0.1/N) I − X + J/N.

One step measures X, and then computes

    G = (∂C/∂X ∘ W) Wᵀ               the gradient; ∘ multiplies entry by entry
    V ← momentum V + G − Gᵀ          the velocity, which is antisymmetric
    m ← MEMORY m + (1 − MEMORY) ‖V‖²  the running mean square
    Ω = stride V / √m                the generator of the step's rotation
    W ← (I + Ω/2)⁻¹ (I − Ω/2) W      the Cayley transform, which keeps W orthogonal

``train`` does this in NumPy. ``fused.py`` and ``interleaved.py`` compile the same step.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tsp.tour_cost import ENTROPY_FLOOR, Schedule, laplacian_offset
from .gradients import GradientEstimator, Measure, by_chain_rule
from .inverse import Matrices, invert

# Takes X, μ, T and the stride, updates the matrices in place, and returns the cost of each run.
CompiledStep = Callable[[NDArray[Any], Any, Any, float], NDArray[Any]]

MEMORY = 0.9  # the share of the running mean square that each step keeps
# These two prevent a division by zero, for a row of X with no light and for a run at rest.
SMALLEST_ROW_SUM = 1e-30
SMALLEST_NORM = 1e-12

_REORTHOGONALISE_EVERY = 64  # steps
_FIRST_MU_RANGE = (0.75, 1.6)
_FIRST_TEMPERATURE_RANGE = (0.45, 0.7)  # as a share of the first μ


@dataclass(frozen=True)
class Optimizer:
    """The settings of gradient descent with momentum and a normalised step.

    Attributes:
        estimator: The function that measures X and provides the gradient.
        step: About the angle, in radians, by which a full step turns each row of W.
        decay: The last share of a run, over which the step falls linearly to zero.
        momentum: The share of the velocity that each step keeps.
    """

    estimator: GradientEstimator = by_chain_rule
    step: float = 0.22
    decay: float = 0.75
    momentum: float = 0.87

    def step_at(self, progress: float) -> float:
        return self.step * min(1, (1 - progress) / self.decay)

    def stride(self, step: int, progress: float, cities: int) -> float:
        """Return the norm of Ω, times Adam's correction for a mean square that starts at zero."""
        return self.step_at(progress) * math.sqrt(cities * (1 - MEMORY ** (step + 1)))


def random_matrices(rng: np.random.Generator, batch: int, cities: int) -> Matrices:
    """Draw a batch of random orthogonal matrices."""
    orthogonal, _ = np.linalg.qr(rng.standard_normal((batch, cities, cities)))
    return orthogonal.astype(np.float32)


def cheap_random_matrices(rng: np.random.Generator, batch: int, cities: int) -> Matrices:
    """Draw two sets of about √batch random matrices, and multiply each pair of them.

    Each product is still uniformly random, and any two are independent.
    """
    set_size = math.isqrt(batch - 1) + 1
    left, right = random_matrices(rng, 2 * set_size, cities).reshape(2, set_size, cities, cities)
    return (left[:, None] @ right).reshape(-1, cities, cities)[:batch]


def random_schedule(rng: np.random.Generator, batch: int) -> Schedule:
    """Draw a schedule for each run. Runs with the same schedule tend to end on the same tour."""
    shape = (batch, 1, 1)
    lowest, highest = _FIRST_MU_RANGE
    mu = np.exp(rng.uniform(np.log(lowest), np.log(highest), shape))
    temperature = mu * rng.uniform(*_FIRST_TEMPERATURE_RANGE, shape)
    return Schedule(mu.astype(np.float32), temperature.astype(np.float32))


def reorthogonalised(matrices: NDArray[Any]) -> NDArray[Any]:
    """Take one Newton–Schulz step, which squares the error of nearly orthogonal matrices."""
    return 1.5 * matrices - 0.5 * (matrices @ matrices.mT) @ matrices


def train(
    measure: Measure,
    optimizer: Optimizer,
    weights: Matrices,
    matrices: Matrices,
    schedule: Schedule,
    progresses: Iterable[float],
) -> tuple[Matrices, NDArray[np.float64]]:
    """Anneal a batch of matrices W on their edge weights E, with one step for each progress.

    Returns the trained matrices, and the costs on the way with the shape (batch, steps).
    """
    batch, cities, _ = matrices.shape
    identity = np.eye(cities, dtype=np.float32)
    velocity = np.zeros_like(matrices)
    mean_square = np.zeros(batch, np.float32)
    costs = []
    for step, progress in enumerate(progresses):
        X, pullback = optimizer.estimator(measure, matrices)
        mu, temperature = np.reshape(schedule.at(progress), (2, -1, 1, 1)).astype(np.float32)
        cost, slope = cost_and_slope(X, weights, mu, temperature)
        costs.append(cost)
        gradient = pullback(slope)
        velocity *= optimizer.momentum
        velocity += gradient
        velocity -= gradient.mT
        mean_square += (1 - MEMORY) * (_inner_product(velocity, velocity) - mean_square)
        norm = np.sqrt(mean_square / (1 - MEMORY ** (step + 1))) + SMALLEST_NORM
        rate = optimizer.step_at(progress) * cities**0.5 / norm
        # The Cayley transform (I + Ω/2)⁻¹ (I − Ω/2) equals 2 (I + Ω/2)⁻¹ − I.
        inverses, _ = invert(velocity * (rate / 2)[:, None, None] + identity)
        rotated = inverses @ matrices
        rotated *= 2
        rotated -= matrices
        matrices = rotated
        if step % _REORTHOGONALISE_EVERY == 0:
            matrices = reorthogonalised(matrices)
    return matrices, np.array(costs).T


def train_in_place(
    take_step: CompiledStep,
    measure: Measure,
    optimizer: Optimizer,
    matrices: Matrices,
    schedule: Schedule,
    progresses: Iterable[float],
) -> tuple[Matrices, NDArray[np.float64]]:
    """Run the loop of ``train`` around a compiled step. ``matrices`` is a view of the step's W."""
    batch, cities, _ = matrices.shape
    costs = []
    for step, progress in enumerate(progresses):
        if step > 0 and step % _REORTHOGONALISE_EVERY == 0:
            matrices[:] = reorthogonalised(matrices)
        X = measure(matrices.copy(order="K"))  # a copy, since the device may keep it
        mu, temperature = schedule.at(progress)
        costs.append(take_step(X, mu, temperature, optimizer.stride(step, progress, cities)))
    return matrices.copy(), np.array(costs, float).reshape(-1, batch).T


def cost_and_slope(
    X: NDArray[Any], weights: Matrices, mu: Matrices, temperature: Matrices
) -> tuple[NDArray[np.float64], Matrices]:
    """Return the cost C and its slope ∂C/∂X, for each X of a batch.

    The slope is E + T log(X + f) − T f/(X + f) + μ L⁻ᵀ. It omits a constant in each row, which has
    no effect because a rotation keeps the sum of each row of X.
    """
    cities = X.shape[-1]
    X = X.astype(np.float32, order="C")
    rows = X.reshape(-1, cities)  # a view, so that the next line normalises X
    rows /= np.maximum(np.einsum("ij->i", rows), SMALLEST_ROW_SUM)[:, None]
    inverses, log_determinants = invert(laplacian_offset(cities).astype(np.float32) - X)
    floored = X + np.float32(ENTROPY_FLOOR)
    slope = temperature * np.log(floored)
    slope += weights
    costs = _inner_product(slope, X) - mu[:, 0, 0] * log_determinants
    slope -= (temperature * ENTROPY_FLOOR) / floored
    slope += mu * inverses.mT
    return costs, slope


def _inner_product(left: Matrices, right: Matrices) -> NDArray[np.float32]:
    return np.vecdot(left.reshape(len(left), -1), right.reshape(len(right), -1))
