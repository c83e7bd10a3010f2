"""Strays: places in a JSON document that lie outside its table, such as a depot.

No stray is dropped in silence. It joins the table, repeats one of its cities, or gets a warning.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..tsp.problem import instance_of
from .cells.numbers import number
from .json_parts import (
    DEPOT_WORDS,
    Part,
    coordinate_keys,
    flattened,
    has_axes,
    is_place,
)
from .limits import MOST_ROWS
from .reading import Choices, Reading
from .tables.titles import words_of
from .text import option, quoted, some_of

# Such a key may hold a depot, but also a time, an index or the origin of the axes.
_VAGUE_WORDS = {"start", "end", "home", "origin", "base", "hub"}


class Strays:
    """The strays of one document. Call ``join`` before the table is read, and ``tell`` after."""

    def __init__(
        self, document: Any, table: Part, choices: Choices, can_join: bool = False
    ) -> None:
        self._root = Part(document)
        self._table = table
        self._choices = choices
        self._first_row: Any = table.content[0] if can_join else None
        self._keys = _keys_of_the_place(self._first_row)
        self._joined: list[Part] = []

    def join(self) -> Any:
        """Return the table's content, after the strays that fit it and that belong to it."""
        rows = self._table.content
        if self._choices.sheet is not None or not (self._keys or _is_a_pair(self._first_row)):
            return rows
        fitting = list(filter(self._fits, self._search(self._root)))
        seen = set(map(self._place_of, rows)) if fitting else set()
        for part in fitting:
            is_wanted = self._choices.keeps_every_row or _is_a_depot(part)
            if is_wanted and self._place_of(part.content) not in seen:
                seen.add(self._place_of(part.content))
                self._joined.append(part)
        return [*map(self._as_row, self._joined), *rows]

    def tell(self, reading: Reading) -> None:
        """Say in ``reading`` what has joined the table, and what is left out."""
        left_out = self._left_out(reading)
        reading.left_out += [_labels(left_out)] if left_out else []
        reading.notes += [f"with {_labels(self._joined)}"] if self._joined else []
        if not left_out or self._choices.sheet is not None:
            return
        can_join = any(map(self._fits, left_out)) and not self._choices.keeps_every_row
        advice = "--skip 0 keeps it" if can_join else "to keep it, make it a row of the table"
        if self._table.path:
            advice += f", and {option('sheet', self._table.path)} reads that table alone"
        reading.doubts.append(
            f"{_labels(left_out)} is left out, though it may hold a city; {advice}"
        )

    def _left_out(self, reading: Reading) -> list[Part]:
        points = instance_of(reading.problem).coordinates
        cities = reading.problem.cities if points is None else None
        known = set() if points is None else set(map(tuple, points[:, :2].tolist()))
        if instance_of(reading.problem).latlon:
            known |= {point[::-1] for point in known}
        names = reading.problem.names

        def is_a_known_city(content: Any) -> bool:
            if known and (point := _point_in(content)):
                return point in known
            return str(content.get("name") if isinstance(content, dict) else content) in names

        found = self._search(self._root, cities)
        return [
            part for part in found if not (part in self._joined or is_a_known_city(part.content))
        ]

    def _search(self, part: Part, cities: int | None = None) -> Iterator[Part]:
        """Beside a matrix, a list with an entry for each of its ``cities`` holds no other city."""
        table = self._table.content
        children = part.children()
        if part.content is table:
            children = self._nested_fields() if len(table) <= MOST_ROWS and not cities else iter(())
        elif isinstance(table, dict) and table.get(part.key) is part.content:
            return  # This is one of the table's columns.
        elif isinstance(part.content, list) and len(part.content) == cities and not is_place(part):
            return
        elif is_place(part) or self._fits(part) or _describes_a_depot(part):
            yield part
        elif has_axes(part.content) and part.keys != self._table.keys:
            yield part  # This is a second table, with a list for each column.
        for child in children:
            yield from self._search(child, cities)

    def _nested_fields(self) -> Iterator[Part]:
        """The lists and objects inside the table's rows, but for each row's own place."""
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


def _keys_of_the_place(row: Any) -> list[str]:
    """Under unknown titles, the place is somewhere among the row's numbers."""
    if not isinstance(row, dict):
        return []
    numeric = _numeric_keys(row)
    return coordinate_keys(row) or (numeric if len(numeric) > 1 else [])


def _numeric_keys(entry: dict[str, Any]) -> list[str]:
    return [key for key, value in flattened(entry).items() if type(value) in (int, float)]


def _is_a_pair(content: Any) -> bool:
    """Whether this is a list of two numbers, with or without a name."""
    is_short = isinstance(content, list) and len(content) <= 3
    return is_short and sum(type(value) in (int, float) for value in content) == 2


def _is_under(part: Part, wanted: set[str]) -> bool:
    """Whether a key above it has one of the words. In a list of vehicles, that proves nothing."""
    words = {word for key in part.keys for word in words_of(str(key))}
    return bool(words & wanted) and all(isinstance(key, str) for key in part.keys[:-1])


def _is_a_depot(part: Part) -> bool:
    """In "depots": [0, 1], the pair gives two indices and no place."""
    return _is_under(part, DEPOT_WORDS) and part.keys[-1] != "depots"


def _describes_a_depot(part: Part) -> bool:
    """Whether it may be a depot, even if its place is given in no way that is known."""
    if isinstance(part.content, dict):
        is_described = len(_numeric_keys(part.content)) > 1 or "name" in part.content
        return is_described and _is_under(part, DEPOT_WORDS | _VAGUE_WORDS)
    return isinstance(part.content, str) and part.key.lower() == "depot"


def _point_in(content: Any) -> tuple[float, ...]:
    """The first two coordinates of a place, as far as they can be found."""
    if isinstance(content, dict):
        values = [flattened(content)[key] for key in coordinate_keys(content)]
        content = values[0] if len(values) == 1 else values
    words = content.replace(",", " ").split() if isinstance(content, str) else content
    return tuple(value for word in words[:3] if (value := number(str(word))) is not None)[:2]


def _labels(parts: list[Part]) -> str:
    """Name them by their keys, once for each list."""
    paths = (".".join(key for key in part.keys if isinstance(key, str)) for part in parts)
    return some_of([quoted(path) if path else "the top level" for path in dict.fromkeys(paths)], 3)
