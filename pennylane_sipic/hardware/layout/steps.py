"""The elements of one circuit, gathered into MZIs.

Steps run inwards: from the pump's inlet, or from a mesh's outputs, towards the sources.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from .elements import NONE, Element


class Step(NamedTuple):
    """An MZI, or a coupler or heater that stands alone. Each part that it lacks is ``NONE``.

    Attributes:
        upper: the waveguide with the lower number, and the only one of a lone heater.
        lower: the other waveguide.
        upper_heater: on that arm, or the lone one.
        lower_heater: on the other arm.
        outer_coupler: that on the side of layer 0, or the lone one.
        inner_coupler: that on the side of the sources.
        layer: how many MZIs and lone couplers lie outwards of it, on the longest way.
        line: of its first element.
    """

    upper: int
    lower: int = NONE
    upper_heater: int = NONE
    lower_heater: int = NONE
    outer_coupler: int = NONE
    inner_coupler: int = NONE
    layer: int = 0
    line: int = 0

    @property
    def is_heater(self) -> bool:
        return self.outer_coupler == NONE

    @property
    def is_mzi(self) -> bool:
        return self.inner_coupler != NONE

    @property
    def waveguides(self) -> tuple[int, ...]:
        return (self.upper,) if self.is_heater else (self.upper, self.lower)

    @property
    def heaters(self) -> list[int]:
        return [heater for heater in (self.upper_heater, self.lower_heater) if heater != NONE]


def gathered(inwards: list[Element], modes: int) -> list[Step]:
    ahead: list[deque[Element]] = [deque() for _ in range(modes)]
    for element in inwards:
        for waveguide in element.waveguides:
            ahead[waveguide].append(element)
    steps = []
    depths = [0] * modes
    for element in inwards:
        queues = [ahead[waveguide] for waveguide in element.waveguides]
        if not queues[0] or queues[0][0] is not element:
            continue  # it is part of an MZI that began earlier
        for queue in queues:
            queue.popleft()
        layer = max(depths[waveguide] for waveguide in element.waveguides)
        if element.kind == "heater":
            step = Step(element.waveguides[0], upper_heater=element.number, line=element.line)
        else:
            step = _from_a_coupler(element, queues)
            depths[step.upper] = depths[step.lower] = layer + 1
        steps.append(step._replace(layer=layer))
    return steps


def outermost_heaters(steps: list[Step]) -> dict[int, int]:
    """The waveguide of each lone heater that comes before any coupler there."""
    found = {}
    coupled: set[int] = set()
    for step in steps:
        if not step.is_heater:
            coupled.update(step.waveguides)
        elif step.upper not in coupled:
            found[step.upper_heater] = step.upper
    return found


def _from_a_coupler(coupler: Element, queues: list[deque[Element]]) -> Step:
    """An MZI, whose other parts are taken off the queues, if those follow; else the coupler."""
    upper, lower = coupler.waveguides
    alone = Step(upper, lower, outer_coupler=coupler.number, line=coupler.line)
    is_heated = [bool(queue) and queue[0].kind == "heater" for queue in queues]
    closing = [
        queue[heated] if len(queue) > heated else None
        for queue, heated in zip(queues, is_heated, strict=True)
    ]
    if not any(is_heated) or closing[0] is None or closing[0] is not closing[1]:
        return alone
    arms = [
        queue.popleft().number if heated else NONE
        for queue, heated in zip(queues, is_heated, strict=True)
    ]
    for queue in queues:
        queue.popleft()
    return alone._replace(
        upper_heater=arms[0],
        lower_heater=arms[1],
        inner_coupler=closing[0].number,
        line=min(coupler.line, closing[0].line),
    )
