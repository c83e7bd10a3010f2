"""From an orthogonal matrix to the angles of the mesh in ``mesh.py``."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import in_place_kernel

Array = NDArray[np.float64]


def decompose(matrix: Array) -> Array:
    """Clements's elimination with real MZIs, which overwrites the matrix.

    Antidiagonals are cleared in turn by MZIs from the output side and from the input side. That
    leaves U = (output MZIs) · signs · (input MZIs), and the signs then move to the input.
    """
    modes = len(matrix)
    grid = np.zeros((modes, modes))  # angle by layer and upper waveguide
    from_input = np.zeros((modes, modes), bool)
    _eliminate(matrix, grid, from_input)
    signs = np.diag(matrix) > 0
    flipped = from_input & (signs != np.roll(signs, -1))
    grid[flipped] = np.pi - grid[flipped]  # diag(1, −1) · u[θ] = u[π − θ] · diag(1, −1)
    is_odd = np.arange(modes) % 2 == 1
    return grid[:, :-1][is_odd[:, None] == is_odd[:-1]] % (2 * np.pi)


@in_place_kernel
def _eliminate(matrix: Array, grid: Array, from_input: NDArray[np.bool_]) -> None:
    modes = len(matrix)
    for diagonal in range(modes - 1):
        for step in range(diagonal + 1):
            if (modes - diagonal) % 2 == 0:
                layer = step
                mode = modes - 2 - diagonal + step
                upper = matrix[mode]
                lower = matrix[mode + 1]
                angle = np.arctan2(upper[step], lower[step])
            else:
                layer = modes - 1 - step
                mode = diagonal - step
                upper = matrix[:, mode]
                lower = matrix[:, mode + 1]
                angle = np.arctan2(-lower[layer], upper[layer])
                from_input[layer, mode] = True
            grid[layer, mode] = angle
            sin = np.sin(angle)
            cos = np.cos(angle)
            for k in range(modes):
                a, b = upper[k], lower[k]
                upper[k], lower[k] = sin * a + cos * b, cos * a - sin * b
