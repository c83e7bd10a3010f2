"""The default cost, and its schedule."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from autograd.tracer import isbox
from numpy.typing import NDArray

from .._adjoint import with_adjoints
from .._checks import has_value
from .._errors import InputError
from .correlation import as_correlation, like
from .problem import Problem, whole_distances
from .weights import edge_weights, without_fillers

ENTROPY_FLOOR = 1e-4


@dataclass(frozen=True)
class Schedule:
    """Where μ and T start; numbers, or arrays with one entry for each run."""

    determinant: Any
    temperature: Any
    lateness: float = 3
    final_determinant: float = 20.0
    final_temperature: float = -0.05

    def at(self, progress: float) -> tuple[Any, Any]:
        """μ and T. μ rises late, since tours are chosen while it is small."""
        growth = (self.final_determinant / self.determinant) ** (progress**self.lateness)
        cooling = (self.final_temperature - self.temperature) * progress
        return self.determinant * growth, self.temperature + cooling


def laplacian_offset(cities: int) -> NDArray[np.float64]:
    """(1 + δ) I + J/N. With δ = 0, its determinant less X is N for a tour and 0 for subtours."""
    return (1 + 0.1 / cities) * np.eye(cities) + 1 / cities


class TourCost:
    """The default cost of a correlation matrix X. Unlike the paper's, it prefers tours.

        C(X) = Σ E_ij X_ij − μ log det((1 + 0.1/N) I − X + J/N) + T Σ X_ij log(X_ij + 10⁻⁴)

    E is the distance matrix, reduced and saturated so that its unit does not matter, and J is all
    ones. Call it with X of shape (N, N) or (batch, N, N), and ``progress`` rising from 0 to 1 over
    the run: μ grows and T falls, which sharpens X into one tour. It is differentiable.

    >>> cost = sipic.TourCost(sipic.Problem(np.ones((4, 4))))
    >>> tour, two_loops = np.eye(4)[[1, 2, 3, 0]], np.eye(4)[[1, 0, 3, 2]]
    >>> bool(cost(tour) < cost(two_loops))
    True
    """

    _SCHEDULE = Schedule(determinant=1.1, temperature=0.65)

    def __init__(self, problem: Problem) -> None:
        self._weights = edge_weights(without_fillers(whole_distances(problem))).astype(float)

    def __call__(self, X: Any, progress: float = 1.0) -> Any:
        """C(X): a number, or one for each X of a batch."""
        if has_value(progress) and not 0 <= progress <= 1:
            raise InputError(f"progress runs from 0 to 1, and cannot be {progress}")
        X = as_correlation(X, len(self._weights))
        cost = _cost_with_adjoint if isbox(X) and not isbox(progress) else _cost
        return cost(X, self._weights, *self._SCHEDULE.at(progress))


def _cost(X: Any, weights: NDArray[np.float64], determinant: Any, temperature: Any) -> Any:
    # A measured X is only nearly stochastic, and may even have an empty row.
    X = (X + 1e-30) / qml.math.sum(X + 1e-30, axis=-1)[..., None]
    slope = temperature * qml.math.log(X + ENTROPY_FLOOR) + like(weights, X)
    _, log_det = qml.math.linalg.slogdet(like(laplacian_offset(len(weights)), X) - X)
    return qml.math.sum(slope * X, axis=(-2, -1)) - determinant * log_det


def _cost_adjoint(
    cotangent: Any, _: Any, X: Any, weights: Any, determinant: float, temperature: float
) -> Any:
    sums = X.sum(axis=-1, keepdims=True) + 1e-30 * len(weights)
    X = (X + 1e-30) / sums
    floored = X + ENTROPY_FLOOR
    slope = determinant * np.linalg.inv(laplacian_offset(len(weights)) - X).mT + weights
    slope += temperature * (np.log(floored) + X / floored)
    slope -= np.vecdot(slope, X)[..., None]
    return slope * (np.asarray(cotangent)[..., None, None] / sums)


_cost_with_adjoint = with_adjoints(_cost, [_cost_adjoint])
