"""What a JSON document holds outside its table.

All of it is listed as left out. A *stray* is a place among it, such as a depot. A stray joins the
table, repeats one of its cities, or gets a warning.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

from ..tsp.problem import Problem, instance_of
from .cells.numbers import number
from .json_parts import (
    DEPOT_WORDS,
    Part,
    coordinate_keys,
    count_numbers,
    flattened,
    has_axes,
    is_place,
    other_tables,
)
from .limits import MOST_ROWS
from .reading import Choices, Reading
from .tables.titles import words_of
from .text import option, quoted, some_of

# Such a key may hold a depot, but also a time, an index or the origin of the axes.
_VAGUE_WORDS = {"start", "end", "home", "origin", "destination", "base", "hub"}
_TIME = re.compile(r"\d+[-:]\d")


class Strays:
    """The strays of one document. Call ``join`` before the table is read, and ``tell`` after."""

    def __init__(
        self, document: Any, table: Part, choices: Choices, names: list[Any] | None = None
    ) -> None:
        """``names`` is a list beside the table that names its rows, and so is a part of it."""
        self._table = table
        self._choices = choices
        self._root = Part(document)
        self._outside = [part for part in _outside(self._root, table) if part.content is not names]
        can_join = isinstance(table.content, list) and names is None
        self._first_row: Any = table.content[0] if can_join else None
        self._keys = _keys_of_the_place(self._first_row)
        self._joined: list[Part] = []

    def join(self) -> Any:
        """Return the table's content, after the strays that fit it and that belong to it."""
        rows = self._table.content
        takes_depots = self._choices.sheet is None
        wanted = [
            part
            for part in filter(self._fits, self._search(self._root))
            if self._choices.keeps_every_row or (takes_depots and _is_a_depot(part))
        ]
        if not wanted:
            return rows
        seen = set(map(self._place_of, rows))
        for part in wanted:
            if self._place_of(part.content) not in seen:
                seen.add(self._place_of(part.content))
                self._joined.append(part)
        return [*map(self._as_row, self._joined), *rows]

    def tell(self, reading: Reading) -> None:
        """Say in ``reading`` what has joined the table, and what is left out."""
        joined = {part.keys for part in self._joined}
        holders = {keys[:depth] for keys in joined for depth in range(len(keys) + 1)}
        reading.left_out += [quoted(one.path) for one in self._outside if one.keys not in holders]
        reading.notes += [f"with {_labels(self._joined)}"] if joined else []
        problem = reading.problem
        named = set(problem.names) if instance_of(problem).coordinates is None else None
        strays = (part for part in self._search(self._root, named) if part.keys not in joined)
        lost = _unknown(strays, problem)
        if not lost or self._choices.sheet is not None:
            return
        can_join = any(map(self._fits, lost)) and not self._choices.keeps_every_row
        advice = "--skip 0 keeps it" if can_join else "to keep it, make it a row of the table"
        if self._table.path:
            advice += f", and {option('sheet', self._table.path)} reads that table alone"
        if not can_join:
            advice += other_tables(self._root.content, self._table)
        reading.doubts.append(f"a city may be left out in {_labels(lost)}; {advice}")

    def _search(self, part: Part, named: set[str] | None = None) -> Iterator[Part]:
        """Yield the strays. ``named`` holds the cities of a problem that has no coordinates."""
        content = part.content
        children = part.children()
        if content is self._table.content:
            children = iter(()) if named or len(content) > MOST_ROWS else self._inside_the_rows()
        elif _is_a_column(part, self._table):
            return
        elif self._fits(part) or is_place(part) or _describes_a_depot(part):
            yield part
        elif has_axes(content) and part.keys != self._table.keys:
            yield part  # This is a second table, with a list for each column.
        elif named and isinstance(content, list):
            if len(content) == len(named):  # It describes the cities, and holds no other.
                return
            if named < set(map(_name_in, content[:MOST_ROWS])):
                yield part
        for child in children:
            yield from self._search(child, named)

    def _inside_the_rows(self) -> Iterator[Part]:
        """The lists and objects in each city's row, but for that city's own place."""
        own = {key.partition(".")[0] for key in self._keys}
        for row in self._table.children():
            for key, value in row.content.items() if isinstance(row.content, dict) else ():
                if key not in own and isinstance(value, list | dict):
                    yield Part(value, (*row.keys, key))

    def _fits(self, part: Part) -> bool:
        """Whether it gives its place in the same way as the table's rows do."""
        if isinstance(part.content, dict):
            return bool(self._keys) and flattened(part.content).keys() >= set(self._keys)
        is_alike = _is_a_pair(self._first_row) and _is_a_pair(part.content)
        return is_alike and len(part.content) == len(self._first_row) and is_place(part)

    def _place_of(self, row: Any) -> str:
        return str([*map(flattened(row).get, self._keys)] if isinstance(row, dict) else row)

    def _as_row(self, part: Part) -> Any:
        """A stray without a name is named after its key."""
        if not self._keys:
            return part.content
        row = self._first_row
        keys = [key for key in row if key in ("name", "id") or isinstance(row[key], str)]
        return dict.fromkeys(keys, part.path) | part.content


def _outside(part: Part, table: Part) -> Iterator[Part]:
    """The largest parts that neither hold the table nor belong to it."""
    for child in () if part.content is table.content else part.children():
        if child.keys == table.keys[: len(child.keys)]:
            yield from _outside(child, table)
        elif not _is_a_column(child, table):
            yield child


def _is_a_column(part: Part, table: Part) -> bool:
    return isinstance(table.content, dict) and table.content.get(part.key) is part.content


def _keys_of_the_place(row: Any) -> list[str]:
    """Under unknown titles, the place is somewhere among the row's numbers."""
    if not isinstance(row, dict):
        return []
    numeric = [key for key, value in flattened(row).items() if type(value) in (int, float)]
    return coordinate_keys(row) or (numeric if len(numeric) > 1 else [])


def _is_a_pair(content: Any) -> bool:
    """Whether this is a list of two numbers, with or without a name."""
    return isinstance(content, list) and len(content) <= 3 and count_numbers(content) == 2


def _is_under(part: Part, wanted: set[str]) -> bool:
    """Whether a key above it has one of the words. In a list of vehicles, that proves nothing."""
    words = {word for key in part.keys for word in words_of(str(key))}
    return bool(words & wanted) and all(isinstance(key, str) for key in part.keys[:-1])


def _is_a_depot(part: Part) -> bool:
    """In "depots": [0, 1], the pair gives two indices and no place."""
    return _is_under(part, DEPOT_WORDS) and part.keys[-1] != "depots"


def _describes_a_depot(part: Part) -> bool:
    """Whether it may be a depot, even if its place is given in no way that is known."""
    content = part.content
    if isinstance(content, dict):
        is_described = "name" in content or count_numbers(flattened(content).values()) > 1
        return is_described and _is_under(part, DEPOT_WORDS | _VAGUE_WORDS)
    if not isinstance(content, str) or not content or _TIME.match(content):
        return False
    words = set(words_of(part.key)) - {"city", "location"}
    return "address" in words or (bool(words) and words <= DEPOT_WORDS | _VAGUE_WORDS)


def _unknown(strays: Iterable[Part], problem: Problem) -> list[Part]:
    """The strays that are not cities of the problem, by their coordinates or else by name."""
    instance = instance_of(problem)
    points = set()
    if instance.coordinates is not None:
        points = set(map(tuple, instance.coordinates[:, :2].tolist()))
    if instance.latlon:
        points |= {point[::-1] for point in points}
    names = set(problem.names)

    def is_known(content: Any) -> bool:
        point = _point_in(content)
        return point in points if points and len(point) == 2 else _name_in(content) in names

    return [part for part in strays if not is_known(part.content)]


def _point_in(content: Any) -> tuple[float, ...]:
    """The first two coordinates of a place, as far as they can be found."""
    if isinstance(content, dict):
        values = [flattened(content)[key] for key in coordinate_keys(content)]
        content = values[0] if len(values) == 1 else values
    words = content.replace(",", " ").split() if isinstance(content, str) else content
    return tuple(value for word in words[:3] if (value := number(str(word))) is not None)[:2]


def _name_in(content: Any) -> str:
    return str(content.get("name", content.get("id")) if isinstance(content, dict) else content)


def _labels(parts: list[Part]) -> str:
    """Name them by their keys, once for each list, and without those inside another."""
    everywhere = {part.keys for part in parts if part.keys}
    outer = (part.keys for part in parts if part.keys[:-1] not in everywhere)
    paths = (".".join(key for key in keys if isinstance(key, str)) for keys in outer)
    return some_of([quoted(path) if path else "the top level" for path in dict.fromkeys(paths)], 3)
