"""The JSON of maps and of routing services: GeoJSON, and the tables of OSRM."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from .._errors import InputError
from ..tsp.geometry import coordinate_fault
from ..tsp.problem import MAX_POINTS, Problem, check_size, with_details
from .cells.numbers import as_cell, number
from .cells.table import city_name
from .limits import too_large
from .reading import Choices, Reading
from .text import quoted

_GEOMETRIES = ("Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon")
_GEOJSON = (*_GEOMETRIES, "Feature", "FeatureCollection", "GeometryCollection")
_GEOJSON_MEMBERS = {"coordinates", "features", "geometry", "geometries"}
_SYSTEMS_IN_DEGREES = ("4326", "CRS84", "4269", "4258")
_NAME_KEYS = ("name", "title", "city", "label", "id")
_TABLES = ("distances", "durations")
_OSRM_MEMBERS = {*_TABLES, "code", "sources", "destinations"}

Labels = dict[str, Any]  # What a file says of a city, besides its place.
Point = tuple[list[float], Labels]


def is_geojson(document: dict[str, Any]) -> bool:
    return document.get("type") in _GEOJSON and bool(_GEOJSON_MEMBERS & set(document))


def is_osrm(document: dict[str, Any]) -> bool:
    return bool(set(_TABLES) & set(document) and {"code", "sources"} & set(document))


def unread_members(document: dict[str, Any]) -> dict[str, Any]:
    """What the document holds besides the members of its format."""
    read = {*_GEOJSON_MEMBERS, "type", "crs"} if is_geojson(document) else _OSRM_MEMBERS
    return {key: value for key, value in document.items() if key not in read}


def read_geojson(document: dict[str, Any], choices: Choices) -> Reading:
    """GeoJSON puts the longitude first. ``kind="coordinates"`` takes its points as projected."""
    choices.allow_only("GeoJSON", "kind", "encoding")
    if choices.kind not in (None, "latlon", "coordinates"):
        raise InputError(f"--kind {choices.kind} does not apply to GeoJSON")
    left_out: list[str] = []
    found = points_in(document, left_out)
    if not found:
        raise InputError("the GeoJSON has no Point or MultiPoint; give each city as a Point")
    system = str(document.get("crs") or "4326")
    if choices.kind is None and not any(code in system for code in _SYSTEMS_IN_DEGREES):
        raise InputError(
            "the GeoJSON has a crs of its own; say --kind coordinates or --kind latlon"
        )
    latlon = choices.kind != "coordinates"
    points = np.array([point[::-1] if latlon else point for point, _ in found])
    if fault := coordinate_fault(points, latlon):
        raise InputError(f"point {fault[0] + 1}: {fault[1]}")
    key, names = _names([labels for _, labels in found])
    used = "longitude, then latitude" if latlon else "x, then y"
    problem = Problem.from_coordinates(points, names, latlon=latlon)
    reading = Reading(problem, f"name = {quoted(key)}; {used}" if key else used, left_out)
    if left_out:
        reading.doubts.append(f"only points are cities, so {left_out[0]} is left out")
    return reading


def points_in(document: dict[str, Any], left_out: list[str], is_whole: bool = True) -> list[Point]:
    """The points of GeoJSON. A document that is not whole may break off in any of them."""
    found: list[Point] = []
    try:
        found.extend(islice(_points(document, {}, left_out), MAX_POINTS + 1))
    except InputError:
        if is_whole:
            raise
    if len(found) > MAX_POINTS:
        raise too_large(f"the GeoJSON has more than {MAX_POINTS:,} points")
    return found


def _points(part: Any, labels: Labels, left_out: list[str]) -> Iterator[Point]:
    kind = part.get("type") if isinstance(part, dict) else None
    if kind == "Feature":
        properties = part.get("properties") if isinstance(part.get("properties"), dict) else {}
        labels = {"id": part.get("id"), **{key.lower(): value for key, value in properties.items()}}
        yield from _points(part.get("geometry"), labels, left_out)
    elif kind in ("FeatureCollection", "GeometryCollection"):
        for member in _list(part.get("features", part.get("geometries")), kind):
            yield from _points(member, labels, left_out)
    elif kind in ("Point", "MultiPoint"):
        positions = _list(part.get("coordinates"), kind)
        for position in [positions] if kind == "Point" else positions:
            if len(_list(position, kind)) < 2:
                raise InputError(f"a {kind} needs a longitude and a latitude")
            yield [_number(coordinate) for coordinate in position[:2]], labels
    elif part is None or kind in _GEOMETRIES:
        left_out.append(f"a {kind}" if part else "a feature without a place")
    else:
        raise InputError(f"{quoted(str(kind or part))} is no type of GeoJSON")


def read_osrm(document: dict[str, Any], choices: Choices) -> Reading:
    """A null is a pair with no route. ``columns`` chooses the distances or the durations."""
    choices.allow_only("an OSRM table", "kind", "columns", "encoding")
    keys = [key for key in _TABLES if key in document]
    key, *rest = choices.columns or keys[:1]
    if rest or key not in keys or choices.kind not in (None, "matrix"):
        raise InputError(f"this OSRM table is a matrix, and --columns takes {' or '.join(keys)}")
    rows = [_list(row, key) for row in _list(document[key], key)]
    check_size(len(rows))
    sources = _stops(document, "sources")
    sides = filter(None, [sources, _stops(document, "destinations")])
    places = [[stop.get("location") for stop in stops] for stops in sides]
    if any(len(row) != len(rows) for row in rows) or places[:1] != places[-1:]:
        raise InputError("the sources and the destinations differ; ask OSRM for all of both")
    distances = [[math.inf if cost is None else _number(cost) for cost in row] for row in rows]
    names = _names(sources)[1] if len(sources) == len(rows) else None
    problem = with_details(Problem(distances, names), origin=f"OSRM {key}")
    reading = Reading(problem, f"each row of {quoted(key)} is a departure")
    reading.left_out += [quoted(other) for other in keys if other != key]
    if len(keys) > 1 and not choices.columns:
        reading.doubts.append(
            "read its distances [--columns distances]; it also has durations [--columns durations]"
        )
    return reading


def _stops(document: dict[str, Any], side: str) -> list[Labels]:
    return [
        stop if isinstance(stop, dict) else {} for stop in _list(document.get(side) or [], side)
    ]


def _names(cities: list[Labels]) -> tuple[str | None, list[str] | None]:
    """Return the first key that tells all the cities apart, and their names under it."""
    for key in _NAME_KEYS:
        names = [city_name(as_cell(labels.get(key))) for labels in cities]
        if all(names) and len(set(names)) == len(names):
            return key, names
    return None, None


def _list(content: Any, what: str) -> list[Any]:
    if not isinstance(content, list):
        raise InputError(f"in {what}, a list was expected, not {quoted(str(content))}")
    return content


def _number(content: Any) -> float:
    value = content if type(content) is float else number(str(content))
    if value is None:
        raise InputError(f"{quoted(str(content))} is not a number")
    return value
