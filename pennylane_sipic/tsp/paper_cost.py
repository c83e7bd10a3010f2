"""The cost as it was published. docs/paper.md explains why it is not the default."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike, NDArray

from .._checks import real_number
from .._errors import InputError
from .correlation import as_correlation, like
from .problem import Problem, as_problem, whole_distances
from .routes import decode

_MOST_CITIES_FOR_ALL_SUBSETS = 1000


class PaperCost:
    r"""The cost as published, for comparison: its minimum is often not a tour.

    .. math::

        C(X) = \sum_{i,j} D_{ij} X_{ij} - A \sum_{S} \sum_{i \in S} \sum_{j \notin S} X_{ij}

    Here X is the correlation matrix, D is the matrix of distances, and S runs over sets of cities.
    The second term rewards the weight of X that leaves each set, and is meant to rule out
    subtours. Summed over all sets it equals :math:`A \, 2^{N-2} \sum_{i \ne j} X_{ij}`, which is
    the same for a tour and for subtours. :class:`TourCost` tells them apart.

    Parameters
    ----------
    problem : Problem
        The problem that gives D. A forbidden edge costs ``diagonal`` more than N times the longest
        allowed edge.
    diagonal : float, default 100.0
        The cost :math:`D_{ii}` of staying in a city.
    subtour_weight : float, default 50.0
        The weight A of the second term.
    subsets : iterable of iterables of int, default None
        The sets S, with the cities counted from 0. By default they are all :math:`2^N - 2` sets
        that hold some cities but not all. For the paper's lazy variant, start with ``[]`` and add
        sets with :meth:`with_subtours`.

    Raises
    ------
    ValueError
        If a weight is negative or not finite, if a set is empty, full or has an unknown city, or
        if the problem has fixed edges. Also if it has more than 1,000 cities, or with ``subsets``
        more than 4,096.
    TypeError
        If ``problem`` is not a :class:`Problem`.

    Examples
    --------
    >>> cost = sipic.PaperCost(sipic.Problem(np.ones((4, 4))))
    >>> tour = np.eye(4)[[1, 2, 3, 0]]
    >>> two_loops = np.eye(4)[[1, 0, 3, 2]]
    >>> float(cost(tour)), float(cost(two_loops))
    (-796.0, -796.0)
    """

    def __init__(
        self,
        problem: Problem,
        *,
        diagonal: float = 100.0,
        subtour_weight: float = 50.0,
        subsets: Iterable[Iterable[int]] | None = None,
    ) -> None:
        self._problem = as_problem(problem)
        self._diagonal = real_number("diagonal", diagonal)
        self._subtour_weight = real_number("subtour_weight", subtour_weight)
        self._subsets = None if subsets is None else _distinct_subsets(subsets, problem.cities)
        allowed = np.isfinite(whole_distances(problem))
        forbidden = diagonal + problem.cities * problem.distances[allowed].max()
        distances = np.where(allowed, problem.distances, forbidden)
        np.fill_diagonal(distances, diagonal)
        self._weights = distances - subtour_weight * self._crossings()

    @property
    def subsets(self) -> list[list[int]] | None:
        """list of list of int, or None: The sets S in the sum, or None if it has them all."""
        return None if self._subsets is None else [list(subset) for subset in self._subsets]

    def with_subtours(self, X: ArrayLike) -> PaperCost:
        """Add a set S for each subtour of X, which is one round of the paper's lazy variant.

        Parameters
        ----------
        X : array_like of shape (N, N)
            A correlation matrix, whose subtours are those that :func:`decode` finds.

        Returns
        -------
        PaperCost
            A new cost, with the sets of this one and those of the subtours.

        Raises
        ------
        ValueError
            If this cost has every set already, or if X has another shape.

        Examples
        --------
        >>> cost = sipic.PaperCost(sipic.Problem(np.ones((4, 4))), subsets=[])
        >>> cost.with_subtours(np.eye(4)[[1, 0, 3, 2]]).subsets
        [[0, 1], [2, 3]]
        """
        if self._subsets is None:
            raise InputError("this cost has every subset already; start from subsets=[]")
        subtours = decode(as_correlation(X, self._problem.cities)).subtours
        return PaperCost(
            self._problem,
            diagonal=self._diagonal,
            subtour_weight=self._subtour_weight,
            subsets=[*self._subsets, *subtours],
        )

    def __call__(self, X: Any) -> Any:
        """Evaluate the cost, which is linear in X and differentiable.

        Parameters
        ----------
        X : tensor_like of shape (N, N) or (batch, N, N)
            The correlation matrix, as :func:`correlation_matrix` gives it.

        Returns
        -------
        tensor_like of shape () or (batch,)
            The cost of each X.

        Raises
        ------
        ValueError
            If X has another shape.

        Examples
        --------
        >>> cost = sipic.PaperCost(sipic.Problem([[0, 1], [2, 0]]), subtour_weight=0)
        >>> float(cost(np.array([[0, 1], [1, 0]])))
        3.0
        """
        X = as_correlation(X, self._problem.cities)
        return qml.math.sum(X * like(self._weights, X), axis=(-2, -1))

    def _crossings(self) -> NDArray[np.float64]:
        """Count, for each edge, the subsets that it leaves."""
        cities = self._problem.cities
        if self._subsets is not None:
            inside = np.zeros((len(self._subsets), cities))
            for row, subset in zip(inside, self._subsets, strict=True):
                row[list(subset)] = 1
            return inside.T @ (1 - inside)
        if cities > _MOST_CITIES_FOR_ALL_SUBSETS:
            raise InputError(f"the 2^{cities} subsets overflow a float; start from subsets=[]")
        return 2.0 ** (cities - 2) * (1 - np.eye(cities))


def _distinct_subsets(subsets: Iterable[Iterable[int]], cities: int) -> list[tuple[int, ...]]:
    distinct = dict.fromkeys(tuple(sorted(set(subset))) for subset in subsets)
    for subset in distinct:
        known = all(isinstance(city, Integral) and 0 <= city < cities for city in subset)
        if not known or not 0 < len(subset) < cities:
            raise InputError(
                f"a subset holds some but not all of the cities 0 to {cities - 1}, "
                f"not {list(subset)}"
            )
    return list(distinct)
