"""Bringing a circuit into a form that can be folded, or refusing it with the reason."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import preprocess
from pennylane.exceptions import DeviceError
from pennylane.measurements import ClassicalShadowMP, ShadowExpvalMP
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from .._registers import MAX_WIRES
from .counting import counts_coincidences
from .internals import (
    accepted_analytic_measurement,
    accepted_sample_measurement,
    runs_on_default_qubit,
)
from .operations.base import PhotonicOperation, exact_key

NAME = "sipic.tsp"


def check_wire_count(wires: int) -> None:
    if wires > MAX_WIRES:
        raise DeviceError(
            f"{NAME} holds at most {MAX_WIRES} wires ({2 ** (MAX_WIRES // 2):,} cities), "
            f"not {wires}"
        )


@qml.transform
def prepare(
    tape: QuantumScript, wires: Wires | None
) -> tuple[Sequence[QuantumScript], Callable[[Any], Any]]:
    """Decompose the gates that cannot be folded, and check the wires and the measurements.

    This is one transform that skips the steps a circuit does not need. A pipeline of separate
    transforms would take longer than simulating a small chip.
    """
    if not all(isinstance(operation, PhotonicOperation) for operation in tape.operations):
        tape = _with_foldable_gates(tape, wires)
    tape = _with_exact_hash(tape)
    tape = _apply(preprocess.validate_device_wires, tape, wires, name=NAME)
    if counts_coincidences(tape):
        return (tape,), preprocess.null_postprocessing
    tape = _apply(
        preprocess.validate_measurements,
        tape,
        analytic_measurements=accepted_analytic_measurement,
        sample_measurements=accepted_sample_measurement,
        name=NAME,
    )
    for measurement in tape.measurements:
        if isinstance(measurement, ClassicalShadowMP | ShadowExpvalMP):  # These take no batch.
            return qml.transforms.broadcast_expand(tape)
    return (tape,), preprocess.null_postprocessing


def on_numbered_wires(tape: QuantumScript, wires: Wires | None) -> tuple[QuantumScript, int]:
    """Relabel the wires 0, 1, ... in the device's order. Return the circuit and their number."""
    if wires is None:
        check_wire_count(tape.num_wires)
        return tape.map_to_standard_wires(), tape.num_wires
    if wires.labels != tuple(range(len(wires))):
        (tape,), _ = qml.map_wires(tape, {wire: k for k, wire in enumerate(wires)})
    return tape, len(wires)


def _apply(transform: Any, tape: QuantumScript, *args: Any, **kwargs: Any) -> QuantumScript:
    """Apply a transform that gives one circuit, without the overhead of PennyLane's dispatch."""
    (tape,), _ = transform.tape_transform(tape, *args, **kwargs)
    return tape


def _is_foldable(operation: Operator) -> bool:
    if isinstance(operation, qml.Projector):  # what a deferred postselection becomes
        raise DeviceError(f"Postselection ({operation}) is not supported on {NAME}")
    if isinstance(operation, StatePrepBase):  # PennyLane keeps one at the start without asking.
        return False
    return isinstance(operation, PhotonicOperation) or runs_on_default_qubit(operation, False)


def _with_foldable_gates(tape: QuantumScript, wires: Wires | None) -> QuantumScript:
    if any(isinstance(operation, qml.ops.MidMeasure) for operation in tape.operations):
        tape = _apply(qml.defer_measurements, tape)
    tape = _apply(preprocess.decompose, tape, stopping_condition=_is_foldable, name=NAME)
    return _apply(preprocess.device_resolve_dynamic_wires, tape, wires, allow_resets=False)


class _Fingerprint(qml.Identity):
    """A gate that does nothing but add its ``fingerprint`` to the hash of a circuit."""

    fingerprint = 0

    @property
    def hash(self) -> int:
        return self.fingerprint

    def __hash__(self) -> int:
        return self.fingerprint


def _with_exact_hash(tape: QuantumScript) -> QuantumScript:
    """Make the circuit's hash depend on every entry of the large arrays in PennyLane's own gates.

    PennyLane hashes the printed form of an array, which omits most of a large one. Its cache could
    then return the result of another circuit.
    """
    operators = [gate for gate in tape.operations if not isinstance(gate, PhotonicOperation)]
    for measurement in tape.measurements:
        if measurement.obs is not None:
            operators.append(measurement.obs)
    most_printed = np.get_printoptions()["threshold"]
    arrays = [data for operator in operators for data in operator.data]
    large = [data for data in arrays if qml.math.size(data) > most_printed]
    if not large:
        return tape
    with qml.QueuingManager.stop_recording():
        gate = _Fingerprint(wires=[])
    gate.fingerprint = hash(tuple(map(exact_key, large)))
    return tape.copy(operations=[*tape.operations, gate], trainable_params=tape.trainable_params)
