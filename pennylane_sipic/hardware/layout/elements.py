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
        stage: one of ``STAGES``.
        kind: "coupler", "heater" or "port". A port is the pump's inlet, or a mesh's only detector.
        waveguides: two for a coupler, none for a held heater, and else one.
        number: among the chip's couplers, or among its heaters.
        channel: the lab's own name for a heater.
        current_ma: of a held heater.
        line: in the chip's ``elements``, from 1; 0 in a preset.
    """

    stage: str
    kind: str
    waveguides: tuple[int, ...]
    number: int = NONE
    channel: str = ""
    current_ma: float = 0.0
    line: int = 0


class LineError(InputError):
    """A fault in the list. A file's reader words it again, with the line's number in the file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)
        self.line = line
        self.cause = cause

    def __str__(self) -> str:
        return f"line {self.line} of elements: {self.cause}"
