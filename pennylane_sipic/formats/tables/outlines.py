"""Where a table's data starts: which of its first rows are titles, a header or its size."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from ..cells.numbers import BLANKS, is_number, number
from ..cells.table import HEAD, LazyRows, Row, city_name, counts_up, holds_data, is_text, is_whole
from ..text import LineError, place_number
from .titles import Columns

MATRIX = Columns("matrix", [])
NUMBERED_TITLES = 4  # rows that may look like data and yet stand above the header
_PLACEHOLDER = re.compile(r"(?:V|X|Var|col(?:umn)?[ _]?|Unnamed: )?(\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Outline:
    """The rows from ``start`` on are data, and those above are titles but for these two.

    Attributes:
        header: the row of names or of column titles.
        size: a row that counts the cities, and perhaps the edges or the columns.
        explicit: the header says what the table is, which rules out any reading by shape alone.
        guessed: the header looks like data, so the rest must bear it out.
        usual, option: see ``Layout``.
    """

    rows: Sequence[Row]
    start: int
    header: Row | None = None
    size: Row | None = None
    explicit: bool = False
    guessed: bool = False
    usual: bool = True
    option: str = ""

    @property
    def body(self) -> Sequence[Row]:
        return self.rows[self.start :]

    @cached_property
    def head(self) -> list[Row]:
        return list(self.body[:HEAD])

    @property
    def titles(self) -> list[Row]:
        return [row for row in self.rows[: self.start] if row not in (self.header, self.size)]

    @cached_property
    def has_placeholders(self) -> bool:
        """Whether the header only numbers the columns, as pandas and R do by default."""
        cells = self.header.cells[self.header.indent :] if self.header else []
        numbered = [match[1] for cell in cells if (match := _PLACEHOLDER.fullmatch(cell))]
        return len(cells) == len(numbered) > 0 and counts_up(numbered)

    @property
    def has_row_names(self) -> bool:
        """pandas and R number the other columns, and give that of the rows' names no title."""
        titles = sum(map(bool, self.header.cells)) if self.header else 0
        return self.has_placeholders and any(len(row.cells) == titles + 1 for row in self.head[:1])

    def check_size(self, cities: int, *others: int) -> None:
        """The size row must give the cities, and then perhaps one of the other counts."""
        if not self.size:
            return
        first, *second = map(float, self.size.cells)
        if first != cities or not set(second) <= set(others):
            raise LineError(
                self.size.place,
                f"this is no row of data, and as a size it does not fit the {cities} cities below",
            )


@dataclass(frozen=True)
class Layout:
    """A list with these columns, or a matrix whose rows start with so many labels.

    Attributes:
        usual: whether files of this shape mean this by custom. Any other layout is never taken
            unasked; it is only named, in a warning or a refusal.
        needs_diagonal: it rests on a guess, which a plain diagonal must bear out.
    """

    outline: Outline
    columns: Columns = MATRIX
    labels: int = 0
    usual: bool = True
    needs_diagonal: bool = False

    @property
    def kind(self) -> str:
        return self.columns.kind


def first_data_row(head: Sequence[Row]) -> int:
    return next((k for k, row in enumerate(head) if holds_data(row)), len(head))


def outlines(rows: Sequence[Row], has_header: bool | None) -> Iterator[Outline]:
    """``has_header`` is the user's word on it."""
    head = list(rows[:HEAD])
    data = first_data_row(head)
    if data == len(head):
        raise LineError(
            head[-1].place,
            "no row up to here holds distances or coordinates; angles need titles such as lat,lon",
        )
    if margin := min(row.indent for row in head[data:]):
        rows = LazyRows(partial(Row.shifted, margin=margin), rows)
        head = list(rows[:HEAD])
    if has_header is not False:
        # A title may hold a number, and the first rows of a triangle none.
        for k, row in enumerate(head[: data + NUMBERED_TITLES]):
            is_worded = k < data or not any(map(is_number, row.cells))
            if is_worded and labels_rows(row, head[k + 1 :]):
                yield Outline(rows, k + 1, row, explicit=True)
                return
    data += _numbered_titles(head[data:])
    plain = Outline(rows, data, _header_above(head, data, has_header))
    headed = Outline(rows, data + 1, head[data], guessed=not has_header, option="--header")
    if has_header and not (plain.header or headed.head):
        raise LineError(head[data].place, "there is a header, but no city")
    if has_header:
        yield plain if plain.header else headed
    elif has_header is False or not headed.head:
        yield replace(plain, header=None)
    else:
        yield from _ways_to_take_the_first_numbers(replace(plain, option="--no-header"), headed)


def labels_rows(header: Row, body: Sequence[Row]) -> bool:
    """Whether the header's titles come back as the first cells of the rows."""
    firsts, needed = {name_key(row.cells[0]) for row in body}, max(2, len(body) - 1)
    for cell in filter(None, header.cells):
        if (key := name_key(cell)) in firsts:
            firsts.remove(key)
            if not (needed := needed - 1):
                return True
    return False


def name_key(cell: str) -> str:
    """The same for a row's name and for that of its column, in which R puts points for spaces."""
    return city_name(cell[:200]).casefold().replace(" ", ".").replace("-", ".")


def _numbered_titles(rows: list[Row]) -> int:
    """Such as "Distances, 2024", above rows that have no names."""
    if 2 * sum(is_text(row.cells[0]) for row in rows) >= len(rows):
        return 0
    width = len(rows[-1].cells)
    return next(
        k
        for k, row in enumerate(rows)
        if not is_text(row.cells[0]) or len(row.cells) == width or labels_rows(row, rows[k + 1 :])
    )


def _header_above(head: list[Row], data: int, has_header: bool | None) -> Row | None:
    above = head[data - 1]
    if not data or sum(map(bool, above.cells)) < 2:
        return None
    is_as_wide = abs(len(above.cells) - max(len(row.cells) for row in head[data:])) <= 1
    return above if is_as_wide and (has_header or not any(map(is_number, above.cells))) else None


def _ways_to_take_the_first_numbers(plain: Outline, headed: Outline) -> Iterator[Outline]:
    """The first row of numbers may be data, the size, or a header of cities that have numbers."""
    first, rest = plain.head[0], headed.head
    corner, *titles = first.cells
    if len(first.cells) <= 2 and all(map(str.isdecimal, first.cells)):
        yield from _ways_to_take_a_size(plain, headed)
    elif plain.header or len(titles) < 2 or not all(is_whole(t) or is_text(t) for t in titles):
        yield plain
    elif not is_number(corner) and _names_every_row(titles, rest):
        yield from _ways_to_take_ids(plain, replace(headed, guessed=False))
    elif _has_ids_on_both_edges(first, rest):
        yield plain
        yield replace(headed, usual=False)
    else:
        yield plain
        if len(headed.body) >= len(first.cells) or (not corner and titles[0] == "0"):
            yield headed


def _ways_to_take_ids(plain: Outline, headed: Outline) -> Iterator[Outline]:
    """A symmetric matrix with a blank diagonal also has its first row as its first column."""
    corner, *titles = plain.head[0].cells
    if not all(row.at(k) in BLANKS for k, row in enumerate(plain.head)):
        yield headed
        return
    ids = [number(title) or 0 for title in titles]
    starts = (0, 1, ids[0]) if len(ids) > 2 and not corner else (0, 1)
    is_header = counts_up(titles, starts) or any(map(is_text, titles))
    yield replace(plain, usual=not is_header)
    if is_header or (not corner and ids == sorted(ids)):
        yield replace(headed, usual=is_header)


def _ways_to_take_a_size(plain: Outline, headed: Outline) -> Iterator[Outline]:
    first, second = plain.head[0], headed.head[0]
    widths, is_named = (len(first.cells), len(second.cells)), is_text(second.cells[0])
    may_be_a_point = widths == (2, 2) and not is_named
    may_top_a_triangle = widths in ((1, 2), (2, 1), (2, 3)) and not (is_named and widths[0] == 1)
    may_be_a_size = float(first.cells[0]) >= 2 and not plain.header
    if may_be_a_point or may_top_a_triangle or not may_be_a_size:
        yield plain
    if may_be_a_size:
        option = f"--skip {place_number(first.place)}"
        yield Outline(plain.rows, headed.start, size=first, usual=not may_be_a_point, option=option)
    if first.cells == ["0", "1"] and not plain.header:
        yield replace(headed, usual=False)


def _names_every_row(titles: list[str], rows: list[Row]) -> bool:
    """But for the one row and the one column that a triangle may lack, or that hold totals."""
    names, firsts = {name_key(t) for t in titles}, {name_key(row.cells[0]) for row in rows}
    return len(names & firsts) >= max(2, len(rows) - 1, min(len(names), HEAD) - 1)


def _has_ids_on_both_edges(first: Row, rest: list[Row]) -> bool:
    """0, 1, 2 along the top and down the side. As distances they would put 1 and 2 within 3."""
    side = [row.cells[0] for row in (first, *rest)]
    if len(side) < 4 or not counts_up(first.cells, [0]) or not counts_up(side, [0]):
        return False
    return (number(rest[0].at(2)) or 0) > 3
