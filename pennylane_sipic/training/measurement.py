"""The last measurement of a solve: set the device to the best matrix, and measure X there."""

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

_NEARLY_ALL = 1 - 1e-9  # a share of the budget, which leaves room for rounding


@dataclass(frozen=True)
class Measurement:
    """The X that a result reports, and the setting at which it was measured.

    Attributes:
        angles: The angles of ``MeshAnsatz``.
        X: The correlation matrix at those angles.
        errors: The standard error of each entry of X, if it was counted.
        counts: The counts behind X, if it was counted.
        chip: The chip that counted them, if any.
        is_exact: Whether X comes from exact probabilities.
        sample: The same measurement for the check, if the check has not seen it yet.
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
        """Measure at an orthogonal matrix, on a device that has no budget."""
        return cls.at_angles(device, mesh_angles(matrix), len(matrix))

    @classmethod
    def nearest_to(cls, device: qml.devices.Device | str, matrix: Array) -> Measurement:
        """Measure at the orthogonal matrix nearest to this one, as ``MatrixAnsatz`` does."""
        return cls.at_angles(device, nearest_mesh_angles(matrix), len(matrix))

    @classmethod
    def at_angles(cls, device: qml.devices.Device | str, angles: Array, cities: int) -> Measurement:
        """Measure at the angles of a ``MeshAnsatz``."""
        circuit = circuit_on(device, cities)
        matrix = one_mesh_matrix(angles)
        shares = circuit.of_matrices(matrix)
        sample = Sample.of_shots(matrix[None], shares[None], circuit.shots)
        return cls(angles, normalised(shares), is_exact=not circuit.shots, sample=sample)

    @classmethod
    def not_taken(cls, matrix: Matrix) -> Measurement:
        """Return the angles with an X of zeros, for a device that has failed."""
        return cls(mesh_angles(matrix), np.zeros(matrix.shape))

    @classmethod
    def counted(
        cls, device: CountingDevice, matrix: Matrix, counts: Counted | None, *, more: bool
    ) -> Measurement:
        """Use the counts that were taken at this matrix, or count it if there are none.

        With ``more``, new counts are added to the given ones if the budget allows.
        """
        has_time_to_settle = device.exposure_each(1, _NEARLY_ALL) > 0
        is_affordable = has_time_to_settle and device.left >= device.shortest_exposure
        if counts is None or (more and is_affordable):
            new = device.count_once(matrix[None], share=_NEARLY_ALL).member(0)
            counts = new if counts is None else counts.plus(new)
        X = device.correlation(counts)
        errors = device.correlation_error(counts)
        return cls(mesh_angles(matrix), X, errors, counts, getattr(device, "chip", None))

    def strawberryfields_error(self) -> float:
        """Return the largest difference from the X of Strawberry Fields, at two settings.

        The first is this measurement's. If its X is noisy, the analytic backend's X is compared
        instead. But a tour's X is a permutation, which needs no interference. So at the second
        setting both meshes are random, and all sources interfere.
        """
        cities = len(self.X)

        def X_on(backend: str, *matrices: Matrix) -> Array:
            wires = qubits_for(cities)
            device = qml.device("sipic.tsp", wires, backend=backend, chip=self.chip, seed=0)
            return normalised(CorrelationCircuit(device, cities).of_matrices(*matrices))

        matrix = one_mesh_matrix(self.angles)
        our_X = self.X if self.is_exact else X_on("analytic", matrix)
        meshes, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((2, cities, cities)))
        differences = (
            X_on("strawberryfields", matrix) - our_X,
            X_on("strawberryfields", *meshes) - X_on("analytic", *meshes),
        )
        return float(np.abs(differences).max())
