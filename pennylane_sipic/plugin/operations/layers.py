"""A mesh in O(N²) qubit gates, by decomposing whole layers of MZIs at once.

A single MZI needs controls on all other qubits of the register. But a layer of MZIs on the pairs of
waveguides (2k, 2k + 1) is one multiplexed RY: a rotation of the register's last qubit, by an angle
that depends on the state k of the others. A layer on the pairs (2k + 1, 2k + 2) is the same, after
subtracting 1 from the register and before adding it back.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike
from scipy.linalg import hadamard

from ...photonics.mesh import mesh_modes, mzi_places
from ...photonics.tensors import Tensor, alike, double, matmul, pad_identity
from ..internals import is_asked_under_control
from .arguments import trainable_like
from .base import RegisterOperation, ShiftedOperation
from .optics import Mesh
from .pitfalls import refusing_nan
from .two_mode import gate_matrix


class LayeredMesh(Mesh):
    """A ``Mesh`` that decomposes into whole layers."""

    @staticmethod
    def compute_decomposition(angles: Tensor, wires: WiresLike) -> list[Operator]:
        """Return layers of RY rotations, and then one layer of signs.

        An MZI is RY(π − 2θ) · Z. Each Z is moved to the end of the mesh, and reverses the
        direction of the rotations that it passes.
        """
        modes = mesh_modes(angles.shape[-1])
        if modes <= 2:  # One MZI is a layer already.
            return Mesh.compute_decomposition(angles, wires)
        signs = np.ones(2 ** len(Wires(wires)), int)
        layers: dict[int, list[Tensor]] = {}
        places = mzi_places(modes)
        for index in reversed(range(len(places))):  # the order in which light meets the MZIs
            layer, mode = places[index]
            signs[mode + 1] *= -1
            direction = int(signs[mode] * signs[mode + 1])
            rotation = direction * (np.pi - 2 * angles[..., index])
            layers.setdefault(layer, []).insert(0, rotation)
        gates = [
            MeshLayer(*rotations, first=layer % 2, wires=wires)
            for layer, rotations in layers.items()
        ]
        negated = tuple(np.flatnonzero(signs < 0).tolist())
        if negated:
            gates.append(SignFlips(negated, wires))
        return gates


class MeshLayer(ShiftedOperation):
    """An RY on each pair of neighbouring waveguides, starting at waveguide ``first`` (0 or 1).

    Each angle is a parameter of its own, so that a shift rule moves one MZI and nothing else.
    """

    def __init__(self, *angles: Tensor, first: int, wires: WiresLike) -> None:
        self._hyperparameters = {"first": first}
        self.num_params = len(angles)
        super().__init__(*angles, wires=wires)

    @property
    def grad_method(self) -> str | None:  # type: ignore[override]
        """Ask to be decomposed when controlled.

        PennyLane has no shift rule for a controlled gate with several angles.
        """
        return None if is_asked_under_control() else "A"

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return (0,) * self.num_params

    @property
    def parameter_frequencies(self) -> list[tuple[float, ...]]:
        return [(0.5, 1)] * self.num_params

    def _transfer_matrix(self) -> Tensor:
        matrix = None
        for pair, angle in enumerate(self.data):
            upper = self.hyperparameters["first"] + 2 * pair
            rotation = gate_matrix(angle, "Y", (upper, upper + 1))
            matrix = matmul(rotation, pad_identity(matrix, upper + 2))
        return matrix

    @staticmethod
    def compute_decomposition(*angles: Tensor, wires: WiresLike, first: int) -> list[Operator]:
        register = Wires(wires)
        controls = register[:-1]
        weights = _multiplexer_weights(len(controls))[: len(angles)]
        is_offset = first == 1
        if is_offset:  # Each carry of the increment gives a sign, which reverses a pair's rotation.
            carries = np.array([_trailing_ones(pair) for pair in range(len(angles))])
            weights = weights * (-1.0) ** carries[:, None]
        stacked = refusing_nan(double(qml.math.stack(angles, -1)))
        stacked, weights = alike(stacked, weights)
        parity_angles = trainable_like(stacked @ weights, *angles)

        gates = _decrement(register) if is_offset else []
        gates += _on_parities(qml.RY, parity_angles, register[-1], controls)
        if is_offset:
            gates += _increment(register)
        return gates


class SignFlips(RegisterOperation):
    """A phase of π on some waveguides. Waveguide 0 is never one, so no global phase is needed."""

    num_params = 0

    def __init__(self, modes: tuple[int, ...], wires: WiresLike) -> None:
        self._hyperparameters = {"modes": modes}
        super().__init__(wires=wires)

    def _transfer_matrix(self) -> Tensor:
        modes = self.hyperparameters["modes"]
        signs = np.ones(max(modes) + 1)
        signs[list(modes)] = -1
        return np.diag(signs)

    @staticmethod
    def compute_decomposition(wires: WiresLike, modes: tuple[int, ...]) -> list[Operator]:
        """Put a phase on the parity of each subset of the qubits.

        Those phases are the Walsh-Hadamard transform of the phases of the waveguides.
        """
        register = Wires(wires)
        size = 2 ** len(register)
        phases = -2 * np.pi * hadamard(size)[list(modes)].sum(axis=0) / size
        gates = []
        for place, wire in enumerate(register):
            # These subsets hold any of the earlier wires, this wire, and none of the later ones.
            ending_here = phases.reshape(2**place, 2, -1)[:, 1, 0]
            gates += _on_parities(qml.U1, ending_here, wire, register[:place])
        return gates


def _multiplexer_weights(controls: int) -> np.ndarray:
    """The matrix that turns an angle for each state of the controls into one for each parity."""
    return hadamard(2**controls) / 2**controls


def _on_parities(
    gate: Callable[[Tensor, Any], Operator], angles: Tensor, target: Any, controls: Wires
) -> list[Operator]:
    """For each subset of the controls, add its parity to the target and apply ``gate`` there.

    The bits of an angle's index say which controls are in its subset. The subsets are visited in
    the order of a Gray code, so that a single CNOT leads from each to the next.
    """
    subsets = [k ^ (k >> 1) for k in range(2 ** len(controls))]
    gates = []
    for subset, following in zip(subsets, [*subsets[1:], 0], strict=True):
        gates.append(gate(angles[..., subset], target))
        changed_bit = subset ^ following
        if changed_bit:
            gates.append(qml.CNOT([controls[-changed_bit.bit_length()], target]))
    return gates


def _trailing_ones(number: int) -> int:
    """The number of 1s at the end of a binary number, which is how often adding 1 carries."""
    return (number ^ (number + 1)).bit_length() - 1


def _increment(register: Wires) -> list[Operator]:
    """Add 1 to the register, up to a sign for each carry."""
    gates = []
    for place in range(len(register) - 1):
        gates += _carry(register, place, np.pi)
    return [*gates, qml.X(register[-1])]


def _decrement(register: Wires) -> list[Operator]:
    """Undo ``_increment``."""
    gates = [qml.X(register[-1])]
    for place in reversed(range(len(register) - 1)):
        gates += _carry(register, place, -np.pi)
    return gates


def _carry(register: Wires, place: int, angle: float) -> list[Operator]:
    """Rotate a qubit if all later ones are 1. An angle of ±π flips it, up to a sign."""
    controls = register[place + 1 :]
    angles = angle * _multiplexer_weights(len(controls))[-1]
    return _on_parities(qml.RY, angles, register[place], controls)
