"""From a setting to the currents of the chip's heaters.

An MZI is two couplers with a heater on each arm. With arm phases θ − π/2 and −θ − π/2 it is exactly
u[θ]. A triangle of MZIs splits the pump, and one more heater before each source sets its phase.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..photonics.mesh import mesh_angles, mesh_matrix, mzi_places
from ..photonics.projector import detector, projector_angles, real_matrix, triangle
from ..photonics.setting import Setting
from .parameters import Parameters

Array = NDArray[np.float64]


MAX_MODES = 64


def check_modes(modes: int) -> None:
    if modes > MAX_MODES:
        raise ValueError(
            f"a Chip is modelled with up to {MAX_MODES} waveguides for each photon, not {modes}; "
            "solve a larger problem through windows, with `modes`"
        )


class Heater(NamedTuple):
    """One row of a setting's table. Layers count back from a mesh's output."""

    stage: str  # "pump", "source", "departure" or "arrival"
    mzi: int | None
    layer: int
    waveguide: int
    phase_rad: float
    current_ma: float


@dataclass(frozen=True)
class HeaterSetting:
    """What to set on the chip for one measurement.

    Attributes:
        modes: N, the number of waveguides for each photon.
        projector: the entry (i, j) of X that is measured, or None if all are at once.
        seconds: how long to count.
        heaters: for each heater its ``stage``, ``mzi``, ``layer``, ``waveguide``, ``phase_rad`` and
            ``current_ma``.

    >>> dev = qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper())
    >>> circuit = qml.QNode(lambda: (sipic.PairSource(wires=range(4)), qml.probs())[1], dev)
    >>> setting = sipic.to_heaters(circuit)[1]
    >>> setting.projector, setting.seconds, len(setting.heaters)
    ((0, 1), 30.0, 22)
    """

    modes: int
    projector: tuple[int, int] | None
    seconds: float
    heaters: tuple[Heater, ...]


@dataclass(frozen=True)
class Layout:
    """Where the heaters of a chip with N waveguides are, in the order of a vector of currents."""

    modes: int
    projective: bool

    @classmethod
    def of(cls, chip: Parameters, modes: int) -> Layout:
        return cls(modes, chip.scheme == "projective")

    @cached_property
    def mzis(self) -> dict[str, list[tuple[int, int]]]:
        """The (layer, upper waveguide) of each stage's MZIs."""
        mesh = triangle(self.modes) if self.projective else mzi_places(self.modes)
        return {"pump": triangle(self.modes), "source": [], "departure": mesh, "arrival": mesh}

    @cached_property
    def places(self) -> list[tuple[str, int | None, int, int]]:
        """The stage, MZI, layer and waveguide of each heater."""
        places: list[tuple[str, int | None, int, int]] = []
        for stage, mzis in self.mzis.items():
            if stage == "source":
                places += [(stage, None, 0, k) for k in range(self.modes)]
            for mzi, (layer, mode) in enumerate(mzis):
                places += [(stage, mzi, layer, mode), (stage, mzi, layer, mode + 1)]
        return places

    @property
    def outputs(self) -> list[int]:
        """The outputs of a mesh that have a detector."""
        return [detector(self.modes)] if self.projective else list(range(self.modes))

    @property
    def layers(self) -> int:
        return 1 + max((layer for layer, _ in self.mzis["departure"]), default=-1)

    @property
    def settings(self) -> int:
        """How many are measured for one X."""
        return self.modes**2 if self.projective else 1

    def table(self, currents: Array, chip: Parameters, index: int, seconds: float) -> HeaterSetting:
        """The ``index``-th setting of an X, for people and their drivers."""
        heaters = tuple(
            Heater(*place, chip.heater_rad_per_ma2 * current**2, current)
            for place, current in zip(self.places, currents.tolist(), strict=True)
        )
        projector = divmod(index, self.modes) if self.projective else None
        return HeaterSetting(self.modes, projector, seconds, heaters)


def heater_currents(setting: Setting, chip: Parameters) -> Array:
    """Currents in mA, of shape (..., settings, heaters), for a square setting of NumPy arrays."""
    batch, modes = setting.batch_shape, setting.pump.shape[-1]
    pump = np.broadcast_to(setting.pump, (*batch, modes))
    departure, arrival = (
        np.broadcast_to(real_matrix(np.asarray(mesh)), (*batch, modes, modes))
        for mesh in (setting.departure, setting.arrival)
    )
    if chip.scheme == "projective":
        meshes = [
            np.repeat(projector_angles(departure), modes, axis=-2),
            np.tile(projector_angles(arrival), (modes, 1)),
        ]
    else:
        meshes = []
        for matrix in (departure, arrival):
            angles = np.array([mesh_angles(one) for one in matrix.reshape(-1, modes, modes)])
            made = mesh_matrix(angles).reshape(matrix.shape)
            pump = pump * np.sign((made * matrix).sum(axis=-2))  # what the mesh cannot set
            meshes.append(angles.reshape(*batch, 1, -1))
    # A pair takes two pump photons: c goes as the pump's power, and its phase as twice the pump's.
    splitting = projector_angles(np.sqrt(np.abs(pump)))
    stages = [_arm_phases(splitting)[..., None, :], np.angle(pump)[..., None, :] / 2]
    stages += map(_arm_phases, meshes)
    shape = meshes[0].shape[:-1]
    phases = np.concatenate([np.broadcast_to(s, (*shape, s.shape[-1])) for s in stages], axis=-1)
    # A phase of −1e-16 must not become a full turn of heat.
    phases = np.where(np.abs(phases) < 1e-13, 0, phases % (2 * np.pi))
    currents = np.sqrt(phases / chip.heater_rad_per_ma2)
    if chip.current_step_ma:
        return np.round(currents / chip.current_step_ma) * chip.current_step_ma
    return currents


def _arm_phases(angles: Array) -> Array:
    arms = np.stack([angles, -angles], axis=-1) - np.pi / 2
    return arms.reshape(*angles.shape[:-1], 2 * angles.shape[-1])
