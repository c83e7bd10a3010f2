"""``qml.snapshots``: what the circuit would give if it ended there, on all of its wires."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript


def record_snapshots(
    tape: QuantumScript, run: Callable[[QuantumScript], Any], snapshots: dict[Any, Any]
) -> None:
    for k, operation in enumerate(tape.operations):
        if not isinstance(operation, qml.Snapshot):
            continue
        measurement, shots = (operation.hyperparameters[key] for key in ("measurement", "shots"))
        shots = tape.shots if shots == "workflow" else shots
        result = run(QuantumScript(tape.operations[:k], [measurement], shots=shots))
        tag = len(snapshots) if operation.tag is None else operation.tag
        if tag in snapshots:
            earlier = snapshots[tag]
            result = [*earlier, result] if isinstance(earlier, list) else [earlier, result]
        snapshots[tag] = result
