"""From an orthogonal matrix to the angles of the mesh in ``mesh.py``."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel

Array = NDArray[np.float64]


@kernel
def decompose(matrix: Array) -> Array:
    """Clements's elimination with real MZIs, which overwrites the matrix.

    Antidiagonals are cleared in turn by MZIs from the output side and from the input side. That
    leaves U = (output MZIs) · signs · (input MZIs), and the signs then move to the input.
    """
    modes = len(matrix)
    grid = np.zeros((modes, modes))  # angle by layer and upper waveguide
    from_input = np.zeros((modes, modes), dtype=np.bool_)
    for diagonal in range(modes - 1):
        for step in range(diagonal + 1):
            if (modes - diagonal) % 2 == 0:
                layer, mode = step, modes - 2 - diagonal + step
                upper, lower = matrix[mode], matrix[mode + 1]
                angle = np.arctan2(upper[step], lower[step])
            else:
                layer, mode = modes - 1 - step, diagonal - step
                upper, lower = matrix[:, mode], matrix[:, mode + 1]
                angle = np.arctan2(-lower[modes - 1 - step], upper[modes - 1 - step])
                from_input[layer, mode] = True
            grid[layer, mode] = angle
            sin, cos = np.sin(angle), np.cos(angle)
            for k in range(modes):
                a, b = upper[k], lower[k]
                upper[k], lower[k] = sin * a + cos * b, cos * a - sin * b

    signs = np.diag(matrix) > 0
    angles, index = np.empty(modes * (modes - 1) // 2), 0
    for layer in range(modes):
        for mode in range(layer % 2, modes - 1, 2):
            flipped = from_input[layer, mode] and signs[mode] != signs[mode + 1]
            # diag(1, −1) · u[θ] = u[π − θ] · diag(1, −1)
            angles[index] = np.pi - grid[layer, mode] if flipped else grid[layer, mode]
            index += 1
    return angles % (2 * np.pi)
