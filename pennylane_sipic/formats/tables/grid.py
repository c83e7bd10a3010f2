"""The numbers of a matrix as the table has them, apart from their labels and totals."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...tsp.distances import Array
from ..cells.numbers import Notation, is_number
from ..cells.table import Row, counts_up, distinct_names
from ..limits import MOST_COLUMNS
from ..text import LineError, Place, check_size_at, counted, quoted
from .outlines import Outline, labels_rows, name_key
from .totals import is_called_total, left_out_total, sums_up


class Numbers(NamedTuple):
    """A row after its labels. NaN is a blank; ``indent`` counts the empty cells at its start."""

    place: Place
    values: Array
    indent: int = 0


@dataclass
class Grid:
    """A matrix as it was written. ``rows`` are views of ``block``, which is padded with NaN."""

    block: Array
    rows: list[Numbers] = field(default_factory=list)
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    left_out: list[str] = field(default_factory=list)


def read_grid(outline: Outline, labels: int, notation: Notation) -> Grid:
    """``labels`` cells precede the numbers of each row, and the first is its city's name."""
    header = outline.header
    width = _width(outline, labels)
    is_matched = bool(header and labels_rows(header, outline.head))
    # pandas and R number the rows, or the columns, that were given no names.
    is_numbered = labels == 1 and counts_up([row.cells[0] for row in outline.head])
    if header and labels and (is_matched or not (outline.has_placeholders or is_numbered)):
        return _under_titles(outline, header, notation)
    grid = Grid(np.empty((len(outline.body), width)))
    grid.left_out = [f"column {k + 1}" for k in range(1, labels)]
    if header and not (labels and outline.has_placeholders):
        titles = header.cells[1:] if labels and len(header.cells) > width else header.cells
        grid.column_names = distinct_names((header.place, title) for title in titles)
    firsts = []
    for row in outline.body:
        _append(grid, Row(row.place, row.cells[labels:]), notation)
        firsts.append((row.place, row.cells[0]))
    grid.row_names = distinct_names(firsts) if labels and not grid.column_names else None
    return grid


def _under_titles(outline: Outline, header: Row, notation: Notation) -> Grid:
    """Rows and columns both have names, and columns of remarks may stand anywhere."""
    titles = _column_titles(header, outline.head)
    kept = _columns_of_cities(titles, outline)
    _check_extent(header.place, len(kept))
    grid = Grid(np.empty((len(outline.body), len(kept))))
    grid.column_names = [titles[k - 1] for k in kept]
    unused = sorted(set(range(1, len(titles) + 1)) - set(kept))
    grid.left_out = [f"column {quoted(titles[k - 1])}" for k in unused if titles[k - 1]]
    are_adjacent = kept[-1:] == [len(kept)]  # Then no remarks stand before or among them.
    firsts = []
    for row in outline.body:
        cells = row.cells[1:]
        if any(map(is_number, cells[len(titles) :])):
            raise LineError(row.place, f"the row has more numbers than the {len(kept)} columns")
        cells = cells[: len(kept)] if are_adjacent else [row.at(k) for k in kept]
        _append(grid, Row(row.place, cells), notation)
        firsts.append((row.place, row.cells[0]))
    grid.row_names = distinct_names(firsts)
    return grid


def _append(grid: Grid, row: Row, notation: Notation) -> None:
    line = grid.block[len(grid.rows)]
    values = notation.entries(row.place, row.cells)
    if len(values) > len(line):
        raise wrong_count(row.place, len(values), len(line))
    line[: len(values)] = values
    line[len(values) :] = np.nan
    grid.rows.append(Numbers(row.place, line[: len(values)], row.indent))


def wrong_count(place: Place, found: int, expected: int) -> LineError:
    return LineError(place, f"{counted(found, 'number')}, where {expected} were expected")


def _width(outline: Outline, labels: int) -> int:
    """The most numbers that a row may have."""
    widest = max(*outline.head, *outline.body[-2:], key=lambda row: len(row.cells))
    _check_extent(widest.place, len(widest.cells) - labels)
    _check_extent(outline.body[-1].place, len(outline.body))
    return max(0, len(widest.cells) - labels)


def _check_extent(place: Place, count: int) -> None:
    if count > MOST_COLUMNS:
        check_size_at(place, count)


def _column_titles(header: Row, head: list[Row]) -> list[str]:
    """The header without its corner cell, if it has one; R writes none."""
    corner, *titles = header.cells
    names = {name_key(row.cells[0]) for row in head}
    is_a_city = name_key(corner) in names and name_key(corner) not in map(name_key, titles)
    return [corner, *titles] if is_a_city else titles


def _columns_of_cities(titles: list[str], outline: Outline) -> list[int]:
    """A column is a city's if it holds a number, or a row has its name. Others are remarks."""
    rows = [*outline.head, *outline.body[-2:]]
    names = {name_key(row.cells[0]) for row in rows}
    return [
        k
        for k, title in enumerate(titles, 1)
        if any(is_number(row.at(k)) for row in (rows[-1], *rows)) or name_key(title) in names
    ]


def drop_totals(grid: Grid) -> None:
    """Drop a last row or column that is called a total, or both if they add up the others."""
    width = max(len(row.values) for row in grid.rows)
    if width < 2:
        return
    row_name = (grid.row_names or [""])[-1]
    column_name = (grid.column_names or [""])[-1]
    drops_row = is_called_total(row_name)
    drops_column = is_called_total(column_name)
    is_named = drops_row or drops_column
    if not is_named or row_name == column_name or len(grid.rows) == width:  # It could be a city.
        drops_row = drops_column = _ends_on_sums(grid.block[:, :width], is_named=is_named)
    if drops_row:
        grid.left_out.append(left_out_total(grid.rows.pop().place))
        grid.row_names = grid.row_names and grid.row_names[:-1]
    if drops_column:
        grid.left_out.append("the last column (a total)")
        grid.column_names = grid.column_names and grid.column_names[:-1]
        grid.rows = [row._replace(values=row.values[: width - 1]) for row in grid.rows]


def _ends_on_sums(table: Array, *, is_named: bool) -> bool:
    """Without a name to go by, the corner must hold the sum of all."""
    inside = table[:-1, :-1]
    last_row = table[-1, :-1]
    last_column = table[:-1, -1]
    corner = table[-1, -1:]
    has_corner = len(table) > 3 and corner > 0 and sums_up(corner, last_row[:, None], rounded=False)
    return (
        bool(is_named or has_corner)
        and sums_up(last_row, inside, rounded=is_named, or_averages=is_named)
        and sums_up(last_column, inside.T, rounded=is_named, or_averages=is_named)
    )
