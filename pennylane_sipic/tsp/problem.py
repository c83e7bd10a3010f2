"""A validated travelling-salesman instance."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sized

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_CITIES = 4096


class Problem:
    """A travelling-salesman instance, symmetric or not.

    Args:
        distances: shape (N, N); entry (i, j) is the cost of going from city i to city j.
            Zero is a cost, ``inf`` forbids the edge, and the diagonal is ignored.
        names: N different names, kept as text. By default "1" to "N".

    >>> problem = sipic.Problem([[0, 1, 4], [3, 0, 2], [5, 9, 0]], names="ABC")
    >>> problem.length([0, 1, 2])
    8.0
    """

    def __init__(self, distances: ArrayLike, names: Iterable[object] | None = None) -> None:
        self._distances = _square_matrix(distances)
        self._names = _distinct_names(names, len(self._distances))
        self._check_costs()
        self._distances.flags.writeable = False

    @property
    def distances(self) -> NDArray[np.float64]:
        """The (N, N) costs, read-only, with a zero diagonal."""
        return self._distances

    @property
    def names(self) -> list[str]:
        """The N city names."""
        return list(self._names)

    @property
    def cities(self) -> int:
        """N."""
        return len(self._names)

    def length(self, order: ArrayLike) -> float:
        """The cost of visiting the cities in ``order`` (each once, from 0) and returning."""
        stops = as_order(order, self.cities)
        return math.fsum(self._distances[stops, np.roll(stops, -1)])

    def __repr__(self) -> str:
        symmetric = np.array_equal(self._distances, self._distances.T)
        return f"<Problem: {self.cities} cities, {'symmetric' if symmetric else 'asymmetric'}>"

    def _check_costs(self) -> None:
        costs = self._distances
        largest = np.finfo(float).max / (2 * self.cities)
        for wrong, cause in (
            (np.isnan(costs), "is not a number; inf forbids an edge"),
            (costs < 0, "is negative; inf forbids an edge"),
            (np.isfinite(costs) & (costs > largest), "is too large to add up; inf forbids an edge"),
        ):
            if wrong.any():
                i, j = np.argwhere(wrong)[0]
                raise ValueError(
                    f"the distance from city {self._names[i]} to city {self._names[j]} "
                    f"({costs[i, j]:g}) {cause}"
                )


def check_size(cities: int) -> None:
    """Refuse a number of cities that the device cannot hold."""
    if cities < 1:
        raise ValueError("a problem needs at least one city")
    if cities > MAX_CITIES:
        raise ValueError(f"{cities:,} cities exceed the limit of {MAX_CITIES:,} (24 wires)")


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
    if stops.dtype.kind not in "iu" or stops.ndim != 1 or sorted(stops) != list(range(cities)):
        raise ValueError(f"an order must hold each of the integers 0 to {cities - 1} once")
    return stops.astype(np.intp)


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
            raise ValueError("found complex numbers")
        matrix = np.array(distances, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"distances must be equal rows of real numbers: {error}") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"distances must be a square matrix, not of shape {matrix.shape}")
    if np.ma.isMaskedArray(distances):
        matrix[np.ma.getmaskarray(distances)] = np.inf
    np.fill_diagonal(matrix, 0.0)
    return matrix


def _distinct_names(names: Iterable[object] | None, cities: int) -> tuple[str, ...]:
    texts = tuple(map(str, range(1, cities + 1) if names is None else names))
    if len(texts) != cities:
        raise ValueError(f"{len(texts)} names were given for {cities} cities")
    name, count = Counter(texts).most_common(1)[0]
    if count > 1:
        raise ValueError(f"the name {name!r} is given to {count} cities")
    return texts
