"""Where a chip's heaters and couplers are, and all else that follows from its list of elements.

A chip has three *circuits*: the pump's, and the departure and the arrival mesh. A *port* is the
pump's inlet, or an output with a detector. *Inwards* means from the ports towards the sources, and
layer 0 of a circuit is at its ports.

A *driven* heater's current follows the setting. A *held* heater always has the same current. A
*spare* heater stays cold, because it has no effect or another heater has the same one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from .elements import CIRCUITS, MESHES, NONE, Element
from .presets import preset
from .reader import read_elements
from .source_phases import SourcePhases, source_phases
from .steps import Step, leading_heaters, steps_of
from .tree import Tree, tree_of

MAX_MODES = 64

Indices = NDArray[np.intp]
_Spot = tuple[str, float, int]  # a stage, a layer that may be a half, and a waveguide


class Place(NamedTuple):
    """Where a heater is. These are the first fields of the public ``Heater``."""

    stage: str
    mzi: int | None
    layer: int
    waveguide: int


class Layout:
    """The parts of a chip with N waveguides. A heater's number is its index among the currents.

    Attributes:
        modes: The number N of waveguides for each photon.
        projective: Whether each mesh has only one detector.
        is_symmetric_preset: Whether it is a preset with a heater on each arm. Logs hold the
            currents of those, so the way in which they are set must not change.
        heater_elements: The element of each heater.
        couplers: The number of couplers.
        last_lines: For each stage, the line of its last element, which errors point to.
        outputs: For each circuit, the waveguides that end at a port.
        steps: For each circuit, its MZIs and lone parts, from layer 0 inwards.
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
        # The list follows the light, which runs inwards in the pump but outwards in a mesh.
        self.steps = {"pump": steps_of(parts["pump"] + parts["source"], modes)}
        self.steps |= {stage: steps_of(parts[stage][::-1], modes) for stage in MESHES}

    @cached_property
    def tables(self) -> dict[str, Indices]:
        """The steps of each circuit as rows of an array, for compiled loops."""
        width = Step._fields.index("layer")  # the loops need only the waveguides and the parts
        return {
            stage: np.array([step[:width] for step in steps], np.intp).reshape(-1, width)
            for stage, steps in self.steps.items()
        }

    @cached_property
    def places(self) -> list[Place]:
        """The place of each heater."""
        places = [Place(element.stage, None, 0, 0) for element in self.heater_elements]
        for stage, steps in self.steps.items():
            mzis = sorted((step for step in steps if step.is_mzi), key=lambda step: step.heaters)
            numbers = {mzi: number for number, mzi in enumerate(mzis)}
            against_the_light = steps if stage in MESHES else steps[::-1]
            for step, owner in _with_owners(against_the_light):
                for heater in step.heaters:
                    element = self.heater_elements[heater]
                    layer = 0 if element.stage == "source" else owner.layer
                    (waveguide,) = element.waveguides
                    places[heater] = Place(element.stage, numbers.get(owner), layer, waveguide)
        return places

    @cached_property
    def roles(self) -> list[str]:
        """The role of each heater: on an "arm" of an MZI, on its "input", "alone" or "held"."""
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
        """The heaters on each MZI's upper and lower arm, or ``NONE``, in the shape (MZIs, 2)."""
        mzis = [step for steps in self.steps.values() for step in steps if step.is_mzi]
        heaters = [(mzi.upper_heater, mzi.lower_heater) for mzi in mzis]
        return np.array(heaters, np.intp).reshape(-1, 2)

    @cached_property
    def arm_pairs(self) -> Indices:
        """The rows of ``arms`` for the MZIs that have a heater on both arms."""
        return self.arms[(self.arms != NONE).all(axis=1)]

    @cached_property
    def trees(self) -> dict[str, Tree]:
        """The tree of each circuit that has one port and is made of MZIs."""
        stages = CIRCUITS if self.projective else ("pump",)
        found = {stage: tree_of(self.steps[stage], self.outputs[stage].item()) for stage in stages}
        return {stage: tree for stage, tree in found.items() if tree}

    @cached_property
    def source_phases(self) -> SourcePhases:
        """The heaters that set the phases of the sources. Those of the stage "source" go first."""
        effects = {}
        for stage, steps in self.steps.items():
            if stage in self.trees:
                sources_behind = self.trees[stage].sources_behind
            else:
                at_the_sources = leading_heaters(steps[::-1])
                sources_behind = {heater: {source} for heater, source in at_the_sources.items()}
            photons = 2.0 if stage == "pump" else 1.0  # of each pair, that pass such a heater
            for heater, sources in sources_behind.items():
                is_behind = np.isin(np.arange(self.modes), list(sources))
                effects[heater] = np.where(is_behind, photons, 0.0)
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
                at_either_end = [*leading_heaters(steps), *leading_heaters(steps[::-1])]
                driven[self.heaters[stage]] = True
                driven[at_either_end] = False
        driven[self.source_phases.heaters] = True
        return driven

    @cached_property
    def held_ma(self) -> NDArray[np.float64]:
        """The current of each held heater, and 0 for the others."""
        return np.array([element.current_ma for element in self.heater_elements])

    @cached_property
    def layers(self) -> int:
        """The number of layers in the deeper of the two meshes."""
        steps = (step for stage in MESHES for step in self.steps[stage] if not step.is_heater)
        return 1 + max((step.layer for step in steps), default=-1)

    @property
    def detectors(self) -> int:
        """The number of detectors for each photon."""
        return 1 if self.projective else self.modes

    @property
    def counts_shape(self) -> tuple[int, ...]:
        """The shape of the coincidences that one setting of the heaters gives."""
        return () if self.projective else (self.modes, self.modes)

    def settings(self, cities: int) -> int:
        """Return how many settings of the heaters are measured for one X."""
        return cities**2 if self.projective else 1

    def name_of(self, heater: int) -> str:
        """Describe a heater for a message, by its number, channel and place."""
        stage, _, layer, waveguide = self.places[heater]
        channel = self.heater_elements[heater].channel
        details = [f"channel {channel}"] if channel else []
        details.append(stage)
        if stage in CIRCUITS:
            details.append(f"layer {layer}")
        if stage != "held":
            details.append(f"waveguide {waveguide}")
        return f"heater {heater} ({', '.join(details)})"

    def neighbours(self, layers: float, waveguides: int) -> list[tuple[int, int]]:
        """List the pairs of heaters that lie this far apart within one stage."""
        pairs = []
        for heater, (stage, layer, waveguide) in self._spots.items():
            for other in self._heaters_at.get((stage, layer + layers, waveguide + waveguides), []):
                pairs.append((heater, other))
        return pairs

    @cached_property
    def _spots(self) -> dict[int, _Spot]:
        """The spot of each heater but the held ones. An MZI's input is half a layer before it."""
        spots: dict[int, _Spot] = {}
        for heater, (stage, _, layer, waveguide) in enumerate(self.places):
            if self.roles[heater] == "input":
                towards_the_light = 0.5 if stage in MESHES else -0.5
                spots[heater] = (stage, layer + towards_the_light, waveguide)
            elif stage != "held":
                spots[heater] = (stage, layer, waveguide)
        return spots

    @cached_property
    def _heaters_at(self) -> dict[_Spot, list[int]]:
        heaters_at: dict[_Spot, list[int]] = {}
        for heater, spot in self._spots.items():
            heaters_at.setdefault(spot, []).append(heater)
        return heaters_at


def _with_owners(against_the_light: list[Step]) -> Iterator[tuple[Step, Step]]:
    """Pair each step with the step that its heaters count as part of.

    That is the step itself, except for a lone heater at an input of an MZI with one heated arm.
    """
    next_on: dict[int, Step] = {}  # the coupler or MZI that the light on each waveguide meets next
    for step in against_the_light:
        owner = step
        if not step.is_heater:
            next_on |= dict.fromkeys(step.waveguides, step)
        elif (following := next_on.get(step.upper)) and following.has_one_heated_arm:
            owner = following
        yield step, owner


@cache
def preset_layout(modes: int, projective: bool, edge_heaters: bool, cell: str) -> Layout:
    """Return the layout of a preset. It is cached, so that its tables are made only once."""
    if modes > MAX_MODES:
        raise InputError(
            f"a Chip is modelled with up to {MAX_MODES} waveguides for each photon, "
            f"not {modes}; solve a larger problem through windows, with `modes`"
        )
    elements = preset(modes, projective, edge_heaters, cell)
    return Layout(modes, projective, elements, is_symmetric_preset=cell == "arms")


@lru_cache(maxsize=32)
def listed_layout(modes: int, projective: bool, elements: str) -> Layout:
    """Return the layout that the text of a chip's ``elements`` describes."""
    listed = read_elements(elements, modes, projective)
    return Layout(modes, projective, listed, is_symmetric_preset=False)
