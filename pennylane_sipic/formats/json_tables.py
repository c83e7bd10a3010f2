"""A JSON document of any shape as a table of cells."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from ..tsp.problem import MAX_POINTS
from .arrays import read_square, typed_table, with_header
from .cells.numbers import is_number
from .cells.table import WIDEST_LOOK, Row, Table, heading
from .foreign import refuse_foreign_json, refuse_objects_for_pairs
from .json_parts import MATRIX_KEYS, Part, chosen_table, flattened, has_ends, other_tables
from .json_strays import Strays
from .limits import MOST_COLUMNS, MOST_EDGES, MOST_ROWS, PREVIEW_ROWS, too_large
from .map_services import is_geojson, is_osrm, points_in, read_geojson, read_osrm, unread_members
from .reading import MATRICES, Choices, Reading
from .tables.matrix import WIDEST_LIST
from .tables.pairs import LONGITUDE_FIRST
from .tables.titles import are_usual_titles, by_title, cannot_be_cities, roles_in
from .tables.verdict import read_tables
from .text import START, parsed_json, quoted, some_of

# TOML may start with [[city]].
_OPENING = re.compile(r'\s*+(?!\[\[[a-z]\w*\]\]\n\w)(\{\s*["}]|\[\s*[\[\]{"\d-])')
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
        table = chosen_table(document, choices)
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
    table = chosen_table(document, choices)
    try:
        return _read_table(document, table, choices, is_from_pandas)
    except InputError as fault:
        raise InputError(f"{fault}{other_tables(document, table)}") from None


def _read_table(document: Any, table: Part, choices: Choices, is_from_pandas: bool) -> Reading:
    refuse_objects_for_pairs(table.content)
    names = _row_names(table)
    strays = Strays(document, table, choices, names)
    content = strays.join()
    is_bare = replace(choices, kind=None, encoding=None, sheet=None, transpose=None) == Choices()
    is_bare &= choices.kind in (None, *MATRICES) and names is None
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
    implies_titles = not header and _are_x_and_y(table, content[0])
    if implies_titles:
        header = ["x", "y"]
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
    cells = replace(typed_table(rows, "entry", choices, header), implies_titles=implies_titles)
    return [cells], with_header(choices, header)


def _are_x_and_y(table: Part, first: list[Any]) -> bool:
    """Whether the key says that bare pairs are x and y, which puts any longitude first."""
    key = heading(table.key)
    is_for_openrouteservice = key == "locations" and "metrics" in (table.parent or {})
    is_told = key in ("coordinates", "points") or LONGITUDE_FIRST.match(key)
    is_a_pair = len(first) == 2 and all(is_number(str(value)) for value in first)
    return is_a_pair and bool(is_told or is_for_openrouteservice)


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
    if not isinstance(table.content, list) or has_ends(table.content[0]):
        return None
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
    if len(inner) > MOST_ROWS:  # No row is so long.
        choices = replace(choices, transpose=None)
        return [_keys_as_titles(content, rows, choices)], choices
    if not inner and (has_titles or {"x", "lat", "latitude", "from"} & set(map(heading, content))):
        return _from_titled_lists(content, choices), choices
    has_inner_titles = len(inner) < len(content) and any(by_title(Row(0, inner), None))
    are_alike = set(inner) <= set(content)  # The same cities stand on both sides of a matrix.
    corner = "key" if has_inner_titles and not are_alike else ""
    by_rows = _keys_as_names(content, rows, choices, [corner, *inner] if inner else [])
    if choices.transpose is not None or not inner or has_inner_titles:
        return [by_rows], choices
    by_columns = replace(by_rows.transposed(), option="--transpose")
    by_rows = replace(by_rows, option="--no-transpose")
    if are_alike:
        return [by_rows, replace(by_columns, usual=False)] if is_from_pandas else [by_rows], choices
    if has_titles or len(inner) > len(content):
        return [by_columns, by_rows], choices
    return [by_rows, by_columns], choices


def _from_titled_lists(content: dict[str, list[Any]], choices: Choices) -> list[Table]:
    """Lists under keys such as x and y are columns, unless those may be the names of cities."""
    lists = list(content.values())
    if choices.transpose is not None or not _may_be_rows(content, choices):
        return [_keys_as_titles(content, lists, choices)]
    by_rows = _keys_as_names(content, lists, choices)
    length = len(lists[0])
    # Nobody writes a table of two or three cities with twice as many columns of numbers.
    if not length < len(lists) < 2 * length:
        return [by_rows]
    are_rows = length == 2 and not are_usual_titles(content)  # Three cities are likelier than two.
    by_columns = _keys_as_titles(content, lists, choices)
    return [
        replace(by_columns, option="--no-transpose", usual=not are_rows),
        replace(by_rows, option="--transpose", usual=are_rows, outlasts_titles=True),
    ]


def _keys_as_titles(keys: Iterable[str], lists: Iterable[list[Any]], choices: Choices) -> Table:
    columns = dict(zip(keys, lists, strict=True))
    by_length = {len(column): key for key, column in columns.items()}
    if len(by_length) > 1:
        lengths = [f"{quoted(key)} has {length:,}" for length, key in by_length.items()]
        raise InputError(f"the lists of the JSON differ in length: {some_of(lengths, 3)}")
    return typed_table(zip(*columns.values(), strict=True), "entry", choices, list(columns))


def _keys_as_names(
    keys: Iterable[str], rows: Iterable[list[Any]], choices: Choices, header: Sequence[str] = ()
) -> Table:
    named = ([name, *row] for name, row in zip(keys, rows, strict=True))
    return typed_table(named, "entry", choices, header)


def _may_be_rows(content: dict[str, list[Any]], choices: Choices) -> bool:
    """Whether the lists are points or a matrix, of cities that have names such as X and Y."""
    lists = list(content.values())
    if len(lists) < 3 or len(set(map(len, lists))) > 1 or cannot_be_cities(content):
        return False
    if len(lists[0]) == len(lists):
        has_diagonal = all(row[k] == lists[0][0] for k, row in enumerate(lists))
        stands_out = all(row.count(lists[0][0]) == 1 for row in lists)
        is_likely = has_diagonal and stands_out and not are_usual_titles(content)
        return is_likely or choices.kind in MATRICES
    is_short = len(lists[0]) in (2, 3) and len(lists[0]) < len(lists)
    return is_short and all(any(is_number(str(value)) for value in row) for row in lists)
