"""Where in a JSON document the table of cities is.

A *table* is a list of rows or of objects, an object with a list for each column, or a map from
names to rows. A *place* is a value that may be one city: an object with coordinates, or a pair.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from .._errors import InputError
from .cells.table import Row, heading
from .tables.pairs import PLACE_WORDS, as_pair
from .tables.titles import roles_in, words_of
from .text import option, some_of

MATRIX_KEYS = ("distances", "distance matrix", "matrix")
DEPOT_WORDS = {"depot", "depots", "warehouse"}
# Under these keys two or three numbers are not a place, as in "time_window": [8, 17].
_OTHER_WORDS = {
    "time", "window", "windows", "hours", "range", "size", "shape", "capacity", "capacities",
    "demand", "demands", "amount", "skills", "color", "edges", "links", "arcs", "columns", "index",
    "names", "labels", "ids",
}  # fmt: skip
_AXES = (("x", "y"), ("latitude", "longitude"))
_MOST_TITLES = 100  # An object with more keys is a map from names.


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


def chosen_table(document: Any, path: str | None) -> Part:
    """The table at ``path``, or else the likeliest one."""
    tables = list(_tables(Part(document)))
    if not tables:
        raise InputError("the JSON must hold rows of numbers, or an object for each city or edge")
    rivals = _likeliest(tables) if path is None else [one for one in tables if one.path == path]
    if len(rivals) == 1:
        return rivals[0]
    hints = some_of([option("sheet", table.path) for table in rivals or tables if table.path], 5)
    cause = "holds several tables" if rivals else f"has no table {path!r}"
    raise InputError(f"the JSON {cause}; choose from {hints}" if hints else f"the JSON {cause}")


def outermost_table(document: Any) -> Part | None:
    """The document itself or its only list of rows, if ``chosen_table`` would pass over it."""
    root = Part(document)
    members = list(root.children()) if isinstance(document, dict) else []
    lists = [member for member in members if _is_rows(member.content)]
    if len(lists) == 1:
        (table,) = lists
    elif _is_rows(document) or _are_of_one_sort([member.content for member in members]):
        table = root
    else:
        return None
    if len(table.content) < 2 or not _is_at_the_top(table) or _holds_other_pairs(table):
        return None
    is_chosen = [one.keys for one in _likeliest(list(_tables(root)))] == [table.keys]
    return None if is_chosen else table


def _holds_other_pairs(table: Part) -> bool:
    is_other = not _OTHER_WORDS.isdisjoint(words_of(table.key))
    return is_other and isinstance(table.content[0], list) and len(table.content[0]) == 2


def _likeliest(tables: list[Part]) -> list[Part]:
    """The top level comes before nested tables, and a matrix before the longest list of places."""
    familiar = list(filter(_is_familiar, tables))
    if any(map(_is_at_the_top, familiar or tables)):
        tables = list(filter(_is_at_the_top, tables))
    if matrices := [table for table in tables if heading(table.key) in MATRIX_KEYS]:
        return matrices
    lists = [table for table in tables if isinstance(table.content, list)]
    if of_places := list(filter(_holds_places, tables)):
        of_costs = [table for table in lists if _may_be_costs(table) and not _holds_places(table)]
        return [max(of_places, key=lambda table: len(table.content)), *of_costs]
    return lists or tables


def _is_familiar(table: Part) -> bool:
    """Whether its key or its first row shows that it may hold cities or edges."""
    if heading(table.key) in MATRIX_KEYS or _holds_places(table):
        return True
    if isinstance(table.content, dict):
        return _has_ends(table.content)
    first = table.content[0]
    tops_a_triangle = isinstance(first, list) and len(first) < 2
    return tops_a_triangle or _may_be_costs(table)


def _is_at_the_top(table: Part) -> bool:
    """Whether it is the document itself, or one of its lists other than that of the depots."""
    is_a_member = len(table.keys) == 1 and isinstance(table.content, list)
    return not table.keys or (is_a_member and DEPOT_WORDS.isdisjoint(words_of(table.key)))


def _tables(part: Part) -> Iterator[Part]:
    content = part.content
    if _is_rows(content):
        if not _is_a_group(content[0]):
            yield part
            return
    elif not isinstance(content, dict):
        return
    elif _is_a_map(content):
        yield part
        return
    else:
        columns = {key: value for key, value in content.items() if _is_a_column(value)}
        if len(columns) > 1 and {"x", "latitude", "from"} & _roles(tuple(columns)).keys():
            yield part._replace(content=columns)
    for child in part.children():
        yield from _tables(child)


def _is_a_map(content: dict[str, Any]) -> bool:
    """Whether the values are all plain lists, or all objects of one sort."""
    values = list(content.values())
    if all(map(_is_a_column, values)):
        return bool(values)
    if not all(isinstance(value, dict) for value in values) or any(map(_is_a_group, values)):
        return False
    return all(map(_is_flat, values)) or _are_of_one_sort(values)


def _are_of_one_sort(values: list[Any]) -> bool:
    are_objects = bool(values) and all(isinstance(value, dict) for value in values)
    return are_objects and all(value.keys() & values[0].keys() for value in values)


def _is_a_group(content: Any) -> bool:
    """Whether an object holds a table, as a route holds its stops, and is not a row itself."""
    if not isinstance(content, dict) or _is_flat(content):
        return False
    if is_place(Part(content)) or _has_ends(content):
        return False
    inner = [table for child in Part(content).children() for table in _tables(child)]
    if any(_holds_places(table) and len(table.content) > 1 for table in inner):
        return True
    return not coordinate_keys(content) and (bool(inner) or _is_a_map(content))


def _holds_places(table: Part) -> bool:
    if has_axes(table.content):
        return True
    first = next(table.children())
    if isinstance(first.content, dict):
        return bool(coordinate_keys(first.content))
    return is_place(first)


def _may_be_costs(table: Part) -> bool:
    first = table.content[0]
    return len(first) > 2 if isinstance(first, list) else _has_ends(first, loosely=True)


def _has_ends(content: dict[str, Any], *, loosely: bool = False) -> bool:
    """Whether the keys name a departure and an arrival."""
    return {"from", "to"} <= _roles(tuple(content), loosely=loosely).keys()


def is_place(part: Part) -> bool:
    content = part.content
    if isinstance(content, dict):
        keys = tuple(key for key, value in content.items() if not isinstance(value, list | dict))
        return bool(_axes(keys, loosely=True))
    if isinstance(content, list):
        numbers = [value for value in content[:4] if type(value) in (int, float)]
        is_a_pair = len(numbers) in (2, 3) and len(content) <= len(numbers) + 1
        is_a_pair &= len(content) <= 3 or isinstance(content[0], str)
    else:
        is_a_pair = isinstance(content, str) and "." in content and bool(as_pair(content))
    return is_a_pair and _OTHER_WORDS.isdisjoint(words_of(part.key))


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


def _is_flat(content: dict[str, Any]) -> bool:
    return {list, dict}.isdisjoint(map(type, content.values()))


def _is_rows(content: Any) -> bool:
    return isinstance(content, list) and bool(content) and isinstance(content[0], list | dict)


def _is_a_column(content: Any) -> bool:
    return isinstance(content, list) and not _is_rows(content)
