"""Lists with one city or one edge on each row."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...tsp.geometry import coordinate_fault
from ...tsp.problem import Problem
from ..reading import Choices, Reading
from ..text import LineError, Place, check_size_at, place_name, place_number, quoted
from .numbers import Notation, is_number, no_distance, number
from .outlines import Outline
from .table import Row, city_name, distinct_names, heading, is_text
from .titles import ROLES, Columns, words_of
from .totals import is_called_total, sums_up

# In order of preference.
_NAME_TITLES = (
    {"name", "city name"},
    {"city", "town", "place", "stop"},
    {"label", "location", "site", "node", "point"},
    {"id"},
)
_ID_WORDS = {"id", "index", "no", "nr", "number", "node", "name", "unnamed"}
_FEWEST_TO_SUM = 4  # cities; fewer add up to another by chance


def read_coordinates(
    outline: Outline, columns: Columns, choices: Choices, notation: Notation
) -> Reading:
    latlon, rows, left_out = columns.kind == "latlon", [], []
    for row in _full_rows(outline, columns):
        if _is_a_blank_total(row, columns):
            left_out.append(f"{place_name(row.place)} (a total)")
        else:
            rows.append(row)
            check_size_at(row.place, len(rows), of_points=True)
    if not rows:
        raise ValueError("there is a header, but no city")
    axes = list(zip(columns.values, ("NS", "EW") if latlon else ("", "", ""), strict=False))
    points = np.array(
        [[notation.coordinate(row.place, row.at(k), signs) for k, signs in axes] for row in rows]
    )
    if choices.skip is None and _ends_on_a_total(rows, points, columns):
        left_out.append(f"{place_name(rows.pop().place)} (a total)")
        points = points[:-1]
    if fault := coordinate_fault(points, latlon):
        raise LineError(rows[fault[0]].place, fault[1])
    outline.check_size(len(rows), len(columns.values), len(rows[0].cells))
    if columns.name is None and not (choices.columns and choices.columns[0] == ""):
        columns = columns._replace(name=_name_column(outline.header, rows, columns, choices))
    names = _names(rows, columns.name)
    reading = _reading(Problem.from_coordinates(points, names, latlon=latlon), outline, columns)
    reading.left_out += left_out
    if choices.skip is None:
        reading.doubts += _doubtful_cities(rows, points, names)
    return reading


def read_edges(outline: Outline, columns: Columns, choices: Choices, notation: Notation) -> Reading:
    """A pair given one way only is symmetric, and a pair not given is forbidden."""
    cities: dict[str, int] = {}
    numbers: dict[str, int] = {}  # by the cell as it is written, which saves most of the time
    edges: dict[tuple[int, int], tuple[Place, float]] = {}
    left_out = []
    for row in _full_rows(outline, columns):
        start, end, cell = (row.at(k) for k in columns.values)
        if not (start and end):
            if not is_called_total(start + end):
                raise LineError(row.place, "a city has no name")
            left_out.append(f"{place_name(row.place)} (a total)")
            continue
        for name in (name for name in (start, end) if name not in numbers):
            numbers[name] = cities.setdefault(city_name(name), len(cities))
            check_size_at(row.place, len(cities))
        if numbers[start] == numbers[end]:
            continue
        if not (distance := notation.entry(row.place, cell)) >= 0:
            raise no_distance(row.place, cell)
        first, known = edges.setdefault((numbers[start], numbers[end]), (row.place, distance))
        if known != distance:
            raise LineError(row.place, f"this edge has another distance at {place_name(first)}")
    if not cities:
        raise ValueError("there is a header, but no city")
    if not outline.size or outline.size.cells != [str(len(outline.body))]:
        outline.check_size(len(cities), len(outline.body))
    distances = np.full((len(cities), len(cities)), math.inf)
    for (i, j), (_, distance) in edges.items():
        distances[i, j] = distance
        if (j, i) not in edges:
            distances[j, i] = distance
    reading = _reading(Problem(distances, cities)._described("edge list"), outline, columns)
    reading.left_out += left_out
    reading.doubts += _doubtful_edges(list(cities), edges)
    return reading


def _full_rows(outline: Outline, columns: Columns) -> Iterator[Row]:
    header, needed = outline.header, max(columns.values) + 1
    width = len(header.cells) if header else max(len(row.cells) for row in outline.head[:1])
    width += outline.has_placeholders and len(outline.head[0].cells) == width + 1  # R's row names
    if not header or outline.has_placeholders:  # nothing else would show a missing cell
        needed = max(
            needed,
            1 + max((k for k, c in enumerate(outline.head[0].cells) if is_number(c)), default=0),
        )
    for row in outline.body:
        if header and row.cells == header.cells and not outline.has_placeholders:
            continue  # files that were joined
        is_short = len(row.cells) < needed and not _is_a_blank_total(row, columns)
        # A surplus number means a shifted row, as when a decimal comma meets a comma separator.
        if is_short or any(map(is_number, row.cells[width:])):
            cause = f"the row has {len(row.cells)} cells, and should have {max(width, needed)}"
            raise LineError(row.place, cause)
        yield row


def _reading(problem: Problem, outline: Outline, columns: Columns) -> Reading:
    def title(k: int) -> str:
        cell = outline.header.at(k) if outline.header and not outline.has_placeholders else ""
        return f"column {quoted(cell) if cell else k + 1}"

    roles = dict(zip(columns.values, ROLES[columns.kind], strict=False))
    if columns.name is not None:
        roles = {columns.name: "name", **roles}
    filled = {k for row in outline.head for k, cell in enumerate(row.cells) if cell}
    used = ", ".join(f"{role} = {title(k)}" for k, role in roles.items())
    return Reading(problem, used, [title(k) for k in sorted(filled - set(roles))])


def _name_column(
    header: Row | None, rows: list[Row], columns: Columns, choices: Choices
) -> int | None:
    """By its title; or else the first column of texts, or of ids, that tells the cities apart."""
    free = [k for k in range(min(200, max(len(r.cells) for r in rows))) if k not in columns.values]
    titles = {k: header.at(k) if header else "?" for k in free}
    titled = [k for known in _NAME_TITLES for k in free if heading(titles[k]) in known]
    if titled and not choices.columns:
        return titled[0]
    texts = [k for k in free if any(is_text(row.at(k)) for row in rows)]
    ids = [k for k in free if _ID_WORDS & set(words_of(titles[k])) or not (k or heading(titles[k]))]
    distinct = (k for k in titled + texts + ids if _are_distinct([row.at(k) for row in rows]))
    return next(distinct, None)


def _are_distinct(cells: list[str]) -> bool:
    return all(cells) and len(set(map(city_name, cells))) == len(cells)


def _names(rows: list[Row], column: int | None) -> list[str] | None:
    try:
        return None if column is None else distinct_names((r.place, r.at(column)) for r in rows)
    except LineError as error:
        error.args = (f"{error}; --columns can choose other names, or none",)
        raise


def _labels(row: Row, columns: Columns) -> list[str]:
    return [cell for k, cell in enumerate(row.cells) if k not in columns.values]


def _is_a_blank_total(row: Row, columns: Columns) -> bool:
    """As when only a column of loads is added up."""
    has_numbers = any(is_number(row.at(k)) for k in columns.values)
    return not has_numbers and any(map(is_called_total, row.cells[:3]))


def _ends_on_a_total(rows: list[Row], points: np.ndarray, columns: Columns) -> bool:
    is_named = any(map(is_called_total, _labels(rows[-1], columns)))
    is_unnamed = any(_labels(rows[0], columns)) and not any(_labels(rows[-1], columns)[:1])
    return (is_named and sums_up(points[-1], points[:-1], or_averages=True)) or (
        is_unnamed
        and len(rows) > _FEWEST_TO_SUM
        and sums_up(points[-1], points[:-1], or_averages=False)
    )


def _doubtful_cities(rows: list[Row], points: np.ndarray, names: list[str] | None) -> Iterator[str]:
    is_commented = [row.cells[0].startswith("#") for row in rows]
    last_is_a_sum = len(rows) > _FEWEST_TO_SUM and points[-1].all()
    last_is_a_sum = last_is_a_sum and sums_up(points[-1], points[:-1], or_averages=False)
    for k, row in enumerate(rows):
        name = names[k] if names else row.cells[0]
        if is_commented[k] and not all(is_commented):
            yield doubtful_row(row.place, name, "a remark")
        elif is_called_total(name) or (last_is_a_sum and k == len(rows) - 1):
            yield doubtful_row(row.place, name, "a total")


def doubtful_row(place: Place, name: str, suspicion: str) -> str:
    return (
        f"{place_name(place)}: {quoted(name)} is taken as a city, but may be {suspicion}; "
        f"--skip {place_number(place)} leaves it out, and --skip 0 keeps it"
    )


def _doubtful_edges(
    names: list[str], edges: dict[tuple[int, int], tuple[Place, float]]
) -> Iterator[str]:
    keys = [name.casefold() if number(name) is None else number(name) for name in names]
    for key, count in Counter(keys).items():
        if count > 1:
            alike = " and ".join(quoted(n) for n, k in zip(names, keys, strict=True) if k == key)
            yield f"{alike} are taken as different cities; if they are one, spell them alike"
    one_way = [place for (i, j), (place, _) in edges.items() if (j, i) not in edges]
    if one_way and any(edges.get((j, i), edge)[1] != edge[1] for (i, j), edge in edges.items()):
        yield (
            f"{place_name(one_way[0])}: some costs depend on the direction, and this edge "
            "is given only one way. It is taken as two-way; inf would forbid the way back"
        )
