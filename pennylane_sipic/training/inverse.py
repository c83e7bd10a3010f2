"""Batched inverses of matrices that need no pivoting, which is most of a training step.

Both matrices that training inverts, (1 + 0.1/N) I − X + J/N and I + Ω/2, have positive leading
minors. Skipping the pivot search makes this four to eight times faster than ``np.linalg.inv``.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel

Matrices = NDArray[np.float32]

_LARGEST_LEAF = 24
_ROW = 32  # rows padded to this length fill whole vector registers


def invert(matrices: Matrices) -> tuple[Matrices, NDArray[np.float64]]:
    """The inverses of a (batch, N, N) array and the logarithms of its determinants."""
    size = matrices.shape[-1]
    if size <= _LARGEST_LEAF:
        return _gauss_jordan(np.ascontiguousarray(matrices), _ROW)
    top = slice(size // 2)
    bottom = slice(size // 2, size)
    corner, corner_log = invert(matrices[:, top, top])
    right = corner @ matrices[:, top, bottom]
    below = matrices[:, bottom, top] @ corner
    schur, schur_log = invert(matrices[:, bottom, bottom] - matrices[:, bottom, top] @ right)
    lower_left = schur @ below
    inverses = np.empty_like(matrices)
    inverses[:, top, top] = corner + right @ lower_left
    inverses[:, top, bottom] = -(right @ schur)
    inverses[:, bottom, top] = -lower_left
    inverses[:, bottom, bottom] = schur
    return inverses, corner_log + schur_log


@kernel
def _gauss_jordan(matrices: Matrices, width: int) -> tuple[Matrices, NDArray[np.float64]]:
    batch, size, _ = matrices.shape
    inverses = np.empty_like(matrices)
    logs = np.empty(batch)
    work = np.zeros((size, width), np.float32)
    pivot_row = np.zeros(width, np.float32)
    for item in range(batch):
        for i in range(size):
            for j in range(size):
                work[i, j] = matrices[item, i, j]
        determinant = 1.0
        for k in range(size):
            determinant *= work[k, k]
            reciprocal = np.float32(1) / work[k, k]
            for j in range(width):
                pivot_row[j] = work[k, j] * reciprocal
            pivot_row[k] += reciprocal  # so that column k turns into the inverse's, not into zero
            for i in range(size):
                factor = work[i, k]
                for j in range(width):
                    work[i, j] -= factor * pivot_row[j]
            pivot_row[k] = reciprocal
            for j in range(width):
                work[k, j] = pivot_row[j]
        logs[item] = np.log(determinant)
        for i in range(size):
            for j in range(size):
                inverses[item, i, j] = work[i, j]
    return inverses, logs
