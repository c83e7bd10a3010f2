"""One problem from a file's tables, or a refusal.

Every layout of every table is read to the end, with either decimal mark. A fault rules it out.
The usual readings that are left must agree; the others are named in a warning.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...tsp.problem import Problem
from ..reading import Choices, Reading
from ..text import LineError
from .layouts import Layout, layouts
from .lists import read_coordinates, read_edges
from .matrix import MatrixReading, read_matrix
from .numbers import Notation
from .other_rows import account_for_other_rows, check_titles
from .table import Row, Table

_MOST_NAMED = 4  # readings in one message


@dataclass(frozen=True)
class _Survivor:
    table: Table
    layout: Layout
    decimal: str
    reading: Reading

    @property
    def usual(self) -> bool:
        layout, reading = self.layout, self.reading
        if isinstance(reading, MatrixReading) and reading.is_unlikely:
            return False
        return self.table.usual and layout.outline.usual and layout.usual

    @property
    def options(self) -> tuple[str, ...]:
        layout = self.layout
        return self.table.option, layout.outline.option, f"--decimal {self.decimal}"


def read_tables(tables: list[Table], choices: Choices) -> Reading:
    """``tables`` are the ways to part one file into cells, the likeliest first."""
    faults: list[ValueError] = []
    candidates: list[tuple[Table, Layout]] = []
    for table in tables:
        try:
            table = _as_chosen(table, choices)
            found = layouts(table.rows, choices)
            candidates += [(table, layout) for layout in found]
            if not found:
                raise _no_layout(table.rows, choices)
        except ValueError as fault:
            if not candidates:
                faults.append(fault)
    if explicit := [pair for pair in candidates if pair[1].outline.explicit]:
        candidates, faults = explicit, []
    survivors: list[_Survivor] = []
    for table, layout in candidates:
        try:
            survivors += _in_either_notation(table, layout, choices)
        except ValueError as fault:
            faults.append(fault)
    if not survivors:
        raise faults[0]
    has_fallen = survivors[0].layout is not candidates[0][1] and candidates[0][1].usual
    return _agreed(_without_chance_lists(survivors), choices, faults[0] if has_fallen else None)


def _as_chosen(table: Table, choices: Choices) -> Table:
    if choices.skip and choices.skip != {0}:
        table = table.without(choices.skip)
    if not table.rows:
        raise ValueError("the file is empty")
    return table.transposed() if choices.transpose else table


def _no_layout(rows: Sequence[Row], choices: Choices) -> LineError:
    needs = "an edge has 3 cells" if choices.kind == "edges" else "a city has 2 coordinates"
    cause = f"{needs}, and this row has {len(rows[-1].cells)} cells; pick them with --columns"
    return LineError(rows[-1].place, cause)


def _in_either_notation(table: Table, layout: Layout, choices: Choices) -> list[_Survivor]:
    survivors: list[_Survivor] = []
    faults: list[ValueError] = []
    for decimal in choices.decimal or ".,":
        notation = Notation(decimal)
        try:
            survivors.append(_Survivor(table, layout, decimal, _read(layout, choices, notation)))
        except ValueError as fault:
            if not faults or notation.has_commas:  # without any, the point's fault is the true one
                faults.append(fault)
        may_mark_thousands = notation.has_points and not (survivors and table.point_is_usual)
        if not (notation.has_commas or may_mark_thousands):
            break
    if not survivors:
        raise max(faults, key=lambda fault: getattr(fault, "number", math.inf))
    return survivors


def _read(layout: Layout, choices: Choices, notation: Notation) -> Reading:
    outline, columns = layout.outline, layout.columns
    reading: Reading
    check_titles(outline)
    if columns is None:
        reading = read_matrix(outline, layout.labels, choices, notation)
        if layout.needs_diagonal and not reading.has_filler:
            raise LineError(outline.head[0].place, "the rows make no square with a plain diagonal")
    elif columns.kind == "edges":
        reading = read_edges(outline, columns, choices, notation)
        if not (outline.explicit or choices.kind or _is_connected(reading.problem)):
            raise ValueError(
                "as a list of edges, this would fall apart; --kind edges says it is one"
            )
    else:
        reading = read_coordinates(outline, columns, choices, notation)
    if notation.decimal == "," and (notation.has_commas or notation.has_points):
        reading.notes.append("decimal commas")
    if notation.has_durations:
        reading.notes.append("durations in seconds")
    return reading


def _is_connected(problem: Problem) -> bool:
    return connected_components(np.isfinite(problem.distances))[0] == 1


def _without_chance_lists(survivors: list[_Survivor]) -> list[_Survivor]:
    """A list has no plain diagonal but by chance."""
    if any(getattr(one.reading, "is_plain", False) and one.usual for one in survivors):
        return [one for one in survivors if not one.layout.columns]
    return survivors


def _agreed(survivors: list[_Survivor], choices: Choices, fault: ValueError | None) -> Reading:
    """``fault`` is that of the likeliest layout."""
    different: list[_Survivor] = []
    for one in sorted(survivors, key=lambda one: not one.usual):
        if not any(_are_alike(one.reading.problem, other.reading.problem) for other in different):
            different.append(one)
    taken, *others = different
    if not taken.usual or (others and others[0].usual):
        rivals = [one for one in different if one.usual] or different
        advice = f"say whether to read it as {_named(rivals, survivors)}"
        raise ValueError(f"{fault}; or else {advice}" if fault and not taken.usual else advice)
    reading = taken.reading
    if others:
        this, those = (_named(some, survivors) for some in ([taken], others))
        reading.doubts.insert(0, f"read as {this}; it could also be read as {those}")
    account_for_other_rows(reading, taken.table, taken.layout.outline, choices)
    return reading


def _are_alike(one: Problem, other: Problem) -> bool:
    if one._coordinates is None and other._coordinates is None:
        return np.array_equal(one.distances, other.distances)
    points = one._coordinates, other._coordinates
    return one._latlon == other._latlon and np.array_equal(*points)  # type: ignore[arg-type]


def _named(some: list[_Survivor], everyone: list[_Survivor]) -> str:
    return "; or as ".join(
        f"{one.reading.problem.description}, the first being {one.reading.first_city()} "
        f"[{' '.join(_options(one, everyone))}]"
        for one in some[:_MOST_NAMED]
    )


def _options(one: _Survivor, everyone: list[_Survivor]) -> Iterator[str]:
    """Those that tell a reading from the rest."""
    is_unusual = not one.table.usual, not one.layout.outline.usual, False
    for k, option in enumerate(one.options):
        if option and (is_unusual[k] or any(other.options[k] != option for other in everyone)):
            yield option
    layout, columns = one.layout, one.layout.columns
    rivals = [other.layout for other in everyone if other.layout.kind == layout.kind]
    is_unlikely = getattr(one.reading, "is_unlikely", False) or not layout.usual
    needs_columns = columns is not None and any(
        rival.columns and rival.columns.values != columns.values for rival in rivals
    )
    if columns and not layout.outline.explicit:
        is_reversed = columns.values != sorted(columns.values)
        needs_columns |= is_reversed or any(
            text.startswith("column") for text in one.reading.left_out
        )
    if is_unlikely or needs_columns or len(rivals) < len(everyone):
        yield f"--kind {layout.kind}"
    if columns and needs_columns:
        yield columns.as_option(layout.outline.header)
