"""From any unitary to the mesh of ``mesh.py``, with a phase on each MZI and each bare waveguide."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .mesh import mzi_places

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]


class Nulling(NamedTuple):
    """An entry to clear: from the outputs by the row above it, or else by the next column."""

    from_output: bool
    row: int
    column: int


def decompose(unitaries: NDArray[np.number]) -> tuple[Array, Array, Array]:
    """For a batch (B, N, N): angles, phases of shape (B, layer, waveguide), and input phases.

    U is the product of the layers, each times its phases, and then of the input phases, but for a
    phase at each output. The two waveguides of an MZI have the same phase, which heating both arms
    gives. With N odd no bare waveguide has one; with N even, only those of the inner layers.
    """
    batch, modes, _ = unitaries.shape
    order = _clements_order(modes)
    found, inputs = eliminate(unitaries, list(order.values()))
    blocks = dict(zip(order, found, strict=True))
    # Each block is diag(outer) · u[θ] · diag(inner); gaps[l] is what is left on layer l's outputs.
    angles, gaps = [], np.zeros((batch, modes + 1, modes))
    for layer, mode in mzi_places(modes):
        block = blocks[layer, mode]
        common = np.angle(-np.linalg.det(block)) / 2
        stay, cross = (np.angle(block[:, 0, k]) - common for k in (0, 1))
        angles.append(np.arctan2(abs(block[:, 0, 0]), abs(block[:, 0, 1])))
        gaps[:, layer, mode : mode + 2] += common[:, None] + np.outer(stay + cross, [0.5, -0.5])
        gaps[:, layer + 1, mode : mode + 2] += np.outer(stay - cross, [0.5, -0.5])
    phases = np.zeros((batch, modes, modes))
    for layer in range(1, modes):
        # Share the gap between its two layers, so that each has one phase for each of its MZIs.
        steps = np.diff(gaps[:, layer])
        steps[:, (layer - 1) % 2 :: 2] = 0
        outer = np.cumsum(np.c_[np.zeros(batch), steps], axis=1)
        phases[:, layer - 1] += outer
        phases[:, layer] += gaps[:, layer] - outer
    inputs = inputs + gaps[:, modes] + phases[:, -1]
    phases[:, [0, -1]] = 0  # these layers' phases commute out to the ends
    for layer in range(1, modes - 1):  # a whole layer's phase is global
        phases[:, layer] -= phases[:, layer, [0 if layer % 2 else -1]]
    return np.array(angles).reshape(-1, batch).T, phases, inputs


def eliminate(
    unitaries: NDArray[np.number], order: Sequence[Nulling]
) -> tuple[list[Complex], Array]:
    """Clear the entries below the diagonal: a 2×2 unitary for each, and the input phases."""
    matrix, blocks = unitaries.astype(complex), []
    for from_output, row, column in order:
        if from_output:
            block = _with_first_column(*matrix[:, row - 1 : row + 1, column].T)
            matrix[:, row - 1 : row + 1] = block.conj().mT @ matrix[:, row - 1 : row + 1]
            blocks.append(block)
        else:
            block = _with_first_column(matrix[:, row, column + 1], -matrix[:, row, column])
            matrix[:, :, column : column + 2] = matrix[:, :, column : column + 2] @ block
            blocks.append(block.conj().mT)
    middle = np.diagonal(matrix, axis1=1, axis2=2)
    for block, (from_output, _, column) in zip(blocks, order, strict=True):
        if not from_output:  # moves the diagonal in the middle to the inputs
            block *= middle[:, column : column + 2, None] / middle[:, None, column : column + 2]
    return blocks, np.angle(middle)


def _clements_order(modes: int) -> dict[tuple[int, int], Nulling]:
    """For each (layer, waveguide), the entry that its MZI clears."""
    order = {}
    for diagonal in range(modes - 1):
        for step in range(diagonal + 1):
            if (modes - diagonal) % 2 == 0:
                mode = modes - 2 - diagonal + step
                order[step, mode] = Nulling(True, mode + 1, step)
            else:
                mode, row = diagonal - step, modes - 1 - step
                order[row, mode] = Nulling(False, row, mode)
    return order


def _with_first_column(upper: Complex, lower: Complex) -> Complex:
    """A 2×2 unitary for each pair of numbers, whose first column points along them."""
    upper = np.where((upper == 0) & (lower == 0), 1, upper)
    block = np.array([[upper, -lower.conj()], [lower, upper.conj()]])
    return np.moveaxis(block / np.hypot(abs(upper), abs(lower)), -1, 0)
