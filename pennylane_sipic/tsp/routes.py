"""Reading routes from a correlation matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment

from .._checks import without_negatives
from .._errors import InputError
from .problem import as_order, legs


@dataclass(frozen=True)
class Route:
    """One successor for each city: a tour, or several subtours.

    Attributes:
        cycles: the closed loops, each from its lowest city; cities count from 0.
        overlap: the share of X that lies on the route; 1 if X is exactly this route.

    >>> route = sipic.decode(np.eye(4)[[1, 0, 3, 2]])
    >>> route.is_tour, route.order, route.subtours
    (False, None, [[0, 1], [2, 3]])
    """

    cycles: list[list[int]]
    overlap: float

    @property
    def is_tour(self) -> bool:
        """Whether one loop visits every city."""
        return len(self.cycles) == 1

    @property
    def order(self) -> list[int] | None:
        """The tour from city 0, or None for subtours."""
        return list(self.cycles[0]) if self.is_tour else None

    @property
    def subtours(self) -> list[list[int]]:
        """The loops, or nothing for a tour."""
        return [] if self.is_tour else [list(cycle) for cycle in self.cycles]

    def __str__(self) -> str:
        loops = ", ".join(" -> ".join(map(str, [*cycle, cycle[0]])) for cycle in self.cycles)
        return f"{'tour' if self.is_tour else 'subtours'} {loops} (overlap {self.overlap:.1%})"


def decode(X: ArrayLike) -> Route:
    """The route with the largest overlap with X, of shape (N, N). Subtours stay subtours.

    Counts serve as well, also less accidentals.

    >>> print(sipic.decode([[0, 0.9, 0.1], [0.1, 0, 0.9], [0.9, 0.1, 0]]))
    tour 0 -> 1 -> 2 -> 0 (overlap 90.0%)
    """
    matrix = as_matrix(X)
    return _route(matrix, successors_in(matrix))


def overlap(X: ArrayLike, order: ArrayLike) -> float:
    """tr(X xᵀ) / N, for X of shape (N, N) and the matrix x of the tour that visits ``order``.

    >>> sipic.overlap(np.full((4, 4), 0.25), [0, 1, 2, 3])
    0.25
    """
    matrix = as_matrix(X)
    return float(matrix[legs(as_order(order, len(matrix)))].mean())


def birkhoff(X: ArrayLike, *, tolerance: float = 1e-12) -> list[tuple[float, Route]]:
    """X, of shape (N, N), as a sum of weighted routes, heaviest first (Birkhoff-von Neumann).

    The decomposition is not unique. Entries up to ``tolerance`` count as zero. The weights sum to 1
    if X is doubly stochastic; of a measured X, they leave over what no route can take.

    >>> X = 0.75 * np.eye(3)[[1, 2, 0]] + 0.25 * np.eye(3)[[2, 0, 1]]
    >>> [(weight, route.order) for weight, route in sipic.birkhoff(X)]
    [(0.75, [0, 1, 2]), (0.25, [0, 2, 1])]
    """
    if not tolerance >= 0:
        raise InputError(f"tolerance cannot be {tolerance}")
    matrix = as_matrix(X)
    rest, cities = _unscaled(X), np.arange(len(matrix))
    terms: list[tuple[float, Route]] = []
    while True:
        costs = -np.log(rest, out=np.full_like(rest, -np.inf), where=rest > tolerance)
        try:
            _, successors = linear_sum_assignment(costs)
        except ValueError:  # what is left holds no route
            return sorted(terms, key=lambda term: -term[0])
        weight = float(rest[cities, successors].min())
        rest[cities, successors] -= weight
        terms.append((weight, _route(matrix, successors)))


def successors_in(matrix: NDArray[np.floating[Any]]) -> NDArray[np.intp]:
    """The next city of each city, by linear assignment."""
    return linear_sum_assignment(matrix, maximize=True)[1]


def successors_in_each(matrices: NDArray[np.floating[Any]]) -> NDArray[np.intp]:
    """The same for a batch. Where the rows' maxima make a route, no other can beat it."""
    successors = matrices.argmax(axis=-1)
    for k in np.flatnonzero((np.sort(successors) != np.arange(matrices.shape[-1])).any(axis=1)):
        successors[k] = successors_in(matrices[k])
    return successors


def cycles_of(successors: NDArray[np.intp]) -> list[list[int]]:
    """The loops of a permutation, each from its lowest city."""
    unvisited, cycles = dict(enumerate(successors.tolist())), []
    for city in range(len(successors)):
        cycle = []
        while city in unvisited:
            cycle.append(city)
            city = unvisited.pop(city)
        if cycle:
            cycles.append(cycle)
    return cycles


def route_matrix(order: ArrayLike) -> NDArray[np.float64]:
    """The X of a tour, which is also an orthogonal matrix that makes it."""
    matrix = np.zeros((np.size(order), np.size(order)))
    matrix[legs(order)] = 1
    return matrix


def _route(matrix: NDArray[np.float64], successors: NDArray[np.intp]) -> Route:
    return Route(cycles_of(successors), float(matrix[np.arange(len(matrix)), successors].mean()))


def as_matrix(X: ArrayLike) -> NDArray[np.float64]:
    """X from itself, or from counts: scaled to sum to N."""
    matrix = _unscaled(X)
    scale = matrix.sum() / len(matrix)
    return matrix / scale if scale and abs(scale - 1) > 1e-9 else matrix


def _unscaled(X: ArrayLike) -> NDArray[np.float64]:
    is_plain = isinstance(X, list | tuple) or hasattr(X, "to_numpy")
    matrix = np.asarray(X if is_plain else qml.math.to_numpy(X), dtype=float)
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise InputError(
            f"X must be one square matrix, not of shape {matrix.shape}; "
            "correlation_matrix(probs, cities) makes it"
        )
    return without_negatives(matrix, "X")
