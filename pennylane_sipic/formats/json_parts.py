"""Where in a JSON document the table of cities is.

A *table* is a list of rows or of objects, an object with a list for each column, or a map from
names to rows. A *place* is a value that may be one city: an object with coordinates, or a pair.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from .._errors import InputError
from .cells.numbers import is_number
from .cells.table import Row, heading
from .reading import Choices
from .tables.pairs import PLACE_WORDS, as_pair
from .tables.titles import roles_in, words_of
from .text import option

MATRIX_KEYS = ("distances", "distance matrix", "matrix")
DEPOT_WORDS = {"depot", "depots", "warehouse"}
# Under these keys two or three numbers are not a place, as in "time_window": [8, 17].
_OTHER_WORDS = {
    "time", "window", "windows", "hours", "range", "size", "shape", "capacity", "capacities",
    "demand", "demands", "amount", "skills", "color", "edges", "links", "arcs", "columns", "index",
    "names", "labels", "ids", "tour", "order", "tw",
}  # fmt: skip
_AXES = (("x", "y"), ("latitude", "longitude"))
_MOST_TITLES = 100  # An object with more keys is a map from names.
_MOST_HINTS = 5


class Part(NamedTuple):
    """A value of the document, with the keys that lead to it and the object that holds it."""

    content: Any
    keys: tuple[str | int, ...] = ()
    parent: Any = None

    @property
    def key(self) -> str:
        """The last key that is not a position in a list."""
        return next((key for key in reversed(self.keys) if isinstance(key, str)), "")

    @property
    def path(self) -> str:
        return ".".join(map(str, self.keys))

    def children(self) -> Iterator[Part]:
        if isinstance(self.content, dict):
            for key, value in self.content.items():
                yield Part(value, (*self.keys, key), self.content)
        elif isinstance(self.content, list) and {list, dict, str} & set(map(type, self.content)):
            for position, value in enumerate(self.content, 1):
                yield Part(value, (*self.keys, position))


def chosen_table(document: Any, choices: Choices) -> Part:
    """The table that ``choices.sheet`` names, or else the only one that can hold the problem."""
    root = Part(document)
    start = root if choices.sheet is None else _part_at(root, choices.sheet)
    if not start:
        raise InputError(f"the JSON has no table {choices.sheet!r}{other_tables(document, root)}")
    tables = _outermost_tables(start)
    if not tables:
        raise InputError("the JSON must hold rows of numbers, or an object for each city or edge")
    for is_preferred in (_is_called_a_matrix, _is_no_depot, _may_hold_the_problem):
        tables = list(filter(is_preferred, tables)) or tables
    can_be_joined = all(_is_rows(table.content) and _holds_places(table) for table in tables)
    if len(tables) > 1 and not (can_be_joined and choices.keeps_every_row):
        joining = ", or join them with --skip 0" if can_be_joined else ""
        raise InputError(f"the JSON holds several tables; choose {_hints(tables)}{joining}")
    return tables[0]


def other_tables(document: Any, tried: Part) -> str:
    """The end of a message, which offers the lists of cities or edges other than ``tried``."""
    hints = _hints(table for table in _lists_within(Part(document)) if table.keys != tried.keys)
    return f"; for another table, choose {hints}" if hints else ""


def _hints(tables: Iterable[Part]) -> str:
    return " or ".join(option("sheet", table.path) for table in islice(tables, _MOST_HINTS))


def _lists_within(part: Part) -> Iterator[Part]:
    for child in islice(part.children(), _MOST_TITLES):
        if _is_rows(child.content) and _may_hold_the_problem(child):
            yield child
        else:
            yield from _lists_within(child)


def _part_at(part: Part, path: str) -> Part | None:
    if part.path == path:
        return part
    on_the_way = (child for child in part.children() if path.startswith(child.path))
    return next(filter(None, (_part_at(child, path) for child in on_the_way)), None)


def _outermost_tables(part: Part) -> list[Part]:
    """Take an object's lists of rows, or else the object itself, or else look inside it."""
    content = part.content
    if not isinstance(content, dict):
        return [part] if _is_rows(content) else []
    lists = [child for child in part.children() if _is_rows(child.content)]
    if any(len(table.content) > 1 or _may_hold_the_problem(table) for table in lists):
        return lists
    columns = {key: value for key, value in content.items() if _is_a_column(value)}
    has_titles = len(columns) > 1 and {"x", "latitude", "from"} & _roles(tuple(columns)).keys()
    if has_titles or (columns and len(columns) == len(content)):
        return [part._replace(content=columns), *lists]
    if _is_a_map_of_objects(content):
        return [part]
    return [table for child in part.children() for table in _outermost_tables(child)]


def _is_a_map_of_objects(content: dict[str, Any]) -> bool:
    """Whether the values are objects of one sort, unlike those of {"meta": ..., "data": ...}."""
    values = [value for value in content.values() if value != {}]
    if not values or not all(isinstance(value, dict) for value in values):
        return False
    if all(len(_plain_keys(value)) == len(value) for value in values):
        return True
    return len(values) > 1 and all(value.keys() & values[0].keys() for value in values)


def _is_called_a_matrix(table: Part) -> bool:
    return heading(table.key) in MATRIX_KEYS


def _is_no_depot(table: Part) -> bool:
    return DEPOT_WORDS.isdisjoint(words_of(table.key))


def _may_hold_the_problem(table: Part) -> bool:
    """Whether its first row may be a city, an edge, or a row of a matrix or of a triangle."""
    first = next(table.children()).content
    is_of_costs = len(first) != 2 if isinstance(first, list) else has_ends(first)
    return is_of_costs or _holds_places(table)


def _holds_places(table: Part) -> bool:
    if has_axes(table.content):
        return True
    first = next(table.children())
    if isinstance(first.content, dict):
        return bool(coordinate_keys(first.content))
    return is_place(first)


def has_ends(entry: Any) -> bool:
    """Whether this is an object that names a departure and an arrival."""
    keys = _plain_keys(entry) if isinstance(entry, dict) else ()
    return {"from", "to"} <= _roles(keys, loosely=True).keys()


def is_place(part: Part) -> bool:
    content = part.content
    if isinstance(content, dict):
        return bool(_axes(_plain_keys(content), loosely=True))
    if isinstance(content, list):
        is_named = bool(content) and isinstance(content[0], str)
        is_short = len(content) <= (4 if is_named else 3)
        is_a_pair = is_short and count_numbers(content) in (2, 3)
    else:
        is_a_pair = isinstance(content, str) and "." in content and bool(as_pair(content))
    return is_a_pair and _OTHER_WORDS.isdisjoint(words_of(part.key))


def count_numbers(values: Iterable[Any]) -> int:
    """Count the numbers, including those that are written as text."""
    return sum(type(value) in (int, float, str) and is_number(str(value)) for value in values)


def coordinate_keys(entry: dict[str, Any]) -> list[str]:
    """The keys of ``flattened(entry)`` that give its place, if their titles tell."""
    fields = flattened(entry)
    if len(fields) > _MOST_TITLES:
        return []
    pairs = [key for key in fields if is_place(Part(fields[key], (key,)))]
    pairs = [key for key in pairs if PLACE_WORDS & set(words_of(key))]
    return _axes(tuple(fields)) or pairs or _axes(tuple(fields), loosely=True)


def flattened(entry: dict[str, Any]) -> dict[str, Any]:
    """Turn {"at": {"x": 1}} into {"at.x": 1}."""
    fields = {}
    for key, content in entry.items():
        if isinstance(content, dict):
            fields.update({f"{key}.{inner}": value for inner, value in content.items()})
        else:
            fields[key] = content
    return fields


def has_axes(content: Any) -> bool:
    """Whether this is an object with the keys x and y, or with a latitude and a longitude."""
    return isinstance(content, dict) and bool(_axes(tuple(content)))


def _axes(keys: tuple[str, ...], *, loosely: bool = False) -> list[str]:
    roles = _roles(keys, loosely=loosely)
    found = [axis for axes in _AXES if roles.keys() >= set(axes) for axis in axes]
    return [keys[k] for axis in found for k in roles[axis]]


@lru_cache(maxsize=64)
def _roles(keys: tuple[str, ...], *, loosely: bool = False) -> dict[str, list[int]]:
    return roles_in(Row(0, keys), loosely=loosely) if len(keys) <= _MOST_TITLES else {}


def _plain_keys(entry: dict[str, Any]) -> tuple[str, ...]:
    return tuple(key for key, value in entry.items() if not isinstance(value, list | dict))


def _is_rows(content: Any) -> bool:
    return isinstance(content, list) and bool(content) and isinstance(content[0], list | dict)


def _is_a_column(content: Any) -> bool:
    return isinstance(content, list) and not _is_rows(content)
