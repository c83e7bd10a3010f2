"""Gates on two waveguides, into which an operation decomposes when it is differentiated.

Such a gate treats the two waveguides as the states |0⟩ and |1⟩ of a qubit. It has a generator, from
which PennyLane derives the shift rule of its controlled form. It decomposes into rotations that
have no controls, because PennyLane's metric tensor is wrong for controlled rotations.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ...photonics.tensors import Tensor, alike, double
from .base import RegisterOperation, ShiftedOperation
from .pitfalls import refusing_nan

_GATES = {"X": qml.RX, "Y": qml.RY, "phase": qml.PhaseShift}
_GENERATORS = {
    "X": [[0, -0.5], [-0.5, 0]],
    "Y": [[0, 0.5j], [-0.5j, 0]],
    "phase": [[0, 0], [0, 1]],
}


class TwoModeGate(ShiftedOperation):
    """An RX, an RY or a phase shift between two waveguides: ``kind`` is "X", "Y" or "phase"."""

    ndim_params = (0,)
    parameter_frequencies = [(0.5, 1)]  # noqa: RUF012

    def __init__(self, angle: Tensor, kind: str, modes: tuple[int, int], wires: WiresLike) -> None:
        self._hyperparameters = {"kind": kind, "modes": modes}
        super().__init__(angle, wires=wires)
        self.num_wires = len(self.wires)  # The shift rule of a controlled gate reads this.

    def _transfer_matrix(self) -> Tensor:
        return gate_matrix(self.data[0], **self.hyperparameters)

    def generator(self) -> Operator:
        modes = self.hyperparameters["modes"]
        size = 2 ** len(self.wires)
        matrix = np.zeros((size, size), complex)
        matrix[np.ix_(modes, modes)] = _GENERATORS[self.hyperparameters["kind"]]
        return qml.pauli_decompose(matrix, wire_order=self.wires)

    @staticmethod
    def compute_decomposition(
        angle: Tensor, wires: WiresLike, kind: str, modes: tuple[int, int]
    ) -> list[Operator]:
        angle = refusing_nan(angle)
        if kind == "phase":
            controlled_gate = partial(_controlled_phase_shift, angle)
        else:
            controlled_gate = partial(_controlled_rotation, _GATES[kind], angle)
        return _between_modes(controlled_gate, modes, Wires(wires))


class SignFlip(RegisterOperation):
    """A phase of π on one waveguide."""

    num_params = 0

    def __init__(self, mode: int, wires: WiresLike) -> None:
        self._hyperparameters = {"mode": mode}
        super().__init__(wires=wires)

    def _transfer_matrix(self) -> Tensor:
        return np.diag([1.0] * self.hyperparameters["mode"] + [-1.0])

    @staticmethod
    def compute_decomposition(wires: WiresLike, mode: int) -> list[Operator]:
        def controlled_z(target: Any, controls: Wires) -> list[Operator]:
            return [_controlled(qml.Z, target, controls)]

        return _between_modes(controlled_z, with_partner(mode), Wires(wires))


def with_partner(mode: int) -> tuple[int, int]:
    """The pair of waveguides for a phase on ``mode``, which plays the state |1⟩.

    Any waveguide could play |0⟩. The one that differs only in the last bit needs the fewest gates.
    """
    return mode ^ 1, mode


def gate_matrix(angle: Tensor, kind: str, modes: tuple[int, int]) -> Tensor:
    """The transfer matrix of a ``TwoModeGate``."""
    matrix = _GATES[kind].compute_matrix(angle)
    if kind == "Y":
        matrix = qml.math.real(matrix)
    return embedded(matrix, modes)


def embedded(matrix: Tensor, modes: tuple[int, int]) -> Tensor:
    """Place a 2×2 matrix on two waveguides, with the identity on the others up to the last one."""
    identity = np.eye(max(modes) + 1)
    selector = identity[list(modes)]
    others = identity - selector.T @ selector
    matrix, selector, others = alike(double(matrix), selector, others)
    return selector.T @ matrix @ selector + others


def _between_modes(
    controlled_gate: Callable[[Any, Wires], list[Operator]], modes: tuple[int, int], wires: Wires
) -> list[Operator]:
    """Make a one-qubit gate act between two waveguides, and leave the others alone.

    The basis states are first relabelled: CNOTs make the two differ only in a target qubit, and X
    gates set all their other qubits to 1. ``controlled_gate(target, controls)`` then reaches just
    those two states, and the relabelling is undone.
    """
    qubits = range(len(wires))
    first_bits = _bits(modes[0], len(wires))
    second_bits = _bits(modes[1], len(wires))
    target, *also_differing = [k for k in qubits if first_bits[k] != second_bits[k]]
    controls = [k for k in qubits if k != target]
    is_reversed = first_bits[target] == 1
    shared_bits = second_bits if is_reversed else first_bits  # the state that the CNOTs skip

    # Making a gate queues it, so the list holds functions that make each gate when it is due.
    relabelling = [partial(qml.CNOT, [wires[target], wires[k]]) for k in also_differing]
    relabelling += [partial(qml.X, wires[k]) for k in controls if shared_bits[k] == 0]
    if is_reversed:
        relabelling.append(partial(qml.X, wires[target]))
    return [
        *(make() for make in relabelling),
        *controlled_gate(wires[target], wires.subset(controls)),
        *(make() for make in reversed(relabelling)),
    ]


def _bits(number: int, width: int) -> list[int]:
    """The binary digits of a number, with the most significant first."""
    return [int(bit) for bit in f"{number:0{width}b}"]


def _controlled(gate: type, target: Any, controls: Wires) -> Operator:
    return qml.ctrl(gate(target), controls) if controls else gate(target)


def _controlled_rotation(gate: type, angle: Tensor, target: Any, controls: Wires) -> list[Operator]:
    """Rotate by half the angle and back. If all controls are 1, the way back is reversed."""
    if not controls:
        return [gate(angle, target)]
    anticommuting = qml.Z if gate is qml.RX else qml.X
    return [
        gate(angle / 2, target),
        _controlled(anticommuting, target, controls),
        gate(-angle / 2, target),
        _controlled(anticommuting, target, controls),
    ]


def _controlled_phase_shift(angle: Tensor, target: Any, controls: Wires) -> list[Operator]:
    """A controlled RZ, and then a phase shift of half the angle on the last control."""
    if not controls:
        return [qml.U1(angle, target)]  # The metric tensor would mistake a PhaseShift for an RZ.
    return [
        *_controlled_rotation(qml.RZ, angle, target, controls),
        *_controlled_phase_shift(angle / 2, controls[-1], controls[:-1]),
        qml.Identity([*controls, target]),  # This keeps later gates out of its metric-tensor layer.
    ]
