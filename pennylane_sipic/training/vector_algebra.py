"""Parts of kernels: linear algebra on square matrices, padded with zeros to whole vectors."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._jit import inner_kernel
from .inverse import Matrices
from .vectors import (
    WIDTH,
    Vector,
    entry,
    exponent_and_mantissa,
    load,
    repeated,
    store,
    transpose_block,
)


@inner_kernel
def log(x: Vector) -> Vector:
    """To 2e-6, by the series of log m = 2 artanh((m − 1)/(m + 1))."""
    exponent, mantissa = exponent_and_mantissa(x)
    ratio = (mantissa - 1) / (mantissa + 1)
    square = ratio * ratio
    return exponent * math.log(2) + ratio * ((square * (2 / 5) + 2 / 3) * square + 2)


@inner_kernel
def transpose(source: Matrices, target: Matrices) -> None:
    for i in range(0, len(source), WIDTH):
        for j in range(0, len(source), WIDTH):
            transpose_block(source, (i, j), target, (j, i))


@inner_kernel
def multiply(left: Matrices, right: Matrices, product: Matrices, size: int) -> None:
    """Four rows at a time, whose sums stay in registers."""
    for j in range(0, len(right), WIDTH):
        for i in range(0, size, 4):
            first = second = third = fourth = repeated(0)
            for k in range(size):
                row = load(right, (k, j))
                first += entry(left, (i, k)) * row
                second += entry(left, (i + 1, k)) * row
                third += entry(left, (i + 2, k)) * row
                fourth += entry(left, (i + 3, k)) * row
            store(product, (i, j), first)
            store(product, (i + 1, j), second)
            store(product, (i + 2, j), third)
            store(product, (i + 3, j), fourth)


@inner_kernel
def invert(
    matrices: Matrices, size: int, identity: Matrices, determinants: NDArray[np.float64]
) -> None:
    """Gauss-Jordan in place, without pivoting, four columns at a time.

    Each pivot waits for a division, so a few matrices take turns.
    """
    for m in range(len(matrices)):
        determinants[m] = 1
        for i in range(size, (size + 3) & ~3):
            for j in range(0, len(identity), WIDTH):
                store(matrices, (m, i, j), load(identity, (i, j)))
    for top in range(0, size, 4):
        for pivot in range(top, top + 4):
            for m in range(len(matrices)):
                determinants[m] *= matrices[m, pivot, pivot]
                _eliminate_among_four(matrices[m], pivot, identity)
        for m in range(len(matrices)):
            _eliminate_from_the_rest(matrices[m], size, top, identity)


@inner_kernel
def _eliminate_among_four(matrix: Matrices, pivot: int, identity: Matrices) -> None:
    a = pivot ^ 1
    b = pivot ^ 2
    c = pivot ^ 3
    reciprocal = repeated(np.float32(1) / matrix[pivot, pivot])
    of_a = entry(matrix, (a, pivot))
    of_b = entry(matrix, (b, pivot))
    of_c = entry(matrix, (c, pivot))
    for j in range(0, len(matrix), WIDTH):
        unit = load(identity, (pivot, j))  # turns the pivot's column into the inverse's, not zero
        row = (load(matrix, (pivot, j)) + unit) * reciprocal
        store(matrix, (a, j), load(matrix, (a, j)) - of_a * row)
        store(matrix, (b, j), load(matrix, (b, j)) - of_b * row)
        store(matrix, (c, j), load(matrix, (c, j)) - of_c * row)
        store(matrix, (pivot, j), row - unit)


@inner_kernel
def _eliminate_from_the_rest(matrix: Matrices, size: int, top: int, identity: Matrices) -> None:
    j = top & -WIDTH
    for _ in range(0, len(matrix), WIDTH):
        j = 0 if j + WIDTH == len(matrix) else j + WIDTH  # the factors' own columns come last
        first = load(matrix, (top, j)) + load(identity, (top, j))
        second = load(matrix, (top + 1, j)) + load(identity, (top + 1, j))
        third = load(matrix, (top + 2, j)) + load(identity, (top + 2, j))
        fourth = load(matrix, (top + 3, j)) + load(identity, (top + 3, j))
        for i in range(size):
            if i & ~3 != top:
                row = load(matrix, (i, j)) - entry(matrix, (i, top)) * first
                row -= entry(matrix, (i, top + 1)) * second
                row -= entry(matrix, (i, top + 2)) * third
                store(matrix, (i, j), row - entry(matrix, (i, top + 3)) * fourth)
