"""Tours from a chosen city, and open paths, which are tours through one extra city."""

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

# Above this, a symmetric problem stays symmetric, since windows then may turn pieces round.
_LARGEST_DIRECTED = 12


class Itinerary:
    """``tour_problem`` is what the chip solves, and ``restored`` turns its result back."""

    def __init__(
        self, problem: Problem, start: str | int | None, end: str | int | None, open: bool
    ) -> None:
        self._problem = problem
        self._start, self._end = (None if c is None else _index(problem, c) for c in (start, end))
        if self._end is not None and self._end == self._start:
            if open:
                raise InputError("an open path cannot end at its start")
            self._end = None  # that is a tour
        self._closed, self._toll = self._end is None and not open, 0.0
        self.tour_problem = problem if self._closed else self._with_extra_city()
        self._stops = self.tour_problem.cities
        self._halved: list[set[int]] = []
        if fixed := instance_of(problem).fixed_edges:
            self.tour_problem, self._halved = with_edges_forced(self.tour_problem, fixed)

    def as_tour(self, order: list[int]) -> list[int]:
        """A route of the user's problem, as a tour of ``tour_problem``."""
        problem, names = self._problem, self._problem.names
        if not self._closed:
            if not self._has_its_ends(order) and instance_of(problem).distances.symmetric:
                order = order[::-1] if self._has_its_ends(order[::-1]) else order
            if not self._has_its_ends(order):
                raise InputError(
                    f"the initial path runs from {names[order[0]]!r} to {names[order[-1]]!r}, "
                    "which does not agree with start and end"
                )
            order = [*order, problem.cities]
        edges = list(zip(order, order[1:] + order[:1], strict=True))
        if fixed := instance_of(problem).fixed_edges:
            taken = {*edges, *([] if fixed.directed else (edge[::-1] for edge in edges))}
            for one, other in fixed.pairs:
                if (one, other) not in taken:
                    edge = f"from {names[one]!r} to {names[other]!r}"
                    raise InputError(f"the initial tour lacks the fixed edge {edge}")
        halfway = {frozenset(ends): k for k, ends in enumerate(self._halved, self._stops)}
        stops = ((one, halfway.pop(frozenset((one, other)), None)) for one, other in edges)
        return [city for pair in stops for city in pair if city is not None]

    def restored(self, result: Result) -> Result:
        problem, order = self._problem, [city for city in result.order if city < self._stops]
        first = order.index((self._start or 0) if self._closed else problem.cities)
        order = order[first:] + order[:first]
        if not self._closed:
            order = order[1:] if self._has_its_ends(order[1:]) else order[:0:-1]
            if not self._has_its_ends(order):
                raise NoTourError("no path was found with that end; another seed may find one")
        length, names = problem.length(order, closed=self._closed), problem.names

        def without_toll(other: float | None) -> float | None:
            if not other:
                return other
            return length if other == result.length else max(0.0, other - self._toll)

        return replace(
            result,
            order=order,
            tour=[names[city] for city in order],
            length=length,
            legs=instance_of(problem).distances.between(*legs(order, closed=self._closed)).tolist(),
            closed=self._closed,
            lower_bound=without_toll(result.lower_bound),
            stages=[replace(stage, length=without_toll(stage.length)) for stage in result.stages],
            window_lengths=result.window_lengths - self._toll,
        )

    def _has_its_ends(self, path: list[int]) -> bool:
        return self._start in (None, path[0]) and self._end in (None, path[-1])

    def _with_extra_city(self) -> Problem:
        distances, cities = instance_of(self._problem).distances, self._problem.cities
        fixed = [city for city in (self._start, self._end) if city is not None]
        outwards, inwards = np.zeros((2, cities))
        if cities > _LARGEST_DIRECTED and distances.symmetric:
            if len(fixed) == 1:  # the free end pays a toll that no tour would pay twice
                self._toll = cities * _longest_edge(distances) or 1.0
            outwards[:] = inwards[:] = np.inf if len(fixed) == 2 else self._toll
            outwards[fixed] = inwards[fixed] = 0
        else:
            for edges, city in ((outwards, self._start), (inwards, self._end)):
                if city is not None:
                    edges[np.arange(cities) != city] = np.inf
        name, names = "(the path's ends)", self._problem.names
        while name in names:
            name += "'"
        return problem_from_distances(WithExtraCity(distances, outwards, inwards), [*names, name])


def _longest_edge(distances: Distances) -> float:
    """Beyond the size of a matrix they are a metric, and any rows give half of it at least."""
    blocks = distances.blocks(stride=1 if distances.cities <= MAX_CITIES else 100)
    return max(float(block.max(initial=0, where=block < np.inf)) for block in blocks)


def _index(problem: Problem, city: str | int) -> int:
    """A name, in any letter case if that is unambiguous, or an index from 0."""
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
    hint = f"did you mean {close[0]!r}?" if close else f"the first is {names[0]!r}"
    raise InputError(f"there is no city {city!r}; {hint}")
