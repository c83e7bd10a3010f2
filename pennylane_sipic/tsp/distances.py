"""The distances of a problem: a stored matrix, or a metric that is evaluated where it is needed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Cities = NDArray[np.intp]
# A metric takes two arrays of points, whose first axis runs over the coordinates.
Metric = Callable[[Array, Array], Array]

_ENTRIES_AT_A_TIME = 2**18


class Distances(ABC):
    """The costs between N cities. Only ``matrix`` takes memory that grows as N²."""

    cities: int
    symmetric: bool

    @abstractmethod
    def between(self, starts: ArrayLike, ends: ArrayLike) -> Array:
        """Return ``matrix[starts, ends]``, without making the matrix."""

    @abstractmethod
    def nearest(self, count: int) -> Cities:
        """List each city's best neighbours, the best first, in an array of shape (2, N, count).

        Part 0 has the cities to go on to, and part 1 those to come from.
        """

    @property
    def has_forbidden_edges(self) -> bool:
        return False

    @cached_property
    def matrix(self) -> Array:
        matrix = np.empty((self.cities, self.cities))
        row = 0
        for block in self.blocks():
            matrix[row : row + len(block)] = block
            row += len(block)
        matrix.flags.writeable = False
        return matrix

    def blocks(self, stride: int = 1) -> Iterator[Array]:
        """Yield every ``stride``-th row of the matrix, a few rows at a time."""
        columns = np.arange(self.cities)
        rows = columns[::stride, None]
        height = max(1, _ENTRIES_AT_A_TIME // self.cities)
        for top in range(0, len(rows), height):
            yield self.between(rows[top : top + height], columns)


class Stored(Distances):
    """Distances that are kept as a matrix, whose diagonal is zero."""

    def __init__(self, matrix: Array) -> None:
        matrix.flags.writeable = False
        self.matrix = matrix
        self.cities = len(matrix)
        self.symmetric = _is_symmetric(matrix)

    def between(self, starts: ArrayLike, ends: ArrayLike) -> Array:
        return self.matrix.take(np.asarray(starts) * self.cities + np.asarray(ends))

    @property
    def has_forbidden_edges(self) -> bool:
        return bool(self.matrix.max() == np.inf)

    def nearest(self, count: int) -> Cities:
        costs = scaled_to_one(self.matrix)
        np.fill_diagonal(costs, np.inf)
        if self.symmetric:
            return np.stack([_least_in_each_row(costs, count)] * 2)
        costs = reduced(costs)  # even a city that is costly to reach must be on some lists
        return np.stack([_least_in_each_row(costs, count), _least_in_each_row(costs.T, count)])


class Computed(Distances):
    """Distances that a symmetric metric gives for (N, d) points.

    Neighbours are found by straight lines in ``embedding``, which must rank them about as the
    metric does. By default it is the points themselves.
    """

    symmetric = True

    def __init__(self, points: Array, metric: Metric, embedding: Array | None = None) -> None:
        self.cities = len(points)
        self._coordinates = points.T.copy()
        self._metric = metric
        self._embedding = points if embedding is None else embedding

    def between(self, starts: ArrayLike, ends: ArrayLike) -> Array:
        starts = np.asarray(starts)
        ends = np.asarray(ends)
        if "matrix" in vars(self):  # it has been computed already
            return self.matrix.take(starts * self.cities + ends)
        axes = max(starts.ndim, ends.ndim)
        here = self._coordinates.take(np.array(starts, ndmin=axes), axis=1)
        there = self._coordinates.take(np.array(ends, ndmin=axes), axis=1)
        return np.where(starts == ends, 0.0, self._metric(here, there))

    def nearest(self, count: int) -> Cities:
        from scipy.spatial import KDTree

        _, near = KDTree(self._embedding).query(self._embedding, range(1, count + 2))
        # A city need not be first on its own list, since points may coincide.
        is_itself = near == np.arange(self.cities)[:, None]
        others = np.take_along_axis(near, np.argsort(is_itself, kind="stable"), axis=1)
        return np.stack([others[:, :count]] * 2)


class WithExtraCity(Distances):
    """Other distances with one more city, which comes last.

    ``outwards`` holds the costs from the extra city to the others, and ``inwards`` those back.
    """

    def __init__(self, others: Distances, outwards: Array, inwards: Array) -> None:
        self._others = others
        self._extra = others.cities
        self._outwards = np.append(outwards, 0)
        self._inwards = np.append(inwards, 0)
        self.cities = others.cities + 1
        self.symmetric = others.symmetric and bool(np.array_equal(outwards, inwards))

    def between(self, starts: ArrayLike, ends: ArrayLike) -> Array:
        starts = np.asarray(starts)
        ends = np.asarray(ends)
        extra = self._extra
        # The remainder puts city 0 in the extra city's place, and those costs are then replaced.
        costs = self._others.between(starts % extra, ends % extra)
        costs = np.where(starts == extra, self._outwards[ends], costs)
        return np.where(ends == extra, self._inwards[starts], costs)

    @property
    def has_forbidden_edges(self) -> bool:
        """The extra city's forbidden edges do not count, since they only fix a path's ends."""
        return self._others.has_forbidden_edges

    def nearest(self, count: int) -> Cities:
        """A path may end anywhere, so the extra city is among the first few of every list."""
        lists = np.insert(self._others.nearest(count - 1), min(3, count - 1), self._extra, axis=2)
        costs = np.stack([self._outwards, self._inwards])[:, None, :-1]
        lists_of_extra = np.argsort(costs, kind="stable")[..., :count]
        return np.concatenate([lists, lists_of_extra], axis=1)


def _is_symmetric(matrix: Array, band: int = 64) -> bool:
    """Compare a band of rows at a time, which stays in the cache and can stop early."""
    return all(
        np.array_equal(matrix[k : k + band, k:], matrix[k:, k : k + band].T)
        for k in range(0, len(matrix), band)
    )


def scaled_to_one(costs: Array) -> Array:
    """Divide by the largest finite cost, unless that is 0."""
    return costs / (costs.max(initial=0, where=costs < np.inf) or 1)


def reduced(distances: Array) -> Array:
    """Subtract the row minima, and then the column minima. Every tour loses the same amount.

    The first two axes are those of the matrix, and any others are a batch.
    """
    rest = distances
    for axis in (1, 0):
        minima = rest.min(axis, keepdims=True)
        rest = rest - np.where(np.isfinite(minima), minima, 0)
    return np.where(rest < 1e-12 * distances, 0.0, rest)  # ties stay ties in any unit


def _least_in_each_row(costs: Array, count: int) -> Cities:
    """Return the columns of each row's smallest entries, leaving out the diagonal.

    Ties go to the cities that follow the row's own, so that they do not all go to city 0.
    """
    least = np.empty((len(costs), count), np.intp)
    for city, row in enumerate(costs):
        others = np.concatenate([row[city + 1 :], row[:city]]).astype(np.float32)
        least[city] = (city + 1 + np.argsort(others, kind="stable")[:count]) % len(costs)
    return least
