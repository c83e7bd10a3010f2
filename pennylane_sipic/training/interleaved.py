"""The step of ``fused`` for small matrices: a vector holds the same entry of sixteen runs.

So no row is padded to a vector's width, and the algebra is that of a single run. The batch is the
last axis in memory, which NumPy's entrywise operations keep on the way through ``sipic.tsp``.
"""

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
from .vector_algebra import log
from .vectors import WIDTH, Vector, entry, load, repeated, square_root, store

LARGEST_INTERLEAVED = 12  # cities; beyond that rows nearly fill a vector


def train_interleaved(
    measure: Measure,
    optimizer: Optimizer,
    weights: Matrices,
    matrices: Matrices,
    schedule: Schedule,
    progresses: Iterable[float],
) -> tuple[Matrices, NDArray[np.float64]]:
    """As ``descent.train``. X comes from ``measure`` at every step."""
    batch, cities, _ = matrices.shape
    runs = WIDTH * math.ceil(batch / WIDTH)
    padded_X, W, E, velocity = (aligned_zeros(cities, cities, runs) for _ in range(4))
    mu, temperature, mean_square = aligned_zeros(3, 1, runs)
    scratch = aligned_zeros(4, cities + 3, cities + 3, WIDTH)  # the algebra takes four at a time
    offset = laplacian_offset(cities).astype(np.float32)
    E.transpose(2, 0, 1)[:batch] = weights
    trained = W.transpose(2, 0, 1)[:batch]
    trained[:] = matrices
    costs = []
    for step, progress in enumerate(progresses):
        if step and not step % REORTHOGONALISE_EVERY:
            trained[:] = reorthogonalised(trained)
        X = measure(trained.copy(order="K")).transpose(1, 2, 0)
        if X.shape != W.shape or X.dtype != W.dtype or not X.flags.carray:
            padded_X[..., :batch] = X
            X = padded_X
        mu[:, :batch, None, None], temperature[:, :batch, None, None] = schedule.at(progress)
        costs.append(np.empty((1, runs), np.float32))
        _step(
            X, W, E, offset, mu, temperature, velocity, mean_square, optimizer.momentum,
            optimizer.stride(step, progress, cities), scratch, costs[-1],
        )  # fmt: skip
    return trained.copy(), np.array(costs, float).reshape(-1, runs).T[:batch]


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
    cities = len(W)
    inverse = scratch[0]
    slope = scratch[1]
    transposed = scratch[2]
    product = scratch[3]
    one = repeated(1)
    for run in range(0, W.shape[2], WIDTH):
        # The cost, and its slope ∂C/∂X.
        heat = load(temperature, (0, run))
        cost = repeated(0)
        for i in range(cities):
            light = repeated(1e-30)
            for j in range(cities):
                light += load(X, (i, j, run))
            scale = one / light
            for j in range(cities):
                x = load(X, (i, j, run)) * scale
                store(inverse, (i, j, 0), entry(offset, (i, j)) - x)
                floored = x + ENTROPY_FLOOR
                linear = heat * log(floored) + load(E, (i, j, run))
                cost += linear * x
                store(slope, (i, j, 0), linear - heat * ENTROPY_FLOOR / floored)
        weight = load(mu, (0, run))
        store(costs, (0, run), cost - weight * log(_invert(inverse, cities)))
        # The gradient for each rotation of two rows.
        for i in range(cities):
            for j in range(cities):
                w = load(W, (i, j, run))
                store(transposed, (j, i, 0), w)
                whole = load(slope, (i, j, 0)) + load(inverse, (j, i, 0)) * weight
                store(slope, (i, j, 0), whole * w)
        _multiply(slope, transposed, product, cities)
        # The velocity is antisymmetric, so only its lower half is kept.
        square = repeated(0)
        for i in range(cities):
            for j in range(i):
                push = load(product, (i, j, 0)) - load(product, (j, i, 0))
                speed = load(velocity, (i, j, run)) * momentum + push
                store(velocity, (i, j, run), speed)
                square += speed * speed
        mean = load(mean_square, (0, run)) * MEMORY + square * (2 * (1 - MEMORY))
        store(mean_square, (0, run), mean)
        rate = repeated(stride / 2) / (square_root(mean) + 1e-12)
        # The Cayley transform, transposed.
        for i in range(cities):
            store(inverse, (i, i, 0), one)
            for j in range(i):
                turn = load(velocity, (i, j, run)) * rate
                store(inverse, (j, i, 0), turn)
                store(inverse, (i, j, 0), turn * -1)
        _invert(inverse, cities)
        _multiply(transposed, inverse, product, cities)
        for i in range(cities):
            for j in range(cities):
                turned = load(product, (j, i, 0)) * 2 - load(transposed, (j, i, 0))
                store(W, (i, j, run), turned)


@inner_kernel
def _multiply(left: Matrices, right: Matrices, product: Matrices, size: int) -> None:
    """Four columns at a time, whose sums stay in registers."""
    for j in range(0, size, 4):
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
    """Gauss-Jordan in place, without pivoting, four columns at a time. Returns the determinant."""
    zero = repeated(0)
    one = determinant = repeated(1)
    for top in range(0, size, 4):
        end = min(top + 4, size)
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
        for i in range(size):
            if i & ~3 != top:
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
