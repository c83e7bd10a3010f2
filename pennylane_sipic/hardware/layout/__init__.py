"""Where a chip's heaters and couplers are: what follows from its list of elements."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from .elements import CIRCUITS, MESHES, NONE, Element
from .presets import preset
from .reader import read_elements
from .source_phases import SourcePhases, source_phases
from .steps import Step, gathered, outermost_heaters
from .tree import Tree, tree_of

MAX_MODES = 64

Indices = NDArray[np.intp]


class Place(NamedTuple):
    stage: str
    mzi: int | None
    layer: int
    waveguide: int


class Layout:
    """The parts of a chip with N waveguides. Heaters count as in a vector of currents.

    Attributes:
        is_symmetric_preset: whether it is a preset with a heater on each arm. Logs hold the
            currents of those, so the way in which they are set must not change.
        steps: of the pump and of each mesh, from layer 0 inwards.
        outputs: for the pump its inlet, and for each mesh the waveguides that have a detector.
    """

    def __init__(
        self, modes: int, projective: bool, elements: Sequence[Element], is_symmetric_preset: bool
    ) -> None:
        self.modes = modes
        self.projective = projective
        self.is_symmetric_preset = is_symmetric_preset
        heaters = (element for element in elements if element.kind == "heater")
        self.heater_elements = sorted(heaters, key=lambda element: element.number)
        self.couplers = sum(element.kind == "coupler" for element in elements)
        self.last_lines = {element.stage: element.line for element in elements}
        self.outputs = {stage: np.arange(modes) for stage in CIRCUITS}
        parts: dict[str, list[Element]] = {stage: [] for stage in (*CIRCUITS, "source", "held")}
        for element in elements:
            if element.kind == "port":
                self.outputs[element.stage] = np.array(element.waveguides)
            else:
                parts[element.stage].append(element)
        self.steps = {"pump": gathered(parts["pump"] + parts["source"], modes)}
        self.steps |= {stage: gathered(parts[stage][::-1], modes) for stage in MESHES}

    @cached_property
    def tables(self) -> dict[str, Indices]:
        """The steps as arrays, for compiled loops."""
        return {
            stage: np.array([step[:6] for step in steps], np.intp).reshape(-1, 6)
            for stage, steps in self.steps.items()
        }

    @cached_property
    def places(self) -> list[Place]:
        """A lone heater at an input of an MZI with only one heated arm counts as part of it."""
        places = [Place(element.stage, None, 0, 0) for element in self.heater_elements]
        for stage, steps in self.steps.items():
            mzis = sorted((step for step in steps if step.is_mzi), key=lambda step: step.heaters)
            numbers = {mzi: number for number, mzi in enumerate(mzis)}
            lit_next: dict[int, Step] = {}
            for step in steps if stage in MESHES else reversed(steps):  # against the light
                owner = lit_next.get(step.upper, step) if step.is_heater else step
                if step.is_heater and not (owner.is_mzi and len(owner.heaters) == 1):
                    owner = step
                for heater in step.heaters:
                    element = self.heater_elements[heater]
                    layer = 0 if element.stage == "source" else owner.layer
                    (waveguide,) = element.waveguides
                    places[heater] = Place(element.stage, numbers.get(owner), layer, waveguide)
                if not step.is_heater:
                    lit_next |= dict.fromkeys(step.waveguides, step)
        return places

    @cached_property
    def roles(self) -> list[str]:
        """For each heater: on an "arm" of an MZI, on its "input", "alone" or "held"."""
        arms = set(self.arms.ravel().tolist())

        def role(heater: int, place: Place) -> str:
            if place.mzi is None:
                return "held" if place.stage == "held" else "alone"
            return "arm" if heater in arms else "input"

        return [role(heater, place) for heater, place in enumerate(self.places)]

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The lab's names of the heaters, or nothing if it gave none."""
        names = tuple(element.channel for element in self.heater_elements)
        return names if any(names) else ()

    @cached_property
    def heaters(self) -> dict[str, Indices]:
        """The numbers of the heaters in each circuit."""
        return {
            stage: np.array(sorted(k for step in steps for k in step.heaters), np.intp)
            for stage, steps in self.steps.items()
        }

    @cached_property
    def arms(self) -> Indices:
        """Shape (MZIs, 2): the heaters on the upper and the lower arm, or ``NONE``."""
        table = np.concatenate(list(self.tables.values()))
        return table[table[:, 5] != NONE, 2:4]

    @cached_property
    def arm_pairs(self) -> Indices:
        """Those rows of ``arms`` that have both."""
        return self.arms[(self.arms != NONE).all(axis=1)]

    @cached_property
    def trees(self) -> dict[str, Tree]:
        """Of the circuits that have one port, and are made of MZIs."""
        stages = CIRCUITS if self.projective else ("pump",)
        found = {stage: tree_of(self.steps[stage], self.outputs[stage].item()) for stage in stages}
        return {stage: tree for stage, tree in found.items() if tree}

    @cached_property
    def source_phases(self) -> SourcePhases:
        effects = {}
        for stage, steps in self.steps.items():
            at_the_sources = {k: {source} for k, source in outermost_heaters(steps[::-1]).items()}
            behind = self.trees[stage].sources_behind if stage in self.trees else at_the_sources
            for heater, sources in behind.items():
                effect = np.isin(np.arange(self.modes), list(sources))
                effects[heater] = effect.astype(float) * (2 if stage == "pump" else 1)
        preferred = sorted(effects, key=lambda k: (self.places[k].stage != "source", k))
        line = max(self.last_lines.get(stage, 0) for stage in ("pump", "source"))
        return source_phases({k: effects[k] for k in preferred}, self.modes, line)

    @cached_property
    def driven(self) -> NDArray[np.bool_]:
        """Whether each heater's current follows the setting. The others are held, or spare."""
        driven = np.zeros(len(self.places), bool)
        for stage, steps in self.steps.items():
            if stage in self.trees:
                driven[[k for mzi in self.trees[stage].mzis for k in mzi.heaters]] = True
            else:
                driven[self.heaters[stage]] = True
                driven[[*outermost_heaters(steps), *outermost_heaters(steps[::-1])]] = False
        driven[self.source_phases.heaters] = True
        return driven

    @cached_property
    def held_ma(self) -> NDArray[np.float64]:
        """The current of each held heater, and 0 for the others."""
        return np.array([element.current_ma for element in self.heater_elements])

    @cached_property
    def layers(self) -> int:
        """Of the deeper mesh."""
        steps = (step for stage in MESHES for step in self.steps[stage] if not step.is_heater)
        return 1 + max((step.layer for step in steps), default=-1)

    @property
    def detectors(self) -> int:
        """For each photon."""
        return 1 if self.projective else self.modes

    @property
    def counts_shape(self) -> tuple[int, ...]:
        """Of what one measurement gives."""
        return () if self.projective else (self.modes, self.modes)

    def settings(self, cities: int) -> int:
        """How many are measured for one X."""
        return cities**2 if self.projective else 1

    def name_of(self, heater: int) -> str:
        """For messages."""
        stage, _, layer, waveguide = self.places[heater]
        details = (
            [f"channel {self.channels[heater]}"] if self.heater_elements[heater].channel else []
        )
        details.append(stage)
        if stage in CIRCUITS:
            details.append(f"layer {layer}")
        if stage != "held":
            details.append(f"waveguide {waveguide}")
        return f"heater {heater} ({', '.join(details)})"

    def neighbours(self, layers: float, waveguides: int) -> list[tuple[int, int]]:
        """Pairs of one stage's heaters that lie this far apart. An input is half a layer off."""
        grid = [
            (stage, layer + (role == "input") * (0.5 if stage in MESHES else -0.5), waveguide)
            for (stage, _, layer, waveguide), role in zip(self.places, self.roles, strict=True)
        ]
        heaters_at: dict[tuple[str, float, int], list[int]] = {}
        for heater, spot in enumerate(grid):
            heaters_at.setdefault(spot, []).append(heater)
        return [
            (heater, other)
            for heater, (stage, layer, waveguide) in enumerate(grid)
            for other in heaters_at.get((stage, layer + layers, waveguide + waveguides), [])
            if stage != "held"
        ]


@cache
def preset_layout(modes: int, projective: bool, edge_heaters: bool, cell: str) -> Layout:
    """One object for each layout, so that its tables are made once."""
    if modes > MAX_MODES:
        raise InputError(
            f"a Chip is modelled with up to {MAX_MODES} waveguides for each photon, "
            f"not {modes}; solve a larger problem through windows, with `modes`"
        )
    return Layout(modes, projective, preset(modes, projective, edge_heaters, cell), cell == "arms")


@lru_cache(maxsize=32)
def listed_layout(modes: int, projective: bool, elements: str) -> Layout:
    return Layout(modes, projective, read_elements(elements, modes, projective), False)
