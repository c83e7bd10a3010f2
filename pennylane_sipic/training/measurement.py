"""The last step: set the chip to a trained matrix, and measure X there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from .._registers import qubits_for
from ..hardware.apparatus import Counted
from ..hardware.chip import Chip
from ..photonics.mesh import mesh_angles
from ..plugin.operations.ansatz import MeshAnsatz
from .circuit import CorrelationCircuit
from .laboratory import Laboratory

Array = NDArray[np.float64]
Matrix = NDArray[np.floating]

_ALL = 1 - 1e-9  # of the hours, so that rounding cannot exceed them


@dataclass(frozen=True)
class Measurement:
    """The angles of ``MeshAnsatz`` and their X; if it was counted, its errors and the chip."""

    angles: Array
    X: Array
    errors: Array | None = None
    chip: Chip | None = None

    @classmethod
    def on_device(cls, device: qml.devices.Device | str, matrix: Matrix) -> Measurement:
        return cls.at_angles(device, mesh_angles(matrix), len(matrix))

    @classmethod
    def at_angles(cls, device: qml.devices.Device | str, angles: Array, cities: int) -> Measurement:
        return cls(angles, CorrelationCircuit(device, cities).of_ansatz(MeshAnsatz, angles))

    @classmethod
    def in_laboratory(
        cls, laboratory: Laboratory, matrix: Matrix, counts: Counted | None, *, more: bool
    ) -> Measurement:
        """From the counts that were taken at this matrix, and new ones if asked or needed."""
        if counts is None or (more and laboratory.seconds_each(1, _ALL) > 0):
            new = laboratory.count_once(matrix[None], share=_ALL).member(0)
            counts = new if counts is None else counts.plus(new)
        X, errors = laboratory.correlation(counts), laboratory.correlation_error(counts)
        return cls(mesh_angles(matrix), X, errors, laboratory.chip)

    def strawberryfields_error(self) -> float:
        """On a chip, where X is noisy, the two backends' expected X are compared."""

        def on(backend: str) -> Array:
            wires = qubits_for(len(self.X))
            device = qml.device("sipic.tsp", wires, backend=backend, chip=self.chip, seed=0)
            return CorrelationCircuit(device, len(self.X)).of_ansatz(MeshAnsatz, self.angles)

        reference = self.X if self.chip is None else on("analytic")
        return float(np.abs(on("strawberryfields") - reference).max())
