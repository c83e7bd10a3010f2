"""The logarithm and the linear algebra of the compiled training step, written with vectors.

The matrices are square, and padded with zeros until each row is a whole number of vectors.
``size`` is their number of rows without the padding.
"""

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

BLOCK = 4  # the rows that are handled at once; the loops are written out for exactly four


@inner_kernel
def log(x: Vector) -> Vector:
    """Return the natural logarithm, to within 2e-6.

    With x = 2^e m and r = (m − 1)/(m + 1), log x = e log 2 + 2 (r + r³/3 + r⁵/5 + …).
    """
    exponent, mantissa = exponent_and_mantissa(x)
    r = (mantissa - 1) / (mantissa + 1)
    r_squared = r * r
    return exponent * math.log(2) + r * ((r_squared * (2 / 5) + 2 / 3) * r_squared + 2)


@inner_kernel
def transpose(source: Matrices, target: Matrices) -> None:
    for i in range(0, len(source), WIDTH):
        for j in range(0, len(source), WIDTH):
            transpose_block(source, (i, j), target, (j, i))


@inner_kernel
def multiply(left: Matrices, right: Matrices, product: Matrices, size: int) -> None:
    """Write left @ right to ``product``, four rows at a time, whose sums stay in registers."""
    for j in range(0, len(right), WIDTH):
        for i in range(0, size, BLOCK):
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
    """Invert a few matrices in place by Gauss–Jordan elimination, and write their determinants.

    There is no pivoting (see ``inverse.py``). The pivots are taken in blocks of four rows. Each
    pivot needs a slow division, so the matrices take turns, and their divisions overlap in time.
    """
    for m in range(len(matrices)):
        determinants[m] = 1
        # Complete the last block with rows of the identity. The & rounds down to a whole block.
        for i in range(size, (size + (BLOCK - 1)) & -BLOCK):
            for j in range(0, len(identity), WIDTH):
                store(matrices, (m, i, j), load(identity, (i, j)))
    for top in range(0, size, BLOCK):
        for pivot in range(top, top + BLOCK):
            for m in range(len(matrices)):
                determinants[m] *= matrices[m, pivot, pivot]
                _eliminate_within_block(matrices[m], pivot, identity)
        for m in range(len(matrices)):
            _eliminate_outside_block(matrices[m], size, top, identity)


@inner_kernel
def _eliminate_within_block(matrix: Matrices, pivot: int, identity: Matrices) -> None:
    """Divide the pivot's row by the pivot, and eliminate its column from the rest of its block."""
    # Flipping the two lowest bits gives the other three rows of the block.
    a = pivot ^ 1
    b = pivot ^ 2
    c = pivot ^ 3
    reciprocal = repeated(np.float32(1) / matrix[pivot, pivot])
    factor_a = entry(matrix, (a, pivot))
    factor_b = entry(matrix, (b, pivot))
    factor_c = entry(matrix, (c, pivot))
    for j in range(0, len(matrix), WIDTH):
        # With this added, the pivot's column becomes a column of the inverse instead of zeros.
        unit = load(identity, (pivot, j))
        row = (load(matrix, (pivot, j)) + unit) * reciprocal
        store(matrix, (a, j), load(matrix, (a, j)) - factor_a * row)
        store(matrix, (b, j), load(matrix, (b, j)) - factor_b * row)
        store(matrix, (c, j), load(matrix, (c, j)) - factor_c * row)
        store(matrix, (pivot, j), row - unit)


@inner_kernel
def _eliminate_outside_block(matrix: Matrices, size: int, top: int, identity: Matrices) -> None:
    """Eliminate the four columns from ``top`` on, in all rows outside the block at ``top``."""
    # Those columns hold the factors, so the loop goes round the row and overwrites them last.
    j = top & -WIDTH
    for _ in range(0, len(matrix), WIDTH):
        j = 0 if j + WIDTH == len(matrix) else j + WIDTH
        first = load(matrix, (top, j)) + load(identity, (top, j))
        second = load(matrix, (top + 1, j)) + load(identity, (top + 1, j))
        third = load(matrix, (top + 2, j)) + load(identity, (top + 2, j))
        fourth = load(matrix, (top + 3, j)) + load(identity, (top + 3, j))
        for i in range(size):
            top_of_its_block = i & -BLOCK
            if top_of_its_block != top:
                row = load(matrix, (i, j)) - entry(matrix, (i, top)) * first
                row -= entry(matrix, (i, top + 1)) * second
                row -= entry(matrix, (i, top + 2)) * third
                store(matrix, (i, j), row - entry(matrix, (i, top + 3)) * fourth)
