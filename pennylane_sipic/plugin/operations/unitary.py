"""A matrix as the ``QubitUnitary`` that other people's devices and exporters accept."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from ...photonics.tensors import Tensor, value


def qubit_unitary(matrix: Tensor, wires: Wires) -> Operator:
    """Synthesis needs a matrix that is unitary to the last digits, so it gets the nearest one."""
    numbers = value(matrix)  # None while JAX compiles
    return _Unitary((matrix if numbers is None else nearest_unitary(numbers)) + 0j, wires)


def nearest_unitary(matrices: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrices.astype(np.result_type(matrices, float)))
    return left @ right


class _Unitary(qml.QubitUnitary):
    """Decomposes with no ``GlobalPhase``, which PennyLane exports as no OpenQASM 2 allows."""

    @staticmethod
    def compute_decomposition(U: Tensor, wires: WiresLike) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            gates = qml.QubitUnitary.compute_decomposition(U, wires)
        return [part for gate in gates for part in _rewritten(gate, Wires(wires))]


_Unitary.__name__ = "QubitUnitary"  # devices and decomposition rules go by the name


def _rewritten(gate: Operator, wires: Wires) -> Iterator[Operator]:
    if isinstance(gate, qml.GlobalPhase):
        yield qml.RZ(2 * gate.data[0], wires[0])
        yield qml.U1(-2 * gate.data[0], wires[0])
    elif isinstance(gate, qml.QubitUnitary):
        yield _Unitary(gate.data[0], gate.wires)
    else:
        yield qml.apply(gate) if qml.QueuingManager.recording() else gate
