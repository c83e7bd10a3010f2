"""The triangular mesh, which sends one chosen state of a photon to a single detector."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError
from .setting import is_unitary

_ROUNDING = 1e-9  # an imaginary part up to this counts as 0


def triangle(modes: int) -> list[tuple[int, int]]:
    """List the (layer, upper waveguide) of each MZI, with layers counted back from the detector."""
    centre = detector(modes)
    upper = [(layer, centre - layer) for layer in range(centre + 1)]
    lower = [(layer, centre + layer) for layer in range(1, modes - 1 - centre)]
    return upper + lower if modes > 1 else []


def detector(modes: int) -> int:
    """Return the output that has the detector."""
    return max(0, modes // 2 - 1)


def projector_settings(U: ArrayLike) -> NDArray[np.float64]:
    r"""Find the angles at which the triangular mesh projects a photon on each row of a matrix.

    The triangular mesh leads N waveguides to one detector, through N − 1 Mach–Zehnder
    interferometers (MZIs). An MZI of angle :math:`\theta` acts on two neighbouring waveguides as

    .. math::

        u(\theta) = \begin{pmatrix} \sin\theta & \cos\theta \\
        \cos\theta & -\sin\theta \end{pmatrix}.

    Waveguides count from 0. With h = N // 2, the detector is on waveguide h − 1. The first angle
    is that of the last MZI before the detector, on the waveguides (h − 1, h). Then come the MZIs
    that feed it from above, from (h − 2, h − 1) to (0, 1), and then those that feed it from below,
    from (h, h + 1) to (N − 2, N − 1). For N = 4 these are the paper's θ1, θ2 and θ3.

    Parameters
    ----------
    U : array_like of shape (N, N)
        A real orthogonal matrix.

    Returns
    -------
    ndarray of shape (N, N − 1)
        The angles in radians. With those of row j, the amplitude from waveguide k to the detector
        is ``U[j, k]``, with its sign. The angles are finite for every U.

    Raises
    ------
    ValueError
        If ``U`` is not square, not orthogonal or not real. :func:`to_heaters` also sets a complex
        matrix.

    Examples
    --------
    >>> sipic.projector_settings(np.eye(4))[0] / (np.pi / 2)
    array([1., 0., 0.])
    """
    matrix = np.asarray(U)
    is_square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1]
    if not is_square or matrix.size == 0 or not is_unitary(matrix):
        raise InputError(f"U must be a square orthogonal matrix; the shape is {matrix.shape}")
    if not is_real(matrix):
        raise InputError("angles alone give a real U; to_heaters also sets a complex one")
    return projector_angles(matrix.real.astype(float))


def is_real(matrix: ArrayLike | None) -> bool:
    return bool(np.abs(np.asarray(matrix).imag).max() <= _ROUNDING)


def projector_angles(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the mesh's angles, of shape (..., N−1), for unit vectors of shape (..., N)."""
    modes = rows.shape[-1]
    half = modes // 2
    angles = np.empty((*rows.shape[:-1], modes - 1))
    if modes == 1:
        return angles
    # From each edge towards the middle, every MZI merges one more waveguide into the amplitude.
    above = rows[..., 0]
    below = rows[..., -1]
    for mode in range(1, half):
        angles[..., half - mode] = np.arctan2(-rows[..., mode], above)
        above = np.hypot(above, rows[..., mode])
    for mode in range(modes - 2, half - 1, -1):
        angles[..., mode] = np.arctan2(rows[..., mode], below)
        below = np.hypot(below, rows[..., mode])
    angles[..., 0] = np.arctan2(above, below)
    return angles + 0.0  # turns −0.0 into 0.0
