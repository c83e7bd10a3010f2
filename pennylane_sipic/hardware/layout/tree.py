"""A circuit with one port, used as a tree: one path leads from the port to each source."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .steps import Step

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Tree:
    """The MZIs that light passes, from the port inwards.

    Attributes:
        mzis: Each either branches off a new waveguide, or joins two branches and is set to pass.
        trunks: For each MZI, its waveguide that leads to the port. It is None if both do.
        reached: The waveguides that have a path to the port.
        sources_behind: For each lone heater on those paths, the sources whose paths pass it.
    """

    mzis: list[Step]
    trunks: list[int | None]
    reached: set[int]
    sources_behind: dict[int, set[int]]

    def angles(self, amplitudes: Array) -> Array:
        """Return each MZI's θ, in the shape (..., MZIs), that gives the sources these moduli.

        An MZI keeps the share sin²θ of the power on its waveguide.
        """
        # Going from the sources to the port, each trunk gathers the light of its branches.
        gathered = np.array(amplitudes, dtype=float)
        angles = np.full((*gathered.shape[:-1], len(self.mzis)), np.pi / 2)
        for k in reversed(range(len(self.mzis))):
            mzi = self.mzis[k]
            trunk = self.trunks[k]
            if trunk is not None:
                branch = mzi.lower if trunk == mzi.upper else mzi.upper
                angles[..., k] = np.arctan2(gathered[..., trunk], gathered[..., branch])
                gathered[..., trunk] = np.hypot(gathered[..., branch], gathered[..., trunk])
        return angles


def tree_of(steps: list[Step], port: int) -> Tree | None:
    """Follow the light from the port. Return None if it meets a lone coupler, which is fixed."""
    mzis: list[Step] = []
    trunks: list[int | None] = []
    heaters_on_the_way: dict[int, list[int]] = {port: []}  # for each waveguide reached so far
    for step in steps:
        lit = [waveguide for waveguide in step.waveguides if waveguide in heaters_on_the_way]
        if not lit:
            continue
        if step.is_heater:
            heaters_on_the_way[step.upper].append(step.upper_heater)
        elif not step.is_mzi:
            return None
        else:
            mzis.append(step)
            trunks.append(lit[0] if len(lit) == 1 else None)
            for waveguide in step.waveguides:
                heaters_on_the_way.setdefault(waveguide, list(heaters_on_the_way[lit[0]]))
    sources_behind: dict[int, set[int]] = {}
    for source, heaters in heaters_on_the_way.items():
        for heater in heaters:
            sources_behind.setdefault(heater, set()).add(source)
    return Tree(mzis, trunks, set(heaters_on_the_way), sources_behind)
