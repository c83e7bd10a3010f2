"""Counting gates, for the benchmarks and the tests."""

from __future__ import annotations

import pennylane as qml


def cnots(operations: list[qml.operation.Operator]) -> int:
    """After PennyLane's decomposition into rotations and CNOTs."""
    gates = {"RX", "RY", "RZ", "CNOT", "GlobalPhase"}
    (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript(operations), gate_set=gates)
    return sum(gate.name == "CNOT" for gate in tape.operations)
