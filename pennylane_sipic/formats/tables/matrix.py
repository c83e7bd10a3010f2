"""A table as a distance matrix: its labels, its header, and what is no city."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...tsp.problem import MAX_CITIES
from ..reading import Choices, Reading
from ..text import LineError, Place, check_size_at, place_name, quoted
from .lists import doubtful_row
from .numbers import Notation, is_number, no_distance
from .outlines import Outline, labels_rows, name_key
from .square import Array, Numbers, first_gap, is_constant, is_filler, square_problem, squared
from .table import Row, city_name, distinct_names
from .totals import is_called_total, sums_up

WIDEST_LIST = 12  # columns; a wider square is a matrix, whatever its diagonal holds


@dataclass
class MatrixReading(Reading):
    """With what its diagonal says.

    Attributes:
        has_filler: the diagonal is in the file, and holds no distances.
        is_plain: it is unlike every other entry, too.
        is_unlikely: the square is small enough to be a list, and has no diagonal to speak of.
    """

    has_filler: bool = False
    is_plain: bool = False
    is_unlikely: bool = False


@dataclass
class _Grid:
    """The numbers of a table, with the names of their rows and columns as far as it has them.

    The rows lie in ``block``, padded with NaN, so that a whole matrix needs no copy.
    """

    block: Array
    rows: list[Numbers]
    names: list[str] | None
    columns: list[str] | None
    left_out: list[str] = field(default_factory=list)


def read_matrix(
    outline: Outline, labels: int, choices: Choices, notation: Notation
) -> MatrixReading:
    """Each row starts with so many labels, of which the first is its city's name."""
    grid = _grid(outline, labels, notation)
    if choices.skip is None:
        _drop_totals(grid)
    names: list[str] | None
    if grid.names and grid.columns:
        assert outline.header
        names, matrix, places = _matched_by_name(grid, outline.header.place)
        has_diagonal = True
    else:
        names = grid.names or grid.columns
        counted = int(outline.size.cells[0]) if outline.size else None
        matrix, places, has_diagonal = squared(
            grid.rows, len(names) if names else counted, grid.block
        )
    outline.check_size(len(matrix), len(matrix))
    if gap := first_gap(matrix):
        cell = "" if np.isnan(matrix[gap]) else f"{matrix[gap]:g}".replace("-inf", "nan")
        raise no_distance(places[gap[0]], cell, f" in column {gap[1] + 1}")
    diagonal = matrix.diagonal().copy()
    problem = square_problem(matrix, names, choices.kind)
    source = "column 1" if grid.names else "the header" if names else None
    used = "each row is a departure" + (f", named by {source}" if source else "")
    reading = MatrixReading(problem, used, grid.left_out)
    if has_diagonal:
        _judge_the_diagonal(
            reading, diagonal, is_declared=bool(choices.kind or (grid.names and grid.columns))
        )
    if not has_diagonal and not (names or outline.size) and _may_hold_a_filler(problem.distances):
        reading.doubts.append(
            "the triangle is taken to have no diagonal; if its longest entry is one, write 0 there"
        )
    if choices.skip is None and names and is_called_total(names[-1]):
        reading.doubts.append(doubtful_row(places[-1], names[-1], "a total"))
    return reading


def _grid(outline: Outline, labels: int, notation: Notation) -> _Grid:
    body, header = outline.body, outline.header
    kept, grid = None, _Grid(np.empty((0, 0)), [], None, None)
    width = _width(outline, labels)
    if header and labels and (labels_rows(header, outline.head) or not outline.has_placeholders):
        titles = _column_titles(header, outline.head)
        kept = _columns_of_cities(titles, outline)
        grid.columns = [titles[k - 1] for k in kept]
        if len(kept) > MAX_CITIES + WIDEST_LIST:
            check_size_at(header.place, len(kept))
        unused = sorted(set(range(1, len(titles) + 1)) - set(kept))
        grid.left_out += [f"column {quoted(titles[k - 1])}" for k in unused if titles[k - 1]]
    elif header and not labels:
        grid.columns = distinct_names((header.place, cell) for cell in header.cells)
    else:
        grid.left_out += [f"column {k + 1}" for k in range(1, labels)]
    firsts_by_place = []
    grid.block = np.empty((len(body), width if kept is None else len(kept)))
    for line, row in zip(grid.block, body, strict=True):
        cells = row.cells[labels:]
        if kept is not None:
            if any(map(is_number, cells[len(titles) :])):
                raise LineError(row.place, f"the row has more numbers than the {len(kept)} columns")
            cells = cells[: len(kept)] if kept[-1:] == [len(kept)] else [row.at(k) for k in kept]
        values = notation.entries(row.place, cells)
        if len(values) > len(line):
            raise LineError(row.place, f"{len(values)} numbers, where {len(line)} were expected")
        line[: len(values)], line[len(values) :] = values, np.nan
        grid.rows.append(Numbers(row.place, line[: len(values)], Row(row.place, cells).indent))
        firsts_by_place.append((row.place, row.cells[0]))
    grid.names = distinct_names(firsts_by_place) if labels else None
    return grid


def _width(outline: Outline, labels: int) -> int:
    """The most numbers that a row may have. A file that is far too large is refused at once."""
    body = outline.body
    widest = max(*outline.head, *body[-2:], key=lambda row: len(row.cells))
    for place, count in ((widest.place, len(widest.cells) - labels), (body[-1].place, len(body))):
        if count > MAX_CITIES + WIDEST_LIST:  # more than totals and remarks would add
            check_size_at(place, count)
    return max(0, len(widest.cells) - labels)


def _column_titles(header: Row, head: list[Row]) -> list[str]:
    """Without the corner, which R does not write."""
    corner, *titles = header.cells
    names = {name_key(row.cells[0]) for row in head}
    is_a_city = name_key(corner) in names and name_key(corner) not in map(name_key, titles)
    return [corner, *titles] if is_a_city else titles


def _columns_of_cities(titles: list[str], outline: Outline) -> list[int]:
    """The others hold remarks: no row has their name, and they hold no number."""
    rows = [*outline.head, *outline.body[-2:]]
    names = {name_key(row.cells[0]) for row in rows}
    return [
        k
        for k, title in enumerate(titles, 1)
        if any(is_number(row.at(k)) for row in (rows[-1], *rows)) or name_key(title) in names
    ]


def _drop_totals(grid: _Grid) -> None:
    """By their sums and names; by their sums alone if there are both a row and a column."""
    rows, width = grid.rows, max(len(row.values) for row in grid.rows)
    row_name, column_name = ((names or [""])[-1] for names in (grid.names, grid.columns))
    is_named = is_called_total(row_name), is_called_total(column_name)
    last = rows[-1].values
    if width < 2 or (
        not any(is_named) and not (len(rows) > 3 and len(last) == width > 3 and last[-1] > 0)
    ):
        return
    if not any(is_named) and not np.isclose(np.nansum(last[:-1]), last[-1]):
        return
    table = grid.block[:, :width]
    has_row = sums_up(table[-1, :-1], table[:-1, :-1], or_averages=is_named[0])
    has_column = sums_up(table[:-1, -1], table[:-1, :-1].T, or_averages=is_named[1])
    if len(rows) == width and not (has_row and has_column) and row_name == column_name:
        return
    if (has_row and has_column) or (is_named[0] and (has_row or row_name != column_name)):
        grid.left_out.append(f"{place_name(rows.pop().place)} (a total)")
        grid.names = grid.names and grid.names[:-1]
    if (has_row and has_column) or (is_named[1] and (has_column or row_name != column_name)):
        grid.left_out.append("the last column (a total)")
        grid.columns = grid.columns and grid.columns[:-1]
        rows[:] = [row._replace(values=row.values[: width - 1]) for row in rows]


def _matched_by_name(grid: _Grid, header: Place) -> tuple[list[str], Array, list[Place]]:
    """Rows and columns in one order. A triangle may leave out its one empty row and column."""
    assert grid.names
    assert grid.columns
    names, known = grid.names, set(grid.names)
    spelling = {name_key(name): name for name in names}
    titles = [city_name(title) for title in grid.columns]
    titles = [t if t in known else spelling.get(name_key(t), t) for t in titles]
    columns = distinct_names((header, title) for title in titles)
    strangers, everyone = [name for name in columns if name not in known], names
    if strangers and strangers[0] == columns[0] and columns[1:] in (names, names[:-1]):
        everyone = [columns[0], *names]
    elif strangers == columns[-1:] and columns[:-1] in (names, names[1:]):
        everyone = [*names, columns[-1]]
    elif strangers:
        raise LineError(header, f"the column {quoted(strangers[0])} matches no row's name")
    if everyone == names == columns and grid.block.shape == (len(names), len(names)):
        return names, grid.block, [row.place for row in grid.rows]
    index = {name: k for k, name in enumerate(everyone)}
    arrivals = np.array([index[name] for name in columns])
    matrix, places = np.full((len(everyone), len(everyone)), np.nan), [header] * len(everyone)
    for name, row in zip(names, grid.rows, strict=True):
        matrix[index[name], arrivals[: len(row.values)]] = row.values
        places[index[name]] = row.place
    return everyone, matrix, places


def _judge_the_diagonal(reading: MatrixReading, diagonal: Array, *, is_declared: bool) -> None:
    distances, cities = reading.problem.distances, len(diagonal)
    longest = float(distances.max(where=distances < np.inf, initial=0)) if diagonal[0] > 0 else 0
    reading.has_filler = is_filler(diagonal, longest)
    reading.is_plain = reading.has_filler and (
        cities > WIDEST_LIST or np.count_nonzero(distances) == cities**2 - cities
    )
    if reading.has_filler or is_constant(diagonal) or is_declared:
        return
    reading.is_unlikely = cities <= 3
    if cities <= WIDEST_LIST:
        reading.doubts.append(
            "the diagonal holds numbers, which are ignored; "
            "say --kind matrix if that is right, or --columns if this is a list"
        )


def _may_hold_a_filler(distances: Array) -> bool:
    edge = distances.diagonal(1)
    return len(edge) > 2 and is_constant(edge) and edge[0] > np.triu(distances, 2).max()
