"""The orthogonal matrix nearest to a real one: Q in the polar decomposition A = Q H.

The singular value decomposition (SVD) gives Q. But the SVD has no derivative where two singular
values are equal, as all are for an orthogonal A. The derivative of Q itself divides only by sums of
singular values, so it is computed directly.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._adjoint import with_adjoints
from .._errors import InputError
from .tensors import Tensor, constant, framework, is_traced, namespace, transpose, value

Array = NDArray[np.float64]

_NEWTON_STEPS = 10  # with scaling, 9 reach double precision from a condition number of 1e16
# Two bounds on the least singular value over the largest:
_SINGULAR = 1e-12  # below this, the matrix counts as singular
_SAFE_TO_SQUARE = 1e-3  # below this, AᵀA would lose too many digits


class _Polar(NamedTuple):
    """Q, and the SVD of A: left · diag(stretches) · right."""

    orthogonal: Array
    left: Array
    stretches: Array
    right: Array


def nearest_orthogonal(matrices: Tensor) -> Tensor:
    """Return Q for real matrices of shape (..., N, N). Any framework can differentiate it."""
    numbers = value(matrices)  # None while JAX compiles
    if numbers is None:
        return _by_newton(matrices)
    if not np.isfinite(numbers).all():
        raise InputError("a matrix must be finite to have a nearest orthogonal one")
    polar = _decomposed(numbers.astype(float, copy=False))
    is_numpy = framework(matrices) == "autograd"
    if not is_traced(matrices):
        return polar.orthogonal if is_numpy else namespace(matrices).asarray(polar.orthogonal)
    if (polar.stretches.min(axis=-1) <= _SINGULAR * polar.stretches.max(axis=-1)).any():
        raise InputError(
            "the matrix is singular, so its nearest orthogonal matrix has no derivative; "
            "start from MatrixAnsatz.random"
        )
    return _in_one_step(matrices, polar) if is_numpy else _by_newton(matrices)


def _decomposed(matrices: Array) -> _Polar:
    """Build the SVD from the eigenvectors of AᵀA where that is accurate, since it is faster."""
    sizes = abs(matrices).max(axis=(-2, -1), keepdims=True) + 1e-300  # never 0, to divide by
    scaled = matrices / sizes
    squares, axes = np.linalg.eigh(scaled.mT @ scaled)
    if (squares[..., 0] > _SAFE_TO_SQUARE**2 * squares[..., -1]).all():
        left = scaled @ axes / np.sqrt(squares)[..., None, :]
        stretches = np.sqrt(squares) * sizes[..., 0]
        right = axes.mT
    else:
        left, stretches, right = np.linalg.svd(matrices)
    return _Polar(left @ right, left, stretches, right)


def _adjoint(cotangent: Array, _orthogonal: Array, _matrices: Array, polar: _Polar) -> Array:
    """Turn the gradient by Q into the gradient by A."""
    inner = polar.left.mT @ cotangent.real @ polar.right.mT
    sums = polar.stretches[..., None, :] + polar.stretches[..., :, None]
    return polar.left @ ((inner - inner.mT) / sums) @ polar.right


def _by_newton(matrices: Tensor, *_: Any) -> Tensor:
    """Find Q by Higham's iteration, which any framework can differentiate to any order.

    Each step scales the matrix and its inverse transpose to equal norms, and takes their mean.
    """
    xp = namespace(matrices)

    def norm(matrix: Tensor) -> Tensor:
        return xp.sqrt(xp.sum(xp.square(constant(matrix)), (-2, -1)))[..., None, None]

    for _step in range(_NEWTON_STEPS):
        inverse = transpose(xp.linalg.inv(matrices))
        scale = xp.sqrt(norm(inverse) / norm(matrices))
        matrices = (scale * matrices + inverse / scale) / 2
    return matrices


_in_one_step = with_adjoints(_by_newton, [_adjoint], forward=lambda _, polar: polar.orthogonal)
