"""The first rows of a table show whether it can be within the limits on cities."""

from __future__ import annotations

from dataclasses import replace

from ..._errors import InputError
from ...tsp.problem import MAX_CITIES, MAX_POINTS
from ..cells.numbers import Notation, is_number
from ..cells.table import HEAD, Table
from ..limits import MOST_COLUMNS, MOST_ROWS, too_large
from ..reading import Choices
from ..text import place_name
from .edges import collect_edges
from .outlines import Layout
from .verdict import candidates_in


def check_first_rows(tables: list[Table], choices: Choices) -> None:
    """Refuse a table that is too long or too wide. ``tables`` may lack their later rows."""
    rows = tables[0].rows
    if not rows or choices.transpose:
        return
    widest = max(rows[:HEAD], key=lambda row: len(row.cells))
    too_wide = too_large(f"{place_name(widest.place)} has more than {MAX_CITIES:,} numbers")
    if len(widest.cells) > MOST_ROWS:
        raise too_wide
    if len(rows) <= MOST_ROWS and len(widest.cells) <= MOST_COLUMNS:
        return
    starts = [table.without(choices.skip or ()) for table in tables]
    starts = [replace(table, rows=table.rows[:MOST_ROWS]) for table in starts]
    layouts = [layout for _, layout in candidates_in(starts, replace(choices, skip=None))[0]]
    if len(starts[0].rows) == MOST_ROWS:
        _check_edges(layouts, choices)
    is_matrix = all(layout.kind == "matrix" for layout in layouts)
    if is_matrix and sum(map(is_number, widest.cells)) > MOST_COLUMNS:
        raise too_wide


def _check_edges(layouts: list[Layout], choices: Choices) -> None:
    """Refuse a long table, unless it starts as a list of edges."""
    edge_lists = [layout for layout in layouts if layout.kind == "edges"]
    faults = []
    for layout in (layout for layout in edge_lists if layout.usual):
        for decimal in choices.decimal or ".,":
            try:
                collect_edges(layout, Notation(decimal))
            except InputError as fault:
                faults.append(fault)
            else:
                return
    if faults:
        raise faults[0]
    may_hide_edges = choices.kind in (None, "edges") and any(
        not layout.outline.explicit and len(layout.outline.head[0].cells) >= 3 for layout in layouts
    )
    hint = "--kind edges" if edge_lists else "--kind edges with --columns"
    advice = f", or say {hint} if each row is an edge" if edge_lists or may_hide_edges else ""
    raise too_large(f"the table has more than {MAX_POINTS:,} rows", advice)
