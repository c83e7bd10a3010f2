"""Decompose an orthogonal matrix into the angles of the mesh in ``mesh.py``."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import in_place_kernel

Array = NDArray[np.float64]


def decompose(matrix: Array) -> Array:
    """Find the angles by Clements's elimination with real MZIs. The matrix is overwritten.

    The diagonals below the main one are cleared by turns from the output side and from the input
    side. That leaves U = (output MZIs) · signs · (input MZIs). The signs then move to the input.
    """
    modes = len(matrix)
    grid = np.zeros((modes, modes))  # angle by layer and upper waveguide
    from_input = np.zeros((modes, modes), bool)
    _eliminate(matrix, grid, from_input)
    is_positive = np.diag(matrix) > 0
    flipped = from_input & (is_positive != np.roll(is_positive, -1))
    grid[flipped] = np.pi - grid[flipped]  # diag(1, −1) · u[θ] = u[π − θ] · diag(1, −1)
    is_odd = np.arange(modes) % 2 == 1
    has_an_mzi = is_odd[:, None] == is_odd[:-1]  # where layer and waveguide have the same parity
    return grid[:, :-1][has_an_mzi] % (2 * np.pi)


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
                a = upper[k]
                b = lower[k]
                upper[k] = sin * a + cos * b
                lower[k] = cos * a - sin * b
