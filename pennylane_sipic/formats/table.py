"""Rows of cells, whatever file they came from, and the choices that settle how to read them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from .numbers import Place, decimal_mark, is_number
from .text import LineError, place_name, quoted

MATRICES = ("matrix", "triangle")
KINDS = (*MATRICES, "coordinates", "latlon", "edges")
BLANKS = {"", "-", "–", "—", "--", "x", "X", "*", "/", "\\", "NA", "N/A", "n/a"}


class Row(NamedTuple):
    place: Place
    cells: list[str]

    @property
    def indent(self) -> int:
        """The number of empty cells that it starts with."""
        return next((k for k, cell in enumerate(self.cells) if cell), 0)

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def shifted(self, margin: int) -> Row:
        """Without the empty columns on the left of a table."""
        return Row(self.place, self.cells[min(margin, self.indent) :]) if margin else self


@dataclass
class Reading:
    """The user's choices, which a reader takes as it uses them, and what it has to tell."""

    kind: str | None = None
    columns: list[str] | None = None
    decimal: str | None = None
    point_is_usual: bool = True
    notes: list[str] = field(default_factory=list)

    def decimal_of(self, rows: Iterable[tuple[Place, list[str]]]) -> str:
        mark = self.decimal or decimal_mark(rows, point_is_usual=self.point_is_usual)
        if mark == ",":
            self.notes.append("decimal commas")
        return mark


def tidy(rows: Iterable[Row]) -> Iterator[Row]:
    """Without padding, empty cells at the end, or empty rows."""
    for place, cells in rows:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(place, cells)


def is_text(cell: str) -> bool:
    return (cell not in BLANKS or cell.isalpha()) and not is_number(cell)


def leading_names(is_name: list[bool]) -> int:
    """How many names a row starts with."""
    return len(list(takewhile(bool, is_name)))


def city_name(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).split())


def heading(cell: str) -> str:
    """A column's title without case, punctuation or a unit in brackets."""
    bare = re.sub(r"[(\[].*?[)\]]", "", unicodedata.normalize("NFKC", cell).casefold())
    return " ".join(re.findall(r"[^\W_]+", bare))


def distinct_names(cells: Iterable[tuple[Place, str]]) -> list[str]:
    seen: dict[str, Place] = {}
    for place, cell in cells:
        name = city_name(cell)
        if not name:
            raise LineError(place, "a city has no name")
        if name in seen:
            first = "this line" if seen[name] == place else place_name(seen[name])
            raise LineError(place, f"the name {quoted(name)} is repeated from {first}")
        seen[name] = place
    return list(seen)
