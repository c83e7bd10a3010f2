"""What the chip is told to do, as amplitudes and matrices, and the light that this makes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .tensors import Tensor, pad_identity, pad_zeros, value


@dataclass(frozen=True)
class Setting:
    """The sources' pair amplitudes c, and the matrices T_d and T_a of the two meshes.

    The amplitudes of the two photons at the outputs are Ψ = T_d · diag(c) · T_aᵀ. Each of the three
    parts may have leading batch axes. A matrix acts on the first waveguides of its register, and
    leaves the rest alone. None stands for the identity.
    """

    pump: Tensor
    departure: Tensor | None = None
    arrival: Tensor | None = None

    @property
    def batch_shape(self) -> tuple[int, ...]:
        meshes = [mesh for mesh in (self.departure, self.arrival) if mesh is not None]
        return np.broadcast_shapes(self.pump.shape[:-1], *(mesh.shape[:-2] for mesh in meshes))

    @property
    def modes(self) -> int:
        """The number of waveguides that the largest part spans."""
        parts = (self.pump, self.departure, self.arrival)
        return max(part.shape[-1] for part in parts if part is not None)

    def broadcast(self) -> Setting:
        """Give every part all the batch axes. The parts must be NumPy arrays."""
        batch = self.batch_shape
        return Setting(
            _broadcast_vectors(self.pump, batch),
            _broadcast_matrices(np.asarray(self.departure), batch),
            _broadcast_matrices(np.asarray(self.arrival), batch),
        )

    def square(self, modes: int | None = None) -> Setting:
        """Pad to N amplitudes and two N×N matrices. By default N is that of the largest part."""
        size = modes or self.modes

        def padded(mesh: Tensor | None) -> Tensor:
            return np.eye(size) if mesh is None else pad_identity(mesh, size)

        pump = pad_zeros(self.pump[..., None, :], 1, size)[..., 0, :]
        return Setting(pump, padded(self.departure), padded(self.arrival))

    def singles(self) -> Iterator[Setting]:
        """Yield each setting of the batch as NumPy arrays, with meshes that span every source."""
        batch = self.batch_shape
        pump = np.asarray(value(self.pump))
        sources = pump.shape[-1]

        def spanning(mesh: Tensor | None) -> NDArray[Any]:
            matrix = np.eye(sources) if mesh is None else np.asarray(value(mesh))
            size = max(sources, matrix.shape[-1])
            return _broadcast_matrices(np.asarray(pad_identity(matrix, size)), batch)

        pumps = _broadcast_vectors(pump, batch)
        departures = spanning(self.departure)
        arrivals = spanning(self.arrival)
        for index in np.ndindex(batch):
            yield Setting(pumps[index], departures[index], arrivals[index])


@dataclass(frozen=True)
class Light:
    """Two-mode squeezed light on its way to the detectors.

    The first four fields may have leading batch axes.

    Attributes:
        squeezing: The squeezing parameter r of each source.
        phases: The phase factor e^(iφ) of each source's pairs.
        departure: The rows of the departure mesh that end at a detector.
        arrival: The rows of the arrival mesh that end at a detector.
        transmissions: The idler's and the signal's transmission after the mesh, which includes the
            detectors' efficiency. Each is one number, or has one for each row.
        path_transmissions: Their transmissions before the mesh. Each is one number, or has one for
            each source.
    """

    squeezing: Tensor
    phases: Tensor
    departure: Tensor
    arrival: Tensor
    transmissions: tuple[Any, Any] = (1.0, 1.0)
    path_transmissions: tuple[Any, Any] = (1.0, 1.0)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(
            self.squeezing.shape[:-1],
            self.phases.shape[:-1],
            self.departure.shape[:-2],
            self.arrival.shape[:-2],
        )

    def singles(self) -> Iterator[Light]:
        """Yield each member of the batch. The fields must be NumPy arrays."""
        batch = self.batch_shape
        for index in np.ndindex(batch):
            yield replace(
                self,
                squeezing=_broadcast_vectors(self.squeezing, batch)[index],
                phases=_broadcast_vectors(self.phases, batch)[index],
                departure=_broadcast_matrices(self.departure, batch)[index],
                arrival=_broadcast_matrices(self.arrival, batch)[index],
            )


def _broadcast_vectors(vectors: NDArray[Any], batch: tuple[int, ...]) -> NDArray[Any]:
    return np.broadcast_to(vectors, batch + vectors.shape[-1:])


def _broadcast_matrices(matrices: NDArray[Any], batch: tuple[int, ...]) -> NDArray[Any]:
    return np.broadcast_to(matrices, batch + matrices.shape[-2:])


def trial_matrices(count: int, modes: int) -> NDArray[np.float64]:
    """Return random orthogonal matrices to try a chip with, which are the same at every call."""
    return np.linalg.qr(np.random.default_rng(0).standard_normal((count, modes, modes)))[0]


def is_unitary(matrix: NDArray[Any], tolerance: float = 1e-3) -> bool:
    """Whether U†U returns a generic vector unchanged, which takes O(N²) time and not O(N³).

    The default tolerance catches mistakes, but accepts single precision and finite differences.
    """
    vector = np.sin(np.arange(1.0, matrix.shape[-1] + 1) ** 2) + 0.1  # any irregular vector does
    if matrix.dtype == np.float32:
        vector = vector.astype(np.float32)  # or NumPy would copy the matrix to double precision
    images = matrix.reshape(-1, len(vector)) @ vector  # one product for a whole batch
    returned = images.reshape(matrix.shape[:-1]).conj()[..., None, :] @ matrix
    return bool(np.abs(returned - vector).max(initial=0) <= tolerance)
