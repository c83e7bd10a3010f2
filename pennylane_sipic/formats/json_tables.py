"""JSON of any shape that holds a table."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from ..tsp.geometry import coordinate_fault
from ..tsp.problem import instance_of
from .arrays import read_square, typed_table, with_header
from .cells.table import Row, Table, heading
from .map_services import is_geojson, is_osrm, read_geojson, read_osrm
from .reading import MATRICES, Choices, Reading
from .tables.matrix import WIDEST_LIST
from .tables.titles import by_title
from .tables.untitled import look_like_degrees
from .tables.verdict import read_tables
from .text import parsed_json

_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{"\d-])')
_AS_PANDAS_WRITES = re.compile(r'\s*\{\s*"(?:[^"\\]|\\.)*":\{')
_MATRIX_KEYS = ("distances", "distance matrix", "matrix")
_IMPLIED_TITLES = ["x", "y"]  # of bare pairs under "coordinates" or "points"
_NAME_KEYS = ("names", "cities", "labels")


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def read_json(text: str, choices: Choices) -> Reading:
    try:
        return _read_document(
            parsed_json(text), choices, bool(_AS_PANDAS_WRITES.match(text[:4096]))
        )
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def _read_document(document: Any, choices: Choices, as_pandas_writes: bool) -> Reading:
    if isinstance(document, dict):
        if is_geojson(document):
            return read_geojson(document, choices)
        if is_osrm(document):
            return read_osrm(document, choices)
        if {"origin_addresses", "rows"} <= set(document):
            raise InputError(
                "this is an answer of Google's Distance Matrix service, which is not read; "
                "save the value of each element's distance or duration as rows of numbers"
            )
    choices.allow_only(
        "JSON", "kind", "columns", "decimal", "encoding", "header", "skip", "transpose"
    )
    if _is_a_map_of_maps(document):
        return read_tables(_either_way_round(document, choices, as_pandas_writes), choices)
    header, rows = _json_table(document)
    is_bare = not header and replace(choices, kind=None, encoding=None, transpose=None) == Choices()
    if is_bare and choices.kind in (None, *MATRICES) and _is_a_large_square(rows):
        return read_square(np.array(rows, dtype=float), choices)
    reading = read_tables([typed_table(rows, "entry", header)], with_header(choices, header))
    points = instance_of(reading.problem).coordinates
    is_unsaid = header is _IMPLIED_TITLES and not (choices.kind or choices.columns)
    if (
        is_unsaid
        and points is not None
        and len(points) > 2
        and look_like_degrees(points.ravel().tolist())
        and not coordinate_fault(points[:, ::-1], latlon=True)
    ):
        reading.doubts.append(
            "the points are taken as a plane [--kind coordinates]; "
            "they could be longitudes and latitudes [--kind latlon]"
        )
    return reading


def _is_a_large_square(rows: list[list[Any]]) -> bool:
    """Of plain numbers, with a diagonal of zeros."""
    return len(rows) > WIDEST_LIST and all(
        len(row) == len(rows)
        and set(map(type, row)) <= {int, float}
        and row[k] == 0
        and max(row) < 1e308
        for k, row in enumerate(rows)
    )


def _is_a_map_of_maps(document: Any) -> bool:
    entries = document.values() if isinstance(document, dict) else []
    return bool(entries) and all(isinstance(entry, dict) for entry in entries)


def _either_way_round(
    document: dict[str, Any], choices: Choices, as_pandas_writes: bool
) -> list[Table]:
    """The outer keys may name the rows, or as in pandas the columns."""
    inner, rows = _json_table(list(document.values()))
    named = [[name, *row] for name, row in zip(document, rows, strict=True)]
    by_rows = typed_table(named, "entry", ["", *inner])
    if choices.transpose is not None:
        return [by_rows]
    by_columns = replace(by_rows.transposed(), option="--transpose")
    by_rows = replace(by_rows, option="--no-transpose")
    if set(inner) <= set(document):
        return [by_rows, replace(by_columns, usual=False)] if as_pandas_writes else [by_rows]
    has_titles = any(by_title(Row(0, list(document)), None))
    return (
        [by_columns, by_rows] if has_titles or len(inner) > len(document) else [by_rows, by_columns]
    )


def _json_table(document: Any) -> tuple[list[Any], list[list[Any]]]:
    """A header, which may be empty, and rows."""
    if isinstance(document, list) and all(isinstance(entry, list) for entry in document):
        return [], document
    if isinstance(document, list) and all(isinstance(entry, dict) for entry in document):
        entries = [dict(_flattened(entry)) for entry in document]
        header = list(dict.fromkeys(key for entry in entries for key in entry))
        return header, [[entry.get(key) for key in header] for entry in entries]
    if isinstance(document, dict) and document:
        return _json_object(document)
    raise InputError("the JSON must hold rows of numbers, or an object for each city or edge")


def _flattened(entry: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """As for {"location": {"lat": 47, "lng": 8}}."""
    for key, content in entry.items():
        if isinstance(content, dict):
            yield from ((f"{key}.{inner}", part) for inner, part in content.items())
        else:
            yield key, content


def _json_object(document: dict[str, Any]) -> tuple[list[Any], list[list[Any]]]:
    if set(document) == {"columns", "index", "data"} and _are_lists(document):  # pandas' "split"
        rows = _json_table(document["data"])[1]
        named = [[name, *row] for name, row in zip(document["index"], rows, strict=False)]
        if len(named) == len(rows):
            return ["", *document["columns"]], named
    lists = {heading(key): entry for key, entry in document.items() if isinstance(entry, list)}
    tables = {k: entry for k, entry in lists.items() if entry and isinstance(entry[0], list | dict)}
    names = next((lists[k] for k in _NAME_KEYS if k in lists and k not in tables), None)
    matrices = [key for key in _MATRIX_KEYS if key in tables]
    if len(matrices or tables) > 1:
        raise InputError(f"the JSON holds several tables ({', '.join(tables)}); keep one")
    if tables:
        key = (matrices or list(tables))[0]
        header, rows = _json_table(tables[key])
        if not header and key in ("coordinates", "points") and len(rows[0]) == 2:
            header = _IMPLIED_TITLES
        if names is None:
            return header, rows
        if len(names) != len(rows):
            raise InputError(f"there are {len(names)} names for {len(rows)} rows")
        header = ["", *names] if matrices else header and ["name", *header]
        return header, [[name, *row] for name, row in zip(names, rows, strict=True)]
    if any(by_title(Row(0, list(lists)), None)) or {"x", "lat", "latitude", "from"} & set(lists):
        columns = {key: entry for key, entry in document.items() if isinstance(entry, list)}
        if len({len(column) for column in columns.values()}) > 1:
            raise InputError("the lists of the JSON differ in length")
        return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]
    if _are_lists(document):
        return [], [[name, *entry] for name, entry in document.items()]
    return _json_table(None)


def _are_lists(document: dict[str, Any]) -> bool:
    return all(isinstance(entry, list) for entry in document.values())
