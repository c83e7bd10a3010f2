"""The training step of ``descent.py``, compiled for small matrices.

``descent.py`` gives the equations and their symbols. A short row would leave most of a vector
empty, so here a vector holds the same entry of sixteen different runs. The code therefore reads
like that of a single run. Arrays are indexed [row, column, run]. NumPy's entrywise operations keep
that order in memory, so an X from ``sipic.tsp`` needs no reordering.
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
from .vector_algebra import BLOCK, log
from .vectors import WIDTH, Vector, entry, load, repeated, square_root, store

LARGEST_INTERLEAVED = 12  # cities; with more, a row nearly fills a vector, and fused.py is faster
_SCRATCH_MATRICES = 4


def train_interleaved(
    measure: Measure,
    optimizer: Optimizer,
    weights: Matrices,
    matrices: Matrices,
    schedule: Schedule,
    progresses: Iterable[float],
) -> tuple[Matrices, NDArray[np.float64]]:
    """Do what ``descent.train`` does. X still comes from ``measure`` at every step."""
    batch, cities, _ = matrices.shape
    runs = WIDTH * math.ceil(batch / WIDTH)  # the batch, padded to whole vectors
    padded_X = aligned_zeros(cities, cities, runs)
    W = aligned_zeros(cities, cities, runs)
    _batch_first(W, batch)[:] = matrices
    E = aligned_zeros(cities, cities, runs)
    _batch_first(E, batch)[:] = weights
    velocity = aligned_zeros(cities, cities, runs)
    mu, temperature, mean_square = aligned_zeros(3, 1, runs)
    offset = laplacian_offset(cities).astype(np.float32)
    side = cities + BLOCK - 1  # the last block of rows or columns may reach beyond the matrix
    scratch = aligned_zeros(_SCRATCH_MATRICES, side, side, WIDTH)

    def take_step(X: NDArray[Any], new_mu: Any, new_temperature: Any, stride: float) -> Any:
        X = X.transpose(1, 2, 0)
        if not has_layout_of(X, W):
            padded_X[..., :batch] = X
            X = padded_X
        # A schedule gives numbers, or arrays of shape (batch, 1, 1).
        mu[:, :batch, None, None] = new_mu
        temperature[:, :batch, None, None] = new_temperature
        costs = np.empty((1, runs), np.float32)
        _step(
            X, W, E, offset, mu, temperature, velocity, mean_square, optimizer.momentum, stride,
            scratch, costs,
        )  # fmt: skip
        return costs[0, :batch]

    trained = _batch_first(W, batch)
    return train_in_place(take_step, measure, optimizer, trained, schedule, progresses)


def _batch_first(interleaved: Matrices, batch: int) -> Matrices:
    """Return a view of shape (batch, N, N), without the runs that only pad the batch."""
    return interleaved.transpose(2, 0, 1)[:batch]


@in_place_kernel
def _step(
    X: Matrices,
    W: Matrices,
    E: Matrices,
    offset: Matrices,
    mu: Matrices,
    temperature: Matrices,
    velocity: Matrices,
    mean_square: Matrices,
    momentum: float,
    stride: float,
    scratch: Matrices,
    costs: Matrices,
) -> None:
    """Update ``W``, ``velocity`` and ``mean_square``, and write each run's cost to ``costs``.

    A scratch matrix holds only the sixteen runs at hand, so its last index is always 0.
    """
    cities = len(W)
    inverse = scratch[0]
    slope = scratch[1]
    W_transposed = scratch[2]
    product = scratch[3]
    one = repeated(1)
    for run in range(0, W.shape[2], WIDTH):
        # Normalise the rows of X. Find L = offset − X, the cost, and the slope without μ L⁻ᵀ.
        T = load(temperature, (0, run))
        cost = repeated(0)
        for i in range(cities):
            row_sum = repeated(SMALLEST_ROW_SUM)
            for j in range(cities):
                row_sum += load(X, (i, j, run))
            scale = one / row_sum
            for j in range(cities):
                x = load(X, (i, j, run)) * scale
                store(inverse, (i, j, 0), entry(offset, (i, j)) - x)
                floored = x + ENTROPY_FLOOR
                coefficient = T * log(floored) + load(E, (i, j, run))
                cost += coefficient * x
                store(slope, (i, j, 0), coefficient - T * ENTROPY_FLOOR / floored)
        run_mu = load(mu, (0, run))
        determinant = _invert(inverse, cities)
        store(costs, (0, run), cost - run_mu * log(determinant))
        # G = (∂C/∂X ∘ W) Wᵀ
        for i in range(cities):
            for j in range(cities):
                w = load(W, (i, j, run))
                store(W_transposed, (j, i, 0), w)
                whole_slope = load(slope, (i, j, 0)) + load(inverse, (j, i, 0)) * run_mu
                store(slope, (i, j, 0), whole_slope * w)
        _multiply(slope, W_transposed, product, cities)
        # V ← momentum V + G − Gᵀ. Only the lower half of V is kept, so its squares count twice.
        squares = repeated(0)
        for i in range(cities):
            for j in range(i):
                gradient = load(product, (i, j, 0)) - load(product, (j, i, 0))
                v = load(velocity, (i, j, run)) * momentum + gradient
                store(velocity, (i, j, run), v)
                squares += v * v
        mean = load(mean_square, (0, run)) * MEMORY + squares * (2 * (1 - MEMORY))
        store(mean_square, (0, run), mean)
        half_rate = repeated(stride / 2) / (square_root(mean) + SMALLEST_NORM)
        # Wᵀ ← 2 Wᵀ (I + Ω/2)⁻ᵀ − Wᵀ, which is the Cayley transform, transposed.
        for i in range(cities):
            store(inverse, (i, i, 0), one)
            for j in range(i):
                half_omega = load(velocity, (i, j, run)) * half_rate
                store(inverse, (j, i, 0), half_omega)
                store(inverse, (i, j, 0), half_omega * -1)
        _invert(inverse, cities)
        _multiply(W_transposed, inverse, product, cities)
        for i in range(cities):
            for j in range(cities):
                rotated = load(product, (j, i, 0)) * 2 - load(W_transposed, (j, i, 0))
                store(W, (i, j, run), rotated)


@inner_kernel
def _multiply(left: Matrices, right: Matrices, product: Matrices, size: int) -> None:
    """Write left @ right to ``product``, four columns at a time, whose sums stay in registers."""
    for j in range(0, size, BLOCK):
        for i in range(size):
            first = second = third = fourth = repeated(0)
            for k in range(size):
                factor = load(left, (i, k, 0))
                first += factor * load(right, (k, j, 0))
                second += factor * load(right, (k, j + 1, 0))
                third += factor * load(right, (k, j + 2, 0))
                fourth += factor * load(right, (k, j + 3, 0))
            store(product, (i, j, 0), first)
            store(product, (i, j + 1, 0), second)
            store(product, (i, j + 2, 0), third)
            store(product, (i, j + 3, 0), fourth)


@inner_kernel
def _invert(matrix: Matrices, size: int) -> Vector:
    """Invert the matrix in place by Gauss–Jordan elimination, and return its determinant.

    There is no pivoting (see ``inverse.py``). The pivots are taken in blocks of four rows.
    """
    zero = repeated(0)
    one = repeated(1)
    determinant = one
    for top in range(0, size, BLOCK):
        end = min(top + BLOCK, size)
        # Eliminate each pivot's column from the other rows of the block.
        for pivot in range(top, end):
            determinant = determinant * load(matrix, (pivot, pivot, 0))
            reciprocal = one / load(matrix, (pivot, pivot, 0))
            store(matrix, (pivot, pivot, 0), one)
            for j in range(size):
                store(matrix, (pivot, j, 0), load(matrix, (pivot, j, 0)) * reciprocal)
            for i in range(top, end):
                if i != pivot:
                    factor = load(matrix, (i, pivot, 0))
                    store(matrix, (i, pivot, 0), zero)
                    for j in range(size):
                        rest = load(matrix, (i, j, 0)) - factor * load(matrix, (pivot, j, 0))
                        store(matrix, (i, j, 0), rest)
        # Eliminate all four columns at once from the rows of the other blocks.
        for i in range(size):
            top_of_its_block = i & -BLOCK  # rounds down to a multiple of BLOCK
            if top_of_its_block != top:
                first = load(matrix, (i, top, 0))
                second = load(matrix, (i, top + 1, 0))
                third = load(matrix, (i, top + 2, 0))
                fourth = load(matrix, (i, top + 3, 0))
                for j in range(top, end):
                    store(matrix, (i, j, 0), zero)
                for j in range(size):
                    rest = load(matrix, (i, j, 0)) - first * load(matrix, (top, j, 0))
                    rest -= second * load(matrix, (top + 1, j, 0))
                    rest -= third * load(matrix, (top + 2, j, 0))
                    store(matrix, (i, j, 0), rest - fourth * load(matrix, (top + 3, j, 0)))
    return determinant
