"""A chip as a list of couplers and heaters, in the order in which the light meets them."""

from __future__ import annotations

from typing import NamedTuple

from ..._errors import InputError

MESHES = ("departure", "arrival")
CIRCUITS = ("pump", *MESHES)  # the sources' heaters are the end of the pump's circuit
STAGES = ("pump", "source", *MESHES, "held")
NONE = -1  # in place of a number, for a part that is not there


class Element(NamedTuple):
    """One line of the list.

    Attributes:
        stage: One of ``STAGES``.
        kind: "coupler", "heater" or "port". A port is the pump's inlet, or a mesh's only detector.
        waveguides: Two for a coupler, none for a held heater, and otherwise one.
        number: Its index among the chip's couplers, or among the chip's heaters.
        channel: The lab's own name for a heater.
        current_ma: The fixed current of a held heater.
        line: Its line in the chip's ``elements``, counted from 1. It is 0 in a preset.
    """

    stage: str
    kind: str
    waveguides: tuple[int, ...]
    number: int = NONE
    channel: str = ""
    current_ma: float = 0.0
    line: int = 0


def port_name(stage: str) -> str:
    """Return the word for a circuit's port, in the list and in messages."""
    return "inlet" if stage == "pump" else "detector"


class LineError(InputError):
    """A fault in one line of the list. ``read_chip`` renumbers it as a line of the chip's file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)
        self.line = line
        self.cause = cause

    def __str__(self) -> str:
        return f"line {self.line} of elements: {self.cause}"
