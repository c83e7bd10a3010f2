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


def preset(modes: int, projective: bool, edge_heaters: bool, cell: str) -> list[Element]:
    """List a preset's elements. They are numbered first, and then put in the order of the light."""
    heaters = count()
    couplers = count()
    elements: list[Element] = []
    # For each circuit, the elements that lie at each (layer, waveguide).
    groups: dict[str, dict[tuple[int, int], list[Element]]] = {stage: {} for stage in CIRCUITS}
    for stage in CIRCUITS:
        is_a_triangle = projective or stage == "pump"
        places = triangle(modes) if is_a_triangle else mzi_places(modes)
        for layer, upper in places:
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
    for stage, by_place in groups.items():
        for place in sorted(by_place, reverse=stage in MESHES):  # light leaves a mesh at layer 0
            elements += by_place[place]
    return elements


def _mzi(
    stage: str, upper: int, cell: str, heaters: Iterator[int], couplers: Iterator[int]
) -> list[Element]:
    """List one MZI's elements in the order of the light, with the next free numbers."""
    pair = (upper, upper + 1)
    first = Element(stage, "coupler", pair, next(couplers))
    last = Element(stage, "coupler", pair, next(couplers))
    if stage in MESHES:  # the lower number is on the side of layer 0
        first, last = last, first
    upper_arm = Element(stage, "heater", (upper,), next(heaters))
    if cell == "input":
        return [Element(stage, "heater", (upper,), next(heaters)), first, upper_arm, last]
    return [first, upper_arm, Element(stage, "heater", (upper + 1,), next(heaters)), last]


def _bare_edges(modes: int) -> list[tuple[int, int]]:
    """List each (layer, waveguide) at which light bypasses the MZIs of an inner layer."""
    last = modes - 1
    edges = []
    for layer in range(1, last):
        if layer % 2 == 1:
            edges.append((layer, 0))
        if (last - layer) % 2 == 0:
            edges.append((layer, last))
    return edges
