"""The rectangular mesh of MZIs u[θ] = [[sin θ, cos θ], [cos θ, −sin θ]].

The mesh's matrix U is the product of N layers, in the order of the angles, so light meets the last
angle first. An even layer joins the waveguides (0, 1), (2, 3) and so on, and an odd layer joins
(1, 2), (3, 4) and so on.
"""

from __future__ import annotations

import math
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._adjoint import with_adjoints
from .._errors import InputError
from .polar import nearest_orthogonal
from .tensors import Tensor, alike, framework, namespace

_SMALL_MESH = 256  # modes; up to this, NumPy builds one matrix before the kernel has compiled


def mesh_modes(mzis: int) -> int:
    """Return the number N of waveguides of a mesh with this many MZIs."""
    modes = (1 + math.isqrt(1 + 8 * mzis)) // 2
    if modes * (modes - 1) != 2 * mzis:
        raise InputError(
            f"a mesh on N waveguides takes N(N−1)/2 angles, and {mzis} is no such number: "
            f"{modes * (modes - 1) // 2} fit N = {modes}, "
            f"{modes * (modes + 1) // 2} fit N = {modes + 1}"
        )
    return modes


def mzi_places(modes: int) -> list[tuple[int, int]]:
    """List the layer and the upper waveguide of each MZI, in the order of the angles."""
    return [(layer, mode) for layer in range(modes) for mode in range(layer % 2, modes - 1, 2)]


def mesh_matrix(angles: Tensor) -> Tensor:
    """Build U, of shape (..., N, N), from real angles of shape (..., N(N−1)/2), differentiably."""
    ways = {"autograd": _with_kernels, "jax": _scanned, "torch": _layer_by_layer}
    return ways[framework(angles)](angles)


def one_mesh_matrix(angles: NDArray[np.float64]) -> NDArray[np.float64]:
    """Build U for a single use, for which compiling a kernel is seldom worth the time."""
    is_small = mesh_modes(angles.shape[-1]) <= _SMALL_MESH
    return _layer_by_layer(angles) if is_small else mesh_matrix(angles)


def mesh_angles(orthogonal: NDArray[np.floating]) -> NDArray[np.float64]:
    """Find angles whose mesh is the given real orthogonal matrix, up to the sign of each column.

    Those signs are phases of the sources, which no mesh of these MZIs can set.
    """
    from .mesh_decomposition import decompose

    return decompose(np.array(orthogonal, dtype=float, order="C"))


def nearest_mesh_angles(matrix: NDArray[np.floating]) -> NDArray[np.float64]:
    """Find the angles of the orthogonal matrix that is nearest to a real one."""
    return mesh_angles(nearest_orthogonal(matrix))


def _kernels() -> ModuleType:
    from . import mesh_kernels  # Numba is slow to import, and many circuits have no mesh

    return mesh_kernels


def _rows(array: NDArray[Any], *shape: int) -> NDArray[np.float64]:
    """Convert to the one array type that the kernels are compiled for, with one batch axis."""
    batch = math.prod(array.shape[: array.ndim - len(shape)])
    return np.require(array, float, ["C", "W", "E"]).reshape(batch, *shape)


def _sines_and_cosines(angles: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
    """Compute both from the tangent of half the angle, since NumPy vectorises tan but not sin."""
    tangent = np.tan(_rows(angles, angles.shape[-1]) / 2)
    twice_cos_squared = 2 / (1 + tangent * tangent)
    return tangent * twice_cos_squared, twice_cos_squared - 1


def _compiled(angles: NDArray[np.float64]) -> NDArray[np.float64]:
    *batch, mzis = angles.shape
    modes = mesh_modes(mzis)
    return _kernels().matrices(*_sines_and_cosines(angles), modes).reshape(*batch, modes, modes)


def _compiled_adjoint(cotangent: Tensor, matrix: Tensor, angles: Tensor) -> Tensor:
    products = _rows(cotangent.real @ matrix.mT, *matrix.shape[-2:])
    return _kernels().adjoint(*_sines_and_cosines(angles), products).reshape(angles.shape)


def _layer_by_layer(angles: Tensor) -> Tensor:
    """Build U from operations that any framework differentiates to any order, in O(N³) memory."""
    xp = namespace(angles)
    *batch, mzis = angles.shape
    modes = mesh_modes(mzis)
    sines = xp.sin(angles)
    cosines = xp.cos(angles)
    matrix, _ = alike(np.tile(np.eye(modes), (*batch, 1, 1)), angles)
    start = mzis  # of the current layer's angles
    for layer in reversed(range(modes)):
        first = layer % 2  # the layer's MZIs cover the rows first:last
        count = (modes - first) // 2
        if count == 0:
            continue
        last = first + 2 * count
        start -= count
        sin = sines[..., start : start + count, None]
        cos = cosines[..., start : start + count, None]
        upper = matrix[..., first:last:2, :]
        lower = matrix[..., first + 1 : last : 2, :]
        # Side by side and then reshaped, the upper and the lower rows alternate again.
        mixed = xp.concatenate([sin * upper + cos * lower, cos * upper - sin * lower], axis=-1)
        mixed = xp.reshape(mixed, (*batch, 2 * count, modes))
        matrix = xp.concatenate([matrix[..., :first, :], mixed, matrix[..., last:, :]], axis=-2)
    return matrix


def _scanned(angles: Tensor) -> Tensor:
    """Build U in one JAX loop. Unrolled, fifty layers would take minutes to compile."""
    from jax import lax

    xp = namespace(angles)
    *batch, mzis = angles.shape
    modes = mesh_modes(mzis)
    # These tables are by layer and waveguide. A waveguide that bypasses a layer is its own partner,
    # in one further MZI that has sin θ = 1.
    mzi_at = np.full((modes, modes), mzis)
    signs = np.ones((modes, modes), np.int8)
    partners = np.tile(np.arange(modes), (modes, 1))
    for mzi, (layer, mode) in enumerate(mzi_places(modes)):
        mzi_at[layer, mode : mode + 2] = mzi
        signs[layer, mode + 1] = -1
        partners[layer, mode : mode + 2] = [mode + 1, mode]
    padding = [(0, 0)] * len(batch) + [(0, 1)]
    sines = xp.pad(xp.sin(angles), padding, constant_values=1)[..., mzi_at] * signs
    cosines = xp.pad(xp.cos(angles), padding)[..., mzi_at]

    def through(matrix: Tensor, layer: tuple[Tensor, ...]) -> tuple[Tensor, None]:
        sin, cos, partner = layer
        return sin[..., None] * matrix + cos[..., None] * matrix[..., partner, :], None

    identity = xp.broadcast_to(xp.eye(modes, dtype=sines.dtype), (*batch, modes, modes))
    layers = (xp.moveaxis(sines, -2, 0), xp.moveaxis(cosines, -2, 0), partners)
    return lax.scan(through, identity, layers, reverse=True)[0]


_with_kernels = with_adjoints(_layer_by_layer, [_compiled_adjoint], forward=_compiled)
