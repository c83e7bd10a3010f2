"""Fast inverses of a batch of matrices, which are most of the work of a training step in NumPy.

Training inverts two matrices, (1 + 0.1/N) I − X + J/N and I + Ω/2 (see ``descent.py``). Both have
positive leading minors, so elimination never meets a zero on the diagonal and needs no pivoting.
That makes it four to eight times faster than ``np.linalg.inv``.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel

Matrices = NDArray[np.float32]

_LARGEST_DIRECT = 24  # rows; a larger matrix is split into four blocks
_PADDED_ROW = 32  # rows of this length fill whole vector registers


def invert(matrices: Matrices) -> tuple[Matrices, NDArray[np.float64]]:
    """Return the inverses of a (batch, N, N) array, and the logarithms of its determinants.

    A large matrix is split into blocks. With the Schur complement S = D − C A⁻¹ B,

        [A  B]⁻¹   [A⁻¹ + A⁻¹ B S⁻¹ C A⁻¹   −A⁻¹ B S⁻¹]
        [C  D]   = [−S⁻¹ C A⁻¹               S⁻¹      ]

    and the determinant is det A det S.
    """
    size = matrices.shape[-1]
    if size <= _LARGEST_DIRECT:
        return _gauss_jordan(np.ascontiguousarray(matrices), _PADDED_ROW)
    first = slice(size // 2)
    second = slice(size // 2, size)
    A = matrices[:, first, first]
    B = matrices[:, first, second]
    C = matrices[:, second, first]
    D = matrices[:, second, second]
    A_inverse, log_det_A = invert(A)
    A_inverse_B = A_inverse @ B
    S_inverse, log_det_S = invert(D - C @ A_inverse_B)
    S_inverse_C_A_inverse = S_inverse @ (C @ A_inverse)
    inverses = np.empty_like(matrices)
    inverses[:, first, first] = A_inverse + A_inverse_B @ S_inverse_C_A_inverse
    inverses[:, first, second] = -(A_inverse_B @ S_inverse)
    inverses[:, second, first] = -S_inverse_C_A_inverse
    inverses[:, second, second] = S_inverse
    return inverses, log_det_A + log_det_S


@kernel
def _gauss_jordan(matrices: Matrices, width: int) -> tuple[Matrices, NDArray[np.float64]]:
    """Invert each matrix by Gauss–Jordan elimination, in a copy with rows padded to ``width``."""
    batch, size, _ = matrices.shape
    inverses = np.empty_like(matrices)
    log_determinants = np.empty(batch)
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
            # With this added, column k becomes a column of the inverse instead of zeros.
            pivot_row[k] += reciprocal
            for i in range(size):
                factor = work[i, k]
                for j in range(width):
                    work[i, j] -= factor * pivot_row[j]
            pivot_row[k] = reciprocal
            for j in range(width):
                work[k, j] = pivot_row[j]
        log_determinants[item] = np.log(determinant)
        for i in range(size):
            for j in range(size):
                inverses[item, i, j] = work[i, j]
    return inverses, log_determinants
