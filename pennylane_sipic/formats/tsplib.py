"""TSPLIB's TSP and ATSP files."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..tsp.distances import Computed
from ..tsp.geometry import on_the_unit_sphere
from ..tsp.problem import Problem
from .text import Line, LineError, check_size_at, quoted
from .tsplib_metrics import METRICS, radians

_KEYS = {
    "NAME", "TYPE", "COMMENT", "DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT",
    "EDGE_DATA_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE",
}  # fmt: skip
# Any other section, such as FIXED_EDGES_SECTION, changes the problem.
_SECTIONS = {"NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION", "TOUR_SECTION"}
_KEYWORD = re.compile(r"\s*([A-Za-z][A-Za-z_]*)\s*(:?)\s*(.*?)\s*$")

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
    start = text[:4096].upper()
    keys = set(re.findall(r"^\s*([A-Z_]+)\s*:", start, re.MULTILINE)) & _KEYS
    return bool(keys - {"NAME", "COMMENT", "TYPE"}) or ("TYPE" in keys and "_SECTION" in start)


def read_tsplib(lines: Iterable[Line]) -> Problem:
    """The problem that the lines of a TSPLIB file state."""
    file = _scan(lines)
    if "DIMENSION" not in file.keys:
        raise ValueError("the header has no DIMENSION")
    cities = int(file.keys["DIMENSION"][1])
    weight_type = file.choice("EDGE_WEIGHT_TYPE", ["EXPLICIT", *METRICS])
    if weight_type == "EXPLICIT":
        check_size_at(file.keys["DIMENSION"][0], cities)
        drawn = None
        if "DISPLAY_DATA_SECTION" in file.sections:
            _, drawn = _coordinates(file, "DISPLAY_DATA_SECTION", cities, 2)
        return Problem(_explicit_distances(file, cities))._described("TSPLIB matrix", drawn)
    if "EDGE_WEIGHT_SECTION" in file.sections:
        line = file.sections["EDGE_WEIGHT_SECTION"][0]
        raise LineError(line, f"weights are listed, but EDGE_WEIGHT_TYPE is {weight_type}")
    dimensions, metric = METRICS[weight_type]
    ids, points = _coordinates(file, "NODE_COORD_SECTION", cities, dimensions)
    if weight_type == "GEO":
        degrees = np.degrees(radians(points))
        problem = Problem._of(Computed(points, metric, on_the_unit_sphere(degrees)), ids)
        return problem._described("TSPLIB GEO, km", degrees, latlon=True)
    return Problem._of(Computed(points, metric), ids)._described(f"TSPLIB {weight_type}", points)


@dataclass
class _File:
    keys: dict[str, Line] = field(default_factory=dict)
    sections: dict[str, tuple[int, list[Line]]] = field(default_factory=dict)

    def choice(self, key: str, allowed: Iterable[str]) -> str:
        if key not in self.keys:
            raise ValueError(f"the header has no {key}")
        line, value = self.keys[key]
        if value not in allowed:
            raise LineError(line, f"{key} is {quoted(value)}; it must be {' or '.join(allowed)}")
        return value

    def section(self, name: str) -> tuple[int, list[Line]]:
        if name not in self.sections:
            raise ValueError(f"the file has no {name}")
        return self.sections[name]

    def set_key(self, line: int, key: str, text: str) -> None:
        value = text.upper().split()[0] if text else ""  # a remark may follow the value
        if key not in ("NAME", "COMMENT") and self.keys.get(key, (line, value))[1] != value:
            raise LineError(line, f"{key} contradicts line {self.keys[key][0]}")
        self.keys[key] = (line, value)
        if key == "TYPE":
            self.choice("TYPE", ["TSP", "ATSP"])
        if key == "DIMENSION":
            if not value.isdecimal() or len(value) > 100:
                raise LineError(line, f"DIMENSION must be a whole number, not {quoted(text)}")
            check_size_at(line, int(value), of_points=True)

    def open_section(self, line: int, name: str) -> list[Line]:
        if name not in _SECTIONS:
            raise LineError(line, f"{name} changes the problem, and is not supported")
        if name in self.sections:
            raise LineError(line, f"a second {name}; the first is on line {self.sections[name][0]}")
        return self.sections.setdefault(name, (line, []))[1]


def _scan(lines: Iterable[Line]) -> _File:
    file = _File()
    data: list[Line] | None = None
    for line, text in lines:
        keyword = _KEYWORD.match(text)
        word, colon, rest = keyword.groups() if keyword else ("", "", "")
        word = word.upper()
        if word == "EOF":
            break
        if word.endswith("_SECTION"):
            data = file.open_section(line, word)
            data += [(line, rest)] if rest else []
        elif word in _KEYS:
            file.set_key(line, word, rest)
            data = None
        elif data is not None:
            data.append((line, text))
        elif not colon:
            raise LineError(line, f"expected a TSPLIB keyword, found {quoted(text.strip())}")
        else:
            raise LineError(line, f"{word} is not a TSPLIB keyword; start a remark with COMMENT")
    return file


def _numbers(line: int, text: str) -> list[float]:
    numbers = []
    for word in text.split():
        try:
            numbers.append(float(word))
        except ValueError:
            raise LineError(line, f"{quoted(word)} is not a number") from None
    return numbers


def _explicit_distances(file: _File, cities: int) -> NDArray[np.float64]:
    layout = file.choice("EDGE_WEIGHT_FORMAT", _LAYOUTS)
    start, lines = file.section("EDGE_WEIGHT_SECTION")
    if layout != "FULL_MATRIX" and file.keys.get("TYPE", (0, ""))[1] == "ATSP":
        raise LineError(file.keys["TYPE"][0], f"an ATSP needs a FULL_MATRIX, not {layout}")
    rows = [np.array(_numbers(*line)) for line in lines]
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
