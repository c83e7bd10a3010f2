"""Lists with one city or one edge on each row."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..tsp.geometry import coordinate_fault
from ..tsp.problem import Problem
from .columns import Columns
from .numbers import Place, is_number, number
from .table import Reading, Row, city_name, distinct_names
from .text import LineError, check_size_at, place_name, quoted

_DEGREES = re.compile(r"(.*?\d)\s*°?\s*([NSEW]?)", re.DOTALL)


def read_coordinates(
    header: Row | None, rows: Iterable[Row], columns: Columns, reading: Reading
) -> Problem:
    latlon, cities = columns.kind == "latlon", []
    for row in _full_rows(header, rows, columns):
        cities.append(row)
        check_size_at(row.place, len(cities), of_points=True)
    cells = [(row.place, [row.cells[k] for k in columns.values]) for row in cities]
    if latlon:
        cells = [(place, [_signed(lat, "NS"), _signed(lon, "EW")]) for place, (lat, lon) in cells]
        # No angle is in the thousands, so any mark is a decimal one.
        has_comma = any("," in cell for _, pair in cells for cell in pair)
        reading.decimal = reading.decimal or ("," if has_comma else ".")
    decimal = reading.decimal_of(cells)
    points = np.array([[_number(place, cell, decimal) for cell in row] for place, row in cells])
    if fault := coordinate_fault(points, latlon):
        raise LineError(cities[fault[0]].place, fault[1])
    name, names = _name_column(cities, columns), None
    if name is not None:
        names = distinct_names((row.place, row.at(name)) for row in cities)
        if names[-1].casefold() in ("total", "sum"):
            raise LineError(cities[-1].place, f"{quoted(names[-1])} is no city; remove this row")
    return Problem.from_coordinates(points, names, latlon=latlon)


def read_edges(
    header: Row | None, rows: Iterable[Row], columns: Columns, reading: Reading
) -> Problem:
    """A pair given one way only is symmetric, and a pair not given is forbidden."""
    cities: dict[str, int] = {}
    edges: list[tuple[Place, int, int, str]] = []
    for row in _full_rows(header, rows, columns):
        start, end, cell = (row.cells[k] for k in columns.values)
        if not start or not end:
            raise LineError(row.place, "a city has no name")
        i, j = (cities.setdefault(city_name(name), len(cities)) for name in (start, end))
        check_size_at(row.place, len(cities))
        if i != j:
            edges.append((row.place, i, j, cell))
    decimal = reading.decimal_of((place, [cell]) for place, _, _, cell in edges)
    distances = np.full((len(cities), len(cities)), np.nan)
    for place, i, j, cell in edges:
        distance = as_distance(place, cell, decimal)
        if not (math.isnan(distances[i, j]) or distances[i, j] == distance):
            first = next(place for place, *pair, _ in edges if pair == [i, j])
            raise LineError(place, f"this edge has another distance at {place_name(first)}")
        distances[i, j] = distance
    distances = np.where(np.isnan(distances), distances.T, distances)
    return Problem(np.where(np.isnan(distances), np.inf, distances), cities)._described("edge list")


def as_distance(place: Place, cell: str, decimal: str, where: str = "") -> float:
    distance = number(cell, decimal)
    if distance is None or not distance >= 0:
        raise LineError(
            place,
            f"{quoted(cell) if cell else 'an empty cell'}{where} is not a distance; "
            "expected a number from 0, or inf for a forbidden edge",
        )
    return distance


def _full_rows(header: Row | None, rows: Iterable[Row], columns: Columns) -> Iterator[Row]:
    needed, width, empty = max(columns.values) + 1, header and len(header.cells), True
    for row in rows:
        if header and row.cells == header.cells:  # files that were joined
            continue
        width, empty = width or len(row.cells), False
        # A surplus number means a shifted row, as when a decimal comma meets a comma separator.
        if len(row.cells) < needed or any(map(is_number, row.cells[width:])):
            raise LineError(
                row.place, f"the row has {len(row.cells)} cells, and should have {width}"
            )
        yield row
    if empty:
        raise ValueError("there is a header, but no city")


def _name_column(cities: list[Row], columns: Columns) -> int | None:
    """Without a known title, the first column that holds a different text on every row."""
    if columns.name is not None:
        return columns.name
    for k in range(min(len(row.cells) for row in cities)):
        cells = [row.cells[k] for row in cities]
        is_text = k not in columns.values and all(cells) and not all(map(is_number, cells))
        if is_text and (k == 0 or len(set(cells)) == len(cells)):
            return k
    return None


def _signed(cell: str, letters: str) -> str:
    parts = _DEGREES.fullmatch(cell)
    if not parts or parts[2] not in letters:
        return cell
    return f"-{parts[1]}" if parts[2] == letters[1] else parts[1]


def _number(place: Place, cell: str, decimal: str) -> float:
    coordinate = number(cell, decimal)
    if coordinate is None:
        raise LineError(place, f"{quoted(cell) if cell else 'an empty cell'} is not a coordinate")
    return coordinate
