"""The lists that a header's titles announce."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..cells.numbers import is_number
from ..cells.table import HEAD, Row, counts_up, holds_data, is_text
from ..reading import MATRICES, Choices
from .outlines import NUMBERED_TITLES, Layout, Outline, first_data_row, labels_rows
from .pairs import layout_of_pairs
from .titles import by_title

_WIDEST_HEADER = 1000  # Cells; a wider row is part of a matrix.


def titled_lists(rows: Sequence[Row], choices: Choices, *, loosely: bool) -> list[Layout]:
    """The lists under the first row that has known titles; see ``roles_in`` for ``loosely``."""
    if choices.kind in MATRICES or choices.header is False:
        return []
    announced = _loosely_titled if loosely else _plainly_titled
    found = (list(announced(outline, choices.kind)) for outline in under_each_header(rows))
    return next(filter(None, found), [])


def under_each_header(rows: Sequence[Row]) -> Iterator[Outline]:
    """Yield an outline for each row that may be the header of a list."""
    head = list(rows[:HEAD])
    for k, row in enumerate(head[: first_data_row(head) + NUMBERED_TITLES + 1]):
        body = head[k + 1 :]
        if len(row.cells) <= _WIDEST_HEADER and not _heads_a_matrix(row, body):
            header = Row(row.place, ["", *row.cells]) if _lacks_a_corner(row, body) else row
            yield Outline(rows, k + 1, header, explicit=True)


def _heads_a_matrix(header: Row, body: list[Row]) -> bool:
    """Under "name,x,y", the three cities X, Y and Z make a list, since they are no square."""
    is_oblong = all(len(body) == len(header.cells) == len(row.cells) for row in body)
    is_a_list = is_oblong and len(body) == 3 and bool(header.at(0))
    return labels_rows(header, body) and not is_a_list


def _lacks_a_corner(header: Row, body: list[Row]) -> bool:
    """R numbers the rows, and gives that column no cell in the header."""
    is_one_short = len(body) > 1 and all(len(row.cells) == len(header.cells) + 1 for row in body)
    if not is_one_short or not counts_up([row.cells[0] for row in body], [1]):
        return False
    ends_on_a_number = any(len(header.cells) - 1 in c.values for c in by_title(header, None))
    return not (ends_on_a_number and is_text(body[0].cells[-1]))  # or the surplus is a remark


def _plainly_titled(outline: Outline, kind: str | None) -> Iterator[Layout]:
    assert outline.header
    widths = [len(row.cells) for row in outline.head]
    for columns in by_title(outline.header, kind):
        if not widths or max(widths) > min(columns.values) + 1:  # Else it is a sentence.
            yield Layout(outline, columns)


def _loosely_titled(outline: Outline, kind: str | None) -> Iterator[Layout]:
    assert outline.header
    cells = outline.header.cells
    widths = [len(row.cells) for row in outline.head]
    fits_the_rows = bool(widths) and max(widths) <= len(cells) < 2 * max(widths)
    if not fits_the_rows or any(map(is_number, cells)):
        return
    if layout := layout_of_pairs(outline, kind):
        yield layout
    elif holds_data(outline.head[0]) or len(cells) == widths[0]:
        for columns in by_title(outline.header, kind, loosely=True):
            yield Layout(replace(outline, explicit=False), columns)
