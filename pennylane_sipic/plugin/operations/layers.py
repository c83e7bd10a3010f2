"""A mesh in O(N²) qubit gates. MZI by MZI, each would need controls on all other qubits.

A layer of MZIs on the pairs (2k, 2k + 1) is one multiplexed RY on the register's last qubit. The
other layers are the same between a decrement and an increment of the register.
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
from .base import RegisterOperation, ShiftedOperation, trainable_like
from .optics import Mesh
from .pitfalls import refusing_nan
from .two_mode import gate_block


class LayeredMesh(Mesh):
    """A ``Mesh`` that decomposes into whole layers."""

    @staticmethod
    def compute_decomposition(angles: Tensor, wires: WiresLike) -> list[Operator]:
        """An MZI is RY(π − 2θ) · Z. Each Z moves to the end, reversing the RYs that it passes."""
        modes = mesh_modes(angles.shape[-1])
        if modes <= 2:  # one MZI is a layer already
            return Mesh.compute_decomposition(angles, wires)
        signs = np.ones(2 ** len(Wires(wires)), int)
        layers: dict[int, list[Tensor]] = {}
        for index, (layer, mode) in reversed(list(enumerate(mzi_places(modes)))):
            signs[mode + 1] *= -1
            direction = int(signs[mode] * signs[mode + 1])
            layers.setdefault(layer, []).insert(0, direction * (np.pi - 2 * angles[..., index]))
        gates = [MeshLayer(*turns, first=layer % 2, wires=wires) for layer, turns in layers.items()]
        if negated := tuple(np.flatnonzero(signs < 0).tolist()):
            gates.append(SignFlips(negated, wires))
        return gates


class MeshLayer(ShiftedOperation):
    """An RY on each of the pairs of waveguides from ``first`` on, which is 0 or 1.

    Each angle is a parameter of its own, so that a shift moves one MZI and nothing else.
    """

    def __init__(self, *angles: Tensor, first: int, wires: WiresLike) -> None:
        self._hyperparameters = {"first": first}
        self.num_params = len(angles)
        super().__init__(*angles, wires=wires)

    @property
    def grad_method(self) -> str | None:  # type: ignore[override]
        """PennyLane has no shift rule for a controlled gate with many angles, so that is split."""
        return None if is_asked_under_control() else "A"

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return (0,) * self.num_params

    @property
    def parameter_frequencies(self) -> list[tuple[float, ...]]:
        return [(0.5, 1)] * self.num_params

    def _block(self) -> Tensor:
        first, block = self.hyperparameters["first"], None
        for pair, angle in enumerate(self.data):
            upper = first + 2 * pair
            rotation = gate_block(angle, "Y", (upper, upper + 1))
            block = matmul(rotation, pad_identity(block, upper + 2))
        return block

    @staticmethod
    def compute_decomposition(*angles: Tensor, wires: WiresLike, first: int) -> list[Operator]:
        register = Wires(wires)
        weights = _multiplexer_weights(len(register) - 1)[: len(angles)]
        if first:  # undoes the sign that the increment gives a pair for each carry
            carries = [(pair ^ (pair + 1)).bit_length() - 1 for pair in range(len(angles))]
            weights = weights * (-1.0) ** np.array(carries)[:, None]
        stacked, weights = alike(refusing_nan(double(qml.math.stack(angles, -1))), weights)
        turns = trainable_like(stacked @ weights, *angles)
        return [
            *(_decrement(register) if first else []),
            *_on_parities(qml.RY, turns, register[-1], register[:-1]),
            *(_increment(register) if first else []),
        ]


class SignFlips(RegisterOperation):
    """Negates some waveguides, but never the first, so that it needs no global phase."""

    num_params = 0

    def __init__(self, modes: tuple[int, ...], wires: WiresLike) -> None:
        self._hyperparameters = {"modes": modes}
        super().__init__(wires=wires)

    def _block(self) -> Tensor:
        modes = self.hyperparameters["modes"]
        return np.diag(np.where(np.isin(np.arange(max(modes) + 1), modes), -1.0, 1.0))

    @staticmethod
    def compute_decomposition(wires: WiresLike, modes: tuple[int, ...]) -> list[Operator]:
        """A phase on each parity of the qubits, from the Walsh transform of the phases."""
        register = Wires(wires)
        size = 2 ** len(register)
        phases = -2 * np.pi * hadamard(size)[list(modes)].sum(axis=0) / size
        gates = []
        for place, wire in enumerate(register):
            ending_here = phases.reshape(2**place, 2, -1)[:, 1, 0]
            gates += _on_parities(qml.U1, ending_here, wire, register[:place])
        return gates


def _multiplexer_weights(controls: int) -> np.ndarray:
    """From an angle for each state of the controls to one for each of their parities."""
    return hadamard(2**controls) / 2**controls


def _on_parities(
    gate: Callable[[Tensor, Any], Operator], angles: Tensor, target: Any, controls: Wires
) -> list[Operator]:
    """A gate on the target for each subset of the controls, while their parity is added to it.

    In the order of a Gray code, one CNOT leads from each subset to the next.
    """
    subsets = [k ^ (k >> 1) for k in range(2 ** len(controls))]
    gates = []
    for subset, following in zip(subsets, [*subsets[1:], 0], strict=True):
        gates.append(gate(angles[..., subset], target))
        if changed := subset ^ following:
            gates.append(qml.CNOT([controls[-changed.bit_length()], target]))
    return gates


def _increment(register: Wires) -> list[Operator]:
    carries = [
        gate for place in range(len(register) - 1) for gate in _carry(register, place, np.pi)
    ]
    return [*carries, qml.X(register[-1])]


def _decrement(register: Wires) -> list[Operator]:
    gates = [qml.X(register[-1])]
    for place in reversed(range(len(register) - 1)):
        gates += _carry(register, place, -np.pi)
    return gates


def _carry(register: Wires, place: int, angle: float) -> list[Operator]:
    """Flips a qubit if all later ones are 1, up to a sign."""
    controls = register[place + 1 :]
    angles = angle * _multiplexer_weights(len(controls))[-1]
    return _on_parities(qml.RY, angles, register[place], controls)
