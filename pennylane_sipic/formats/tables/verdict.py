"""From a file's tables to one problem, or to a refusal.

A *table* is one way to part the file into cells. A *layout* says where its data starts and what
its columns are. A *reading* is the problem that a layout gives, if every row fits it.

1. ``layouts`` lists what each table might be, from its first rows.
2. Each layout is read to the end, with either decimal mark. A fault rules it out.
3. The usual readings that survive must agree. Any others are named in a warning.
"""

from __future__ import annotations

import math
from statistics import mode

import numpy as np

from ..._errors import InputError
from ...tsp.problem import Problem, instance_of
from ..cells.numbers import Notation
from ..cells.table import HEAD, Table, holds_data
from ..reading import Choices, Reading
from ..text import place_number
from .coordinates import read_coordinates
from .edges import read_edges
from .layouts import layouts
from .lists import may_be_a_faulty_matrix
from .matrix import read_matrix
from .other_rows import account_for_other_rows, check_titles
from .outlines import Layout
from .survivors import Survivor, described

_READERS = {"matrix": read_matrix, "edges": read_edges}


def read_tables(tables: list[Table], choices: Choices) -> Reading:
    """``tables`` are the ways to part one file into cells, the likeliest first."""
    candidates, faults = candidates_in(tables, choices)
    survivors: list[Survivor] = []
    for table, layout in candidates:
        try:
            check_titles(table, layout)
            survivors += _in_either_notation(table, layout, choices)
        except InputError as fault:
            faults.append(fault)
    if not survivors:
        raise _with_hint(faults[0], tables[0], choices)
    taken, *others = _different(survivors)
    if not taken.usual:
        advice = f"say whether to read it as {described([taken, *others], survivors)}"
        likeliest = candidates[0][1]
        has_fallen = faults and likeliest.usual and survivors[0].layout is not likeliest
        raise InputError(f"{faults[0]}; or else {advice}" if has_fallen else advice)
    if rivals := [other for other in others if other.usual]:
        raise InputError(f"say whether to read it as {described([taken, *rivals], survivors)}")
    if others:
        taken.reading.doubts.insert(
            0,
            f"read as {described([taken], survivors)}; "
            f"it could also be read as {described(others, survivors)}",
        )
    is_by_titles = not (others or choices.kind or choices.columns or taken.layout.kind == "matrix")
    if is_by_titles and may_be_a_faulty_matrix(taken.layout):
        taken.reading.doubts.append(
            f"the header is taken as the titles of a list [--kind {taken.layout.kind}], but it may "
            "name the cities of a matrix with a fault; if so, give each city a row and a column "
            "in the same order, and say --kind matrix"
        )
    account_for_other_rows(taken.reading, taken.table, taken.layout, choices)
    return taken.reading


def candidates_in(
    tables: list[Table], choices: Choices
) -> tuple[list[tuple[Table, Layout]], list[InputError]]:
    """Return the layouts to read, and the faults of any likelier tables that have none."""
    candidates: list[tuple[Table, Layout]] = []
    faults = []
    for table in tables:
        try:
            table = _as_chosen(table, choices)
            candidates += [(table, layout) for layout in layouts(table, choices)]
        except InputError as fault:
            if not candidates:
                faults.append(fault)
    if not any(layout.outline.explicit for _, layout in candidates):
        return candidates, faults
    left = [pair for pair in candidates if pair[1].outline.explicit or pair[0].outlasts_titles]
    return left, []


def _as_chosen(table: Table, choices: Choices) -> Table:
    if skipped := (choices.skip or frozenset()) - {0}:
        places = {place_number(row.place) for row in (*table.rows, *table.remarks)}
        if missing := skipped - places:
            raise InputError(f"--skip {min(missing)}: the table has no such row")
        table = table.without(skipped)
    if choices.transpose:
        table = table.transposed()
    if not table.rows:
        raise InputError("the file is empty")
    return table


def _with_hint(fault: InputError, table: Table, choices: Choices) -> InputError:
    """Name --skip if the fault is in a row of words, or in a short row at either end."""
    if not table.rows:
        return fault
    first_rows = table.rows[:HEAD]
    last_rows = table.rows[-HEAD:]
    width = mode(len(row.cells) for row in first_rows)
    strangers = [row for row in (*first_rows[1:], *last_rows) if not holds_data(row)]
    strangers += [row for row in (first_rows[0], last_rows[-1]) if len(row.cells) < min(width, 3)]
    number = getattr(fault, "number", 0)
    is_a_stranger = number and any(place_number(row.place) == number for row in strangers)
    has_data = sum(map(holds_data, first_rows)) > 1
    if not (is_a_stranger and has_data) or "--" in str(fault) or choices.transpose:
        return fault
    return InputError(
        f"{fault}; if this row is no data, {choices.skipping([number])} leaves it out"
    )


def _in_either_notation(table: Table, layout: Layout, choices: Choices) -> list[Survivor]:
    """Read with the decimal point, and then with the comma if that could make a difference."""
    survivors: list[Survivor] = []
    faults: list[InputError] = []
    for decimal in choices.decimal or ".,":
        notation = Notation(decimal)
        try:
            survivors.append(Survivor(table, layout, decimal, _read(layout, choices, notation)))
        except InputError as fault:
            # Without commas, the first fault is the true one.
            if not faults or notation.has_commas:
                faults.append(fault)
        may_mark_thousands = notation.has_points and not (survivors and table.point_is_usual)
        if not (notation.has_commas or may_mark_thousands):
            break
    if not survivors:  # The notation that got furthest is likeliest to be right.
        raise max(faults, key=lambda fault: getattr(fault, "number", math.inf))
    return survivors


def _read(layout: Layout, choices: Choices, notation: Notation) -> Reading:
    reading = _READERS.get(layout.kind, read_coordinates)(layout, choices, notation)
    if notation.decimal == "," and (notation.has_commas or notation.has_points):
        reading.notes.append("decimal commas")
    if notation.has_durations:
        reading.notes.append("durations in seconds")
    return reading


def _different(survivors: list[Survivor]) -> list[Survivor]:
    """Keep one survivor for each problem, with the usual ones first."""
    if any(one.usual and one.reading.rules_out_lists for one in survivors):
        survivors = [one for one in survivors if one.layout.kind == "matrix"]
    different: list[Survivor] = []
    for one in sorted(survivors, key=lambda one: not one.usual):
        if not any(_are_alike(one.reading.problem, other.reading.problem) for other in different):
            different.append(one)
    return different


def _are_alike(one: Problem, other: Problem) -> bool:
    first = instance_of(one)
    second = instance_of(other)
    if first.coordinates is None or second.coordinates is None:
        is_one_kind = first.coordinates is second.coordinates
        return is_one_kind and np.array_equal(one.distances, other.distances)
    return first.latlon == second.latlon and np.array_equal(first.coordinates, second.coordinates)
