"""A distance matrix: with or without labels, full or one triangle."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..tsp.problem import Problem
from .lists import as_distance
from .numbers import is_number, number
from .table import BLANKS, Reading, Row, city_name, distinct_names
from .text import LineError, check_size_at, quoted


def read_matrix(
    header: Row | None, body: Iterable[Row], labelled: bool, reading: Reading
) -> Problem:
    """``labelled`` says whether each row starts with its city's name."""
    rows: list[Row] = []
    for row in body:
        rows.append(row)
        check_size_at(row.place, len(rows))
        if len(rows) == 1:
            check_size_at(row.place, max(1, sum(map(is_number, row.cells[labelled:]))))
    names = distinct_names((row.place, row.cells[0]) for row in rows) if labelled else None
    rows = [Row(row.place, row.cells[labelled:]) for row in rows]
    if header and names:
        names, rows = _matched_by_name(header, names, rows, reading)
    elif header:
        names = distinct_names((header.place, cell) for cell in header.cells)
    rows = _squared(rows, len(names) if names else None)
    return square_problem(_numbers(rows, reading), names, reading)


def square_problem(
    matrix: NDArray[np.float64], names: list[str] | None, reading: Reading
) -> Problem:
    """A triangle of NaN, or with ``kind="triangle"`` of zeros, is filled from the other."""
    below = np.tri(len(matrix), k=-1, dtype=bool)
    for side, unused in (("lower", below.T), ("upper", below)):
        blank, other = np.isnan(matrix[unused]), matrix[unused.T]
        zeros = len(matrix) > 2 and not matrix[unused].any() and other.any()
        if zeros and reading.kind is None:
            raise ValueError(
                f"all but the {side} triangle is zero, and zero is a cost; "
                "say --kind triangle to mirror it, or --kind matrix to keep the zeros"
            )
        if blank.size and (
            blank.all() or (reading.kind == "triangle" and not matrix[unused].any())
        ):
            return Problem(np.where(unused, matrix.T, matrix), names)._described(f"{side} triangle")
    if reading.kind == "triangle":
        raise ValueError("--kind triangle was given, but both triangles hold distances")
    return Problem(matrix, names)


def _matched_by_name(
    header: Row, names: list[str], rows: list[Row], reading: Reading
) -> tuple[list[str], list[Row]]:
    """Rows and columns in one order. A triangle may leave out its one empty row and column."""
    known, spelling = set(names), {name.casefold(): name for name in names}
    titles = [city_name(cell) for cell in header.cells]
    titles = [t if t in known else spelling.get(t.casefold(), t) for t in titles]
    if titles[0] not in known or titles[0] in titles[1:]:  # R writes no corner cell
        del titles[0]
    kept = []
    for k, title in enumerate(titles):
        if title in known or any(is_number(row.at(k)) for row in rows):
            kept.append(k)
        elif title:
            reading.notes.append(f"column {quoted(title)} ignored")
    columns = distinct_names((header.place, titles[k]) for k in kept)
    for row in rows:
        if any(map(is_number, row.cells[len(titles) :])):
            raise LineError(row.place, f"the row has more numbers than the {len(columns)} columns")

    strangers = [name for name in columns if name not in known]
    everyone = names
    if strangers and strangers[0] == columns[0] and columns[1:] in (names, names[:-1]):
        everyone = [columns[0], *names]
    elif strangers == columns[-1:] and columns[:-1] in (names, names[1:]):
        everyone = [*names, columns[-1]]
    elif strangers:
        raise LineError(header.place, f"the column {quoted(strangers[0])} matches no row's name")
    column_of, row_of = dict(zip(columns, kept, strict=True)), dict(zip(names, rows, strict=True))
    picks = [column_of.get(name) for name in everyone]
    ordered = (row_of.get(name, Row(header.place, [])) for name in everyone)
    return everyone, [Row(r.place, ["" if k is None else r.at(k) for k in picks]) for r in ordered]


def _squared(rows: list[Row], cities: int | None) -> list[Row]:
    """N rows of N cells."""
    if cities == len(rows) and all(len(row.cells) == cities for row in rows):
        return rows
    triangle = _as_triangle([row for row in rows if row.cells])
    if triangle is None:
        _check_square(rows, cities or len(rows[0].cells))
    rows = triangle or rows
    if cities not in (None, len(rows)):
        raise LineError(rows[-1].place, f"{cities} cities are named, but {len(rows)} are measured")
    return [Row(row.place, row.cells + [""] * (len(rows) - len(row.cells))) for row in rows]


def _as_triangle(rows: list[Row]) -> list[Row] | None:
    """Rows that grow or shrink by one, each in its place, with the empty one restored."""
    tails = [row.cells[row.indent :] for row in rows]
    lengths, rising = [len(tail) for tail in tails], list(range(1, len(rows) + 1))
    if len(rows) > 1 and lengths == rising and not any(row.indent for row in rows):
        has_diagonal = _is_diagonal([tail[-1] for tail in tails])
        return rows if has_diagonal else [Row(rows[0].place, []), *rows]
    if len(rows) > 1 and lengths == rising[::-1]:
        has_diagonal = _is_diagonal([tail[0] for tail in tails])
        first = 0 if has_diagonal else 1
        placed = [Row(row.place, [""] * (first + k) + tails[k]) for k, row in enumerate(rows)]
        return placed if has_diagonal else [*placed, Row(rows[-1].place, [])]
    return None


def _check_square(rows: list[Row], width: int) -> None:
    for k, row in enumerate(rows):
        lacks_only_diagonal = len(row.cells) == k == width - 1
        if len(row.cells) != width and not lacks_only_diagonal:
            raise LineError(row.place, f"{len(row.cells)} numbers, where {width} were expected")
    if len(rows) != width:
        place = rows[min(width, len(rows) - 1)].place
        raise LineError(place, f"the matrix has {len(rows)} rows of {width}, and must be square")


def _is_diagonal(cells: list[str]) -> bool:
    return all(cell in BLANKS or number(cell.replace(",", ".")) in (0, np.inf) for cell in cells)


def _numbers(rows: list[Row], reading: Reading) -> NDArray[np.float64]:
    """With NaN in a triangle that is wholly blank. Any other gap is refused."""
    decimal, size = reading.decimal_of(rows), len(rows)
    blank_above = all(cell in BLANKS for k, row in enumerate(rows) for cell in row.cells[k + 1 :])
    blank_below = all(cell in BLANKS for k, row in enumerate(rows) for cell in row.cells[:k])
    matrix = np.full((size, size), np.nan)
    for k, (place, cells) in enumerate(rows):
        if cells[k] not in BLANKS and not is_number(cells[k]):
            as_distance(place, cells[k], decimal, f" in column {k + 1}")
        sides = []
        if blank_above or not blank_below:
            sides.append(slice(0, k))
        if not blank_above:
            sides.append(slice(k + 1, size))
        for side in sides:
            matrix[k, side] = np.array([number(cell, decimal) for cell in cells[side]], dtype=float)
            if (wrong := ~(matrix[k, side] >= 0)).any():
                column = side.start + int(wrong.argmax())
                as_distance(place, cells[column], decimal, f" in column {column + 1}")
    return matrix
