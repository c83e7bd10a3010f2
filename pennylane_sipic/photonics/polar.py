"""The orthogonal matrix nearest to a real one: Q in the polar decomposition A = Q H.

The SVD gives it, but has no derivative where two singular values meet, as all do at an orthogonal
start. Q's own derivative divides only by their sums.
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
_SINGULAR = 1e-12  # the least singular value over the largest
_SAFE_TO_SQUARE = 1e-3  # likewise; below it, AᵀA would lose too many digits


class _Polar(NamedTuple):
    """Q, and the SVD of A: left · diag(stretches) · right."""

    orthogonal: Array
    left: Array
    stretches: Array
    right: Array


def nearest_orthogonal(matrices: Tensor) -> Tensor:
    """For shape (..., N, N). Differentiable to any order, with any framework."""
    numbers = value(matrices)  # None while JAX compiles
    if numbers is None:
        return _by_newton(matrices)
    if not np.isfinite(numbers).all():
        raise InputError("a matrix must be finite to have a nearest orthogonal one")
    polar = _decomposed(numbers.astype(float, copy=False))
    if not is_traced(matrices):
        is_numpy = framework(matrices) == "autograd"
        return polar.orthogonal if is_numpy else namespace(matrices).asarray(polar.orthogonal)
    if (polar.stretches.min(axis=-1) <= _SINGULAR * polar.stretches.max(axis=-1)).any():
        raise InputError(
            "the matrix is singular, so its nearest orthogonal matrix has no derivative; "
            "start from MatrixAnsatz.random"
        )
    return (
        _in_one_step(matrices, polar) if framework(matrices) == "autograd" else _by_newton(matrices)
    )


def _decomposed(matrices: Array) -> _Polar:
    """From the eigenvectors of AᵀA, which are found faster than an SVD."""
    sizes = abs(matrices).max(axis=(-2, -1), keepdims=True) + 1e-300
    scaled = matrices / sizes
    squares, axes = np.linalg.eigh(scaled.mT @ scaled)
    if (squares[..., 0] > _SAFE_TO_SQUARE**2 * squares[..., -1]).all():
        left = scaled @ axes / np.sqrt(squares)[..., None, :]
        stretches, right = np.sqrt(squares) * sizes[..., 0], axes.mT
    else:
        left, stretches, right = np.linalg.svd(matrices)
    return _Polar(left @ right, left, stretches, right)


def _adjoint(cotangent: Array, _: Array, __: Array, polar: _Polar) -> Array:
    inner = polar.left.mT @ cotangent.real @ polar.right.mT
    sums = polar.stretches[..., None, :] + polar.stretches[..., :, None]
    return polar.left @ ((inner - inner.mT) / sums) @ polar.right


def _by_newton(matrices: Tensor, *_: Any) -> Tensor:
    """Higham's iteration: the mean of a matrix and its inverse transpose, scaled to equal norms."""
    xp = namespace(matrices)

    def norm(matrix: Tensor) -> Tensor:
        return xp.sqrt(xp.sum(xp.square(constant(matrix)), (-2, -1)))[..., None, None]

    for _step in range(_NEWTON_STEPS):
        inverse = transpose(xp.linalg.inv(matrices))
        scale = xp.sqrt(norm(inverse) / norm(matrices))
        matrices = (scale * matrices + inverse / scale) / 2
    return matrices


_in_one_step = with_adjoints(_by_newton, [_adjoint], forward=lambda _, polar: polar.orthogonal)
