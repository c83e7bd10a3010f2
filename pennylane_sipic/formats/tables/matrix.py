"""A table as a distance matrix, and what its diagonal says of that reading.

A diagonal is *plain* if it cannot hold distances: it is blank, 0, inf, or one huge filler.
"""

from __future__ import annotations

import numpy as np

from ..._errors import InputError
from ...tsp.distances import Array
from ..cells.numbers import Notation, no_distance
from ..reading import Choices, Reading
from ..text import LineError
from .grid import drop_totals, read_grid
from .other_rows import doubtful_row
from .outlines import Layout
from .square import first_gap, is_constant, is_filler, square_problem, squared
from .totals import is_called_total

WIDEST_LIST = 12  # A square with more columns is a matrix, whatever its diagonal holds.


def read_matrix(layout: Layout, choices: Choices, notation: Notation) -> Reading:
    grid = read_grid(layout.outline, layout.labels, notation)
    if not choices.keeps_every_row:
        drop_totals(grid)
    if not grid.rows:
        raise InputError("there is a total, but no city")
    matrix, names, places, has_diagonal = squared(grid, layout.outline)
    layout.outline.check_size(len(matrix), len(matrix))
    if gap := first_gap(matrix):
        cell = "" if np.isnan(matrix[gap]) else f"{matrix[gap]:g}".replace("-inf", "nan")
        raise no_distance(places[gap[0]], cell, f" in column {gap[1] + 1}")
    diagonal = matrix.diagonal().copy()
    problem = square_problem(matrix, names, choices.kind)
    reading = Reading(problem, "each row is a departure", grid.left_out)
    if names:
        reading.columns += ", named by column 1" if grid.row_names else ", named by the header"

    is_declared = bool(choices.kind or (grid.row_names and grid.column_names))
    rivals_titles = layout.outline.explicit and layout.needs_diagonal
    if has_diagonal and _is_plain(diagonal, problem.distances):
        reading.rules_out_lists = np.count_nonzero(problem.distances == 0) == problem.cities
        reading.is_unlikely = rivals_titles and not reading.rules_out_lists
    elif layout.needs_diagonal and (has_diagonal or not rivals_titles):
        raise LineError(places[0], "the rows make no square with a plain diagonal")
    elif not (is_declared or is_constant(diagonal)) and problem.cities <= WIDEST_LIST:
        reading.is_unlikely = problem.cities <= 3  # Many lists are such small squares.
        reading.doubts.append(
            "the diagonal holds numbers, which are ignored; "
            "say --kind matrix if that is right, or --columns if this is a list"
        )
    is_size_known = has_diagonal or names or layout.outline.size
    if not is_size_known and _may_end_on_fillers(problem.distances):
        reading.doubts.append(
            "the triangle is taken to have no diagonal; if its longest entry is one, write 0 there"
        )
    if not choices.keeps_every_row and names and is_called_total(names[-1]):
        reading.doubts.append(doubtful_row(places[-1], names[-1], "a total"))
    return reading


def _is_plain(diagonal: Array, distances: Array) -> bool:
    longest = distances.max(where=distances < np.inf, initial=0) if diagonal[0] > 0 else 0
    return is_filler(diagonal, float(longest))


def _may_end_on_fillers(distances: Array) -> bool:
    edge = distances.diagonal(1)
    return len(edge) > 2 and is_constant(edge) and edge[0] > np.triu(distances, 2).max()
