"""Training's only contact with the chip: circuits in, X out, through any PennyLane device."""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from .._errors import InputError
from .._registers import qubits_for
from ..plugin.counting import coincidences
from ..plugin.operations.optics import Interferometer
from ..plugin.operations.source import PairSource
from ..plugin.preprocess import NAME
from .other_devices import device_named, only_samples, with_routing

_FEWEST_USUAL_SHOTS = 1000
_USUAL_SHOTS_PER_STATE = 125
_LARGEST_KEPT = 64  # modes; a larger mesh would only hold on to its memory


def usual_shots(cities: int) -> int:
    """Of one circuit. A larger register is noisier, and spreads its shots over more outcomes."""
    return max(_FEWEST_USUAL_SHOTS, _USUAL_SHOTS_PER_STATE * 2 ** (qubits_for(cities) // 2))


class CorrelationCircuit:
    """Measures X for a number of cities on a device, or on a new device of the given name.

    Attributes:
        shots: of each circuit: those given, or else the device's. None is exact.
    """

    def __init__(
        self, device: qml.devices.Device | str, cities: int, shots: int | None = None
    ) -> None:
        needed = qubits_for(cities)
        if isinstance(device, str):
            device = device_named(device, needed)
        if not isinstance(device, qml.devices.Device):
            raise TypeError(f"device must be a PennyLane device or its name, not {device!r}")
        wires = list(device.wires or range(needed))
        if len(wires) < needed:
            raise InputError(
                f"{cities} cities need {needed} wires, and the device has {len(wires)}; "
                f"modes={2 ** (len(wires) // 2)} would solve through windows that fit it"
            )
        # Our device's registers are its halves. Any other would pay for spare wires in gates.
        is_ours = device.name == NAME
        wires = wires if is_ours else wires[:needed]
        half = len(wires) // 2
        self._wires = qml.wires.Wires(wires[:half] + wires[-half:])
        self._registers = self._wires[:half], self._wires[half:]
        self.device = device
        self.cities = cities
        self._config = device.setup_execution_config(qml.devices.ExecutionConfig())
        self._preprocess = device.preprocess_transforms(self._config)
        self._meshes: list[Interferometer] = []  # of an earlier circuit, to copy
        self._native: set[tuple[type, ...]] = set()  # circuits that preprocessing leaves alone
        with qml.QueuingManager.stop_recording():
            self._source = PairSource(wires=self._wires, modes=cities)
            self._probs = qml.probs(wires=self._wires)
        self.shots: int | None = shots or device.shots.total_shots
        if not (self.shots or is_ours) and only_samples(device, QuantumScript([], [self._probs])):
            self.shots = usual_shots(cities)
        self._shots = qml.measurements.Shots(self.shots)

    def of_matrices(self, *matrices: NDArray[np.floating[Any]]) -> NDArray[np.float64]:
        """X, unscaled, with a real orthogonal matrix or a batch on one register or on each."""
        return self.of_operations(self.with_matrices(*matrices))

    def of_operations(self, operations: list[Operator]) -> NDArray[np.float64]:
        return self._run(operations)

    def shot_counts(self, operations: list[Operator]) -> NDArray[np.int64]:
        """The (..., N, N) counts of a device that has shots."""
        shares = np.nan_to_num(self.of_operations(operations)).clip(0, 1)
        return np.rint(shares * self.shots).astype(np.int64)

    def coincidences(self, operations: list[Operator], seconds: float) -> NDArray[np.int64]:
        """The (..., N, N) coincidences of a device that has a chip."""
        return self._run(operations, seconds)

    def with_matrices(self, *matrices: NDArray[np.floating[Any]]) -> list[Operator]:
        """On qubits, a whole matrix takes far fewer gates than the mesh that has it."""
        meshes = self._meshes
        if [mesh.data[0].shape for mesh in meshes] == [matrix.shape for matrix in matrices]:
            return [self._source, *map(Interferometer._with_matrix, meshes, matrices)]
        with qml.QueuingManager.stop_recording():
            meshes = list(map(Interferometer._unchecked, matrices, self._registers))
        if self.cities <= _LARGEST_KEPT:
            self._meshes = meshes
        return [self._source, *meshes]

    def _run(self, operations: list[Operator], seconds: float | None = None) -> NDArray[Any]:
        measurement = self._probs
        if seconds is not None:
            with qml.QueuingManager.stop_recording():
                measurement = coincidences(seconds)
        tape = QuantumScript(operations, [measurement], shots=self._shots)
        kind = (*map(type, operations), type(measurement))
        side = 2 ** len(self._registers[0])
        batch = () if tape.batch_size is None else (tape.batch_size,)  # samplers drop a 1

        def block(probabilities: Any) -> NDArray[Any]:
            square = np.asarray(probabilities).reshape(*batch, side, side)
            return square[..., : self.cities, : self.cities]

        if kind in self._native:
            return block(self.device.execute((tape,), self._config)[0])
        with qml.QueuingManager.stop_recording(), with_routing(self.device):
            try:
                tapes, combine = self._preprocess((tape,))
            except DeviceError:  # some devices cannot decompose a batch
                tapes, combine = (qml.transforms.broadcast_expand + self._preprocess)((tape,))
            if len(tapes) == 1 and tapes[0] is tape and tape.batch_size:
                self._native.add(kind)
            return block(combine(self.device.execute(tapes, self._config))[0])


def reorthogonalised(matrices: NDArray[Any]) -> NDArray[Any]:
    """Nearly orthogonal matrices, with their error squared by a Newton-Schulz step."""
    return 1.5 * matrices - 0.5 * (matrices @ matrices.mT) @ matrices
