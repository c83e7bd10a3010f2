"""The last step: set the chip to a trained matrix, and measure X there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from .._registers import qubits_for
from ..hardware.apparatus import Counted
from ..hardware.chip import Chip
from ..photonics.mesh import mesh_angles, nearest_mesh_angles, one_mesh_matrix
from ..tsp.correlation import normalised
from .circuit import CorrelationCircuit
from .contrast import Sample
from .counting_device import CountingDevice
from .jobs import circuit_on

Array = NDArray[np.float64]
Matrix = NDArray[np.floating]

_ALL = 1 - 1e-9  # of the budget, so that rounding cannot exceed it


@dataclass(frozen=True)
class Measurement:
    """The angles of ``MeshAnsatz`` and their X; if it was counted, its errors, counts and chip.

    ``sample`` is for the check of a device that has not been checked yet.
    """

    angles: Array
    X: Array
    errors: Array | None = None
    counts: Counted | None = None
    chip: Chip | None = None
    is_exact: bool = False
    sample: Sample | None = None

    @classmethod
    def on_device(cls, device: qml.devices.Device | str, matrix: Matrix) -> Measurement:
        return cls.at_angles(device, mesh_angles(matrix), len(matrix))

    @classmethod
    def nearest_to(cls, device: qml.devices.Device | str, matrix: Array) -> Measurement:
        """Of a ``MatrixAnsatz``."""
        return cls.at_angles(device, nearest_mesh_angles(matrix), len(matrix))

    @classmethod
    def at_angles(cls, device: qml.devices.Device | str, angles: Array, cities: int) -> Measurement:
        circuit = circuit_on(device, cities)
        matrix = one_mesh_matrix(angles)
        shares = circuit.of_matrices(matrix)
        sample = Sample.of_shots(matrix[None], shares[None], circuit.shots)
        return cls(angles, normalised(shares), is_exact=not circuit.shots, sample=sample)

    @classmethod
    def not_taken(cls, matrix: Matrix) -> Measurement:
        """For a device that has failed."""
        return cls(mesh_angles(matrix), np.zeros(matrix.shape))

    @classmethod
    def counted(
        cls, device: CountingDevice, matrix: Matrix, counts: Counted | None, *, more: bool
    ) -> Measurement:
        """From the counts that were taken at this matrix, and new ones if asked or needed."""
        is_affordable = device.exposure_each(1, _ALL) > 0 and device.left >= device.least
        if counts is None or (more and is_affordable):
            new = device.count_once(matrix[None], share=_ALL).member(0)
            counts = new if counts is None else counts.plus(new)
        X = device.correlation(counts)
        errors = device.correlation_error(counts)
        return cls(mesh_angles(matrix), X, errors, counts, getattr(device, "chip", None))

    def strawberryfields_error(self) -> float:
        """The largest difference in X from Strawberry Fields, here and at a dense setting.

        A tour's X is a permutation, which rests on no interference. At the dense setting both
        meshes are random, so that all sources interfere. Where X is noisy, the analytic backend's
        expected X stands in for it.
        """
        cities = len(self.X)

        def X_on(backend: str, *matrices: Matrix) -> Array:
            wires = qubits_for(cities)
            device = qml.device("sipic.tsp", wires, backend=backend, chip=self.chip, seed=0)
            return normalised(CorrelationCircuit(device, cities).of_matrices(*matrices))

        matrix = one_mesh_matrix(self.angles)
        here = self.X if self.is_exact else X_on("analytic", matrix)
        dense = np.linalg.qr(np.random.default_rng(0).standard_normal((2, cities, cities)))[0]
        differences = (
            X_on("strawberryfields", matrix) - here,
            X_on("strawberryfields", *dense) - X_on("analytic", *dense),
        )
        return float(np.abs(differences).max())
