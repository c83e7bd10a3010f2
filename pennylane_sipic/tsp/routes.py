"""Reading routes from a correlation matrix.

A route gives each city one successor, so it is a permutation: a tour, or several subtours.
"""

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
    """A route that gives each city one successor: either a tour, or several subtours.

    Attributes
    ----------
    cycles : list of list of int
        The closed loops, each starting at its lowest city. The cities count from 0.
    overlap : float
        The share of X that lies on the route. It is 1 if X is exactly this route.

    Examples
    --------
    >>> route = sipic.decode(np.eye(4)[[1, 0, 3, 2]])
    >>> route.is_tour, route.order, route.subtours
    (False, None, [[0, 1], [2, 3]])
    """

    cycles: list[list[int]]
    overlap: float

    @property
    def is_tour(self) -> bool:
        """bool: Whether one loop visits every city."""
        return len(self.cycles) == 1

    @property
    def order(self) -> list[int] | None:
        """list of int, or None: The tour from city 0, or None if there are subtours."""
        return list(self.cycles[0]) if self.is_tour else None

    @property
    def subtours(self) -> list[list[int]]:
        """list of list of int: The loops, or an empty list if the route is a tour."""
        return [] if self.is_tour else [list(cycle) for cycle in self.cycles]

    def __str__(self) -> str:
        loops = ", ".join(" -> ".join(map(str, [*cycle, cycle[0]])) for cycle in self.cycles)
        return f"{'tour' if self.is_tour else 'subtours'} {loops} (overlap {self.overlap:.1%})"


def decode(X: ArrayLike) -> Route:
    r"""Find the route that has the largest overlap with X.

    .. math::

        s = \operatorname*{arg\,max}_{s} \sum_i X_{i, s(i)}

    Here s runs over all permutations, and s(i) is the city after city i. If the best one has
    subtours, they are reported and not joined.

    Parameters
    ----------
    X : array_like of shape (N, N)
        A correlation matrix, or counts, which are scaled to sum to N. If subtracting accidental
        coincidences has made a count negative, it is taken as 0.

    Returns
    -------
    Route
        The tour or the subtours, with their overlap.

    Raises
    ------
    ValueError
        If X is not one square matrix of finite numbers, or is too negative to be counts.

    Examples
    --------
    >>> print(sipic.decode([[0, 0.9, 0.1], [0.1, 0, 0.9], [0.9, 0.1, 0]]))
    tour 0 -> 1 -> 2 -> 0 (overlap 90.0%)
    """
    matrix = as_matrix(X)
    return _route(matrix, successors_in(matrix))


def overlap(X: ArrayLike, order: ArrayLike) -> float:
    r"""Give the share of X that lies on a tour.

    .. math::

        \frac{1}{N} \sum_i X_{i, s(i)}

    Here s(i) is the city after city i on the tour.

    Parameters
    ----------
    X : array_like of shape (N, N)
        A correlation matrix, or counts, as for :func:`decode`.
    order : array_like of int, of shape (N,)
        The tour, with each city once, counted from 0. Its direction matters.

    Returns
    -------
    float
        The overlap, which is 1 if X is exactly this tour, and 1/N if X is uniform.

    Raises
    ------
    ValueError
        If :func:`decode` would refuse X, or ``order`` does not hold each city once.

    Examples
    --------
    >>> sipic.overlap(np.full((4, 4), 0.25), [0, 1, 2, 3])
    0.25
    """
    matrix = as_matrix(X)
    return float(matrix[legs(as_order(order, len(matrix)))].mean())


def birkhoff(X: ArrayLike, *, tolerance: float = 1e-12) -> list[tuple[float, Route]]:
    r"""Write X as a weighted sum of routes, which is its Birkhoff–von Neumann decomposition.

    .. math::

        X = \sum_k w_k P_k

    Here :math:`P_k` is the permutation matrix of route k, and :math:`w_k > 0` is its weight. The
    decomposition is not unique. The weights sum to 1 if each row and each column of X does. Of a
    measured X, a remainder that holds no whole route is left over.

    Parameters
    ----------
    X : array_like of shape (N, N)
        A correlation matrix. Counts are not scaled, so their weights are counts too.
    tolerance : float, default 1e-12
        Entries up to this size count as zero.

    Returns
    -------
    list of (float, Route)
        Each weight with its route, the heaviest first.

    Raises
    ------
    ValueError
        If :func:`decode` would refuse X, or ``tolerance`` is negative.

    Examples
    --------
    >>> X = 0.75 * np.eye(3)[[1, 2, 0]] + 0.25 * np.eye(3)[[2, 0, 1]]
    >>> [(weight, route.order) for weight, route in sipic.birkhoff(X)]
    [(0.75, [0, 1, 2]), (0.25, [0, 2, 1])]
    """
    if not tolerance >= 0:
        raise InputError(f"tolerance cannot be {tolerance}")
    matrix = as_matrix(X)
    rest = _unscaled(X)
    cities = np.arange(len(matrix))
    terms: list[tuple[float, Route]] = []
    while True:
        # Take the route whose entries have the largest product, which has no empty entry.
        costs = -np.log(rest, out=np.full_like(rest, -np.inf), where=rest > tolerance)
        try:
            _, successors = linear_sum_assignment(costs)
        except ValueError:  # what is left holds no route
            return sorted(terms, key=lambda term: -term[0])
        weight = float(rest[cities, successors].min())
        rest[cities, successors] -= weight
        terms.append((weight, _route(matrix, successors)))


def successors_in(matrix: NDArray[np.floating[Any]]) -> NDArray[np.intp]:
    """Return the city after each city on the best route, by linear assignment."""
    return linear_sum_assignment(matrix, maximize=True)[1]


def successors_in_each(matrices: NDArray[np.floating[Any]]) -> NDArray[np.intp]:
    """Apply ``successors_in`` to each matrix of a batch."""
    # Where the maxima of the rows make a route, no other can beat it, and no assignment is needed.
    successors = matrices.argmax(axis=-1)
    is_a_route = (np.sort(successors) == np.arange(matrices.shape[-1])).all(axis=1)
    for k in np.flatnonzero(~is_a_route):
        successors[k] = successors_in(matrices[k])
    return successors


def cycles_of(successors: NDArray[np.intp]) -> list[list[int]]:
    """Return the loops of a permutation, each starting at its lowest city."""
    unvisited = dict(enumerate(successors.tolist()))  # each city with its successor
    cycles = []
    for city in range(len(successors)):
        cycle = []
        while city in unvisited:
            cycle.append(city)
            city = unvisited.pop(city)
        if cycle:
            cycles.append(cycle)
    return cycles


def route_matrix(order: ArrayLike) -> NDArray[np.float64]:
    """Return the X of a tour. It is orthogonal, and a mesh that is set to it gives this X."""
    matrix = np.zeros((np.size(order), np.size(order)))
    matrix[legs(order)] = 1
    return matrix


def _route(matrix: NDArray[np.float64], successors: NDArray[np.intp]) -> Route:
    return Route(cycles_of(successors), float(matrix[np.arange(len(matrix)), successors].mean()))


def as_matrix(X: ArrayLike) -> NDArray[np.float64]:
    """Check one X or one matrix of counts, and scale it to sum to N."""
    matrix = _unscaled(X)
    scale = matrix.sum() / len(matrix)
    needs_scaling = scale > 0 and abs(scale - 1) > 1e-9
    return matrix / scale if needs_scaling else matrix


def _unscaled(X: ArrayLike) -> NDArray[np.float64]:
    is_plain = isinstance(X, list | tuple) or hasattr(X, "to_numpy")
    matrix = np.asarray(X if is_plain else qml.math.to_numpy(X), dtype=float)
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise InputError(
            f"X must be one square matrix, not of shape {matrix.shape}; "
            "correlation_matrix(probs, cities) makes it"
        )
    return without_negatives(matrix, "X")
