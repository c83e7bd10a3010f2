"""Any observable from detectors that count in the waveguide basis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml
from pennylane.devices.preprocess import null_postprocessing
from pennylane.exceptions import DeviceError
from pennylane.measurements import ExpectationMP, MeasurementProcess
from pennylane.tape import QuantumScript


@qml.transform
def in_waveguide_basis(tape: QuantumScript) -> tuple[Sequence[QuantumScript], Callable[[Any], Any]]:
    """One circuit for each group of terms that share a basis, with the meshes turning to it."""
    if all(map(is_diagonal, tape.measurements)):
        return (tape,), null_postprocessing
    sums = [m for m in tape.measurements if isinstance(m.obs, qml.ops.Sum)]
    if whole := [m for m in sums if not isinstance(m, ExpectationMP)]:
        if len(tape.measurements) > 1:
            raise DeviceError(f"on a chip, {whole[0]} must be a circuit's only measurement")
        return (_rotated(tape),), null_postprocessing
    tapes, combine = qml.transforms.split_non_commuting(tape, grouping_strategy="qwc")
    return [_rotated(one) for one in tapes], combine


def is_diagonal(measurement: MeasurementProcess) -> bool:
    observable = measurement.obs
    if observable is None:
        return True
    return observable.has_diagonalizing_gates and not observable.diagonalizing_gates()


def _rotated(tape: QuantumScript) -> QuantumScript:
    """The terms commute wire by wire, so the gates that they need on a wire are the same."""
    gates, measurements = [], []
    turned: set[object] = set()
    with qml.QueuingManager.stop_recording():
        for measurement in tape.measurements:
            if is_diagonal(measurement):
                measurements.append(measurement)
                continue
            observable = measurement.obs
            if not observable.has_diagonalizing_gates:
                raise DeviceError(f"a chip cannot measure {observable}, which has no known basis")
            gates += [g for g in observable.diagonalizing_gates() if turned.isdisjoint(g.wires)]
            turned.update(observable.wires)
            measurements.append(_on_eigenvalues(measurement))
    return tape.copy(operations=[*tape.operations, *gates], measurements=measurements)


def _on_eigenvalues(measurement: MeasurementProcess) -> MeasurementProcess:
    options: dict[str, Any] = {"wires": measurement.wires}
    if not isinstance(measurement, qml.measurements.ProbabilityMP):
        options["eigvals"] = measurement.eigvals()
    if isinstance(measurement, qml.measurements.CountsMP):
        options["all_outcomes"] = measurement.all_outcomes
    return type(measurement)(**options)
