"""Decompose any unitary into the mesh of ``mesh.py``, with further phases in each layer.

Each MZI gets one phase for both its waveguides. So does each *bare* waveguide, which is one that
bypasses the MZIs of a layer.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .mesh import mzi_places

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]

_ROUNDING = 1e-9  # rad


class Nulling(NamedTuple):
    """An entry of the matrix that one MZI clears.

    An MZI on the output side mixes the entry's row with the row above. One on the input side mixes
    its column with the next column.
    """

    from_output: bool
    row: int
    column: int


def decompose(unitaries: NDArray[np.number]) -> tuple[Array, Array, Array]:
    """Return the angles, the layers' phases and the input phases for a batch of shape (B, N, N).

    The layers' phases have the shape (B, layers, waveguides). Up to a phase at each output, U is
    the product of the layers, each with its phases, and then of the input phases. The two
    waveguides of an MZI have the same phase, which heating both arms gives. If N is odd, no bare
    waveguide has a phase. If it is even, only those of the inner layers have one.
    """
    batch, modes, _ = unitaries.shape
    order = _clements_order(modes)
    found, inputs = eliminate(unitaries, list(order.values()))
    blocks = dict(zip(order, found, strict=True))

    # Write each block as phases, u[θ] and phases again. gaps[:, l] sums those at layer l's outputs.
    angles = []
    gaps = np.zeros((batch, modes + 1, modes))
    for layer, mode in mzi_places(modes):
        block = blocks[layer, mode]
        common = np.angle(-np.linalg.det(block)) / 2
        stay = phase_to_halve(block[:, 0, 0]) - common
        cross = phase_to_halve(block[:, 0, 1]) - common
        angles.append(np.arctan2(abs(block[:, 0, 0]), abs(block[:, 0, 1])))
        gaps[:, layer, mode : mode + 2] += common[:, None] + np.outer(stay + cross, [0.5, -0.5])
        gaps[:, layer + 1, mode : mode + 2] += np.outer(stay - cross, [0.5, -0.5])

    # Share each gap between its two layers, so that both waveguides of any MZI get the same phase.
    phases = np.zeros((batch, modes, modes))
    for layer in range(1, modes):
        differences = np.diff(gaps[:, layer])
        differences[:, (layer - 1) % 2 :: 2] = 0  # across the MZIs of the outer layer
        outer = np.cumsum(np.c_[np.zeros(batch), differences], axis=1)
        phases[:, layer - 1] += outer
        phases[:, layer] += gaps[:, layer] - outer
    inputs = inputs + gaps[:, modes] + phases[:, -1]
    phases[:, [0, -1]] = 0  # these layers' phases commute out to the ends
    for layer in range(1, modes - 1):
        # A phase of a whole layer is global, so one bare waveguide can do without a heater.
        edge = 0 if layer % 2 else -1
        phases[:, layer] -= phases[:, layer, [edge]]
    return np.array(angles).reshape(-1, batch).T, phases, inputs


def eliminate(
    unitaries: NDArray[np.number], order: Sequence[Nulling]
) -> tuple[list[Complex], Array]:
    """Clear the entries below the diagonal. Return a 2×2 unitary for each, and the input phases."""
    matrix = unitaries.astype(complex)
    blocks = []
    for from_output, row, column in order:
        if from_output:
            block = _with_first_column(matrix[:, row - 1, column], matrix[:, row, column])
            matrix[:, row - 1 : row + 1] = block.conj().mT @ matrix[:, row - 1 : row + 1]
            blocks.append(block)
        else:
            block = _with_first_column(matrix[:, row, column + 1], -matrix[:, row, column])
            matrix[:, :, column : column + 2] = matrix[:, :, column : column + 2] @ block
            blocks.append(block.conj().mT)
    # A diagonal matrix is left in the middle of the mesh. Move it through to the inputs.
    middle = np.diagonal(matrix, axis1=1, axis2=2)
    for block, (from_output, _, column) in zip(blocks, order, strict=True):
        if not from_output:
            block *= middle[:, column : column + 2, None] / middle[:, None, column : column + 2]
    return blocks, np.angle(middle)


def phase_to_halve(values: Complex) -> Array:
    """Return phases that can be halved: a negative number gets π, however it was rounded."""
    phases = np.angle(values)
    return np.where(phases < _ROUNDING - np.pi, phases + 2 * np.pi, phases)


def _clements_order(modes: int) -> dict[tuple[int, int], Nulling]:
    """Map each MZI's (layer, upper waveguide) to the entry that it clears, in Clements's order."""
    order = {}
    for diagonal in range(modes - 1):
        for step in range(diagonal + 1):
            if (modes - diagonal) % 2 == 0:
                mode = modes - 2 - diagonal + step
                order[step, mode] = Nulling(True, mode + 1, step)
            else:
                mode = diagonal - step
                row = modes - 1 - step
                order[row, mode] = Nulling(False, row, mode)
    return order


def _with_first_column(upper: Complex, lower: Complex) -> Complex:
    """Return, for each pair of numbers, a 2×2 unitary whose first column is parallel to it."""
    upper = np.where((upper == 0) & (lower == 0), 1, upper)
    block = np.array([[upper, -lower.conj()], [lower, upper.conj()]])
    return np.moveaxis(block / np.hypot(abs(upper), abs(lower)), -1, 0)
