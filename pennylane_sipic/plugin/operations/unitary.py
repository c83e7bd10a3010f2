"""A matrix as a ``QubitUnitary`` that other people's devices and exporters accept."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ...photonics.tensors import Tensor, value


def qubit_unitary(matrix: Tensor, wires: Wires) -> Operator:
    """The gate of the nearest unitary matrix, since synthesis needs unitarity to the last digit."""
    numbers = value(matrix)  # None while JAX compiles
    if numbers is not None:
        matrix = _nearest_unitary(numbers)
    return _Unitary(matrix + 0j, wires)


def _nearest_unitary(matrices: np.ndarray) -> np.ndarray:
    in_double_precision = matrices.astype(np.result_type(matrices, float))
    left, _, right = np.linalg.svd(in_double_precision)
    return left @ right


class _Unitary(qml.QubitUnitary):
    """A ``QubitUnitary`` that decomposes without a ``GlobalPhase``.

    PennyLane exports a global phase as ``gphase``, which OpenQASM 2 does not have.
    """

    @staticmethod
    def compute_decomposition(U: Tensor, wires: WiresLike) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            gates = qml.QubitUnitary.compute_decomposition(U, wires)
        return [part for gate in gates for part in _without_global_phase(gate, Wires(wires))]


_Unitary.__name__ = "QubitUnitary"  # Devices and decomposition rules know a gate by its name.


def _without_global_phase(gate: Operator, wires: Wires) -> Iterator[Operator]:
    if isinstance(gate, qml.GlobalPhase):  # RZ and U1 differ by just such a phase.
        yield qml.RZ(2 * gate.data[0], wires[0])
        yield qml.U1(-2 * gate.data[0], wires[0])
    elif isinstance(gate, qml.QubitUnitary):
        yield _Unitary(gate.data[0], gate.wires)
    else:
        yield qml.apply(gate) if qml.QueuingManager.recording() else gate
