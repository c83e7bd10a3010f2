"""The two kinds of wrong valley in which a descent can end, and the jumps that lead out of them.

- Two sources can be swapped. One MZI of the pump and one of each mesh are then all off by π, so the
  light is exchanged on its way to the sources and exchanged back after them.
- A layer of a mesh can have a ramp: an error of phase that grows from one MZI to the next, and
  adds up to a whole turn across the layer.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ..currents.circuit import sets_complex_matrices
from ..heaters import Array
from ..layout import Layout
from ..layout.elements import MESHES
from .data import Data
from .fidelity import overlap
from .model import Prediction
from .unknowns import Unknowns

SETTINGS_TO_COMPARE = 200  # enough to tell which of two vectors has the better `agreement`


def source_swaps(layout: Layout, *, exact: bool = False) -> dict[tuple[int, ...], list[int]]:
    """For each pair of sources that can be swapped, the three heaters whose offsets get π for it.

    Such a swap changes the counts only through the phases of those sources. It is ``exact`` if no
    other MZI lies between the three and the sources.
    """
    found: dict[tuple[int, ...], list[int]] = {}
    for splitter in reversed([step for step in layout.steps["pump"] if step.is_mzi]):
        sources = splitter.waveguides
        heaters = splitter.heaters[:1]
        for stage in MESHES:
            mzis = [step for step in layout.steps[stage] if step.is_mzi]
            on_either = [mzi for mzi in mzis if set(mzi.waveguides) & set(sources)]
            on_both = [mzi for mzi in on_either if mzi.waveguides == sources]
            # The last step of a mesh is the one that is nearest to the sources.
            if on_both and (layout.projective or on_either[-1] == on_both[-1]):
                heaters.append(on_both[-1].heaters[0])
        if len(heaters) == 3 and (not exact or _meet_first(layout, sources)):
            found.setdefault(sources, heaters)
    return found


def _meet_first(layout: Layout, sources: tuple[int, ...]) -> bool:
    """Whether every circuit joins these two sources to each other before it does to any third."""
    for steps in layout.steps.values():
        couplings = [step for step in steps if not step.is_heater]
        on_either = [step for step in couplings if set(step.waveguides) & set(sources)]
        if on_either[-1].waveguides != sources:
            return False
    return True


def without_ramps(unknowns: Unknowns, vector: Array, data: Data) -> Array:
    """Try a ramp of either sign on each layer that can have one, and keep those that help.

    A ramp is spread too thinly for the gradient to push it out, and each of the two layers beside
    it makes up for half of it.
    """
    for stage, layer in bypassed_layers(unknowns.layout):
        ramp = ramp_across(unknowns, stage, layer)
        tried = (vector + turns * ramp for turns in (0, 1, -1))
        vector = max(tried, key=lambda one: agreement(unknowns, one, data))
    return vector


def bypassed_layers(layout: Layout) -> list[tuple[str, int]]:
    """The layers that light passes by on both outer waveguides, without meeting a heater.

    They are the odd layers of a mesh with an even number of waveguides. The phase is fixed at both
    ends of such a layer, so the differences between its MZIs must add up to whole turns.
    """
    if layout.modes % 2 or sets_complex_matrices(layout):
        return []
    return list(product(MESHES, range(1, layout.modes - 1, 2)))


def ramp_across(unknowns: Unknowns, stage: str, layer: int) -> Array:
    """The change of the vector that adds a turn across a layer, and half a turn back beside it."""
    layout = unknowns.layout
    ramp = np.zeros(len(unknowns))
    offsets = unknowns.named(ramp)["offsets"]
    phase_per_mzi = 4 * np.pi / layout.modes
    for heater, place in enumerate(layout.places):
        if place.stage == stage and abs(place.layer - layer) <= 1:
            mzis_above = (place.waveguide + place.layer % 2) // 2
            turns = 1 if place.layer == layer else -0.5
            offsets[heater] = phase_per_mzi * turns * mzis_above
    return ramp


def agreement(unknowns: Unknowns, vector: Array, data: Data) -> float:
    """The overlap of a vector's predictions with the counts, from 0 to 1."""
    expected = Prediction(unknowns, vector, data).counts.clip(0)
    return overlap(expected.ravel(), data.counts.ravel())
