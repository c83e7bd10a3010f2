"""What lists of cities and of edges have in common."""

from __future__ import annotations

from collections.abc import Iterator

from ...tsp.problem import Problem
from ..cells.numbers import is_number
from ..cells.table import Row
from ..reading import Reading
from ..text import LineError, quoted
from .outlines import Layout
from .titles import ROLES
from .totals import is_called_total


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
            cause = f"the row has {len(row.cells)} cells, and should have {max(width, needed)}"
            raise LineError(row.place, cause)
        yield row


def is_a_blank_total(row: Row, layout: Layout) -> bool:
    """Whether this is a total without coordinates, as when only the loads are added up."""
    has_digits = any(character.isdigit() for k in layout.columns.values for character in row.at(k))
    return not has_digits and any(map(is_called_total, row.cells[:3]))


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
