"""Rows of cells, whatever file they came from."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile, zip_longest
from typing import Any, NamedTuple

from ..text import LineError, Place, place_name, place_number, quoted
from .numbers import BLANKS, is_number, number

HEAD = 60  # The first rows, which show the layout. Every row must then fit it.
WIDEST_LOOK = 50  # The first cells, which show what kind of row it is.


class Row(NamedTuple):
    place: Place
    cells: Sequence[str]

    @classmethod
    def of(cls, place: Place, cells: list[str]) -> Row:
        """Make a row, without the empty cells at its end."""
        while cells and not cells[-1]:
            cells.pop()
        return cls(place, cells)

    @property
    def indent(self) -> int:
        """The number of empty cells that it starts with."""
        return 0 if self.at(0) else next((k for k, cell in enumerate(self.cells) if cell), 0)

    def at(self, column: int) -> str:
        try:
            return self.cells[column]
        except IndexError:
            return ""

    def shifted(self, margin: int) -> Row:
        """The row without up to ``margin`` empty cells at its start."""
        return Row(self.place, self.cells[min(margin, self.indent) :])


class LazyRows(Sequence[Row]):
    """Each row is made when it is asked for. The cells of a large matrix would take gigabytes."""

    def __init__(self, make: Callable[[Any], Row], sources: Sequence[Any]) -> None:
        self._make = make
        self._sources = sources

    def __len__(self) -> int:
        return len(self._sources)

    def __iter__(self) -> Iterator[Row]:
        return map(self._make, self._sources)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._sources[index]
        return LazyRows(self._make, chosen) if isinstance(index, slice) else self._make(chosen)


@dataclass(frozen=True, kw_only=True)
class Table:
    """One way to part a file into cells. No row is empty.

    Attributes:
        option: The option that chooses this way among the others.
        usual: Whether custom is for this way; see ``Layout``.
        outlasts_titles: Whether it stays in question even if another way finds known titles.
        implies_titles: Whether the reader put x and y over bare pairs, which may yet be degrees.
        point_is_usual: Whether "1.234" has decimals, unless the file shows otherwise.
        parts_words: Whether a title or a name with a space becomes two cells.
        remarks: The lines that were not taken as rows, parted all the same.
    """

    rows: Sequence[Row]
    option: str = ""
    usual: bool = True
    outlasts_titles: bool = False
    implies_titles: bool = False
    point_is_usual: bool = True
    parts_words: bool = False
    remarks: list[Row] = field(default_factory=list)

    def without(self, numbers: Collection[int]) -> Table:
        """The table less the lines, rows or entries that have these numbers."""
        if not any(numbers):
            return self
        places = [place_number(row.place) for row in self.rows]
        kept = [k for k, place in enumerate(places) if not place or place not in numbers]
        return replace(self, rows=LazyRows(self.rows.__getitem__, kept))

    def transposed(self) -> Table:
        columns = zip_longest(*(row.cells for row in self.rows), fillvalue="")
        rows = [Row.of(f"column {k}", list(cells)) for k, cells in enumerate(columns, 1)]
        return replace(self, rows=[row for row in rows if row.cells])


def is_text(cell: str) -> bool:
    return cell not in BLANKS and not is_number(cell)


def is_whole(cell: str) -> bool:
    value = number(cell)
    return value is not None and value.is_integer()


def are_ids(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and all(is_whole(c) or is_text(c) for c in cells)


def holds_data(row: Row) -> bool:
    """Whether a row has up to three names and then mostly numbers, unlike a title or a header."""
    filled = [cell for cell in row.cells[:WIDEST_LOOK] if cell]
    names = leading(map(is_text, filled))
    rest = filled[names:]
    has_figures = any(is_number(cell) or not cell[-1].isalpha() for cell in rest)
    return names <= 3 and has_figures and 2 * sum(map(is_text, rest)) < len(rest)


def leading(flags: Iterable[bool]) -> int:
    """Count the flags before the first that is false."""
    return len(list(takewhile(bool, flags)))


def counts_up(cells: Sequence[str], starts: Iterable[float] = (0, 1)) -> bool:
    values = [number(cell) for cell in cells]
    return any(values == [start + k for k in range(len(cells))] for start in starts)


def city_name(cell: str) -> str:
    if re.fullmatch(r"\d\.\d{6,}e\+\d\d", cell) and is_whole(cell):  # NumPy writes an id like this.
        return f"{float(cell):.0f}"
    return " ".join(unicodedata.normalize("NFC", cell).split())


def heading(cell: str) -> str:
    """A title without case, punctuation or a unit in brackets."""
    bare = re.sub(r"[(\[][^(\[]*?[)\]]", "", unicodedata.normalize("NFKC", cell[:200]).casefold())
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
