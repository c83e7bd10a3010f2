"""The circuit that training runs: it sets a PennyLane device to a matrix W, and returns X.

This is training's only contact with a device, so it works alike on a chip and on qubits.
"""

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
from ..plugin.operations.optics import Interferometer, unchecked_interferometer, with_matrix
from ..plugin.operations.source import PairSource
from ..plugin.preprocess import NAME
from .other_devices import device_named, only_samples, with_routing

_FEWEST_USUAL_SHOTS = 1000
_USUAL_SHOTS_PER_STATE = 125  # for each basis state of one register
_LARGEST_REUSED = 64  # modes; keeping a larger operation would cost memory, and save little time


def usual_shots(cities: int) -> int:
    """Return the default shots of a circuit. A larger register is noisier and has more outcomes."""
    states = 2 ** (qubits_for(cities) // 2)
    return max(_FEWEST_USUAL_SHOTS, _USUAL_SHOTS_PER_STATE * states)


class CorrelationCircuit:
    """Measures X for a number of cities, on a device or on a new device of the given name.

    Attributes:
        shots: The shots of each circuit, or None for exact probabilities. They are the given ones,
            or else the device's own, or else ``usual_shots`` if the device can only sample.
    """

    def __init__(
        self, device: qml.devices.Device | str, cities: int, shots: int | None = None
    ) -> None:
        if isinstance(device, str):
            device = device_named(device, qubits_for(cities))
        if not isinstance(device, qml.devices.Device):
            raise TypeError(f"device must be a PennyLane device or its name, not {device!r}")
        self.device = device
        self.cities = cities
        self._registers = _registers_on(device, cities)
        self._config = device.setup_execution_config(qml.devices.ExecutionConfig())
        self._preprocess = device.preprocess_transforms(self._config)
        self._earlier_meshes: list[Interferometer] = []  # copying these is faster than making new
        # The kinds of circuit that the device's preprocessing is known to leave unchanged.
        self._native_kinds: set[tuple[type, ...]] = set()
        wires = qml.wires.Wires.all_wires(self._registers)
        with qml.QueuingManager.stop_recording():
            self._source = PairSource(wires=wires, modes=cities)
            self._probs = qml.probs(wires=wires)
        self.shots: int | None = shots or device.shots.total_shots
        may_need_shots = not self.shots and device.name != NAME
        if may_need_shots and only_samples(device, QuantumScript([], [self._probs])):
            self.shots = usual_shots(cities)
        self._shots = qml.measurements.Shots(self.shots)

    def of_matrices(self, *matrices: NDArray[np.floating[Any]]) -> NDArray[np.float64]:
        """Return the (..., N, N) probabilities, which are X/N, for ``with_matrices(*matrices)``."""
        return self.of_operations(self.with_matrices(*matrices))

    def of_operations(self, operations: list[Operator]) -> NDArray[np.float64]:
        """Return the (..., N, N) probabilities after these operations."""
        return self._run(operations, self._probs)

    def shot_counts(self, operations: list[Operator]) -> NDArray[np.int64]:
        """Return the (..., N, N) counts of a device that has shots."""
        shares = np.nan_to_num(self.of_operations(operations)).clip(0, 1)
        return np.rint(shares * self.shots).astype(np.int64)

    def coincidences(self, operations: list[Operator], seconds: float) -> NDArray[np.int64]:
        """Return the (..., N, N) coincidences of a device that has a chip."""
        with qml.QueuingManager.stop_recording():
            measurement = coincidences(seconds)
        return self._run(operations, measurement)

    def with_matrices(self, *matrices: NDArray[np.floating[Any]]) -> list[Operator]:
        """Return the source, followed by a real orthogonal matrix on one register or on each.

        Each matrix may be a batch. It is applied as one ``Interferometer``, because on qubits that
        takes far fewer gates than the equivalent mesh.
        """
        earlier = self._earlier_meshes
        if [mesh.data[0].shape for mesh in earlier] == [matrix.shape for matrix in matrices]:
            return [self._source, *map(with_matrix, earlier, matrices)]
        with qml.QueuingManager.stop_recording():
            meshes = list(map(unchecked_interferometer, matrices, self._registers))
        if self.cities <= _LARGEST_REUSED:
            self._earlier_meshes = meshes
        return [self._source, *meshes]

    def _run(self, operations: list[Operator], measurement: Any) -> NDArray[Any]:
        """Run the circuit, and keep the outcomes in which both registers name a city."""
        tape = QuantumScript(operations, [measurement], shots=self._shots)
        kind = (*map(type, operations), type(measurement))
        if kind in self._native_kinds:
            outcomes = self.device.execute((tape,), self._config)[0]
        else:
            outcomes = self._preprocess_and_execute(tape, kind)
        # The shape comes from the tape, since devices that sample drop the axis of a batch of one.
        batch = () if tape.batch_size is None else (tape.batch_size,)
        states = 2 ** len(self._registers[0])
        # `coincidence_block` would do the rest, but its checks would slow a step by about 5%.
        square = np.asarray(outcomes).reshape(*batch, states, states)
        return square[..., : self.cities, : self.cities]

    def _preprocess_and_execute(self, tape: QuantumScript, kind: tuple[type, ...]) -> Any:
        with qml.QueuingManager.stop_recording(), with_routing(self.device):
            try:
                tapes, combine = self._preprocess((tape,))
            except DeviceError:  # some devices cannot decompose a batch
                tapes, combine = (qml.transforms.broadcast_expand + self._preprocess)((tape,))
            is_unchanged = len(tapes) == 1 and tapes[0] is tape
            if is_unchanged and tape.batch_size:  # a single circuit says nothing about a batch
                self._native_kinds.add(kind)
            return combine(self.device.execute(tapes, self._config))[0]


def _registers_on(
    device: qml.devices.Device, cities: int
) -> tuple[qml.wires.Wires, qml.wires.Wires]:
    """Choose the wires of the departure register and of the arrival register."""
    needed = qubits_for(cities)
    wires = list(device.wires or range(needed))
    if len(wires) < needed:
        raise InputError(
            f"{cities} cities need {needed} wires, and the device has {len(wires)}; "
            f"modes={2 ** (len(wires) // 2)} would solve through windows that fit it"
        )
    # On our device the registers are always the two halves. Elsewhere, spare wires cost gates.
    if device.name != NAME:
        wires = wires[:needed]
    half = len(wires) // 2
    return qml.wires.Wires(wires[:half]), qml.wires.Wires(wires[-half:])
