"""Support for ``qml.snapshots``, which measures a circuit as if it ended at each ``Snapshot``."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript


def record_snapshots(
    tape: QuantumScript, run: Callable[[QuantumScript], Any], snapshots: dict[Any, Any]
) -> None:
    """Run the circuit up to each snapshot, and store the result as ``default.qubit`` does."""
    for position, operation in enumerate(tape.operations):
        if not isinstance(operation, qml.Snapshot):
            continue
        measurement = operation.hyperparameters["measurement"]
        shots = operation.hyperparameters["shots"]
        if shots == "workflow":
            shots = tape.shots
        result = run(QuantumScript(tape.operations[:position], [measurement], shots=shots))
        tag = len(snapshots) if operation.tag is None else operation.tag
        if tag in snapshots:  # A tag that is repeated collects a list.
            earlier = snapshots[tag]
            result = [*earlier, result] if isinstance(earlier, list) else [earlier, result]
        snapshots[tag] = result
