"""The distances of a problem: a stored matrix, or a metric that is evaluated where it is needed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Cities = NDArray[np.intp]
Metric = Callable[[Array, Array], Array]  # of points whose first axis is the coordinates

_ENTRIES_AT_A_TIME = 2**18


class Distances(ABC):
    """Only ``matrix`` takes memory that grows as N²."""

    cities: int
    symmetric: bool

    @abstractmethod
    def between(self, starts: ArrayLike, ends: ArrayLike) -> Array:
        """As ``matrix[starts, ends]``."""

    @abstractmethod
    def nearest(self, count: int) -> Cities:
        """Shape (2, N, count): the best cities to go on to, and to come from, best first."""

    @property
    def has_forbidden_edges(self) -> bool:
        return False

    @cached_property
    def matrix(self) -> Array:
        matrix, row = np.empty((self.cities, self.cities)), 0
        for block in self.blocks():
            matrix[row : row + len(block)] = block
            row += len(block)
        matrix.flags.writeable = False
        return matrix

    def blocks(self, stride: int = 1) -> Iterator[Array]:
        """The rows of the matrix, or every so many of them, a few at a time."""
        everyone, height = np.arange(self.cities), max(1, _ENTRIES_AT_A_TIME // self.cities)
        rows = everyone[::stride, None]
        for top in range(0, len(rows), height):
            yield self.between(rows[top : top + height], everyone)


class Stored(Distances):
    """A matrix with a zero diagonal."""

    def __init__(self, matrix: Array) -> None:
        matrix.flags.writeable = False
        self.matrix, self.cities = matrix, len(matrix)
        self.symmetric = _is_symmetric(matrix)

    def between(self, starts: ArrayLike, ends: ArrayLike) -> Array:
        return self.matrix.take(np.asarray(starts) * self.cities + np.asarray(ends))

    @property
    def has_forbidden_edges(self) -> bool:
        return bool(self.matrix.max() == np.inf)

    def nearest(self, count: int) -> Cities:
        costs = self.matrix / (self.matrix.max(initial=0, where=self.matrix < np.inf) or 1)
        np.fill_diagonal(costs, np.inf)
        if self.symmetric:
            return np.stack([_least_in_each_row(costs, count)] * 2)
        costs = reduced(costs)  # a city that is dear to reach must be reached all the same
        return np.stack([_least_in_each_row(costs, count), _least_in_each_row(costs.T, count)])


class Computed(Distances):
    """A symmetric metric on (N, d) points.

    ``embedding`` places them so that straight lines rank neighbours about as the metric does.
    """

    symmetric = True

    def __init__(self, points: Array, metric: Metric, embedding: Array | None = None) -> None:
        self._axes, self._metric, self.cities = points.T.copy(), metric, len(points)
        self._embedding = points if embedding is None else embedding

    def between(self, starts: ArrayLike, ends: ArrayLike) -> Array:
        starts, ends = np.asarray(starts), np.asarray(ends)
        if "matrix" in vars(self):
            return self.matrix.take(starts * self.cities + ends)
        axes = max(starts.ndim, ends.ndim)
        here, there = (self._axes.take(np.array(c, ndmin=axes), axis=1) for c in (starts, ends))
        return np.where(starts == ends, 0.0, self._metric(here, there))

    def nearest(self, count: int) -> Cities:
        from scipy.spatial import KDTree

        _, near = KDTree(self._embedding).query(self._embedding, range(1, count + 2))
        is_itself = near == np.arange(self.cities)[:, None]  # not always first: points may coincide
        others = np.take_along_axis(near, np.argsort(is_itself, kind="stable"), axis=1)
        return np.stack([others[:, :count]] * 2)


class WithExtraCity(Distances):
    """Other distances and a last city, which has its own costs to and from each of theirs."""

    def __init__(self, others: Distances, outwards: Array, inwards: Array) -> None:
        self._others, self._extra, self.cities = others, others.cities, others.cities + 1
        self._outwards, self._inwards = np.append(outwards, 0), np.append(inwards, 0)
        self.symmetric = others.symmetric and bool(np.array_equal(outwards, inwards))

    def between(self, starts: ArrayLike, ends: ArrayLike) -> Array:
        starts, ends, extra = np.asarray(starts), np.asarray(ends), self._extra
        costs = self._others.between(starts % extra, ends % extra)
        costs = np.where(starts == extra, self._outwards[ends], costs)
        return np.where(ends == extra, self._inwards[starts], costs)

    @property
    def has_forbidden_edges(self) -> bool:
        """Among the others. The extra city's own only fix the ends of a path."""
        return self._others.has_forbidden_edges

    def nearest(self, count: int) -> Cities:
        """A path may end anywhere, so the extra city is among the first few of every list."""
        lists = np.insert(self._others.nearest(count - 1), min(3, count - 1), self._extra, axis=2)
        costs = np.stack([self._outwards, self._inwards])[:, None, :-1]
        return np.concatenate([lists, np.argsort(costs, kind="stable")[..., :count]], axis=1)


def _is_symmetric(matrix: Array, band: int = 64) -> bool:
    """A band at a time, which stays in the cache and can stop early."""
    return all(
        np.array_equal(matrix[k : k + band, k:], matrix[k:, k : k + band].T)
        for k in range(0, len(matrix), band)
    )


def reduced(distances: Array) -> Array:
    """Less the row minima, then the column minima; every tour loses the same amount.

    The first two axes are the matrix.
    """
    rest = distances
    for axis in (1, 0):
        minima = rest.min(axis, keepdims=True)
        rest = rest - np.where(np.isfinite(minima), minima, 0)
    return np.where(rest < 1e-12 * distances, 0.0, rest)  # ties stay ties in any unit


def _least_in_each_row(costs: Array, count: int) -> Cities:
    """Ties go to the cities that follow the row's own, so that they do not all go to the first."""
    least = np.empty((len(costs), count), np.intp)
    for city, row in enumerate(costs):
        others = np.concatenate([row[city + 1 :], row[:city]]).astype(np.float32)
        least[city] = (city + 1 + np.argsort(others, kind="stable")[:count]) % len(costs)
    return least
