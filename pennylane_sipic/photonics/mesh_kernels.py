"""Compiled loops for the mesh in ``mesh.py``. Each needs O(N²) memory."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel

Array = NDArray[np.float64]


@kernel
def matrices(angles: Array, modes: int) -> Array:
    """U for each row of angles."""
    result = np.zeros((len(angles), modes, modes))
    for item in range(len(angles)):
        matrix, end = result[item], angles.shape[1]
        np.fill_diagonal(matrix, 1.0)
        for layer in range(modes - 1, -1, -1):
            end -= (modes - layer % 2) // 2
            for offset, mode in enumerate(range(layer % 2, modes - 1, 2)):
                sin, cos = np.sin(angles[item, end + offset]), np.cos(angles[item, end + offset])
                upper, lower = matrix[mode], matrix[mode + 1]
                for column in range(modes):
                    a, b = upper[column], lower[column]
                    upper[column], lower[column] = sin * a + cos * b, cos * a - sin * b
    return result


@kernel
def adjoint(angles: Array, outputs: Array, cotangents: Array) -> Array:
    """∂C/∂θ from U and ∂C/∂U. An MZI is its own inverse, so U is unwound, never stored."""
    gradients = np.empty_like(angles)
    modes = outputs.shape[1]
    for item in range(len(angles)):
        matrix, cotangent, index = outputs[item].copy(), cotangents[item].copy(), 0
        for layer in range(modes):
            for mode in range(layer % 2, modes - 1, 2):
                sin, cos = np.sin(angles[item, index]), np.cos(angles[item, index])
                upper, lower = matrix[mode], matrix[mode + 1]
                upper_bar, lower_bar = cotangent[mode], cotangent[mode + 1]
                total = 0.0
                for column in range(modes):
                    a, b = upper[column], lower[column]
                    g, h = upper_bar[column], lower_bar[column]
                    total += g * b - h * a
                    upper[column], lower[column] = sin * a + cos * b, cos * a - sin * b
                    upper_bar[column], lower_bar[column] = sin * g + cos * h, cos * g - sin * h
                gradients[item, index] = total
                index += 1
    return gradients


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
            angles[index] = (np.pi - grid[layer, mode] if flipped else grid[layer, mode]) % (
                2 * np.pi
            )
            index += 1
    return angles
