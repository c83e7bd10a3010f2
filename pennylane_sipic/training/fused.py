"""The training step of ``descent.py``, compiled as one kernel whose data stay in the CPU's cache.

``descent.py`` gives the equations and their symbols. Here a vector holds sixteen neighbouring
entries of one row, so each matrix is padded with zeros to a multiple of sixteen rows and columns.
The gradient always comes from the chain rule.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import aligned_zeros, has_layout_of, in_place_kernel, inner_kernel
from ..tsp.tour_cost import ENTROPY_FLOOR, Schedule, laplacian_offset
from .descent import MEMORY, SMALLEST_NORM, SMALLEST_ROW_SUM, Optimizer, train_in_place
from .gradients import Measure
from .inverse import Matrices
from .vector_algebra import invert, log, multiply, transpose
from .vectors import WIDTH, load, repeated, store, total

LARGEST_FUSED = 400  # cities; for more, BLAS makes better use of the cache
_GROUP = 4  # the number of runs whose matrices are inverted side by side

# The places in the kernel's scratch array. The last two hold a matrix for each run of a group.
_IDENTITY = 0
_OFFSET = 1
_TRANSPOSED = 2
_PRODUCT = 3
_INVERSES = 4
_SLOPES = _INVERSES + _GROUP


def train_fused(
    measure: Measure,
    optimizer: Optimizer,
    weights: Matrices,
    matrices: Matrices,
    schedule: Schedule,
    progresses: Iterable[float],
) -> tuple[Matrices, NDArray[np.float64]]:
    """Do what ``descent.train`` does. X still comes from ``measure`` at every step."""
    batch, cities, _ = matrices.shape
    padded = WIDTH * math.ceil(cities / WIDTH)
    unpadded = np.s_[:, :cities, :cities]
    padded_X = aligned_zeros(batch, padded, padded)
    W = aligned_zeros(batch, padded, padded)
    W[unpadded] = matrices
    E = aligned_zeros(batch, padded, padded)
    E[unpadded] = weights
    velocity = aligned_zeros(batch, padded, padded)
    mean_square = np.zeros(batch)
    mu = np.empty(batch)
    temperature = np.empty(batch)
    scratch = aligned_zeros(_SLOPES + _GROUP, padded, padded)
    scratch[_IDENTITY] = np.eye(padded)
    scratch[_OFFSET, :cities, :cities] = laplacian_offset(cities)
    determinants = np.empty(_GROUP)

    def take_step(X: NDArray[Any], new_mu: Any, new_temperature: Any, stride: float) -> Any:
        if not has_layout_of(X, W):
            padded_X[unpadded] = X
            X = padded_X
        mu[:] = np.ravel(new_mu)
        temperature[:] = np.ravel(new_temperature)
        costs = np.empty(batch)
        _step(
            cities, X, W, E, mu, temperature, velocity, mean_square, optimizer.momentum, stride,
            scratch, determinants, costs,
        )  # fmt: skip
        return costs

    return train_in_place(take_step, measure, optimizer, W[unpadded], schedule, progresses)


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
    """Update ``W``, ``velocity`` and ``mean_square``, and write each run's cost to ``costs``."""
    identity = scratch[_IDENTITY]
    offset = scratch[_OFFSET]
    transposed = scratch[_TRANSPOSED]
    product = scratch[_PRODUCT]
    for first in range(0, len(W), _GROUP):
        count = min(_GROUP, len(W) - first)
        inverses = scratch[_INVERSES : _INVERSES + count]
        slopes = scratch[_SLOPES:]
        for k in range(count):
            run = first + k
            costs[run] = _entrywise_terms(
                cities, X[run], E[run], temperature[run], offset, inverses[k], slopes[k]
            )
        invert(inverses, cities, identity, determinants)  # L⁻¹ and det L
        for k in range(count):
            run = first + k
            costs[run] -= mu[run] * np.log(determinants[k])
            # G = (∂C/∂X ∘ W) Wᵀ
            transpose(inverses[k], transposed)
            _apply_chain_rule(cities, slopes[k], mu[run], transposed, W[run])
            transpose(W[run], transposed)
            multiply(slopes[k], transposed, product, cities)
            # V ← momentum V + G − Gᵀ
            transpose(product, transposed)
            squared_norm = _update_velocity(cities, velocity[run], momentum, product, transposed)
            mean_square[run] += (1 - MEMORY) * (squared_norm - mean_square[run])
            # I + Ω/2, which is inverted next
            rate = stride / (np.sqrt(mean_square[run]) + SMALLEST_NORM)
            _weighted_sum(cities, rate / 2, velocity[run], 1.0, identity, inverses[k])
        invert(inverses, cities, identity, determinants)
        for k in range(count):
            # W ← 2 (I + Ω/2)⁻¹ W − W, which is the Cayley transform
            multiply(inverses[k], W[first + k], product, cities)
            _weighted_sum(cities, 2.0, product, -1.0, W[first + k], W[first + k])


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
    """Return Σ X (E + T log(X + f)), the cost without its determinant, with X's rows normalised.

    The slope of those terms is written to ``slope``, and L = offset − X to ``laplacian``.
    """
    T = repeated(temperature)
    cost = repeated(0)
    for i in range(cities):
        row_sum = repeated(SMALLEST_ROW_SUM)
        for j in range(0, len(X), WIDTH):
            row_sum += load(X, (i, j))
        scale = np.float32(1) / total(row_sum)
        for j in range(0, len(X), WIDTH):
            x = load(X, (i, j)) * scale
            store(laplacian, (i, j), load(offset, (i, j)) - x)
            floored = x + ENTROPY_FLOOR
            coefficient = T * log(floored) + load(E, (i, j))
            cost += coefficient * x
            store(slope, (i, j), coefficient - T * ENTROPY_FLOOR / floored)
    return total(cost)


@inner_kernel
def _apply_chain_rule(
    cities: int, slope: Matrices, mu: float, inverse_transposed: Matrices, W: Matrices
) -> None:
    """Add the determinant's term μ L⁻ᵀ to ``slope``, and multiply by W, which gives ½ ∂C/∂W."""
    for i in range(cities):
        for j in range(0, len(W), WIDTH):
            whole_slope = load(slope, (i, j)) + load(inverse_transposed, (i, j)) * mu
            store(slope, (i, j), whole_slope * load(W, (i, j)))


@inner_kernel
def _update_velocity(
    cities: int, velocity: Matrices, momentum: float, G: Matrices, G_transposed: Matrices
) -> float:
    """Set V ← momentum V + G − Gᵀ, and return ‖V‖²."""
    squares = repeated(0)
    for i in range(cities):
        for j in range(0, len(velocity), WIDTH):
            gradient = load(G, (i, j)) - load(G_transposed, (i, j))
            v = load(velocity, (i, j)) * momentum + gradient
            store(velocity, (i, j), v)
            squares += v * v
    return total(squares)


@inner_kernel
def _weighted_sum(
    cities: int, a: float, A: Matrices, b: float, B: Matrices, target: Matrices
) -> None:
    """Write a A + b B to ``target``."""
    for i in range(cities):
        for j in range(0, len(A), WIDTH):
            store(target, (i, j), load(A, (i, j)) * a + load(B, (i, j)) * b)
