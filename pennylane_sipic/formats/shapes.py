"""What a table is: a matrix, a list of coordinates or a list of edges."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice

from ..tsp.problem import Problem
from .columns import Columns, columns_by_choice, columns_by_title
from .lists import read_coordinates, read_edges
from .matrix import read_matrix
from .numbers import is_number
from .table import BLANKS, MATRICES, Reading, Row, is_text, leading_names
from .text import LineError, quoted
from .untitled import counts_up, has_diagonal, labels_rows, untitled_list

_LOOKAHEAD = 60
_NUMBERED_TITLES = 4  # rows that may look like data and yet stand above the header


def read_table(rows: Iterator[Row], reading: Reading) -> Problem:
    """Decide from the first rows, and stream the rest."""
    start = list(islice(rows, _LOOKAHEAD))
    if not start:
        raise ValueError("the file is empty")
    data = next((k for k, row in enumerate(start) if _holds_data(row)), len(start))
    if titled := _titled_list(start, data, reading):
        k, by_title = titled
        return _read_list(start[k], chain(start[k + 1 :], rows), by_title, reading)
    if data == len(start):
        raise LineError(start[-1].place, "no row up to here holds distances or coordinates")

    margin = min(row.indent for row in start[data:])
    start = [row.shifted(margin) for row in start]
    header, body = _header_and_body(start, data)
    everything = chain(body, (row.shifted(margin) for row in rows))
    if columns := untitled_list(header, body, len(start) < _LOOKAHEAD, reading.kind):
        return _read_list(header, everything, columns, reading)
    return read_matrix(header, everything, _is_labelled(header, body), reading)


def _read_list(
    header: Row | None, rows: Iterator[Row], columns: Columns, reading: Reading
) -> Problem:
    reader = read_edges if columns.kind == "edges" else read_coordinates
    return reader(header, rows, columns, reading)


def _holds_data(row: Row) -> bool:
    """Titles and headers are mostly words; data has a few names at most before its numbers."""
    texts = [is_text(cell) for cell in row.cells[:50] if cell]
    first = leading_names(texts)
    return first <= 3 and 2 * sum(texts[first:]) < len(texts) - first


def _titled_list(start: list[Row], data: int, reading: Reading) -> tuple[int, Columns] | None:
    """Which row is the header of a list, and its columns."""
    for k, row in enumerate(start):
        if reading.columns:
            columns = columns_by_choice(row, reading.columns, reading.kind)
        else:
            columns = None if reading.kind in MATRICES else columns_by_title(row, reading.kind)
        if columns and not labels_rows(row, start[k + 1 :]):
            return k, columns
        if k >= data + _NUMBERED_TITLES:
            break
    if reading.columns:
        raise ValueError(f"no header has the columns {', '.join(map(quoted, reading.columns))}")
    return None


def _header_and_body(start: list[Row], data: int) -> tuple[Row | None, list[Row]]:
    """The rows above the header are titles."""
    # A title may hold a number, and the first rows of a triangle none.
    for k, row in enumerate(start[: data + _NUMBERED_TITLES]):
        worded = k < data or not any(map(is_number, row.cells))
        if worded and labels_rows(row, start[k + 1 :]):
            return row, start[k + 1 :]
    if sum(is_text(row.cells[0]) for row in start[data:]) < len(start[data:]) / 2:
        while is_text(start[data].cells[0]) and len(start[data].cells) != len(start[-1].cells):
            data += 1
    if _is_numbered_header(start[data], start[data + 1 :]):
        return start[data], start[data + 1 :]
    above, body = start[data - 1], start[data:]
    if not data or sum(map(bool, above.cells)) < 2 or any(map(is_number, above.cells)):
        return None, body
    as_wide = abs(len(above.cells) - max(len(row.cells) for row in body)) <= 1
    return above if as_wide else None, body


def _is_numbered_header(first: Row, body: list[Row]) -> bool:
    """Whether a row of numbers names the columns, as when cities are called 1, 2, 3."""
    corner, *titles = first.cells
    if not body or len(titles) < 2 or not all(title.isdecimal() for title in titles):
        return False
    if is_number(corner):
        rows_expected = min(len(first.cells), _LOOKAHEAD - 1)
        return counts_up(first.cells) and len(body) == rows_expected and has_diagonal(body, 0)
    if not labels_rows(Row(first.place, titles), body):
        return False
    # A symmetric matrix with a blank diagonal also has its first row as its first column.
    blank = all(row.at(k + 1) in BLANKS for k, row in enumerate(body))
    return is_text(corner) or not blank or counts_up(titles)


def _is_labelled(header: Row | None, body: list[Row]) -> bool:
    if 2 * sum(is_text(row.cells[0]) for row in body) > len(body):
        return True
    if header is None:
        return False
    has_corner = not header.cells[0] and len(header.cells) == max(len(row.cells) for row in body)
    return has_corner or labels_rows(header, body)
