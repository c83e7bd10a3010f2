"""A circuit with one port, used as a tree: one way leads from the port to each source."""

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
        mzis: each branches off a new waveguide, or else joins two branches and is set to pass.
        trunks: for each, the waveguide that leads to the port; None if both do.
        reached: the waveguides that have a way to the port.
        sources_behind: for each lone heater on such a way, the sources whose way it is on.
    """

    mzis: list[Step]
    trunks: list[int | None]
    reached: set[int]
    sources_behind: dict[int, set[int]]

    def angles(self, amplitudes: Array) -> Array:
        """Shape (..., MZIs): the θ that give these moduli. A share sin²θ stays on its waveguide."""
        gathered = np.array(amplitudes, dtype=float)
        angles = np.full((*gathered.shape[:-1], len(self.mzis)), np.pi / 2)
        for k, (mzi, trunk) in reversed(list(enumerate(zip(self.mzis, self.trunks, strict=True)))):
            if trunk is not None:
                branch = mzi.upper + mzi.lower - trunk
                angles[..., k] = np.arctan2(gathered[..., trunk], gathered[..., branch])
                gathered[..., trunk] = np.hypot(gathered[..., branch], gathered[..., trunk])
        return angles


def tree_of(steps: list[Step], port: int) -> Tree | None:
    """None if the light meets a lone coupler, whose splitting nothing can set."""
    mzis: list[Step] = []
    trunks: list[int | None] = []
    heaters_on_the_way: dict[int, list[int]] = {port: []}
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
