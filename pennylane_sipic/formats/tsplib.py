"""TSPLIB's TSP and ATSP files."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ..tsp.distances import Computed
from ..tsp.geometry import on_the_unit_sphere
from ..tsp.instance import FixedEdges
from ..tsp.problem import (
    MAX_CITIES,
    Problem,
    instance_of,
    problem_from_distances,
    problem_from_matrix,
    with_details,
)
from .cells.long_rows import LONG, LongCells, single_spaced
from .limits import LONGEST_LINE, MOST_EDGES, MOST_ROWS, too_large
from .reading import Reading
from .text import START, Line, LineError, check_size_at, counted, quoted
from .tsplib_metrics import METRICS, radians

_KEYS = {
    "NAME", "TYPE", "COMMENT", "DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT",
    "EDGE_DATA_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE",
}  # fmt: skip
# Any other section, such as EDGE_DATA_SECTION, changes the problem.
_SECTIONS = {
    "NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "FIXED_EDGES_SECTION", "DISPLAY_DATA_SECTION",
    "TOUR_SECTION",
}  # fmt: skip
_KEYWORD = re.compile(r"\s*([A-Za-z]\w*)\s*(:?)\s*(.*)")

# EDGE_WEIGHT_FORMAT: which (row, column) the stream of weights fills, row by row. A triangle
# written by columns is the opposite triangle written by rows.
_LAYOUTS: dict[str, Callable[..., NDArray[np.bool_]]] = {
    "FULL_MATRIX": lambda row, column: (row >= 0) & (column >= 0),
    "UPPER_ROW": np.less,
    "LOWER_COL": np.less,
    "LOWER_ROW": np.greater,
    "UPPER_COL": np.greater,
    "UPPER_DIAG_ROW": np.less_equal,
    "LOWER_DIAG_COL": np.less_equal,
    "LOWER_DIAG_ROW": np.greater_equal,
    "UPPER_DIAG_COL": np.greater_equal,
}


def is_tsplib(text: str) -> bool:
    """Whether a file has TSPLIB's header; one keyword alone may be a title."""
    start = text[:START].upper()
    keys = set(re.findall(r"^\s*([A-Z_]+)\s*:", start, re.MULTILINE)) & _KEYS
    return bool(keys - {"NAME", "COMMENT", "TYPE"}) or ("TYPE" in keys and "_SECTION" in start)


def read_tsplib(lines: Iterable[Line]) -> Reading:
    """The problem that the lines of a TSPLIB file state."""
    file = scan_tsplib(lines)
    if "DIMENSION" not in file.keys:
        raise InputError("the header has no DIMENSION")
    cities = int(file.keys["DIMENSION"][1])
    weight_type = file.choice("EDGE_WEIGHT_TYPE", ["EXPLICIT", *METRICS])
    if weight_type == "EXPLICIT":
        reading = _read_weights(file, cities)
    else:
        reading = _read_points(file, cities, weight_type)
    reading.left_out += [f"the key {key}" for key in file.unknown_keys]
    if "FIXED_EDGES_SECTION" in file.sections and (edges := _fixed_edges(file, reading.problem)):
        check_size_at(file.sections["FIXED_EDGES_SECTION"][0], cities)
        is_directed = file.is_atsp or not instance_of(reading.problem).distances.symmetric
        reading.problem = with_details(reading.problem, fixed_edges=FixedEdges(edges, is_directed))
        reading.notes.append(counted(len(edges), "fixed edge"))
    return reading


def _read_weights(file: _File, cities: int) -> Reading:
    file.check_matrix_size()
    drawn = None
    left_out = []
    if "DISPLAY_DATA_SECTION" in file.sections:
        try:
            _, drawn = _coordinates(file, "DISPLAY_DATA_SECTION", cities, 2)
        except LineError as fault:  # The section serves only the picture.
            left_out.append(f"DISPLAY_DATA_SECTION ({fault})")
    matrix = _explicit_distances(file, cities)
    problem = problem_from_matrix(matrix, None, origin="TSPLIB matrix", coordinates=drawn)
    return Reading(problem, left_out=left_out)


def _read_points(file: _File, cities: int, weight_type: str) -> Reading:
    if "EDGE_WEIGHT_SECTION" in file.sections:
        line = file.sections["EDGE_WEIGHT_SECTION"][0]
        raise LineError(line, f"weights are listed, but EDGE_WEIGHT_TYPE is {weight_type}")
    dimensions, metric = METRICS[weight_type]
    ids, points = _coordinates(file, "NODE_COORD_SECTION", cities, dimensions)
    if weight_type in ("GEO", "GEOM"):
        degrees = points if weight_type == "GEOM" else np.degrees(radians(points))
        unit = "m" if weight_type == "GEOM" else "km"
        distances = Computed(points, metric, on_the_unit_sphere(degrees))
        origin = f"TSPLIB {weight_type}, {unit}"
        return Reading(
            problem_from_distances(distances, ids, origin=origin, coordinates=degrees, latlon=True)
        )
    origin = f"TSPLIB {weight_type}"
    reading = Reading(
        problem_from_distances(Computed(points, metric), ids, origin=origin, coordinates=points)
    )
    if weight_type.startswith(("EUC", "CEIL", "MAN", "MAX", "ATT")) and _is_rounded_away(points):
        reading.doubts.append(
            f"{weight_type} rounds each distance to a whole number, and neighbours here are closer "
            "than 1; multiply the coordinates, or give them as CSV, which is not rounded"
        )
    return reading


def _is_rounded_away(points: NDArray[np.float64]) -> bool:
    from scipy.spatial import KDTree

    points = np.unique(points, axis=0)
    return len(points) > 1 and np.median(KDTree(points).query(points, [2])[0]) < 1


def _fixed_edges(file: _File, problem: Problem) -> list[tuple[int, int]]:
    start, lines = file.section("FIXED_EDGES_SECTION")
    index = {float(name): k for k, name in enumerate(problem.names)}
    ids = [(line, node) for line, text in lines for node in _numbers(line, text)]
    if ids and ids[-1][1] == -1:
        ids.pop()
    for line, node in ids:
        if node not in index:
            raise LineError(line, f"a fixed edge names the city {node:g}, and there is none")
    ends = [index[node] for _, node in ids]
    if len(ends) % 2 or any(a == b for a, b in zip(ends[::2], ends[1::2], strict=True)):
        raise LineError(start, "each fixed edge needs two different cities")
    return list(zip(ends[::2], ends[1::2], strict=True))


@dataclass
class _File:
    """The value of each key and the lines of each section, with the line on which it starts."""

    keys: dict[str, Line] = field(default_factory=dict)
    sections: dict[str, tuple[int, list[Line]]] = field(default_factory=dict)
    unknown_keys: list[str] = field(default_factory=list)

    @property
    def is_atsp(self) -> bool:
        return "TYPE" in self.keys and self.keys["TYPE"][1] == "ATSP"

    @property
    def most_weights(self) -> int:
        return int(self.keys.get("DIMENSION", (0, MAX_CITIES))[1]) ** 2

    def choice(self, key: str, allowed: Iterable[str]) -> str:
        if key not in self.keys:
            raise InputError(f"the header has no {key}")
        line, value = self.keys[key]
        if value not in allowed:
            raise LineError(line, f"{key} is {quoted(value)}; it must be {' or '.join(allowed)}")
        return value

    def section(self, name: str) -> tuple[int, list[Line]]:
        if name not in self.sections:
            raise InputError(f"the file has no {name}")
        return self.sections[name]

    def set_key(self, line: int, key: str, text: str) -> None:
        value = text.upper().split()[0] if text else ""  # A remark may follow the value.
        if key not in ("NAME", "COMMENT") and self.keys.get(key, (line, value))[1] != value:
            raise LineError(line, f"{key} contradicts line {self.keys[key][0]}")
        self.keys[key] = (line, value)
        if (key, value) == ("TYPE", "TOUR"):
            raise LineError(
                line, "this is a TSPLIB tour; give the problem's .tsp file, and this as --initial"
            )
        if key == "TYPE":
            self.choice("TYPE", ["TSP", "ATSP"])
        if key == "DIMENSION":
            if not value.isdecimal() or len(value) > 100:
                raise LineError(line, f"DIMENSION must be a whole number, not {quoted(text)}")
            check_size_at(line, int(value), of_points=True)

    def check_matrix_size(self) -> None:
        if "DIMENSION" in self.keys:
            line, cities = self.keys["DIMENSION"]
            check_size_at(line, int(cities))

    def open_section(self, line: int, name: str) -> list[Line]:
        if name == "EDGE_WEIGHT_SECTION":
            self.check_matrix_size()
        if name not in _SECTIONS:
            raise LineError(line, f"{name} changes the problem, and is not supported")
        if name in self.sections:
            raise LineError(line, f"a second {name}; the first is on line {self.sections[name][0]}")
        return self.sections.setdefault(name, (line, []))[1]


def scan_tsplib(lines: Iterable[Line]) -> _File:
    """Sort the lines into keys and sections, and stop at one that cannot be right."""
    file = _File()
    data: list[Line] | None = None  # The lines of the section that is open.
    most_lines = 0
    for line, text in lines:
        keyword = _KEYWORD.match(text)
        word, colon, rest = keyword.groups() if keyword else ("", "", "")
        word = word.upper()
        rest = rest.strip()
        if word == "EOF":
            break
        if word == "FIXED_EDGES":  # TSPLIB itself has this spelling too.
            word += "_SECTION"
        if word.endswith("_SECTION"):
            data = file.open_section(line, word)
            data += [(line, rest)] if rest else []
            most_lines = MOST_ROWS + (file.most_weights if word == "EDGE_WEIGHT_SECTION" else 0)
        elif word in _KEYS:
            file.set_key(line, word, rest)
            data = None
        elif colon:
            file.unknown_keys.append(word)
            data = None
        elif data is not None:
            data.append((line, text))
            if len(data) > most_lines:
                raise too_large(f"line {line}: the section has more lines than DIMENSION allows")
        else:
            raise LineError(line, f"expected a TSPLIB keyword, found {quoted(text.strip())}")
    return file


def _numbers(line: int, text: str) -> list[float]:
    numbers = []
    for word in text.split(maxsplit=MOST_EDGES):
        try:
            numbers.append(float(word))
        except ValueError:
            raise LineError(line, f"{quoted(word)} is not a number") from None
    return numbers


def _weights(line: int, text: str) -> NDArray[np.float64]:
    is_long = len(text) > LONG and text.isascii()
    parsed = LongCells([], single_spaced(text), " ").decimals(".") if is_long else None
    return parsed[0] if parsed and not parsed[1] else np.array(_numbers(line, text))


def _explicit_distances(file: _File, cities: int) -> NDArray[np.float64]:
    layout = file.choice("EDGE_WEIGHT_FORMAT", _LAYOUTS)
    start, lines = file.section("EDGE_WEIGHT_SECTION")
    if layout != "FULL_MATRIX" and file.is_atsp:
        raise LineError(file.keys["TYPE"][0], f"an ATSP needs a FULL_MATRIX, not {layout}")
    rows = []
    room = file.most_weights + MOST_ROWS  # A small surplus is counted, for the message below.
    for line, text in lines:
        is_endless = len(text) > LONGEST_LINE and single_spaced(text).count(" ") > room
        if is_endless or room < 0:
            raise LineError(line, f"there are far more weights than {cities} cities need")
        rows.append(_weights(line, text))
        room -= len(rows[-1])
    filled = _LAYOUTS[layout](*np.ogrid[:cities, :cities])
    weights = np.concatenate([np.empty(0), *rows])
    if len(weights) != filled.sum():
        raise LineError(
            start, f"{layout} of {cities} cities needs {filled.sum()} weights, found {len(weights)}"
        )
    wrong = ~(weights >= 0) & ~np.eye(cities, dtype=bool)[filled]
    if wrong.any():
        first = int(wrong.argmax())
        row = np.searchsorted(np.cumsum([len(row) for row in rows]), first, side="right")
        raise LineError(lines[row][0], f"a distance must be 0 or more, not {weights[first]:g}")
    if layout == "FULL_MATRIX":
        return weights.reshape(cities, cities)
    distances = np.zeros((cities, cities))
    distances[filled] = weights
    return np.where(filled, distances, distances.T)


def _coordinates(
    file: _File, section: str, cities: int, dimensions: int
) -> tuple[list[int], NDArray[np.float64]]:
    start, lines = file.section(section)
    points: dict[int, list[float]] = {}
    for line, text in lines:
        node, *point = _numbers(line, text)
        if len(point) != dimensions or not node.is_integer():
            raise LineError(
                line, f"expected an id and {dimensions} coordinates, found {quoted(text.strip())}"
            )
        if not all(abs(coordinate) < 1e150 for coordinate in point):
            raise LineError(line, "a coordinate is not a number, or too large to square")
        if int(node) in points:
            raise LineError(line, f"city {int(node)} is listed twice")
        points[int(node)] = point
    if len(points) != cities:
        raise LineError(start, f"DIMENSION is {cities}, but {len(points)} cities are listed")
    ids = sorted(points)
    return ids, np.array([points[node] for node in ids])
