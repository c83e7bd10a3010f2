"""A validated travelling-salesman instance."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence, Sized
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError
from .distances import Computed, Distances, scaled_to_one
from .geometry import coordinate_fault, great_circle, on_the_unit_sphere, straight_line
from .instance import Instance, city_names, instance_from_matrix

MAX_CITIES = 4096  # in a matrix of distances, and on the device
MAX_POINTS = 20_000  # in a problem of coordinates
# Lengths that differ by less than this share are equal, so that rounding errors decide nothing.
LENGTH_TOLERANCE = 1e-13


class Problem:
    """A travelling-salesman instance of N cities, symmetric or not.

    Parameters
    ----------
    distances : array_like of shape (N, N), pandas.DataFrame or networkx.Graph
        Entry (i, j) is the cost of going from city i to city j. Zero is a cost like any other,
        ``inf`` or a masked entry forbids the edge, and the diagonal is ignored. A DataFrame is
        read as by :meth:`from_dataframe`, and a graph as by :meth:`from_graph`.
    names : iterable of length N, default None
        A different name for each city, which is kept as text. By default the names are "1" to
        "N", while an ``order`` always counts the cities from 0.

    Raises
    ------
    ValueError
        If the matrix is not square or has more than 4,096 rows, if a cost is negative or not a
        number, or if the names are not N different ones.

    Examples
    --------
    >>> problem = sipic.Problem([[0, 1, 4], [3, 0, 2], [5, 9, 0]], names="ABC")
    >>> problem.length([0, 1, 2])
    8.0
    """

    _instance: Instance

    def __init__(self, distances: ArrayLike, names: Iterable[object] | None = None) -> None:
        is_graph = hasattr(distances, "adj")
        if is_graph or hasattr(distances, "itertuples"):
            converted = self.from_graph(distances) if is_graph else self.from_dataframe(distances)
            self._instance = instance_of(converted)
            if names is not None:
                self._instance = replace(self._instance, names=city_names(names, self.cities))
        else:
            self._instance = instance_from_matrix(_square_matrix(distances), names)

    @classmethod
    def from_coordinates(
        cls, points: ArrayLike, names: Iterable[object] | None = None, *, latlon: bool = False
    ) -> Problem:
        """Make a problem from the places of its cities. The distances are not rounded.

        Parameters
        ----------
        points : array_like of shape (N, 2) or (N, 3)
            The coordinates of up to 20,000 cities.
        names : iterable of length N, default None
            A different name for each city. By default the names are "1" to "N".
        latlon : bool, default False
            Whether each point is a latitude and a longitude, in degrees. The distances are then
            kilometres along great circles, and otherwise straight lines.

        Returns
        -------
        Problem
            A symmetric problem, which keeps the points for its map.

        Raises
        ------
        ValueError
            If the points have another shape, are too many, or are not finite, if a latitude or
            longitude is out of range, or if the names are not N different ones.

        Examples
        --------
        >>> sipic.Problem.from_coordinates([[0, 0], [3, 4]]).length([0, 1])
        10.0
        """
        array = np.array(points, dtype=float)
        dimensions = (2,) if latlon else (2, 3)
        if array.ndim != 2 or array.shape[1] not in dimensions:
            raise InputError(f"points must have the shape (N, 2), not {array.shape}")
        check_size(len(array), of_points=True)
        if fault := coordinate_fault(array, latlon):
            index, cause = fault
            raise InputError(f"point {index}: {cause}")
        if latlon:
            distances = Computed(on_the_unit_sphere(array), great_circle)
            origin = "latitude/longitude, km"
        else:
            distances = Computed(array, straight_line)
            origin = "x/y, straight lines" if array.shape[1] == 2 else "x/y/z, straight lines"
        instance = Instance(distances, city_names(names, len(array)), origin, array, latlon)
        return problem_of(instance, cls)

    @classmethod
    def from_dataframe(
        cls, frame: Any, *, kind: str | None = None, columns: Sequence[str] | None = None
    ) -> Problem:
        """Make a problem from a DataFrame that holds any table that :func:`load` reads.

        Parameters
        ----------
        frame : pandas.DataFrame
            A matrix of distances, a list of coordinates or a list of edges.
        kind : str, default None
            What the table holds, as for :func:`load`. By default it is worked out from the table.
        columns : sequence of str, default None
            The titles of the columns to read, as for :func:`load`.

        Returns
        -------
        Problem
            The problem that the table states.

        Raises
        ------
        ValueError
            If the table fits no reading, or several. The message names the option that settles it.

        Examples
        --------
        >>> import pandas as pd
        >>> sipic.Problem.from_dataframe(pd.DataFrame({"x": [0, 3], "y": [0, 4]})).cities
        2
        """
        from ..formats.load import from_frame

        return from_frame(frame, kind, columns)

    @classmethod
    def from_graph(cls, graph: Any, weight: str = "weight") -> Problem:
        """Make a problem from a networkx graph, with a city for each node.

        Parameters
        ----------
        graph : networkx.Graph
            A graph of any kind. A missing edge is forbidden, and of parallel edges the cheapest
            counts. The edges of an undirected graph may be taken both ways.
        weight : str, default "weight"
            The attribute that holds the cost of each edge.

        Returns
        -------
        Problem
            The problem, whose names are the nodes as text.

        Raises
        ------
        ValueError
            If an edge has no number under ``weight`` or a negative one, or if the graph has no
            nodes or more than 4,096.

        Examples
        --------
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
        if not graph.is_directed():
            distances = np.minimum(distances, distances.T)
        return problem_of(replace(instance_from_matrix(distances, index), origin="graph"), cls)

    @property
    def distances(self) -> NDArray[np.float64]:
        """ndarray of shape (N, N): The costs, read-only and with a zero diagonal.

        For a problem of coordinates, the matrix is computed when it is first asked for.
        """
        return self._instance.distances.matrix

    @property
    def names(self) -> list[str]:
        """list of str: The names of the N cities."""
        return list(self._instance.names)

    @property
    def cities(self) -> int:
        """int: The number of cities, N."""
        return len(self._instance.names)

    @property
    def description(self) -> str:
        """str: What the problem was made from, such as "6 cities, latitude/longitude, km"."""
        parts = [f"{self.cities:,} {'city' if self.cities == 1 else 'cities'}"]
        if not self._instance.distances.symmetric:
            parts.append("asymmetric")
        return ", ".join([*parts, self._instance.origin])

    def length(self, order: ArrayLike, *, closed: bool = True) -> float:
        """Add up the cost of visiting the cities in a given order.

        Parameters
        ----------
        order : array_like of int, of shape (N,)
            Each city once, counted from 0.
        closed : bool, default True
            Whether to add the way back from the last city to the first.

        Returns
        -------
        float
            The length, which is ``inf`` if the order takes a forbidden edge.

        Raises
        ------
        ValueError
            If ``order`` does not hold each of the integers 0 to N − 1 once.

        Examples
        --------
        >>> problem = sipic.Problem([[0, 1, 4], [3, 0, 2], [5, 9, 0]])
        >>> problem.length([0, 1, 2]), problem.length([0, 1, 2], closed=False)
        (8.0, 3.0)
        """
        stops = as_order(order, self.cities)
        return math.fsum(self._instance.distances.between(*legs(stops, closed=closed)).tolist())

    def __repr__(self) -> str:
        return f"<Problem: {self.description}>"


# The inner interface. These are functions, since a method of Problem would be public for good.


def instance_of(problem: Problem) -> Instance:
    """Return what a problem holds."""
    return problem._instance  # noqa: SLF001


def problem_of(instance: Instance, cls: type[Problem] = Problem) -> Problem:
    """Make the problem that holds ``instance``, with no further check."""
    problem = cls.__new__(cls)
    problem._instance = instance  # noqa: SLF001
    return problem


def problem_from_matrix(
    matrix: NDArray[np.float64], names: Iterable[object] | None, **details: Any
) -> Problem:
    """Make a problem that keeps ``matrix`` itself. ``details`` are fields of ``Instance``."""
    return problem_of(replace(instance_from_matrix(matrix, names), **details))


def problem_from_distances(
    distances: Distances, names: Iterable[object] | None, **details: Any
) -> Problem:
    """Make a problem, with no check of the distances. ``details`` are fields of ``Instance``."""
    return problem_of(Instance(distances, city_names(names, distances.cities), **details))


def with_details(problem: Problem, **details: Any) -> Problem:
    """Copy a problem, with other values in some fields of its ``Instance``."""
    return problem_of(replace(instance_of(problem), **details))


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
    """Return the distance matrix, for work that holds all the cities on the device at once."""
    problem = as_problem(problem)
    if instance_of(problem).fixed_edges:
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
    """Return where each leg starts and ends, as an index into an (N, N) matrix."""
    stops = np.asarray(order)
    return (stops, np.roll(stops, -1, axis=-1)) if closed else (stops[:-1], stops[1:])


def finite_costs(distances: NDArray[np.float64]) -> NDArray[np.float64]:
    """Scale the distances to at most 1, and make a forbidden edge cost more than any tour."""
    return np.where(np.isfinite(distances), scaled_to_one(distances), 4.0 * len(distances))


def _square_matrix(distances: ArrayLike) -> NDArray[np.float64]:
    if isinstance(distances, list | tuple) or np.ndim(distances) == 2:
        assert isinstance(distances, Sized)
        check_size(len(distances))  # before a copy could fill the memory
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
    return matrix
