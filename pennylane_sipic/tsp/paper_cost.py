"""The published cost."""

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


class PaperCost:
    """The cost as published, for comparison: its minimum is often not a tour.

        C(X) = Σ D_ij X_ij − A Σ_S Σ_{i ∈ S, j ∉ S} X_ij

    Call it with X of shape (N, N) or (batch, N, N). It is linear in X, and differentiable.

    Args:
        problem: gives D. A forbidden edge costs ``diagonal`` more than the longest tour could.
        diagonal: D_ii.
        subtour_weight: A.
        subsets: the sets S of cities, from 0. By default all 2^N − 2. For the paper's lazy
            variant, start with ``[]`` and add more with ``with_subtours``.

    >>> cost = sipic.PaperCost(sipic.Problem(np.ones((4, 4))), subsets=[])
    >>> two_loops = np.eye(4)[[1, 0, 3, 2]]
    >>> float(cost(two_loops)), cost.with_subtours(two_loops).subsets
    (4.0, [[0, 1], [2, 3]])
    """

    def __init__(
        self,
        problem: Problem,
        *,
        diagonal: float = 100.0,
        subtour_weight: float = 50.0,
        subsets: Iterable[Iterable[int]] | None = None,
    ) -> None:
        self._problem, self._diagonal = as_problem(problem), real_number("diagonal", diagonal)
        self._subtour_weight = real_number("subtour_weight", subtour_weight)
        self._subsets = None if subsets is None else _distinct_subsets(subsets, problem.cities)
        allowed = np.isfinite(whole_distances(problem))
        forbidden = diagonal + problem.cities * problem.distances[allowed].max()
        distances = np.where(allowed, problem.distances, forbidden)
        np.fill_diagonal(distances, diagonal)
        self._weights = distances - subtour_weight * self._crossings()

    @property
    def subsets(self) -> list[list[int]] | None:
        """The subsets in the sum, or None for all of them."""
        return None if self._subsets is None else [list(subset) for subset in self._subsets]

    def with_subtours(self, X: ArrayLike) -> PaperCost:
        """This cost with a subset added for each subtour of X: one round of the lazy variant."""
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
        """C(X): a number, or one for each X of a batch."""
        X = as_correlation(X, self._problem.cities)
        return qml.math.sum(X * like(self._weights, X), axis=(-2, -1))

    def _crossings(self) -> NDArray[np.float64]:
        """How many of the subsets each edge leaves."""
        cities = self._problem.cities
        if self._subsets is not None:
            inside = np.zeros((len(self._subsets), cities))
            for row, subset in zip(inside, self._subsets, strict=True):
                row[list(subset)] = 1
            return inside.T @ (1 - inside)
        if cities > 1000:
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
