"""Where a chip's heaters are.

An MZI is two couplers with a heater on each arm. With arm phases θ − π/2 and −θ − π/2 it is exactly
u[θ]. A triangle of MZIs splits the pump, and one more heater before each source sets its phase.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ..photonics.mesh import mzi_places
from ..photonics.projector import detector, triangle

MAX_MODES = 64
MESHES = ("departure", "arrival")
NO_HEATER = -1


class Place(NamedTuple):
    stage: str  # "pump", "source", "departure" or "arrival"
    mzi: int | None
    layer: int
    waveguide: int


@dataclass(frozen=True)
class Layout:
    """The heaters of a chip with N waveguides, in the order of a vector of currents."""

    modes: int
    projective: bool
    edge_heaters: bool

    @staticmethod
    @cache
    def shared(modes: int, projective: bool, edge_heaters: bool) -> Layout:
        """One object for each layout, so that its tables are made once."""
        if modes > MAX_MODES:
            raise InputError(
                f"a Chip is modelled with up to {MAX_MODES} waveguides for each photon, "
                f"not {modes}; solve a larger problem through windows, with `modes`"
            )
        return Layout(modes, projective, edge_heaters)

    @cached_property
    def mzis(self) -> dict[str, list[tuple[int, int]]]:
        """The (layer, upper waveguide) of each stage's MZIs."""
        mesh = triangle(self.modes) if self.projective else mzi_places(self.modes)
        return {"pump": triangle(self.modes), "source": [], "departure": mesh, "arrival": mesh}

    @cached_property
    def places(self) -> list[Place]:
        """Edge heaters come last, so that the others keep their numbers."""
        places: list[Place] = []
        for stage, mzis in self.mzis.items():
            if stage == "source":
                places += [Place(stage, None, 0, k) for k in range(self.modes)]
            for mzi, (layer, mode) in enumerate(mzis):
                places += [Place(stage, mzi, layer, mode), Place(stage, mzi, layer, mode + 1)]
        if self.edge_heaters:
            places += [Place(stage, None, *edge) for stage in MESHES for edge in self._edges()]
        return places

    @cached_property
    def heaters(self) -> dict[str, NDArray[np.intp]]:
        """The numbers of each stage's heaters."""
        stages = np.array([place.stage for place in self.places])
        return {stage: np.flatnonzero(stages == stage) for stage in self.mzis}

    @cached_property
    def arms(self) -> NDArray[np.intp]:
        """The heaters in MZIs. There are as many couplers, which are numbered alike."""
        return np.flatnonzero([place.mzi is not None for place in self.places])

    @cached_property
    def elements(self) -> dict[str, NDArray[np.intp]]:
        """For each stage, from layer 0 inwards: (upper waveguide, heater, lower arm's heater).

        A heater that stands alone has ``NO_HEATER`` in the last place.
        """
        found: dict[str, list[tuple[int, int, int, int]]] = {stage: [] for stage in self.mzis}
        upper_arms = set(self.arms[::2].tolist())
        for heater, (stage, mzi, layer, mode) in enumerate(self.places):
            if mzi is None or heater in upper_arms:
                found[stage].append((layer, mode, heater, NO_HEATER if mzi is None else heater + 1))
        return {
            stage: np.array([row[1:] for row in sorted(rows)], np.intp).reshape(-1, 3)
            for stage, rows in found.items()
        }

    @cached_property
    def outputs(self) -> NDArray[np.intp]:
        """The outputs of a mesh that have a detector."""
        return np.array([detector(self.modes)]) if self.projective else np.arange(self.modes)

    @cached_property
    def layers(self) -> int:
        return 1 + max((layer for layer, _ in self.mzis["departure"]), default=-1)

    @property
    def counts_shape(self) -> tuple[int, ...]:
        """Of what one measurement gives."""
        return () if self.projective else (self.modes, self.modes)

    @property
    def sets_complex_matrices(self) -> bool:
        return self.projective or self.edge_heaters or self.modes % 2 == 1 or self.modes == 2

    def settings(self, cities: int) -> int:
        """How many are measured for one X."""
        return cities**2 if self.projective else 1

    def neighbours(self, layers: int, waveguides: int) -> list[tuple[int, int]]:
        """The pairs of one stage's heaters that lie this far apart."""
        grid = {(stage, layer, mode): k for k, (stage, _, layer, mode) in enumerate(self.places)}
        return [
            (k, grid[stage, layer + layers, mode + waveguides])
            for (stage, layer, mode), k in grid.items()
            if (stage, layer + layers, mode + waveguides) in grid
        ]

    def _edges(self) -> list[tuple[int, int]]:
        """The (layer, waveguide) where light passes an inner layer's MZIs by."""
        last = self.modes - 1
        return [
            (layer, mode)
            for layer in range(1, last)
            for mode, is_bare in ((0, layer % 2 == 1), (last, (last - layer) % 2 == 0))
            if is_bare
        ]
