"""Turning the route that the user asks for into a plain tour, and the result back again.

An open path is a tour through one extra city, which joins the path's two ends. The costs of that
city's edges decide where the path may start and end.
"""

from __future__ import annotations

from dataclasses import replace
from difflib import get_close_matches
from numbers import Integral

import numpy as np

from .._errors import InputError
from .distances import Distances, WithExtraCity
from .feasibility import NoTourError
from .fixed_edges import with_edges_forced
from .problem import MAX_CITIES, Problem, instance_of, legs, problem_from_distances
from .result import Result

# Up to this many cities, the extra city's edges are one-way. A larger symmetric problem is kept
# symmetric, so that windows may reverse its pieces.
_LARGEST_DIRECTED = 12


class Itinerary:
    """A problem together with the user's ``start``, ``end`` and ``open``, and its fixed edges.

    The chip solves ``tour_problem``, and ``restored`` turns that result into one of the user's
    problem. The cities of ``tour_problem`` are the user's, then the extra city of a path, and then
    any cities halfway along fixed edges.
    """

    def __init__(
        self, problem: Problem, start: str | int | None, end: str | int | None, open: bool
    ) -> None:
        self._problem = problem
        self._start = None if start is None else _index(problem, start)
        self._end = None if end is None else _index(problem, end)
        if self._end is not None and self._end == self._start:
            if open:
                raise InputError("an open path cannot end at its start")
            self._end = None  # a path back to its start is a tour
        self._closed = self._end is None and not open
        self._toll = 0.0  # what the edges of the extra city add to every length
        self.tour_problem = problem if self._closed else self._with_extra_city()
        self._first_halfway_city = self.tour_problem.cities
        self._halved_edges: list[set[int]] = []
        if fixed := instance_of(problem).fixed_edges:
            self.tour_problem, self._halved_edges = with_edges_forced(self.tour_problem, fixed)

    def as_tour(self, order: list[int]) -> list[int]:
        """Turn a route of the user's problem into a tour of ``tour_problem``."""
        if not self._closed:
            order = [*self._from_start_to_end(order), self._problem.cities]
        edges = list(zip(order, order[1:] + order[:1], strict=True))
        self._check_fixed_edges(edges)
        halfway_cities = {
            frozenset(ends): city
            for city, ends in enumerate(self._halved_edges, start=self._first_halfway_city)
        }
        tour = []
        for edge in edges:
            tour.append(edge[0])
            if frozenset(edge) in halfway_cities:
                tour.append(halfway_cities.pop(frozenset(edge)))
        return tour

    def restored(self, result: Result) -> Result:
        """Turn a result of ``tour_problem`` into one of the user's problem."""
        order = self._as_route(result.order)
        length = self._problem.length(order, closed=self._closed)
        names = self._problem.names
        distances = instance_of(self._problem).distances

        def without_toll(tolled: float | None) -> float | None:
            if not tolled:
                return tolled
            # Subtracting would round, and the final length must stay equal to itself everywhere.
            return length if tolled == result.length else max(0.0, tolled - self._toll)

        return replace(
            result,
            order=order,
            tour=[names[city] for city in order],
            length=length,
            legs=distances.between(*legs(order, closed=self._closed)).tolist(),
            closed=self._closed,
            lower_bound=without_toll(result.lower_bound),
            stages=[replace(stage, length=without_toll(stage.length)) for stage in result.stages],
            window_lengths=result.window_lengths - self._toll,
        )

    def _as_route(self, tour: list[int]) -> list[int]:
        """Undo ``as_tour``."""
        order = [city for city in tour if city < self._first_halfway_city]
        if self._closed:
            first = order.index(self._start or 0)
            return order[first:] + order[:first]
        extra = order.index(self._problem.cities)
        path = order[extra + 1 :] + order[:extra]
        for direction in (path, path[::-1]):
            if self._has_its_ends(direction):
                return direction
        raise NoTourError("no path was found with that end; another seed may find one")

    def _from_start_to_end(self, path: list[int]) -> list[int]:
        """Return the user's path, reversed if that is needed and costs nothing."""
        if self._has_its_ends(path):
            return path
        if instance_of(self._problem).distances.symmetric and self._has_its_ends(path[::-1]):
            return path[::-1]
        names = self._problem.names
        raise InputError(
            f"the initial path runs from {names[path[0]]!r} to {names[path[-1]]!r}, "
            "which does not agree with start and end"
        )

    def _check_fixed_edges(self, edges: list[tuple[int, int]]) -> None:
        fixed = instance_of(self._problem).fixed_edges
        if not fixed:
            return
        taken = set(edges)
        if not fixed.directed:
            taken |= {(end, start) for start, end in edges}
        names = self._problem.names
        for one, other in fixed.pairs:
            if (one, other) not in taken:
                edge = f"from {names[one]!r} to {names[other]!r}"
                raise InputError(f"the initial tour lacks the fixed edge {edge}")

    def _has_its_ends(self, path: list[int]) -> bool:
        return self._start in (None, path[0]) and self._end in (None, path[-1])

    def _with_extra_city(self) -> Problem:
        distances = instance_of(self._problem).distances
        cities = self._problem.cities
        outwards = np.zeros(cities)  # from the extra city to the start of the path
        inwards = np.zeros(cities)  # from the end of the path to the extra city
        if cities > _LARGEST_DIRECTED and distances.symmetric:
            given_ends = [city for city in (self._start, self._end) if city is not None]
            if len(given_ends) == 1:
                # Any other end pays a toll that is so high that no good tour pays it twice.
                self._toll = cities * _longest_edge(distances) or 1.0
            outwards[:] = inwards[:] = np.inf if len(given_ends) == 2 else self._toll
            outwards[given_ends] = inwards[given_ends] = 0
        else:
            for edges, city in ((outwards, self._start), (inwards, self._end)):
                if city is not None:
                    edges[np.arange(cities) != city] = np.inf
        names = self._problem.names
        name = "(the path's ends)"
        while name in names:
            name += "'"
        return problem_from_distances(WithExtraCity(distances, outwards, inwards), [*names, name])


def _longest_edge(distances: Distances) -> float:
    """Return the longest allowed edge, or for very many cities at least half of it.

    So many cities come from coordinates, and then the triangle inequality lets a few rows suffice.
    """
    blocks = distances.blocks(stride=1 if distances.cities <= MAX_CITIES else 100)
    return max(float(block.max(initial=0, where=block < np.inf)) for block in blocks)


def _index(problem: Problem, city: str | int) -> int:
    """Find a city by its index from 0, or by its name, in any letter case if that is unique."""
    names = problem.names
    if isinstance(city, Integral):
        if not 0 <= int(city) < len(names):
            raise InputError(
                f"a city's index runs from 0 to {len(names) - 1}, and cannot be {city}"
            )
        return int(city)
    if city in names:
        return names.index(city)
    alike = [k for k, name in enumerate(names) if name.casefold() == str(city).casefold()]
    if len(alike) == 1:
        return alike[0]
    close = get_close_matches(str(city), names, 1)
    # The name may be pasted into a shell, and cmd.exe knows only double quotes.
    hint = f'did you mean "{close[0]}"?' if close else f'the first is "{names[0]}"'
    raise InputError(f"there is no city {city!r}; {hint}")
