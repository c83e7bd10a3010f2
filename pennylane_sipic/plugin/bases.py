"""Measuring any observable with detectors that only tell which waveguide a photon is in.

The meshes first rotate the observable's eigenbasis into that waveguide basis.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml
from pennylane.devices.preprocess import null_postprocessing
from pennylane.exceptions import DeviceError
from pennylane.measurements import CountsMP, ExpectationMP, MeasurementProcess, ProbabilityMP
from pennylane.tape import QuantumScript


@qml.transform
def in_waveguide_basis(tape: QuantumScript) -> tuple[Sequence[QuantumScript], Callable[[Any], Any]]:
    """Make one circuit for each group of terms that share a basis, and rotate it to that basis."""
    if all(map(is_diagonal, tape.measurements)):
        return (tape,), null_postprocessing
    for measurement in tape.measurements:
        # Only the expectation value of a sum can be put together from those of its terms.
        if isinstance(measurement.obs, qml.ops.Sum) and not isinstance(measurement, ExpectationMP):
            if len(tape.measurements) > 1:
                raise DeviceError(f"on a chip, {measurement} must be a circuit's only measurement")
            return (_rotated(tape),), null_postprocessing
    groups, combine = qml.transforms.split_non_commuting(tape, grouping_strategy="qwc")
    return [_rotated(group) for group in groups], combine


def is_diagonal(measurement: MeasurementProcess) -> bool:
    """Whether a measurement is in the waveguide basis already."""
    observable = measurement.obs
    if observable is None:
        return True
    return observable.has_diagonalizing_gates and not observable.diagonalizing_gates()


def _rotated(tape: QuantumScript) -> QuantumScript:
    """Append the gates that make all measurements diagonal.

    The observables commute wire by wire, so a wire that one of them has rotated suits the others.
    """
    gates = []
    measurements = []
    rotated_wires: set[object] = set()
    with qml.QueuingManager.stop_recording():
        for measurement in tape.measurements:
            if is_diagonal(measurement):
                measurements.append(measurement)
                continue
            observable = measurement.obs
            if not observable.has_diagonalizing_gates:
                raise DeviceError(f"a chip cannot measure {observable}, which has no known basis")
            for gate in observable.diagonalizing_gates():
                if rotated_wires.isdisjoint(gate.wires):
                    gates.append(gate)
            rotated_wires.update(observable.wires)
            measurements.append(_with_eigenvalues_only(measurement))
    return tape.copy(operations=[*tape.operations, *gates], measurements=measurements)


def _with_eigenvalues_only(measurement: MeasurementProcess) -> MeasurementProcess:
    """The same kind of measurement, with the observable replaced by its wires and eigenvalues."""
    options: dict[str, Any] = {"wires": measurement.wires}
    if not isinstance(measurement, ProbabilityMP):
        options["eigvals"] = measurement.eigvals()
    if isinstance(measurement, CountsMP):
        options["all_outcomes"] = measurement.all_outcomes
    return type(measurement)(**options)
