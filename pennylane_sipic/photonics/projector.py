"""The triangular mesh, which sends one chosen state of a photon to a single detector."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError
from .setting import is_unitary


def triangle(modes: int) -> list[tuple[int, int]]:
    """The (layer, upper waveguide) of each MZI, with layers counted back from the detector."""
    centre = detector(modes)
    upper = [(layer, centre - layer) for layer in range(centre + 1)]
    lower = [(layer, centre + layer) for layer in range(1, modes - 1 - centre)]
    return upper + lower if modes > 1 else []


def detector(modes: int) -> int:
    """The output that has the detector."""
    return max(0, modes // 2 - 1)


def projector_settings(U: ArrayLike) -> NDArray[np.float64]:
    """Angles of shape (N, N−1): row j makes the triangular mesh project on row j of a real U.

    The detector is at waveguide h − 1, counted from 0, with h = N // 2. The first angle is that of
    the last MZI before it, on waveguides (h − 1, h). Then come the MZIs that feed it from above,
    (h − 2, h − 1) to (0, 1), and those from below, (h, h + 1) to (N − 2, N − 1). For N = 4 these
    are the paper's θ1, θ2 and θ3. Signs are kept, and no setting is singular.

    >>> sipic.projector_settings(np.eye(4))[0] / (np.pi / 2)
    array([1., 0., 0.])
    """
    matrix = np.asarray(U)
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1] or not is_unitary(matrix):
        raise InputError(f"U must be a square orthogonal matrix; the shape is {matrix.shape}")
    if not is_real(matrix):
        raise InputError("angles alone give a real U; to_heaters also sets a complex one")
    return projector_angles(matrix.real.astype(float))


def is_real(matrix: ArrayLike | None) -> bool:
    return bool(np.abs(np.asarray(matrix).imag).max() <= 1e-9)


def projector_angles(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """Shape (..., N−1), from unit vectors of shape (..., N)."""
    modes = rows.shape[-1]
    angles, half = np.empty((*rows.shape[:-1], modes - 1)), modes // 2
    if modes == 1:
        return angles
    above, below = rows[..., 0], rows[..., -1]
    for mode in range(1, half):
        angles[..., half - mode] = np.arctan2(-rows[..., mode], above)
        above = np.hypot(above, rows[..., mode])
    for mode in range(modes - 2, half - 1, -1):
        angles[..., mode] = np.arctan2(rows[..., mode], below)
        below = np.hypot(below, rows[..., mode])
    angles[..., 0] = np.arctan2(above, below)
    return angles + 0.0  # no negative zeros
