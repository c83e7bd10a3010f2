"""A JSON document of any shape as a table of cells."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from ..tsp.problem import MAX_POINTS
from .arrays import read_square, typed_table, with_header
from .cells.numbers import is_number
from .cells.table import WIDEST_LOOK, Row, Table, heading
from .foreign import refuse_foreign_json, refuse_objects_for_pairs
from .json_parts import MATRIX_KEYS, Part, chosen_table, flattened
from .json_strays import Strays
from .limits import MOST_COLUMNS, MOST_EDGES, MOST_ROWS, PREVIEW_ROWS, too_large
from .map_services import is_geojson, is_osrm, points_in, read_geojson, read_osrm, unread_members
from .reading import MATRICES, Choices, Reading
from .tables.matrix import WIDEST_LIST
from .tables.pairs import is_longitude_first
from .tables.titles import by_title, roles_in
from .tables.verdict import read_tables
from .text import START, parsed_json

_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*[\[\]{"\d-])')
_AS_PANDAS_WRITES = re.compile(r'\s*\{\s*"(?:[^"\\]|\\.)*":\{')
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')
_NAME_KEYS = ("names", "cities", "labels")
_MOST_VALUES = 4 * MOST_EDGES


def is_json(text: str) -> bool:
    return bool(_OPENING.match(text))


def read_json(text: str, choices: Choices) -> Reading:
    if len(text) > 2 * _MOST_VALUES and text.count(",") > _MOST_VALUES:
        raise too_large(f"the JSON has more than {_MOST_VALUES:,} values")
    try:
        is_from_pandas = bool(_AS_PANDAS_WRITES.match(text[:START]))
        return _read_document(parsed_json(text), choices, is_from_pandas)
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def preview_json(start: str, choices: Choices) -> bool:
    """Refuse a document whose start has too many cities. Return whether more of it might tell."""
    document = _completed(start)
    if isinstance(document, dict) and is_geojson(document):
        return bool(points_in(document, [], is_whole=False))
    members = document.items() if isinstance(document, dict) else ()
    long = [key for key, value in members if _length(value) > MOST_ROWS]
    if roles_in(Row(0, long)).keys() & {"x", "y", "latitude", "longitude"}:
        raise too_large(f"the JSON has more than {MAX_POINTS:,} coordinates")
    try:
        table = chosen_table(document, choices.sheet)
    except (InputError, RecursionError):
        return False
    first = next(table.children()).content
    is_wide = isinstance(table.content, list) and _length(first) > MOST_COLUMNS
    if is_wide or len(table.content) > PREVIEW_ROWS:
        _as_tables(table._replace(parent=None), table.content, choices, is_from_pandas=False)
        return False
    return isinstance(first, dict) and len(first) < WIDEST_LOOK


def _completed(start: str) -> Any:
    """Parse the start of a document up to its last comma, with the open brackets closed."""
    masked = _STRING.sub(lambda string: " " * len(string[0]), start).partition('"')[0]
    end = masked.rfind(",")
    closers: list[str] = []
    for bracket in re.findall(r"[][{}]", masked[:end]):
        if bracket in "[{":
            closers.append("]" if bracket == "[" else "}")
        else:
            del closers[-1:]
    try:
        return parsed_json(start[:end] + "".join(reversed(closers)))
    except InputError:
        return None


def _length(value: Any) -> int:
    return len(value) if isinstance(value, list | dict) else 0


def _read_document(document: Any, choices: Choices, is_from_pandas: bool) -> Reading:
    if isinstance(document, dict) and (is_geojson(document) or is_osrm(document)):
        reading = (read_geojson if is_geojson(document) else read_osrm)(document, choices)
        Strays(unread_members(document), Part({}), choices).tell(reading)
        return reading
    refuse_foreign_json(document)
    if choices.separator is not None:
        raise InputError("--separator does not apply to JSON")
    table = chosen_table(document, choices.sheet)
    refuse_objects_for_pairs(table.content)
    has_names = _row_names(table) is not None
    strays = Strays(document, table, choices, isinstance(table.content, list) and not has_names)
    content = strays.join()
    is_bare = replace(choices, kind=None, encoding=None, sheet=None, transpose=None) == Choices()
    is_bare &= choices.kind in (None, *MATRICES) and not has_names
    if is_bare and _is_a_large_square(content):
        reading = read_square(np.array(content, dtype=float), choices)
    else:
        reading = read_tables(*_as_tables(table, content, choices, is_from_pandas))
    strays.tell(reading)
    return reading


def _is_a_large_square(rows: Any) -> bool:
    """Whether these are rows of plain numbers, with a diagonal of zeros."""
    return len(rows) > WIDEST_LIST and all(
        isinstance(row, list)
        and len(row) == len(rows)
        and set(map(type, row)) <= {int, float}
        and row[k] == 0
        and max(row) < 1e308
        for k, row in enumerate(rows)
    )


def _as_tables(
    table: Part, content: Any, choices: Choices, is_from_pandas: bool
) -> tuple[list[Table], Choices]:
    """The ways to take ``content`` as cells, and the choices that its header implies."""
    if isinstance(content, dict):
        return _from_a_map(content, choices, is_from_pandas)
    header, rows = _header_and_rows(content)
    first = content[0]
    is_pairs = not header and len(first) == 2 and all(is_number(str(value)) for value in first)
    if (names := _row_names(table)) is not None:
        if len(names) != len(content):
            raise InputError(f"there are {len(names)} names for {len(content)} rows")
        rows = ([name, *row] for name, row in zip(names, rows, strict=True))
        if _is_split(table):
            header = ["", *table.parent["columns"]]
        elif heading(table.key) in MATRIX_KEYS:
            header = ["", *names]
        elif header:
            header = ["name", *header]
    if is_pairs and not header and is_longitude_first(table.key):
        choices = choices if choices.header else replace(choices, header=False)
        return [replace(typed_table(rows, "entry", choices), longitude_first=True)], choices
    return [typed_table(rows, "entry", choices, header)], with_header(choices, header)


def _header_and_rows(entries: list[Any]) -> tuple[list[Any], Iterable[list[Any]]]:
    if all(isinstance(entry, list) for entry in entries):
        return [], entries
    if not all(isinstance(entry, dict) for entry in entries):
        raise InputError("the JSON must hold rows of numbers, or an object for each city or edge")
    entries = list(map(flattened, entries))
    header = list(dict.fromkeys(key for entry in entries for key in entry))
    return header, (list(map(entry.get, header)) for entry in entries)


def _is_split(table: Part) -> bool:
    """Whether pandas wrote it with orient="split"."""
    lists = {key for key, value in (table.parent or {}).items() if isinstance(value, list)}
    return lists == {"columns", "index", "data"}


def _row_names(table: Part) -> list[Any] | None:
    """The list of names that stands beside the table, if there is one."""
    siblings = {heading(key): value for key, value in (table.parent or {}).items()}
    for key in ("index",) if _is_split(table) else _NAME_KEYS:
        names = siblings.get(key)
        if isinstance(names, list) and not any(map(_length, names[:1])):
            return names
    return None


def _from_a_map(
    content: dict[str, Any], choices: Choices, is_from_pandas: bool
) -> tuple[list[Table], Choices]:
    """The keys may name the rows, or they may be the titles of the columns."""
    inner, rows = _header_and_rows(list(content.values()))
    has_titles = len(content) < MOST_ROWS and any(by_title(Row(0, list(content)), None))
    has_titles |= not inner and bool({"x", "lat", "latitude", "from"} & set(map(heading, content)))
    are_columns = has_titles and not inner and not _may_be_rows(list(content.values()), choices)
    if are_columns or len(inner) > MOST_ROWS:  # No row is so long.
        columns = list(rows)
        if len(set(map(len, columns))) > 1:
            raise InputError("the lists of the JSON differ in length")
        choices = replace(choices, transpose=None) if inner else choices
        return [typed_table(zip(*columns, strict=True), "entry", choices, list(content))], choices
    named = ([name, *row] for name, row in zip(content, rows, strict=True))
    has_inner_titles = len(inner) < len(content) and any(by_title(Row(0, inner), None))
    corner = "key" if has_inner_titles and not set(inner) <= set(content) else ""
    by_rows = typed_table(named, "entry", choices, [corner, *inner] if inner else [])
    length = len(inner) or len(next(iter(content.values())))
    # Nobody writes a table of two or three cities with twice as many columns of numbers.
    may_be_columns = bool(inner) or (has_titles and length < len(content) < 2 * length)
    if choices.transpose is not None or not may_be_columns or has_inner_titles:
        return [by_rows], choices
    by_columns = replace(by_rows.transposed(), option="--transpose")
    by_rows = replace(by_rows, option="--no-transpose")
    if not inner:  # Three cities are usual, and two are not.
        by_rows = replace(by_rows, outlasts_titles=True, usual=length == 2)
        return [replace(by_columns, usual=length > 2), by_rows], choices
    if set(inner) <= set(content):
        return [by_rows, replace(by_columns, usual=False)] if is_from_pandas else [by_rows], choices
    if has_titles or len(inner) > len(content):
        return [by_columns, by_rows], choices
    return [by_rows, by_columns], choices


def _may_be_rows(lists: list[list[Any]], choices: Choices) -> bool:
    """Whether they are points or a matrix, whose cities happen to have names such as X and Y."""
    if len(lists) < 3 or len(set(map(len, lists))) > 1:
        return False
    if len(lists[0]) == len(lists):
        has_diagonal = all(row[k] == lists[0][0] for k, row in enumerate(lists))
        stands_out = all(row.count(lists[0][0]) == 1 for row in lists)
        return choices.kind in MATRICES or (has_diagonal and stands_out)
    is_short = len(lists[0]) <= 3 and len(lists[0]) < len(lists)
    return is_short and all(any(is_number(str(value)) for value in row) for row in lists)
