"""The gates on two waveguides that every differentiated operation comes down to.

They have generators, from which PennyLane derives the shift rule of a controlled one. They
decompose into rotations without controls, since its metric tensor mishandles controlled ones.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ...photonics.tensors import Tensor
from .base import RegisterOperation, ShiftedOperation, two_mode_block, two_mode_gates
from .pitfalls import refusing_nan

_GATES = {"X": qml.RX, "Y": qml.RY, "phase": qml.PhaseShift}
_GENERATORS = {"X": [[0, -0.5], [-0.5, 0]], "Y": [[0, 0.5j], [-0.5j, 0]], "phase": [[0, 0], [0, 1]]}


class TwoModeGate(ShiftedOperation):
    """RX, RY or a phase shift, with two waveguides as |0⟩ and |1⟩."""

    ndim_params = (0,)
    parameter_frequencies = [(0.5, 1)]  # noqa: RUF012

    def __init__(self, angle: Tensor, kind: str, modes: tuple[int, int], wires: WiresLike) -> None:
        self._hyperparameters = {"kind": kind, "modes": modes}
        super().__init__(angle, wires=wires)
        self.num_wires = len(self.wires)  # which a controlled gate's shift rule asks for

    def _block(self) -> Tensor:
        return gate_block(self.data[0], **self.hyperparameters)

    def generator(self) -> Operator:
        kind, modes = self.hyperparameters["kind"], self.hyperparameters["modes"]
        matrix = np.zeros((2 ** len(self.wires),) * 2, complex)
        matrix[np.ix_(modes, modes)] = _GENERATORS[kind]
        return qml.pauli_decompose(matrix, wire_order=self.wires)

    @staticmethod
    def compute_decomposition(
        angle: Tensor, wires: WiresLike, kind: str, modes: tuple[int, int]
    ) -> list[Operator]:
        gates = _phase_shift if kind == "phase" else partial(_rotation, _GATES[kind])
        return two_mode_gates(partial(gates, refusing_nan(angle)), modes, Wires(wires))


class SignFlip(RegisterOperation):
    """Negates one waveguide."""

    num_params = 0

    def __init__(self, mode: int, wires: WiresLike) -> None:
        self._hyperparameters = {"mode": mode}
        super().__init__(wires=wires)

    def _block(self) -> Tensor:
        return np.diag([1.0] * self.hyperparameters["mode"] + [-1.0])

    @staticmethod
    def compute_decomposition(wires: WiresLike, mode: int) -> list[Operator]:
        return two_mode_gates(lambda *on: [_controlled(qml.Z, *on)], (mode ^ 1, mode), Wires(wires))


def gate_block(angle: Tensor, kind: str, modes: tuple[int, int]) -> Tensor:
    matrix = _GATES[kind].compute_matrix(angle)
    return two_mode_block(qml.math.real(matrix) if kind == "Y" else matrix, modes)


def _controlled(gate: type, target: Any, controls: Wires) -> Operator:
    return qml.ctrl(gate(target), controls) if controls else gate(target)


def _rotation(gate: type, angle: Tensor, target: Any, controls: Wires) -> list[Operator]:
    """The second half undoes the first, unless the controls reverse it."""
    if not controls:
        return [gate(angle, target)]
    reversal = partial(_controlled, qml.Z if gate is qml.RX else qml.X, target, controls)
    return [gate(angle / 2, target), reversal(), gate(-angle / 2, target), reversal()]


def _phase_shift(angle: Tensor, target: Any, controls: Wires) -> list[Operator]:
    """A controlled one is a controlled RZ, and half of it on the last control."""
    if not controls:
        return [qml.U1(angle, target)]  # the metric tensor takes a PhaseShift for an RZ
    return [
        *_rotation(qml.RZ, angle, target, controls),
        *_phase_shift(angle / 2, controls[-1], controls[:-1]),
        qml.Identity([*controls, target]),  # so that it has a layer of the metric tensor to itself
    ]
