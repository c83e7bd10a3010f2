"""The lists of the chips that ``scheme``, ``cell`` and ``edge_heaters`` describe.

A triangle of MZIs splits the pump, and a heater before each source sets its phase. The meshes are
triangles too, or rectangles. Drivers and stored chips rely on the numbers that heaters get here.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

from ...photonics.mesh import mzi_places
from ...photonics.projector import detector, triangle
from .elements import CIRCUITS, MESHES, Element

CELLS = ("arms", "input")


def preset(modes: int, projective: bool, edge_heaters: bool, cell: str) -> list[Element]:
    heaters = count()
    couplers = count()
    elements: list[Element] = []
    # For each circuit, what lies at each (layer, waveguide).
    groups: dict[str, dict[tuple[int, int], list[Element]]] = {stage: {} for stage in CIRCUITS}
    for stage in CIRCUITS:
        is_a_triangle = projective or stage == "pump"
        for layer, upper in triangle(modes) if is_a_triangle else mzi_places(modes):
            groups[stage][layer, upper] = _mzi(stage, upper, cell, heaters, couplers)
        if is_a_triangle:
            elements.append(Element(stage, "port", (detector(modes),)))
        if stage == "pump":
            elements += [Element("source", "heater", (k,), next(heaters)) for k in range(modes)]
    if edge_heaters:  # they come last, so that the others keep their numbers
        for stage in MESHES:
            for layer, waveguide in _bare_edges(modes):
                heater = Element(stage, "heater", (waveguide,), next(heaters))
                groups[stage][layer, waveguide] = [heater]
    for stage, own in groups.items():
        for place in sorted(own, reverse=stage in MESHES):  # a mesh's layer 0 is at its outputs
            elements += own[place]
    return elements


def _mzi(
    stage: str, upper: int, cell: str, heaters: Iterator[int], couplers: Iterator[int]
) -> list[Element]:
    pair = (upper, upper + 1)
    first, last = (Element(stage, "coupler", pair, next(couplers)) for _ in range(2))
    if stage in MESHES:  # the lower number is on the side of layer 0
        first, last = last, first
    upper_arm = Element(stage, "heater", (upper,), next(heaters))
    if cell == "input":
        return [Element(stage, "heater", (upper,), next(heaters)), first, upper_arm, last]
    return [first, upper_arm, Element(stage, "heater", (upper + 1,), next(heaters)), last]


def _bare_edges(modes: int) -> list[tuple[int, int]]:
    """The (layer, waveguide) where light passes an inner layer's MZIs by."""
    last = modes - 1
    return [
        (layer, waveguide)
        for layer in range(1, last)
        for waveguide, is_bare in ((0, layer % 2 == 1), (last, (last - layer) % 2 == 0))
        if is_bare
    ]
