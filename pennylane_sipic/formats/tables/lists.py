"""What lists of cities and of edges have in common."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ...tsp.problem import Problem
from ..cells.numbers import BLANKS, is_number, number
from ..cells.table import Row, counts_up
from ..reading import Reading
from ..text import LineError, counted, quoted
from .outlines import Layout
from .titles import ROLES, are_usual_titles, cannot_be_cities
from .totals import is_called_total
from .untitled import is_mostly_text


def full_rows(layout: Layout) -> Iterator[Row]:
    """Yield the rows of data. One that has lost or gained a number is a fault."""
    outline = layout.outline
    header = outline.header
    needed = max(layout.columns.values) + 1
    if header and not outline.has_placeholders:
        width = len(header.cells)
    else:  # The first row sets the pattern.
        header = None
        first = outline.head[0].cells if outline.head else []
        width = len(first)
        needed = max([needed, *(k for k, cell in enumerate(first, 1) if is_number(cell))])
    for row in outline.body:
        if header and row.cells == header.cells:
            continue  # Files that were joined repeat their header.
        is_short = len(row.cells) < needed and not is_a_blank_total(row, layout)
        # A surplus number means a shifted row, as when a decimal comma meets a comma separator.
        if is_short or any(map(is_number, row.cells[width:])):
            cells = counted(len(row.cells), "cell")
            cause = f"the row has {cells}, and should have {max(width, needed)}"
            raise LineError(row.place, cause)
        yield row


def is_a_blank_total(row: Row, layout: Layout) -> bool:
    """Whether this is a total without coordinates, as when only the loads are added up."""
    has_digits = any(character.isdigit() for k in layout.columns.values for character in row.at(k))
    return not has_digits and any(map(is_called_total, row.cells[:3]))


def may_be_a_faulty_matrix(layout: Layout) -> bool:
    """Whether titles such as X and Y may name the cities of a matrix that could not be read."""
    header = layout.outline.header
    rows = layout.outline.head
    if not header or layout.outline.has_placeholders or len(rows) < 3:
        return False
    columns = [k for k in range(len(header.cells)) if not is_mostly_text(rows, k)]
    if 0 not in layout.columns.values and counts_up([row.at(0) for row in rows]):
        del columns[0]
    titles = [header.at(k) for k in columns]
    if are_usual_titles(titles) or cannot_be_cities(titles):
        return False
    # Each row of a matrix has one zero or blank, under the title of its own city.
    zeros = [[k for k in columns if _may_be_diagonal(row.at(k))] for row in rows]
    if any(len(found) == len(columns) for found in zeros):  # This is a point at the origin.
        return False
    own_columns = [found[0] for found in zeros if len(found) == 1]
    names = [row.at(0) for row in rows]
    if set(titles) <= set(names):
        return any(header.at(k) in names for k in own_columns)
    is_near_square = abs(len(columns) - len(layout.outline.body)) <= 1
    has_diagonal = len(set(own_columns)) >= max(2, len(rows) - 2, len(columns) - 2)
    has_other_letters = len(columns) > len(layout.columns.values) and all(
        len(title) == 1 and title.isupper() for title in titles
    )
    return is_near_square and (has_diagonal or has_other_letters)


def _may_be_diagonal(cell: str) -> bool:
    return cell in BLANKS or number(cell.replace(",", ".")) in (0, math.inf)


def list_reading(problem: Problem, layout: Layout) -> Reading:
    """The reading of a list, which names the columns that were used and those that were not."""
    outline = layout.outline
    columns = layout.columns

    def title(k: int) -> str:
        cell = outline.header.at(k) if outline.header and not outline.has_placeholders else ""
        return f"column {quoted(cell) if cell else k + 1}"

    roles = dict(zip(columns.values, ROLES[columns.kind], strict=False))
    if columns.name is not None:
        roles = {columns.name: "name", **roles}
    filled = {k for row in outline.head for k, cell in enumerate(row.cells) if cell}
    used = ", ".join(f"{role} = {title(k)}" for k, role in roles.items())
    return Reading(problem, used, [title(k) for k in sorted(filled - set(roles))])
