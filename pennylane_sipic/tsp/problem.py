"""A validated travelling-salesman instance."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence, Sized
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError
from .distances import Computed, Distances, Stored
from .geometry import coordinate_fault, great_circle, on_the_unit_sphere, straight_line

MAX_CITIES = 4096  # of a matrix, and on the device
MAX_POINTS = 20_000
# Lengths within this share are equal, so that rounding, which the unit changes, decides nothing.
LENGTH_TOLERANCE = 1e-13


class FixedEdges(NamedTuple):
    """Pairs of cities that every tour must join."""

    pairs: list[tuple[int, int]]
    directed: bool


class Problem:
    """A travelling-salesman instance, symmetric or not.

    Args:
        distances: shape (N, N); entry (i, j) is the cost of going from city i to city j.
            Zero is a cost, ``inf`` forbids the edge, and the diagonal is ignored. A DataFrame or a
            networkx graph is passed on to ``from_dataframe`` or ``from_graph``.
        names: N different names, kept as text. By default "1" to "N".

    >>> problem = sipic.Problem([[0, 1, 4], [3, 0, 2], [5, 9, 0]], names="ABC")
    >>> problem.length([0, 1, 2])
    8.0
    """

    _distances: Distances
    _names: tuple[str, ...]
    _coordinates: NDArray[np.float64] | None
    _fixed: FixedEdges | None = None

    def __init__(self, distances: ArrayLike, names: Iterable[object] | None = None) -> None:
        self._origin, self._coordinates, self._latlon = "distance matrix", None, False
        if hasattr(distances, "itertuples") or hasattr(distances, "adj"):
            convert = self.from_graph if hasattr(distances, "adj") else self.from_dataframe
            converted = convert(distances)
            vars(self).update(vars(converted))
            self._names = _distinct_names(self._names if names is None else names, self.cities)
            return
        self._distances = Stored(_square_matrix(distances))
        self._names = _distinct_names(names, self._distances.cities)
        self._check_costs()

    @classmethod
    def _of(cls, distances: Distances, names: Iterable[object] | None) -> Problem:
        """From distances that need no check."""
        problem = cls.__new__(cls)._described("distance matrix")
        problem._distances, problem._names = distances, _distinct_names(names, distances.cities)
        return problem

    @classmethod
    def _keeping(cls, matrix: NDArray[np.float64], names: Iterable[object] | None) -> Problem:
        """From a square matrix that nobody else needs, and so without a copy."""
        np.fill_diagonal(matrix, 0.0)
        problem = cls._of(Stored(matrix), names)
        problem._check_costs()
        return problem

    @classmethod
    def from_coordinates(
        cls, points: ArrayLike, names: Iterable[object] | None = None, *, latlon: bool = False
    ) -> Problem:
        """From (N, 2) or (N, 3) points, unrounded; with ``latlon``, great-circle km from degrees.

        >>> sipic.Problem.from_coordinates([[0, 0], [3, 4]]).length([0, 1])
        10.0
        """
        array = np.array(points, dtype=float)
        if array.ndim != 2 or array.shape[1] not in ((2,) if latlon else (2, 3)):
            raise InputError(f"points must have the shape (N, 2), not {array.shape}")
        check_size(len(array), of_points=True)
        if fault := coordinate_fault(array, latlon):
            raise InputError(f"point {fault[0]}: {fault[1]}")
        if latlon:
            problem = cls._of(Computed(on_the_unit_sphere(array), great_circle), names)
        else:
            problem = cls._of(Computed(array, straight_line), names)
        axes = "x/y" if array.shape[1] == 2 else "x/y/z"
        origin = "latitude/longitude, km" if latlon else f"{axes}, straight lines"
        return problem._described(origin, array, latlon=latlon)

    @classmethod
    def from_dataframe(
        cls, frame: Any, *, kind: str | None = None, columns: Sequence[str] | None = None
    ) -> Problem:
        """From a pandas DataFrame that holds any table that ``load`` reads, with its options.

        >>> import pandas as pd
        >>> sipic.Problem.from_dataframe(pd.DataFrame({"x": [0, 3], "y": [0, 4]})).cities
        2
        """
        from ..formats.load import from_frame

        return from_frame(frame, kind, columns)

    @classmethod
    def from_graph(cls, graph: Any, weight: str = "weight") -> Problem:
        """From a networkx graph. A missing edge is forbidden; of parallel ones the least counts.

        >>> import networkx as nx
        >>> sipic.Problem.from_graph(nx.Graph([("a", "b", {"km": 2})]), "km").names
        ['a', 'b']
        """
        check_size(len(graph))
        index = {node: k for k, node in enumerate(graph)}
        distances = np.full((len(index), len(index)), np.inf)
        for start, end, cost in graph.edges(data=weight):
            if start != end and not isinstance(cost, Real):
                raise InputError(f"the edge from {start!r} to {end!r} has no number {weight!r}")
            pair = index[start], index[end]
            distances[pair] = np.minimum(distances[pair], 0 if start == end else cost)
        distances = distances if graph.is_directed() else np.minimum(distances, distances.T)
        return cls(distances, index)._described("graph")

    @property
    def distances(self) -> NDArray[np.float64]:
        """The read-only (N, N) costs, with a zero diagonal. Coordinates give it on demand."""
        return self._distances.matrix

    @property
    def names(self) -> list[str]:
        """The N city names."""
        return list(self._names)

    @property
    def cities(self) -> int:
        """N."""
        return len(self._names)

    @property
    def description(self) -> str:
        """What the problem was made from, such as "6 cities, latitude/longitude, km"."""
        asymmetric = not self._distances.symmetric
        count = f"{self.cities:,} {'city' if self.cities == 1 else 'cities'}"
        return f"{count}, asymmetric, {self._origin}" if asymmetric else f"{count}, {self._origin}"

    def length(self, order: ArrayLike, *, closed: bool = True) -> float:
        """The cost of visiting the cities in ``order`` (each once, from 0), and of returning."""
        stops = as_order(order, self.cities)
        return math.fsum(self._distances.between(*legs(stops, closed=closed)).tolist())

    def __repr__(self) -> str:
        return f"<Problem: {self.description}>"

    def _described(
        self, origin: str, points: NDArray[np.float64] | None = None, *, latlon: bool = False
    ) -> Problem:
        """For those who have just made it: where it came from, and where its cities are."""
        self._origin, self._coordinates, self._latlon = origin, points, latlon
        return self

    def _with_notes(self, notes: list[str]) -> Problem:
        self._origin = ", ".join([self._origin, *notes])
        return self

    def _check_costs(self) -> None:
        costs = self.distances
        largest = np.finfo(float).max / (2 * self.cities)
        if costs.min() >= 0 and costs.max() <= largest:
            return
        for wrong, cause in (
            (np.isnan(costs), "is not a number; inf forbids an edge"),
            (costs < 0, "is negative; inf forbids an edge"),
            (np.isfinite(costs) & (costs > largest), "is too large to add up; inf forbids an edge"),
        ):
            if wrong.any():
                i, j = np.argwhere(wrong)[0]
                raise InputError(
                    f"the distance from city {self._names[i]} to city {self._names[j]} "
                    f"({costs[i, j]:g}) {cause}"
                )


def check_size(cities: int, *, of_points: bool = False) -> None:
    """Refuse a number of cities that is too large for a matrix, or even for coordinates."""
    if cities < 1:
        raise InputError("a problem needs at least one city")
    if cities > (MAX_POINTS if of_points else MAX_CITIES):
        raise InputError(
            f"{cities:,} cities exceed the limit: {MAX_CITIES:,} for a matrix, "
            f"and {MAX_POINTS:,} for coordinates"
        )


def whole_distances(problem: object) -> NDArray[np.float64]:
    """The matrix, for work that holds all the cities on the device at once."""
    problem = as_problem(problem)
    if problem._fixed:
        raise InputError(
            "only solve honours fixed edges; Problem(problem.distances) is the problem without them"
        )
    if problem.cities > MAX_CITIES:
        raise InputError(
            f"{problem.cities:,} cities exceed the {MAX_CITIES:,} that the device holds "
            "(24 wires); solve(problem, modes=16) goes through windows"
        )
    return problem.distances


def as_problem(problem: object) -> Problem:
    """Return ``problem``, or say what to pass in its place."""
    if not isinstance(problem, Problem):
        raise TypeError(
            f"expected a Problem, not {type(problem).__name__}; "
            "make one with Problem(distances) or load(path)"
        )
    return problem


def as_order(order: ArrayLike, cities: int) -> NDArray[np.intp]:
    """Return ``order`` as an array, if it names every city once."""
    stops = np.asarray(order)
    if (
        stops.dtype.kind not in "iu"
        or stops.ndim != 1
        or not np.array_equal(np.sort(stops), np.arange(cities))
    ):
        raise InputError(f"an order must hold each of the integers 0 to {cities - 1} once")
    return stops.astype(np.intp)


def legs(order: ArrayLike, *, closed: bool = True) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each leg starts and ends, as an index into an (N, N) matrix."""
    stops = np.asarray(order)
    return (stops, np.roll(stops, -1, axis=-1)) if closed else (stops[:-1], stops[1:])


def finite_costs(distances: NDArray[np.float64]) -> NDArray[np.float64]:
    """Distances scaled to at most 1, with a forbidden edge dearer than any whole tour."""
    finite = np.isfinite(distances)
    return np.where(finite, distances / (distances[finite].max() or 1), 4.0 * len(distances))


def _square_matrix(distances: ArrayLike) -> NDArray[np.float64]:
    if isinstance(distances, list | tuple) or np.ndim(distances) == 2:
        assert isinstance(distances, Sized)
        check_size(len(distances))
    try:
        if np.iscomplexobj(distances):
            raise InputError("found complex numbers")
        matrix = np.array(distances, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"distances must be equal rows of real numbers: {error}") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"distances must be a square matrix, not of shape {matrix.shape}")
    if np.ma.isMaskedArray(distances):
        matrix[np.ma.getmaskarray(distances)] = np.inf
    np.fill_diagonal(matrix, 0.0)
    return matrix


def _distinct_names(names: Iterable[object] | None, cities: int) -> tuple[str, ...]:
    texts = tuple(map(str, range(1, cities + 1) if names is None else names))
    if len(texts) != cities:
        raise InputError(f"{len(texts)} names were given for {cities} cities")
    name, count = Counter(texts).most_common(1)[0]
    if count > 1:
        raise InputError(f"the name {name!r} is given to {count} cities")
    return texts
