"""The solver's only contact with the chip: circuits in, X out, through any PennyLane device."""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from ..plugin.ansatz import MeshAnsatz
from ..plugin.optics import Interferometer
from ..plugin.source import PairSource
from .correlation import correlation_matrix, qubits_for


class Probe:
    """Measures X for a number of cities on a device, or on a new device of the given name."""

    def __init__(self, device: qml.devices.Device | str, cities: int) -> None:
        needed = qubits_for(cities)
        if isinstance(device, str):
            device = qml.device(device, wires=needed)
        if not isinstance(device, qml.devices.Device):
            raise TypeError(f"device must be a PennyLane device or its name, not {device!r}")
        wires = list(device.wires or range(needed))
        if len(wires) < needed:
            raise ValueError(f"{cities} cities need {needed} wires; the device has {len(wires)}")
        half = len(wires) // 2
        self._wires = qml.wires.Wires(wires[:half] + wires[-half:])
        self._departure = self._wires[:half]
        self._device, self._cities = device, cities
        self._config = device.setup_execution_config(qml.devices.ExecutionConfig())
        self._preprocess = device.preprocess_transforms(self._config)
        with qml.QueuingManager.stop_recording():
            self._source = PairSource(wires=self._wires, modes=cities)
            self._measurements = [qml.probs(wires=self._wires)]

    @qml.QueuingManager.stop_recording()
    def of_matrices(self, matrices: NDArray[np.floating[Any]]) -> NDArray[np.float64]:
        """X with each of a batch of real orthogonal matrices on the departure register."""
        if self._device.shots:  # samplers want probabilities that sum to 1 in double precision
            matrices = polished(matrices.astype(float))
        return self._measure([self._source, Interferometer(matrices, self._departure)])

    @qml.QueuingManager.stop_recording()
    def of_angles(self, angles: NDArray[np.float64]) -> NDArray[np.float64]:
        """X with the departure mesh set to these angles."""
        return self._measure([MeshAnsatz(angles, self._wires)])

    def _measure(self, operations: list[Operator]) -> NDArray[np.float64]:
        shots = self._device.shots.total_shots
        tapes, combine = self._preprocess(
            (qml.tape.QuantumScript(operations, self._measurements, shots=shots),)
        )
        (probs,) = combine(self._device.execute(tapes, self._config))
        return correlation_matrix(np.asarray(probs), self._cities)


def polished(matrices: NDArray[Any]) -> NDArray[Any]:
    """Nearly orthogonal matrices, with their error squared by a Newton-Schulz step."""
    return 1.5 * matrices - 0.5 * (matrices @ matrices.mT) @ matrices
