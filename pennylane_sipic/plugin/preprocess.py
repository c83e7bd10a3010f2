"""Bring a circuit into the form that ``simulate`` takes, or refuse it with the reason."""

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
from .operations.graph import PhotonicOperation, exact_data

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
    """All of the device's preprocessing.

    It is one transform, and skips the steps that a circuit does not need, because a pipeline of
    them would take longer than a small chip does.
    """
    if not all(isinstance(operation, PhotonicOperation) for operation in tape.operations):
        tape = _as_foldable_gates(tape, wires)
    tape = _with_exact_hash(tape)
    tape = _applied(preprocess.validate_device_wires, tape, wires, name=NAME)
    if counts_coincidences(tape):
        return (tape,), preprocess.null_postprocessing
    tape = _applied(
        preprocess.validate_measurements,
        tape,
        analytic_measurements=accepted_analytic_measurement,
        sample_measurements=accepted_sample_measurement,
        name=NAME,
    )
    if any(isinstance(m, ClassicalShadowMP | ShadowExpvalMP) for m in tape.measurements):
        return qml.transforms.broadcast_expand(tape)
    return (tape,), preprocess.null_postprocessing


def on_numbered_wires(tape: QuantumScript, wires: Wires | None) -> tuple[QuantumScript, int]:
    """The circuit on wires 0, 1, ... in the device's order, and their number."""
    if wires is None:
        check_wire_count(tape.num_wires)
        return tape.map_to_standard_wires(), tape.num_wires
    if wires.labels != tuple(range(len(wires))):
        (tape,), _ = qml.map_wires(tape, {wire: k for k, wire in enumerate(wires)})
    return tape, len(wires)


def _applied(transform: Any, tape: QuantumScript, *args: Any, **kwargs: Any) -> QuantumScript:
    (tape,), _ = transform.tape_transform(tape, *args, **kwargs)
    return tape


def _is_foldable(operation: Operator) -> bool:
    if isinstance(operation, qml.Projector):
        raise DeviceError(f"Postselection ({operation}) is not supported on {NAME}")
    if isinstance(operation, StatePrepBase):
        return False
    return isinstance(operation, PhotonicOperation) or runs_on_default_qubit(operation, False)


def _as_foldable_gates(tape: QuantumScript, wires: Wires | None) -> QuantumScript:
    if any(isinstance(operation, qml.ops.MidMeasure) for operation in tape.operations):
        tape = _applied(qml.defer_measurements, tape)
    tape = _applied(preprocess.decompose, tape, stopping_condition=_is_foldable, name=NAME)
    return _applied(preprocess.device_resolve_dynamic_wires, tape, wires, allow_resets=False)


class _Fingerprint(qml.Identity):
    """Does nothing, and has the hash that it is given."""

    fingerprint = 0

    @property
    def hash(self) -> int:
        return self.fingerprint

    def __hash__(self) -> int:
        return self.fingerprint


def _with_exact_hash(tape: QuantumScript) -> QuantumScript:
    """PennyLane's cache knows an array by its printed form, which has gaps if it is large."""
    others = [op for op in tape.operations if not isinstance(op, PhotonicOperation)]
    others += [m.obs for m in tape.measurements if m.obs is not None]
    most = np.get_printoptions()["threshold"]
    large = [data for op in others for data in op.data if qml.math.size(data) > most]
    if not large:
        return tape
    with qml.QueuingManager.stop_recording():
        mark = _Fingerprint(wires=[])
    mark.fingerprint = hash(tuple(map(exact_data, large)))
    return tape.copy(operations=[*tape.operations, mark], trainable_params=tape.trainable_params)
