"""A list with one edge on each row."""

from __future__ import annotations

import math
import unicodedata
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ...tsp.problem import MAX_CITIES, problem_from_matrix
from ..cells.numbers import Notation, no_distance, number
from ..cells.table import Row, city_name
from ..reading import Choices, Reading
from ..text import LineError, Place, check_size_at, place_name, quoted
from .lists import full_rows, list_reading
from .other_rows import commented_rows, is_commented
from .outlines import Layout
from .totals import is_called_total, left_out_total

Edges = dict[tuple[int, int], tuple[Place, float]]  # The line and the cost of each pair of cities.


class EdgeList(NamedTuple):
    """The cities and the edges, and the rows that are totals or look like remarks."""

    names: list[str]
    edges: Edges
    totals: list[Row]
    commented: list[Row]


def collect_edges(layout: Layout, notation: Notation) -> EdgeList:
    """Read the rows. Whatever is refused here would be refused in any longer list too."""
    cities: dict[str, int] = {}  # They are numbered in the order in which they appear.
    tidied = cache(city_name)  # Tidying a name each time would be most of the work.
    edges: Edges = {}
    totals = []
    commented = []
    for row in full_rows(layout):
        start, end, cell = (row.at(k) for k in layout.columns.values)
        if not (start and end):
            if not is_called_total(start + end):
                raise LineError(row.place, "a city has no name")
            totals.append(row)
            continue
        if is_commented(row):
            commented.append(row)
        departure = cities.setdefault(tidied(start), len(cities))
        arrival = cities.setdefault(tidied(end), len(cities))
        if len(cities) > MAX_CITIES:
            check_size_at(row.place, len(cities))
        if departure == arrival:
            continue
        distance = notation.entry(row.place, cell)
        if math.isnan(distance) or distance < 0:
            raise no_distance(row.place, cell)
        first, known = edges.setdefault((departure, arrival), (row.place, distance))
        if known != distance:
            raise LineError(row.place, f"this edge has another distance at {place_name(first)}")
    return EdgeList(list(cities), edges, totals, commented)


def read_edges(layout: Layout, choices: Choices, notation: Notation) -> Reading:
    """A pair given one way only is symmetric, and a pair not given is forbidden."""
    outline = layout.outline
    names, edges, totals, commented = collect_edges(layout, notation)
    if not names:
        raise InputError("there is a header, but no city")
    counts_only_edges = outline.size and outline.size.cells == [str(len(outline.body))]
    if not counts_only_edges:
        outline.check_size(len(names), len(outline.body))
    distances = _as_matrix(edges, len(names))
    if not (outline.explicit or choices.kind) and _falls_apart(distances):
        raise InputError("as a list of edges, this would fall apart; --kind edges says it is one")
    reading = list_reading(problem_from_matrix(distances, names, origin="edge list"), layout)
    reading.left_out += [left_out_total(row.place) for row in totals]
    reading.doubts += _doubts(names, edges)
    if not choices.keeps_every_row:
        reading.doubts += commented_rows(commented, len(outline.body))
    return reading


def _as_matrix(edges: Edges, cities: int) -> np.ndarray:
    distances = np.full((cities, cities), math.inf)
    starts, ends = np.fromiter(chain.from_iterable(edges), int).reshape(-1, 2).T
    costs = np.array([cost for _, cost in edges.values()])
    distances[ends, starts] = costs  # The way back, unless it is given too.
    distances[starts, ends] = costs
    return distances


def _falls_apart(distances: np.ndarray) -> bool:
    from scipy.sparse.csgraph import connected_components

    return connected_components(distances < np.inf)[0] > 1


def _doubts(names: list[str], edges: Edges) -> Iterator[str]:
    keys = [_unaccented(name) if number(name) is None else number(name) for name in names]
    for key, count in Counter(keys).items():
        if count > 1:
            alike = " and ".join(quoted(n) for n, k in zip(names, keys, strict=True) if k == key)
            yield f"{alike} are taken as different cities; if they are one, spell them alike"
    one_way = [place for (i, j), (place, _) in edges.items() if (j, i) not in edges]
    differences = (edges.get((j, i), edge)[1] != edge[1] for (i, j), edge in edges.items())
    if one_way and any(differences):
        yield (
            f"{place_name(one_way[0])}: some costs depend on the direction, and this edge "
            "is given only one way. It is taken as two-way; inf would forbid the way back"
        )


def _unaccented(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
