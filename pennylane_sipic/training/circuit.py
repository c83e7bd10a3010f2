"""Training's only contact with the chip: circuits in, X out, through any PennyLane device."""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator

from .._registers import qubits_for
from ..plugin.counting import coincidences
from ..plugin.operations.ansatz import Ansatz
from ..plugin.operations.optics import Interferometer
from ..plugin.operations.source import PairSource
from ..tsp.correlation import coincidence_block, normalised
from .contrast import Sample


class CorrelationCircuit:
    """Measures X for a number of cities on a device, or on a new device of the given name."""

    def __init__(self, device: qml.devices.Device | str, cities: int) -> None:
        needed = qubits_for(cities)
        if isinstance(device, str):
            device = qml.device(device, wires=needed)
        if not isinstance(device, qml.devices.Device):
            raise TypeError(f"device must be a PennyLane device or its name, not {device!r}")
        wires = list(device.wires or range(needed))
        if len(wires) < needed:
            raise ValueError(
                f"{cities} cities need {needed} wires, and the device has {len(wires)}; "
                f"modes={2 ** (len(wires) // 2)} would solve through windows that fit it"
            )
        half = len(wires) // 2
        self._wires = qml.wires.Wires(wires[:half] + wires[-half:])
        self._departure = self._wires[:half]
        self._device, self._cities = device, cities
        self._config = device.setup_execution_config(qml.devices.ExecutionConfig())
        self._preprocess = device.preprocess_transforms(self._config)
        self.shots: int | None = device.shots.total_shots
        self._shots = qml.measurements.Shots(self.shots)
        self._native: set[tuple[type, ...]] = set()  # circuits that preprocessing leaves alone
        with qml.QueuingManager.stop_recording():
            self._source = PairSource(wires=self._wires, modes=cities)
            self._probs = qml.probs(wires=self._wires)

    def of_matrices(self, matrices: NDArray[np.floating[Any]]) -> NDArray[np.float64]:
        """X, unscaled, with each of a batch of real orthogonal matrices on one register."""
        if self.shots:  # samplers want probabilities that sum to 1 in double precision
            matrices = reorthogonalised(matrices.astype(float))
        return coincidence_block(self._run(self.with_matrices(matrices)), self._cities)

    def sample(self, matrices: NDArray[Any], X: NDArray[Any]) -> Sample:
        """What ``of_matrices`` gave, for the check."""
        if not self.shots:
            return Sample(matrices, X)
        # Shots that all miss the block are evidence too, of an X that follows nothing.
        shares = X.sum(axis=(-2, -1))
        return Sample(matrices, X, self.shots * np.where(shares > 0, shares, 1))

    def of_ansatz(self, ansatz: type[Ansatz], angles: NDArray[np.float64]) -> NDArray[np.float64]:
        """X with the meshes set to these angles; all zero if no light falls on it."""
        probs = self._run(self.with_ansatz(ansatz, angles))
        return normalised(coincidence_block(probs, self._cities))

    def of_both_meshes(self, departure: NDArray[Any], arrival: NDArray[Any]) -> NDArray[np.float64]:
        """X with a matrix on each register."""
        with qml.QueuingManager.stop_recording():
            second = Interferometer(arrival, self._wires[len(self._departure) :])
        probs = self._run([*self.with_matrices(departure), second])
        return normalised(coincidence_block(probs, self._cities))

    def counts(self, operations: list[Operator], seconds: float) -> NDArray[np.int64]:
        """The (..., N, N) coincidences of a device that has a chip."""
        return coincidence_block(self._run(operations, seconds), self._cities)

    @qml.QueuingManager.stop_recording()
    def with_matrices(self, matrices: NDArray[np.floating[Any]]) -> list[Operator]:
        return [self._source, Interferometer._unchecked(matrices, self._departure)]

    @qml.QueuingManager.stop_recording()
    def with_ansatz(self, ansatz: type[Ansatz], angles: NDArray[np.float64]) -> list[Operator]:
        return [ansatz(angles, self._wires)]

    def _run(self, operations: list[Operator], seconds: float | None = None) -> NDArray[Any]:
        measurement = self._probs
        if seconds is not None:
            with qml.QueuingManager.stop_recording():
                measurement = coincidences(seconds)
        tape = qml.tape.QuantumScript(operations, [measurement], shots=self._shots)
        kind = (*map(type, operations), type(measurement))
        shape = (-1,) if tape.batch_size is None else (tape.batch_size, -1)  # samplers drop a 1
        if kind in self._native:
            return np.reshape(self._device.execute((tape,), self._config)[0], shape)
        with qml.QueuingManager.stop_recording():
            try:
                tapes, combine = self._preprocess((tape,))
            except DeviceError:  # some devices cannot decompose a batch
                tapes, combine = (qml.transforms.broadcast_expand + self._preprocess)((tape,))
            if len(tapes) == 1 and tapes[0] is tape and tape.batch_size:
                self._native.add(kind)
            return np.reshape(combine(self._device.execute(tapes, self._config))[0], shape)


def reorthogonalised(matrices: NDArray[Any]) -> NDArray[Any]:
    """Nearly orthogonal matrices, with their error squared by a Newton-Schulz step."""
    return 1.5 * matrices - 0.5 * (matrices @ matrices.mT) @ matrices
