"""The few array functions that must work alike on NumPy, Autograd, JAX and PyTorch tensors.

``qml.math`` does this too, at several times the cost of the arithmetic on a small chip.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive
from autograd.tracer import getval, isbox
from numpy.typing import NDArray

from .._adjoint import with_adjoints
from .._checks import has_value

Tensor = Any  # an array of any of those frameworks; a matrix that is None is the identity


def framework(*tensors: Tensor) -> str:
    """Return "torch" or "jax" if a tensor is theirs, and else "autograd", which covers NumPy."""
    for tensor in tensors:
        if not isinstance(tensor, np.ndarray):
            if "torch" in sys.modules and isinstance(tensor, sys.modules["torch"].Tensor):
                return "torch"
            if "jax" in sys.modules and isinstance(tensor, sys.modules["jax"].Array):
                return "jax"
    return "autograd"


def namespace(*tensors: Tensor) -> Any:
    """Return the NumPy-like module that can differentiate these tensors."""
    name = framework(*tensors)
    if name == "autograd":
        return anp
    return sys.modules["jax.numpy" if name == "jax" else "torch"]


def is_complex(tensor: Tensor) -> bool:
    return tensor.is_complex() if framework(tensor) == "torch" else tensor.dtype.kind == "c"


def is_traced(tensor: Tensor) -> bool:
    """Whether a framework is recording what happens to this tensor."""
    name = framework(tensor)
    if name == "jax":
        return isinstance(tensor, sys.modules["jax"].core.Tracer)
    return bool(tensor.requires_grad if name == "torch" else isbox(tensor))


def constant(tensor: Tensor) -> Tensor:
    """Return the same value, with no gradient."""
    name = framework(tensor)
    if name == "jax":
        return sys.modules["jax"].lax.stop_gradient(tensor)
    return tensor.detach() if name == "torch" else np.asarray(getval(tensor))


def value(tensor: Tensor) -> NDArray[Any] | None:
    """Return the tensor as a NumPy array, or None inside ``jax.jit`` or a ``vmap``."""
    tensor = constant(tensor)
    if not has_value(tensor):
        return None
    if framework(tensor) == "torch":
        return tensor.cpu().resolve_conj().resolve_neg().numpy()
    return np.asarray(tensor)


def on_values(function: Callable[..., NDArray[Any]], *tensors: Tensor, like: Tensor) -> Tensor:
    """Call NumPy code on tensors. The result has no gradient, and the form of ``like``."""
    constants = [None if tensor is None else constant(tensor) for tensor in tensors]
    if framework(like) != "jax":
        return alike(function(*constants), like)[0]
    jax = sys.modules["jax"]

    def on_arrays(*arrays: Tensor) -> NDArray[Any]:
        return function(*jax.tree.map(np.asarray, arrays)).astype(like.dtype)

    result = jax.ShapeDtypeStruct(like.shape, like.dtype)
    return jax.pure_callback(on_arrays, result, *constants, vmap_method="sequential")


def double(tensor: Tensor) -> Tensor:
    """Convert to double precision. A real tensor stays real."""
    name = framework(tensor)
    if name == "torch":
        return tensor.cdouble() if tensor.is_complex() else tensor.double()
    if name == "jax":
        return tensor * 1.0  # JAX's precision is the user's global setting
    if not isbox(tensor):
        tensor = np.asarray(tensor)
    dtype = complex if is_complex(tensor) else float
    return tensor if tensor.dtype == dtype else tensor.astype(dtype)


def alike(*tensors: Tensor) -> tuple[Tensor, ...]:
    """Convert tensors so that one expression can combine them. Only PyTorch needs this."""
    if framework(*tensors) != "torch":
        return tensors
    torch = sys.modules["torch"]
    dtype = torch.complex128 if any(map(is_complex, tensors)) else torch.float64
    return tuple(torch.as_tensor(tensor).to(dtype) for tensor in tensors)


def matmul(left: Tensor, right: Tensor) -> Tensor:
    """Multiply two batches of matrices, either of which may be None for the identity."""
    if left is None or right is None:
        return right if left is None else left
    left, right = alike(left, right)
    return namespace(left, right).matmul(left, right)


def transpose(matrix: Tensor) -> Tensor:
    return None if matrix is None else namespace(matrix).swapaxes(matrix, -1, -2)


def dagger(matrix: Tensor) -> Tensor:
    return transpose(namespace(matrix).conj(matrix) if is_complex(matrix) else matrix)


def squared_modulus(tensor: Tensor) -> Tensor:
    xp = namespace(tensor)
    if is_complex(tensor):
        return xp.square(xp.real(tensor)) + xp.square(xp.imag(tensor))
    return _square(tensor) if isbox(tensor) else xp.square(tensor)


def _square_adjoint(cotangent: NDArray[Any], _: object, root: NDArray[Any]) -> NDArray[Any]:
    gradient = cotangent * root
    gradient *= 2
    return gradient


_square = with_adjoints(anp.square, [_square_adjoint])


def pad_zeros(matrix: Tensor, rows: int, columns: int) -> Tensor:
    """Put the matrix in the top left corner of a larger matrix of zeros."""
    below = rows - matrix.shape[-2]
    beside = columns - matrix.shape[-1]
    if below == 0 and beside == 0:
        return matrix
    xp = namespace(matrix)
    name = framework(matrix)
    if name == "torch":
        return xp.nn.functional.pad(matrix, (0, beside, 0, below))
    if name == "jax":
        return xp.pad(matrix, [(0, 0)] * (matrix.ndim - 2) + [(0, below), (0, beside)])
    return _pad_zeros(matrix, rows, columns)


def pad_identity(matrix: Tensor, size: int) -> Tensor:
    """Extend a square matrix, so that it leaves the further modes alone."""
    if matrix is None or matrix.shape[-1] == size:
        return matrix
    spectators = np.diag(np.arange(size) >= matrix.shape[-1]).astype(float)
    padded, spectators = alike(pad_zeros(matrix, size, size), spectators)
    return padded + spectators


@primitive
def _pad_zeros(matrix: NDArray[Any], rows: int, columns: int) -> NDArray[Any]:
    padded = np.zeros((*matrix.shape[:-2], rows, columns), matrix.dtype)
    padded[..., : matrix.shape[-2], : matrix.shape[-1]] = matrix
    return padded


def _pad_zeros_vjp(_: object, matrix: Tensor, *_size: int) -> Callable[[Tensor], Tensor]:
    """The gradient by the matrix is the top left corner of the gradient by the padded one."""
    return lambda cotangent: cotangent[..., : matrix.shape[-2], : matrix.shape[-1]]


defvjp(_pad_zeros, _pad_zeros_vjp)
