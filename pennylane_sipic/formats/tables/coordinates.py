"""A list with one city on each row."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ...tsp.distances import Array
from ...tsp.geometry import coordinate_fault
from ...tsp.problem import Problem
from ..cells.numbers import Notation
from ..cells.table import Row, city_name, counts_up, distinct_names, heading, is_text
from ..reading import Choices, Reading
from ..text import LineError, check_size_at
from .lists import full_rows, is_a_blank_total, list_reading
from .other_rows import commented_rows, doubtful_row, is_commented
from .outlines import Layout
from .titles import ID_WORDS, MOST_TITLES, NAME_TITLES, QUANTITIES, words_of
from .totals import is_called_total, left_out_total, mentions_a_total, sums_up

_SHORTEST_CODE = 4  # Digits.
_FEWEST_TO_SUM = 4  # Fewer cities may add up to another by chance.


def read_coordinates(layout: Layout, choices: Choices, notation: Notation) -> Reading:
    columns = layout.columns
    latlon = layout.kind == "latlon"
    rows: list[Row] = []
    totals: list[Row] = []
    for row in full_rows(layout):
        (totals if is_a_blank_total(row, layout) else rows).append(row)
        check_size_at(row.place, max(1, len(rows)), of_points=True)
    if not rows:
        raise InputError("there is a header, but no city")
    axes = list(zip(columns.values, ("NS", "EW") if latlon else ("", "", ""), strict=False))
    points = np.array(
        [[notation.coordinate(row.place, row.at(k), signs) for k, signs in axes] for row in rows]
    )
    if not choices.keeps_every_row and _ends_on_a_total(rows, points, layout):
        totals.append(rows.pop())
        points = points[:-1]
    if fault := coordinate_fault(points, latlon):
        raise LineError(rows[fault[0]].place, fault[1])
    layout.outline.check_size(len(rows), len(columns.values), len(rows[0].cells))
    name = _name_column(rows, layout, choices)
    names = None if name is None else _names(rows, name)
    problem = Problem.from_coordinates(points, names, latlon=latlon)
    reading = list_reading(problem, replace(layout, columns=columns._replace(name=name)))
    if name is None and not choices.columns:
        _offer_names(reading, rows, layout)
    reading.left_out += [left_out_total(row.place) for row in totals]
    if not choices.keeps_every_row:
        reading.doubts += commented_rows(list(filter(is_commented, rows)), len(rows))
        reading.doubts += _possible_totals(rows, points, names)
    return reading


def _name_column(rows: list[Row], layout: Layout, choices: Choices) -> int | None:
    """Find the names by their title, or else as the first texts or ids that are all different."""
    columns = layout.columns
    header = layout.outline.header
    if columns.name is not None or (choices.columns and not choices.columns[0]):
        return columns.name
    width = min(MOST_TITLES, max(len(row.cells) for row in rows))
    free = [k for k in range(width) if k not in columns.values]
    titles = {k: header.at(k) for k in free} if header else {}
    titled = [k for known in NAME_TITLES for k in titles if heading(titles[k]) in known]
    if titled and not choices.columns:
        return titled[0]
    texts = [k for k in free if any(is_text(row.at(k)) for row in rows)]
    ids = [k for k in titles if ID_WORDS & set(words_of(titles[k]))]
    untitled_first = [0] if 0 in titles and not heading(titles[0]) else []
    numbered = [k for k in _whole_numbers(rows, layout) if _counts_up(rows, k)]
    candidates = titled + texts + ids + untitled_first + numbered
    return next((k for k in candidates if _are_distinct([row.at(k) for row in rows])), None)


def _whole_numbers(rows: list[Row], layout: Layout) -> Iterator[int]:
    """Yield each unused, titled column of different whole numbers that is no known quantity."""
    header = layout.outline.header
    for k, title in enumerate(header.cells[:MOST_TITLES] if header else ()):
        is_free = k not in layout.columns.values and QUANTITIES.isdisjoint(words_of(title))
        if is_free and len({row.at(k) for row in rows if row.at(k).isdecimal()}) == len(rows):
            yield k


def _counts_up(rows: list[Row], column: int) -> bool:
    cells = [row.at(column) for row in rows]
    return len(cells) > 2 and counts_up(cells, [float(cells[0])])


def _offer_names(reading: Reading, rows: list[Row], layout: Layout) -> None:
    """Whole numbers may be ids. Warn if they stand before the coordinates or are long codes."""
    k = next(_whole_numbers(rows, layout), None)
    if k is None:
        return
    header = layout.outline.header
    offer = f"numbered from 1 ({layout.columns._replace(name=k).as_option(header)} names them)"
    digits = {len(row.at(k)) for row in rows}
    if k < min(layout.columns.values) or (len(digits) == 1 and min(digits) >= _SHORTEST_CODE):
        without = layout.columns.as_option(header)
        reading.doubts.append(f"the cities are {offer}; {without} says that this is right")
    else:
        reading.notes.append(offer)


def _are_distinct(cells: list[str]) -> bool:
    return all(cells) and len(set(map(city_name, cells))) == len(cells)


def _names(rows: list[Row], column: int) -> list[str]:
    try:
        return distinct_names((row.place, row.at(column)) for row in rows)
    except LineError as error:
        error.args = (f"{error}; --columns can choose other names, or none",)
        raise


def _ends_on_a_total(rows: list[Row], points: Array, layout: Layout) -> bool:
    """Whether the last row adds up the others, and is called a total or has no name."""
    first, last = (
        [cell for k, cell in enumerate(row.cells) if k not in layout.columns.values]
        for row in (rows[0], rows[-1])
    )
    if any(map(mentions_a_total, last)):
        # Within one town every place is near the average, so only that very name will do.
        is_average = any(heading(cell) in ("average", "mean") for cell in last)
        return sums_up(points[-1], points[:-1], rounded=True, or_averages=is_average)
    return any(first) and not any(last[:1]) and _ends_on_a_sum(points)


def _ends_on_a_sum(points: Array) -> bool:
    is_telling = len(points) > _FEWEST_TO_SUM and bool(points[-1].all())
    return is_telling and sums_up(points[-1], points[:-1], rounded=False)


def _possible_totals(rows: list[Row], points: Array, names: list[str] | None) -> Iterator[str]:
    for row, name in zip(rows, names or [row.cells[0] for row in rows], strict=True):
        if is_called_total(name) or (row is rows[-1] and _ends_on_a_sum(points)):
            yield doubtful_row(row.place, name, "a total")
