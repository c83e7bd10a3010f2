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
        upper: The waveguide with the lower number, or the only waveguide of a lone heater.
        lower: The other waveguide.
        upper_heater: The heater on the upper arm, or the lone heater.
        lower_heater: The heater on the lower arm.
        outer_coupler: The coupler on the side of layer 0, or the lone coupler.
        inner_coupler: The coupler on the side of the sources.
        layer: How many MZIs and lone couplers lie outwards of it, on the longest path.
        line: The line of its first element in the chip's list.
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
    def has_one_heated_arm(self) -> bool:
        return self.is_mzi and len(self.heaters) == 1

    @property
    def waveguides(self) -> tuple[int, ...]:
        return (self.upper,) if self.is_heater else (self.upper, self.lower)

    @property
    def heaters(self) -> list[int]:
        return [heater for heater in (self.upper_heater, self.lower_heater) if heater != NONE]


def steps_of(inwards: list[Element], modes: int) -> list[Step]:
    """Gather a circuit's couplers and heaters, which are given in the inward order, into steps."""
    ahead: list[deque[Element]] = [deque() for _ in range(modes)]  # what is left on each waveguide
    for element in inwards:
        for waveguide in element.waveguides:
            ahead[waveguide].append(element)
    steps = []
    depths = [0] * modes  # the layer that each waveguide has reached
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
            depths[step.upper] = layer + 1
            depths[step.lower] = layer + 1
        steps.append(step._replace(layer=layer))
    return steps


def leading_heaters(steps: list[Step]) -> dict[int, int]:
    """Map each lone heater that comes before any coupler on its waveguide to that waveguide."""
    found = {}
    coupled: set[int] = set()
    for step in steps:
        if not step.is_heater:
            coupled.update(step.waveguides)
        elif step.upper not in coupled:
            found[step.upper_heater] = step.upper
    return found


def _from_a_coupler(coupler: Element, queues: list[deque[Element]]) -> Step:
    """Return the MZI that this coupler opens, or else the coupler as a step of its own.

    ``queues`` hold the elements that follow on its two waveguides. An MZI's are taken off them.
    """
    upper, lower = coupler.waveguides
    alone = Step(upper, lower, outer_coupler=coupler.number, line=coupler.line)
    upper_heater, closing = _arm(queues[0])
    lower_heater, closing_of_lower = _arm(queues[1])
    is_heated = upper_heater != NONE or lower_heater != NONE
    if not is_heated or closing is None or closing is not closing_of_lower:
        return alone
    for queue in queues:
        while queue.popleft() is not closing:
            pass
    return alone._replace(
        upper_heater=upper_heater,
        lower_heater=lower_heater,
        inner_coupler=closing.number,
        line=min(coupler.line, closing.line),
    )


def _arm(queue: deque[Element]) -> tuple[int, Element | None]:
    """Return the heater that starts a queue, or ``NONE``, and the element that comes next."""
    elements = iter(queue)
    first = next(elements, None)
    if first is not None and first.kind == "heater":
        return first.number, next(elements, None)
    return NONE, first
