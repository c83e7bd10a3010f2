"""What the chip is told to do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .tensors import Tensor, pad_identity, pad_zeros, value


@dataclass(frozen=True)
class Setting:
    """Pair amplitudes c and the transfer matrices T_d and T_a: Ψ = T_d · diag(c) · T_aᵀ.

    Each may have a leading batch axis. A matrix acts on the first waveguides of its register and
    leaves the rest alone; None is no mesh at all.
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
        return max(p.shape[-1] for p in (self.pump, self.departure, self.arrival) if p is not None)

    def broadcast(self) -> Setting:
        """Of NumPy arrays: the same, with the batch axes on every part."""
        batch, meshes = self.batch_shape, map(np.asarray, (self.departure, self.arrival))
        pump = np.broadcast_to(self.pump, batch + self.pump.shape[-1:])
        return Setting(pump, *(np.broadcast_to(mesh, batch + mesh.shape[-2:]) for mesh in meshes))

    def square(self, modes: int | None = None) -> Setting:
        """The same on one number of waveguides: N amplitudes and two N×N matrices."""
        parts, modes = (self.pump, self.departure, self.arrival), modes or self.modes
        meshes = (np.eye(modes) if m is None else pad_identity(m, modes) for m in parts[1:])
        return Setting(pad_zeros(self.pump[..., None, :], 1, modes)[..., 0, :], *meshes)

    def singles(self) -> Iterator[Setting]:
        """Each setting of the batch, as NumPy arrays, with both meshes spanning every source."""
        batch, pump = self.batch_shape, np.asarray(value(self.pump))
        sources = pump.shape[-1]

        def spanning(mesh: Tensor | None) -> NDArray[Any]:
            matrix = np.eye(sources) if mesh is None else np.asarray(value(mesh))
            size = max(sources, matrix.shape[-1])
            return np.broadcast_to(np.asarray(pad_identity(matrix, size)), (*batch, size, size))

        pumps = np.broadcast_to(pump, (*batch, sources))
        departures, arrivals = spanning(self.departure), spanning(self.arrival)
        for index in np.ndindex(batch):
            yield Setting(pumps[index], departures[index], arrivals[index])


@dataclass(frozen=True)
class Light:
    """Two-mode squeezed light on its way to the detectors. All may have leading batch axes.

    Attributes:
        squeezing: r for each source.
        phases: e^(iφ) for each source.
        departure: the rows of that mesh that end at a detector.
        arrival: likewise.
        transmissions: of the idler and of the signal after the mesh, with the detectors'
            efficiency; a number, or one for each row.
        path_transmissions: likewise before the mesh; a number, or one for each source.
    """

    squeezing: Tensor
    phases: Tensor
    departure: Tensor
    arrival: Tensor
    transmissions: tuple[Any, Any] = (1.0, 1.0)
    path_transmissions: tuple[Any, Any] = (1.0, 1.0)


def is_unitary(matrix: NDArray[Any], tolerance: float = 1e-3) -> bool:
    """Whether U†U returns a generic vector unchanged, which takes O(N²) in place of O(N³).

    The default tolerance catches mistakes, and lets single precision and finite differences by.
    """
    vector = np.sin(np.arange(1.0, matrix.shape[-1] + 1) ** 2) + 0.1
    if matrix.dtype == np.float32:
        vector = vector.astype(np.float32)  # or NumPy would copy the matrix to double precision
    images = matrix.reshape(-1, len(vector)) @ vector  # one product for a whole batch
    returned = images.reshape(matrix.shape[:-1]).conj()[..., None, :] @ matrix
    return bool(np.abs(returned - vector).max(initial=0) <= tolerance)
