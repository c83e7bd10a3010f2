"""From any unitary to the mesh of ``mesh.py``, with a phase on each MZI and each bare waveguide."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .mesh import mzi_places

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]


def decompose(unitaries: NDArray[np.number]) -> tuple[Array, Array, Array]:
    """For a batch (B, N, N): angles, phases of shape (B, layer, waveguide), and input phases.

    U is the product of the layers, each times its phases, and then of the input phases, but for a
    phase at each output. The two waveguides of an MZI have the same phase, which heating both arms
    gives. With N odd no bare waveguide has one; with N even, only those of the inner layers.
    """
    batch, modes, _ = unitaries.shape
    blocks, inputs = _blocks(unitaries)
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


def _blocks(unitaries: NDArray[np.number]) -> tuple[dict[tuple[int, int], Complex], Array]:
    """Clements's elimination: a 2×2 unitary for each (layer, waveguide), and the input phases."""
    matrix, modes = unitaries.astype(complex), unitaries.shape[-1]
    from_output, from_input = {}, {}
    for diagonal in range(modes - 1):
        for step in range(diagonal + 1):
            if (modes - diagonal) % 2 == 0:
                mode = modes - 2 - diagonal + step
                block = _with_first_column(*matrix[:, mode : mode + 2, step].T)
                matrix[:, mode : mode + 2] = block.conj().mT @ matrix[:, mode : mode + 2]
                from_output[step, mode] = block
            else:
                mode, row = diagonal - step, modes - 1 - step
                block = _with_first_column(matrix[:, row, mode + 1], -matrix[:, row, mode])
                matrix[:, :, mode : mode + 2] = matrix[:, :, mode : mode + 2] @ block
                from_input[row, mode] = block.conj().mT
    middle = np.diagonal(matrix, axis1=1, axis2=2)
    for (_, mode), block in from_input.items():  # moves the diagonal in the middle to the inputs
        block *= middle[:, mode : mode + 2, None] / middle[:, None, mode : mode + 2]
    return from_output | from_input, np.angle(middle)


def _with_first_column(upper: Complex, lower: Complex) -> Complex:
    """A 2×2 unitary for each pair of numbers, whose first column points along them."""
    upper = np.where((upper == 0) & (lower == 0), 1, upper)
    block = np.array([[upper, -lower.conj()], [lower, upper.conj()]])
    return np.moveaxis(block / np.hypot(abs(upper), abs(lower)), -1, 0)
