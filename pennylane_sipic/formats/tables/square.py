"""From rows of numbers to N×N distances: whole matrices, and triangles in any arrangement."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ...tsp.distances import Array
from ...tsp.problem import Problem, check_size, problem_from_matrix
from ..cells.table import city_name, distinct_names
from ..text import LineError, Place, quoted
from .grid import Grid, Numbers, wrong_count
from .outlines import Outline, name_key

_OPPOSITE = {"upper": "lower", "lower": "upper"}


class Square(NamedTuple):
    """An N×N matrix, with the line of each row, and whether the file holds the diagonal."""

    matrix: Array
    names: list[str] | None
    places: list[Place]
    has_diagonal: bool = True


def squared(grid: Grid, outline: Outline) -> Square:
    if grid.row_names and grid.column_names and outline.header:
        return _matched_by_name(grid, outline.header.place)
    rows = grid.rows
    names = grid.row_names or grid.column_names
    is_full = all(len(row.values) == len(rows) for row in rows)
    cities = len(names) if names else None
    if outline.size and not names:
        cities = len(rows) if is_full else int(outline.size.cells[0][:9])
    is_full &= cities == len(rows)
    filled = [row for row in rows if len(row.values)]
    triangle = None if is_full else _as_triangle(filled, cities)
    if triangle is None:
        _check_square(rows, cities or len(rows[0].values))
    placed = triangle or rows
    if cities not in (None, len(placed)):
        raise LineError(
            rows[-1].place, f"{cities} cities are named, but {len(placed)} are measured"
        )
    matrix = grid.block
    if triangle or matrix.shape != (len(rows), len(rows)):
        matrix = np.full((len(placed), len(placed)), np.nan)
        for k, row in enumerate(placed):
            matrix[k, : len(row.values)] = row.values
    has_diagonal = triangle is None or len(placed) == len(filled)
    return Square(matrix, names, [row.place for row in placed], has_diagonal)


def _matched_by_name(grid: Grid, header: Place) -> Square:
    """Put the columns in the order of the rows. A triangle may lack its empty row and column."""
    assert grid.row_names
    assert grid.column_names
    names = grid.row_names
    known = set(names)
    spelling = {name_key(name): name for name in names}
    titles = [city_name(title) for title in grid.column_names]
    titles = [t if t in known else spelling.get(name_key(t), t) for t in titles]
    columns = distinct_names((header, title) for title in titles)
    strangers = [name for name in columns if name not in known]
    everyone = names
    if strangers and strangers[0] == columns[0] and columns[1:] in (names, names[:-1]):
        everyone = [columns[0], *names]
    elif strangers == columns[-1:] and columns[:-1] in (names, names[1:]):
        everyone = [*names, columns[-1]]
    elif strangers:
        raise LineError(header, f"the column {quoted(strangers[0])} matches no row's name")
    if everyone == names == columns and grid.block.shape == (len(names), len(names)):
        return Square(grid.block, names, [row.place for row in grid.rows])
    index = {name: k for k, name in enumerate(everyone)}
    arrivals = np.array([index[name] for name in columns])
    matrix = np.full((len(everyone), len(everyone)), np.nan)
    places = [header] * len(everyone)
    for name, row in zip(names, grid.rows, strict=True):
        matrix[index[name], arrivals[: len(row.values)]] = row.values
        places[index[name]] = row.place
    return Square(matrix, everyone, places)


def _as_triangle(rows: list[Numbers], cities: int | None) -> list[Numbers] | None:
    """If the rows grow or shrink by one, align them as in the matrix, and add any empty one."""
    tails = [row.values[row.indent :] for row in rows]
    lengths = [len(tail) for tail in tails]
    rising = list(range(1, len(rows) + 1))
    is_lower = lengths == rising and not any(row.indent for row in rows)
    if len(rows) < 2 or not (is_lower or lengths == rising[::-1]):
        return None
    edge = np.array([tail[-1 if is_lower else 0] for tail in tails])
    inside = [tail[:-1] if is_lower else tail[1:] for tail in tails]
    longest = max(float(part.max(initial=0, where=np.isfinite(part))) for part in inside)
    has_diagonal = is_filler(edge, longest) or (cities == len(rows) and is_constant(edge))
    has_diagonal &= cities != len(rows) + 1
    empty = Numbers(rows[0 if is_lower else -1].place, np.empty(0))
    if is_lower:
        return rows if has_diagonal else [empty, *rows]
    first_blanks = 0 if has_diagonal else 1
    upper = [
        Numbers(row.place, np.concatenate([np.full(first_blanks + k, np.nan), tails[k]]))
        for k, row in enumerate(rows)
    ]
    return upper if has_diagonal else [*upper, empty]


def is_filler(diagonal: Array, longest: float) -> bool:
    """Whether these can be no distances: blank, 0, inf, negative, or far too long for a detour."""
    if (np.isnan(diagonal) | np.isinf(diagonal) | (diagonal == 0)).all():
        return True
    is_too_long = len(diagonal) > 2 and diagonal[0] > 2 * longest
    return is_constant(diagonal) and bool(diagonal[0] < 0 or is_too_long)


def is_constant(diagonal: Array) -> bool:
    return len(np.unique(np.nan_to_num(diagonal))) == 1


def _check_square(rows: list[Numbers], width: int) -> None:
    for k, row in enumerate(rows):
        lacks_only_diagonal = k == width - 1 and len(row.values) == k
        if len(row.values) != width and not lacks_only_diagonal:
            raise wrong_count(row.place, len(row.values), width)
    if len(rows) != width:
        place = rows[min(width, len(rows) - 1)].place
        raise LineError(place, f"the matrix has {len(rows)} rows of {width}, and must be square")


def first_gap(matrix: Array) -> tuple[int, int] | None:
    """The first entry that is no distance, outside a triangle that is wholly blank."""
    is_sound = matrix >= 0
    np.fill_diagonal(is_sound, True)
    if is_sound.all():
        return None
    if blank := _triangle_of(np.isnan(matrix)):
        is_sound |= _mask(blank, len(matrix))
    return None if is_sound.all() else divmod(int(is_sound.argmin()), len(matrix))


def square_problem(matrix: Array, names: list[str] | None, kind: str | None) -> Problem:
    """Make the problem. A blank triangle is mirrored, and with ``kind="triangle"`` one of zeros.

    The problem keeps ``matrix``, since a copy of a large one would cost as much as reading it.
    """
    check_size(len(matrix))
    unused = _triangle_of(np.isnan(matrix))
    zeros = _triangle_of(matrix == 0)
    given = _OPPOSITE.get(unused or zeros or "")
    is_in_doubt = zeros and not unused and kind is None and len(matrix) > 2
    if given and is_in_doubt and matrix[_mask(given, len(matrix))].any():
        raise InputError(
            f"all but the {given} triangle is zero, and zero is a cost; "
            "say --kind triangle to mirror it, or --kind matrix to keep the zeros"
        )
    if given and (unused or kind == "triangle"):
        whole = np.where(_mask(given, len(matrix)), matrix, matrix.T)
        return problem_from_matrix(whole, names, origin=f"{given} triangle")
    if kind == "triangle":
        raise InputError("--kind triangle was given, but both triangles hold distances")
    return problem_from_matrix(matrix, names)


def _triangle_of(flags: NDArray[np.bool_]) -> str | None:
    """The side of the diagonal on which they are all true, if there is one."""
    for side, corner in (("upper", (0, -1)), ("lower", (-1, 0))):
        if len(flags) > 1 and flags[corner] and flags[_mask(side, len(flags))].all():
            return side
    return None


def _mask(side: str, size: int) -> NDArray[np.bool_]:
    return np.tri(size, k=-1, dtype=bool) if side == "lower" else ~np.tri(size, dtype=bool)
