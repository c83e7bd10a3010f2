"""Where a table's data starts: which of its first rows are titles, a header or its size."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from ..cells.numbers import BLANKS, is_number, number
from ..cells.table import (
    HEAD,
    LazyRows,
    Row,
    city_name,
    counts_up,
    holds_data,
    is_text,
    is_whole,
    leading,
)
from ..text import LineError, place_number
from .titles import Columns

MATRIX = Columns("matrix", [])
NUMBERED_TITLES = 4  # The rows that may look like data and yet stand above the header.
_PLACEHOLDER = re.compile(r"(?:V|X|Var|col(?:umn)?[ _]?|Unnamed: )?(\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Outline:
    """Where the data starts. The rows above it are titles, but for the header and the size.

    Attributes:
        rows: All the rows of the table.
        start: The index of the first row of data.
        header: The row of names, or of the columns' titles.
        size: A row that counts the cities, and perhaps the edges or the columns.
        explicit: Whether the header says what the table is, which rules out readings by shape.
        guessed: Whether the header looks like data, so that the other rows must bear it out.
        usual: Whether custom is for this outline; see ``Layout``.
        option: The option that chooses this outline.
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
        return bool(cells) and len(numbered) == len(cells) and counts_up(numbered)

    @property
    def has_row_names(self) -> bool:
        """Whether an untitled column of names precedes numbered ones, as pandas and R write."""
        titles = sum(map(bool, self.header.cells)) if self.header else 0
        return self.has_placeholders and any(len(row.cells) == titles + 1 for row in self.head[:1])

    def check_size(self, cities: int, *others: int) -> None:
        """The size row must give the cities, and then perhaps one of the other counts."""
        if not self.size:
            return
        first, *rest = map(float, self.size.cells)
        has_both_counts = len(rest) == 2 and Counter([cities, *others]) <= Counter([first, *rest])
        if not (has_both_counts or (first == cities and set(rest) <= set(others))):
            raise LineError(
                self.size.place,
                f"this is no row of data, and as a size it does not fit the {cities} cities below; "
                f"--skip {place_number(self.size.place)} leaves it out",
            )


@dataclass(frozen=True)
class Layout:
    """A list with these columns, or a matrix whose rows start with so many labels.

    Attributes:
        usual: Whether files of this shape mean this by custom. Any other layout is never taken
            unasked; it is only named, in a warning or a refusal.
        needs_diagonal: Whether it rests on a guess, which a plain diagonal must bear out.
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
    """Yield each place where the data may start. ``has_header`` is the user's choice."""
    head = list(rows[:HEAD])
    data = first_data_row(head)
    if data == len(head):
        cause = "no row up to here holds distances or coordinates"
        raise LineError(head[-1].place, cause + _advice_on_words(head))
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
    data += _rows_of_counts(head[data:])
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


def _advice_on_words(head: list[Row]) -> str:
    text = " ".join(cell[:200] for row in head[-2:] for cell in row.cells[:HEAD])
    if re.search(r"[°º]|\d ?[NSEW]\b", text):
        return "; angles need titles such as lat,lon"
    if not isinstance(head[-1].place, int):  # Only a text file has lines and separators.
        return ""
    return "; each number needs a cell of its own, and --separator names the mark between cells"


def labels_rows(header: Row, body: Sequence[Row]) -> bool:
    """Whether the header's titles come back as the first cells of the rows."""
    firsts = {name_key(row.cells[0]) for row in body}
    needed = max(2, len(body) - 1)
    for cell in filter(None, header.cells):
        if (key := name_key(cell)) in firsts:
            firsts.remove(key)
            needed -= 1
            if not needed:
                return True
    return False


def name_key(cell: str) -> str:
    """A form in which a row's name equals its column's, although R puts points for spaces."""
    return city_name(cell[:200]).casefold().replace(" ", ".").replace("-", ".")


def _numbered_titles(rows: list[Row]) -> int:
    """Count the titles with a number, such as "Distances, 2024", above rows without names."""
    if 2 * sum(is_text(row.cells[0]) for row in rows) >= len(rows):
        return 0
    width = len(rows[-1].cells)
    return next(
        k
        for k, row in enumerate(rows)
        if not is_text(row.cells[0]) or len(row.cells) == width or labels_rows(row, rows[k + 1 :])
    )


def _rows_of_counts(rows: list[Row]) -> int:
    """Count the short rows of numbers, such as the cities and a start, above rows of one width."""
    width = len(rows[-1].cells)
    count = leading(len(row.cells) < width and all(map(is_number, row.cells)) for row in rows)
    widths = [len(row.cells) for row in rows[count:]]
    if len(widths) < 3 or set(widths) != {width}:
        return 0
    # A single row is the size if it is short, and a row of data with a gap if it is nearly full.
    return count if count > 1 or len(rows[0].cells) in range(3, width - 1) else 0


def _header_above(head: list[Row], data: int, has_header: bool | None) -> Row | None:
    above = head[data - 1]
    if not data or sum(map(bool, above.cells)) < 2:
        return None
    is_as_wide = abs(len(above.cells) - max(len(row.cells) for row in head[data:])) <= 1
    return above if is_as_wide and (has_header or not any(map(is_number, above.cells))) else None


def _ways_to_take_the_first_numbers(plain: Outline, headed: Outline) -> Iterator[Outline]:
    """The first row of numbers may be data, the size, or a header of cities that have numbers."""
    first = plain.head[0]
    rest = headed.head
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
        counts_the_rest = len(first.cells) == 3 and str(len(headed.body)) in first.cells
        if counts_the_rest and all(map(str.isdecimal, first.cells)):
            yield _below_a_size(plain, usual=False)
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
    """One or two whole numbers may be the size, a point, or the top of a triangle."""
    first = plain.head[0]
    second = headed.head[0]
    widths = (len(first.cells), len(second.cells))
    is_named = is_text(second.cells[0])
    may_be_a_point = widths == (2, 2) and not is_named
    may_top_a_triangle = widths in ((1, 2), (2, 1), (2, 3)) and not (is_named and widths[0] == 1)
    may_be_a_size = float(first.cells[0]) >= 2 and not plain.header
    if may_be_a_point or may_top_a_triangle or not may_be_a_size:
        yield plain
    if may_be_a_size:
        yield _below_a_size(plain, usual=not may_be_a_point)
    if first.cells == ["0", "1"] and not plain.header:
        yield replace(headed, usual=False)


def _below_a_size(plain: Outline, *, usual: bool) -> Outline:
    size = plain.head[0]
    option = f"--skip {place_number(size.place)}"
    return Outline(plain.rows, plain.start + 1, size=size, usual=usual, option=option)


def _names_every_row(titles: list[str], rows: list[Row]) -> bool:
    """One row and one column may be unmatched, since a triangle lacks them or they hold totals."""
    names = {name_key(title) for title in titles}
    firsts = {name_key(row.cells[0]) for row in rows}
    return len(names & firsts) >= max(2, len(rows) - 1, min(len(names), HEAD) - 1)


def _has_ids_on_both_edges(first: Row, rest: list[Row]) -> bool:
    """Whether 0, 1, 2, ... run along the top and down the side, and can hardly be distances.

    As distances, they would allow at most 1 + 2 = 3 between the second city and the third.
    """
    side = [row.cells[0] for row in (first, *rest)]
    if len(side) < 4 or not counts_up(first.cells, [0]) or not counts_up(side, [0]):
        return False
    return (number(rest[0].at(2)) or 0) > 3
