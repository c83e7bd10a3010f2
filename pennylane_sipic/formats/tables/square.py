"""From rows of numbers to N×N distances: whole matrices, and triangles in any arrangement."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...tsp.problem import Problem
from ..text import LineError, Place

Array = NDArray[np.float64]


class Numbers(NamedTuple):
    """A row after its labels. NaN is a blank; ``indent`` counts the empty cells at its start."""

    place: Place
    values: Array
    indent: int = 0


def squared(rows: list[Numbers], cities: int | None) -> tuple[Array, list[Place], bool]:
    """The matrix, the place of each of its rows, and whether the file holds its diagonal."""
    is_full = cities == len(rows) and all(len(row.values) == cities for row in rows)
    filled = [row for row in rows if len(row.values)]
    triangle = None if is_full else _as_triangle(filled, cities)
    if triangle is None:
        _check_square(rows, cities or len(rows[0].values))
    placed = triangle or rows
    if cities not in (None, len(placed)):
        raise LineError(
            rows[-1].place, f"{cities} cities are named, but {len(placed)} are measured"
        )
    matrix = np.full((len(placed), len(placed)), np.nan)
    for k, row in enumerate(placed):
        matrix[k, : len(row.values)] = row.values
    return matrix, [row.place for row in placed], triangle is None or len(placed) == len(filled)


def _as_triangle(rows: list[Numbers], cities: int | None) -> list[Numbers] | None:
    """Rows that grow or shrink by one, each in its place, with the empty one restored."""
    tails = [row.values[row.indent :] for row in rows]
    lengths, rising = [len(tail) for tail in tails], list(range(1, len(rows) + 1))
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
    upper = [
        Numbers(row.place, np.concatenate([np.full(k + (not has_diagonal), np.nan), tails[k]]))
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
        lacks_only_diagonal = len(row.values) == k == width - 1
        if len(row.values) != width and not lacks_only_diagonal:
            raise LineError(row.place, f"{len(row.values)} numbers, where {width} were expected")
    if len(rows) != width:
        place = rows[min(width, len(rows) - 1)].place
        raise LineError(place, f"the matrix has {len(rows)} rows of {width}, and must be square")


def first_gap(matrix: Array) -> tuple[int, int] | None:
    """The first entry that is no distance, outside a triangle that is wholly blank."""
    below, is_blank = np.tri(len(matrix), k=-1, dtype=bool), np.isnan(matrix)
    unused = next((side for side in (below.T, below) if is_blank[side].all()), False)
    wrong = ~((matrix >= 0) | unused | np.eye(len(matrix), dtype=bool))
    return divmod(int(wrong.argmax()), len(matrix)) if wrong.any() else None


def square_problem(matrix: Array, names: list[str] | None, kind: str | None) -> Problem:
    """A triangle of NaN, or with ``kind="triangle"`` of zeros, is filled from the other."""
    below, is_blank, is_zero = np.tri(len(matrix), k=-1, dtype=bool), np.isnan(matrix), matrix == 0
    for side, unused in (("lower", below.T), ("upper", below)):
        zeros = is_zero[unused].all()
        if zeros and kind is None and len(matrix) > 2 and not is_zero[unused.T].all():
            raise ValueError(
                f"all but the {side} triangle is zero, and zero is a cost; "
                "say --kind triangle to mirror it, or --kind matrix to keep the zeros"
            )
        if len(matrix) > 1 and (is_blank[unused].all() or (zeros and kind == "triangle")):
            return Problem(np.where(unused, matrix.T, matrix), names)._described(f"{side} triangle")
    if kind == "triangle":
        raise ValueError("--kind triangle was given, but both triangles hold distances")
    return Problem(matrix, names)
