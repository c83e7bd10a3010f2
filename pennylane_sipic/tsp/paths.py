"""Tours from a chosen city, and open paths, which are tours through one extra city."""

from __future__ import annotations

from dataclasses import replace
from difflib import get_close_matches
from numbers import Integral

import numpy as np

from .feasibility import NoTourError
from .problem import Problem, legs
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
                raise ValueError("an open path cannot end at its start")
            self._end = None  # that is a tour
        self._closed, self._toll = self._end is None and not open, 0.0
        self.tour_problem = problem if self._closed else self._with_extra_city()

    def restored(self, result: Result) -> Result:
        problem, order = self._problem, result.order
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
            legs=problem.distances[legs(order, closed=self._closed)].tolist(),
            closed=self._closed,
            lower_bound=without_toll(result.lower_bound),
            stages=[replace(stage, length=without_toll(stage.length)) for stage in result.stages],
            window_lengths=result.window_lengths - self._toll,
        )

    def _has_its_ends(self, path: list[int]) -> bool:
        return self._start in (None, path[0]) and self._end in (None, path[-1])

    def _with_extra_city(self) -> Problem:
        distances, cities = self._problem.distances, self._problem.cities
        fixed = [city for city in (self._start, self._end) if city is not None]
        padded = np.pad(distances, (0, 1))
        if cities > _LARGEST_DIRECTED and np.array_equal(distances, distances.T):
            if len(fixed) == 1:  # the free end pays a toll that no tour would pay twice
                self._toll = cities * float(distances[np.isfinite(distances)].max()) or 1.0
            padded[cities] = np.inf if len(fixed) == 2 else self._toll
            padded[cities, fixed] = 0
            padded[:, cities] = padded[cities]
        else:
            for edges, city in ((padded[cities], self._start), (padded[:, cities], self._end)):
                if city is not None:
                    edges[np.arange(cities + 1) != city] = np.inf
        name = "(the path's ends)"
        while name in self._problem.names:
            name += "'"
        return Problem(padded, [*self._problem.names, name])


def _index(problem: Problem, city: str | int) -> int:
    """A name, in any letter case if that is unambiguous, or an index from 0."""
    names = problem.names
    if isinstance(city, Integral):
        if not 0 <= int(city) < len(names):
            raise ValueError(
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
    raise ValueError(f"there is no city {city!r}; {hint}")
