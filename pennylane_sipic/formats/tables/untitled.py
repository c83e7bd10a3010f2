"""The lists that a table's shape allows, when no title says what its columns are."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import mode

from ..cells.numbers import number
from ..cells.table import Row, are_ids, counts_up, is_text, is_whole
from .outlines import Outline
from .titles import Columns

_WIDEST = 6  # Columns; a wider list needs titles or --columns.


def untitled_lists(outline: Outline, kind: str | None) -> Iterator[tuple[Columns, bool]]:
    """Yield the columns of each possible list, and whether they are the usual choice."""
    head = outline.head
    width = mode(len(row.cells) for row in head)
    if width > _WIDEST or 2 * sum(len(row.cells) == width for row in head) <= len(head):
        return
    # pandas and R put the rows' numbers or names before the columns.
    columns = list(range(1 if outline.has_row_names else 0, width))
    texts = [k for k in columns if is_mostly_text(head, k)]
    figures = [k for k in columns if k not in texts]
    # Titles that we do not know may mean anything, and a square of numbers may be a matrix.
    has_no_titles = not outline.header or outline.has_placeholders
    is_square = figures == list(range(width - len(outline.body), width))
    is_plain = bool(kind) or (has_no_titles and not is_square)
    if kind in (None, "edges") and len(columns) == 3 and columns[2] in figures:
        is_counted = outline.size is not None and len(outline.size.cells) >= 2
        if kind or _may_be_edges(head, columns[:2], texts):
            yield Columns("edges", columns), bool(kind) or texts == columns[:2] or is_counted
    if kind == "edges":
        return
    for values, name, is_usual in _points(head, texts, figures, kind):
        name = 0 if name is None and outline.has_row_names else name
        is_usual &= is_plain
        if kind != "latlon":
            yield Columns("coordinates", values, name), is_usual
        if len(values) == 2 and (kind == "latlon" or (not kind and are_degrees(head, values))):
            yield Columns("latlon", values, name, assumes_order=True), is_usual and bool(kind)


def is_mostly_text(head: list[Row], column: int) -> bool:
    """One slip in a column of numbers must be a fault, and not turn them into names."""
    return 2 * sum(is_text(row.at(column)) for row in head) > len(head)


def _may_be_edges(head: list[Row], pair: list[int], texts: list[int]) -> bool:
    """Whether both columns hold names. If only one holds texts, the two must share a name."""
    starts, ends = ({row.at(k) for row in head} for k in pair)
    are_names = all(is_text(cell) or is_whole(cell) for cell in starts | ends)
    return texts == pair or (are_names and (not texts or bool(starts & ends)))


def _points(
    head: list[Row], texts: list[int], figures: list[int], kind: str | None
) -> Iterator[tuple[list[int], int | None, bool]]:
    """Yield the columns of the coordinates and of the names, and whether they are usual."""
    name = texts[0] if texts else None
    if len(figures) == 2 and figures[1] == figures[0] + 1:
        yield figures, name, True
    if len(figures) != 3 or figures[2] != figures[1] + 1:
        return
    firsts = [row.at(figures[0]) for row in head]
    has_ids = are_ids(firsts)
    # The first of three numbers is no coordinate if it has letters, or stands apart.
    is_marked = any(map(is_text, firsts)) or figures[1] > figures[0] + 1
    is_numbered = not texts and has_ids and counts_up(firsts, [number(firsts[0]) or 0])
    if has_ids:
        is_usual = is_marked or (is_numbered and bool(kind))
        yield figures[1:], figures[0] if name is None else name, is_usual
    if not is_marked and not (is_numbered and kind and len(head) > 1):
        yield figures, name, bool(kind)
        yield figures[:2], name, False


def are_degrees(head: list[Row], columns: list[int]) -> bool:
    """Whole numbers, and points of the unit square, are seldom places on the Earth."""
    values = [value for k in columns for value in sizes_in(head, k)]
    return not all(value.is_integer() for value in values) and max(values) > 1


def sizes_in(head: list[Row], column: int) -> list[float]:
    """The absolute values in a column, with either decimal mark, and 0 for any other cell."""
    return [abs(number(row.at(column).replace(",", ".")) or 0.0) for row in head]
