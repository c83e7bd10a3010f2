"""Titles and remarks: no reading may get rid of data by calling it one of these."""

from __future__ import annotations

from ..reading import Choices, Reading
from ..text import LineError, place_name, place_number
from .numbers import is_number
from .outlines import Outline
from .table import WIDEST_LOOK, Row, Table


def check_titles(outline: Outline) -> None:
    """Under the wrong separator, most of a file may pass for titles above a row or two."""
    if outline.explicit:
        return
    figured = [row for row in outline.titles if _share_of_digits(row)]
    if len(outline.body) == 1 and outline.titles:
        raise LineError(outline.head[0].place, "this row does not fit those above it")
    if len(figured) > max(2, len(outline.body) - 1):
        raise LineError(figured[0].place, "this is neither a title nor like the rows below")


def account_for_other_rows(
    reading: Reading, table: Table, outline: Outline, choices: Choices
) -> None:
    titles = [(row, "a title", _may_be_data(row, outline)) for row in outline.titles]
    remarks = [(row, "a remark", _is_like_the_rows(row, outline, 2)) for row in table.remarks]
    size = [(outline.size, "the size", False)] if outline.size else []
    rows = sorted(titles + size + remarks, key=lambda entry: place_number(entry[0].place))
    reading.left_out[:0] = [f"{place_name(row.place)} ({what})" for row, what, _ in rows]
    reading.left_out += [f"line {k} (--skip)" for k in sorted(choices.skip or ()) if k]
    reading.doubts += [
        f"{place_name(row.place)} is left out as {what}, though it looks like data; "
        f"--skip {place_number(row.place)} says that this is right"
        for row, what, is_in_doubt in rows
        if is_in_doubt and choices.skip is None
    ]


def _may_be_data(title: Row, outline: Outline) -> bool:
    """As when a slip in the first row makes words of it."""
    is_like_them = not outline.header and _is_like_the_rows(title, outline, 1)
    return is_like_them or (not outline.explicit and _share_of_digits(title) > 0.5)


def _is_like_the_rows(row: Row, outline: Outline, numbers: int) -> bool:
    has_numbers = sum(map(is_number, row.cells[1:WIDEST_LOOK])) >= numbers
    return has_numbers and len(row.cells) == len(outline.head[0].cells)


def _share_of_digits(row: Row) -> float:
    text = "".join(row.cells[:WIDEST_LOOK])[:200]
    return sum(map(str.isdecimal, text)) / max(1, sum(map(str.isalnum, text)))
