"""The step of ``descent.train`` with the chain rule, as one kernel that works in the cache."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .._jit import aligned_zeros, in_place_kernel, inner_kernel
from ..tsp.tour_cost import ENTROPY_FLOOR, Schedule, laplacian_offset
from .circuit import reorthogonalised
from .descent import MEMORY, REORTHOGONALISE_EVERY, Optimizer
from .gradients import Measure
from .inverse import Matrices
from .vector_algebra import invert, log, multiply, transpose
from .vectors import WIDTH, load, repeated, store, total

LARGEST_FUSED = 400  # cities; beyond that BLAS makes better use of the cache
_TOGETHER = 4  # runs that are inverted side by side


def train_fused(
    measure: Measure,
    optimizer: Optimizer,
    weights: Matrices,
    matrices: Matrices,
    schedule: Schedule,
    progresses: Iterable[float],
) -> tuple[Matrices, NDArray[np.float64]]:
    """As ``descent.train``. X comes from ``measure`` at every step."""
    batch, cities, _ = matrices.shape
    padded = WIDTH * math.ceil(cities / WIDTH)
    inside = np.s_[:, :cities, :cities]
    padded_X, W, E, velocity = (aligned_zeros(batch, padded, padded) for _ in range(4))
    W[inside] = matrices
    E[inside] = weights
    scratch = aligned_zeros(4 + 2 * _TOGETHER, padded, padded)
    scratch[0] = np.eye(padded)
    scratch[1, :cities, :cities] = laplacian_offset(cities)
    mu, temperature = np.empty((2, batch))
    mean_square = np.zeros(batch)
    determinants = np.empty(_TOGETHER)
    costs = []
    for step, progress in enumerate(progresses):
        if step and not step % REORTHOGONALISE_EVERY:
            W[inside] = reorthogonalised(W[inside])
        X = measure(W[inside].copy())
        if X.shape != W.shape or X.dtype != W.dtype or not X.flags.carray:
            padded_X[inside], X = X, padded_X
        mu[:], temperature[:] = map(np.ravel, schedule.at(progress))
        stride = optimizer.stride(step, progress, cities)
        costs.append(np.empty(batch))
        _step(
            cities, X, W, E, mu, temperature, velocity, mean_square, optimizer.momentum, stride,
            scratch, determinants, costs[-1],
        )  # fmt: skip
    return W[inside].copy(), np.array(costs).T


@in_place_kernel
def _step(
    cities: int,
    X: Matrices,
    W: Matrices,
    E: Matrices,
    mu: NDArray[np.float64],
    temperature: NDArray[np.float64],
    velocity: Matrices,
    mean_square: NDArray[np.float64],
    momentum: float,
    stride: float,
    scratch: Matrices,
    determinants: NDArray[np.float64],
    costs: NDArray[np.float64],
) -> None:
    identity = scratch[0]
    offset = scratch[1]
    transposed = scratch[2]
    product = scratch[3]
    for first in range(0, len(W), _TOGETHER):
        count = min(_TOGETHER, len(W) - first)
        inverses = scratch[4 : 4 + count]
        slopes = scratch[4 + _TOGETHER :]
        for k in range(count):
            run = first + k
            costs[run] = _entrywise_terms(
                cities, X[run], E[run], temperature[run], offset, inverses[k], slopes[k]
            )
        invert(inverses, cities, identity, determinants)
        for k in range(count):
            run = first + k
            costs[run] -= mu[run] * np.log(determinants[k])
            transpose(inverses[k], transposed)
            _pull_back(cities, slopes[k], mu[run], transposed, W[run])
            transpose(W[run], transposed)
            multiply(slopes[k], transposed, product, cities)
            transpose(product, transposed)
            square = _accelerate(cities, velocity[run], momentum, product, transposed)
            mean_square[run] += (1 - MEMORY) * (square - mean_square[run])
            rate = stride / (np.sqrt(mean_square[run]) + 1e-12)
            _combine(cities, rate / 2, velocity[run], 1.0, identity, inverses[k])
        invert(inverses, cities, identity, determinants)
        for k in range(count):  # the Cayley transform
            multiply(inverses[k], W[first + k], product, cities)
            _combine(cities, 2.0, product, -1.0, W[first + k], W[first + k])


@inner_kernel
def _entrywise_terms(
    cities: int,
    X: Matrices,
    E: Matrices,
    temperature: float,
    offset: Matrices,
    laplacian: Matrices,
    slope: Matrices,
) -> float:
    """The cost without its determinant. Writes the slope of that, and the determinant's matrix."""
    heat = repeated(temperature)
    cost = repeated(0)
    for i in range(cities):
        light = repeated(1e-30)
        for j in range(0, len(X), WIDTH):
            light += load(X, (i, j))
        scale = np.float32(1) / total(light)
        for j in range(0, len(X), WIDTH):
            x = load(X, (i, j)) * scale
            store(laplacian, (i, j), load(offset, (i, j)) - x)
            floored = x + ENTROPY_FLOOR
            linear = heat * log(floored) + load(E, (i, j))
            cost += linear * x
            store(slope, (i, j), linear - heat * ENTROPY_FLOOR / floored)
    return total(cost)


@inner_kernel
def _pull_back(cities: int, slope: Matrices, mu: float, inverse: Matrices, W: Matrices) -> None:
    """Adds the determinant's slope, and turns ∂C/∂X into half of ∂C/∂W."""
    for i in range(cities):
        for j in range(0, len(W), WIDTH):
            whole = load(slope, (i, j)) + load(inverse, (i, j)) * mu
            store(slope, (i, j), whole * load(W, (i, j)))


@inner_kernel
def _accelerate(
    cities: int, velocity: Matrices, momentum: float, gradient: Matrices, transposed: Matrices
) -> float:
    """Returns the new velocity's squared norm."""
    square = repeated(0)
    for i in range(cities):
        for j in range(0, len(velocity), WIDTH):
            push = load(gradient, (i, j)) - load(transposed, (i, j))
            speed = load(velocity, (i, j)) * momentum + push
            store(velocity, (i, j), speed)
            square += speed * speed
    return total(square)


@inner_kernel
def _combine(cities: int, a: float, A: Matrices, b: float, B: Matrices, target: Matrices) -> None:
    for i in range(cities):
        for j in range(0, len(A), WIDTH):
            store(target, (i, j), load(A, (i, j)) * a + load(B, (i, j)) * b)
