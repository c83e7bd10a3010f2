"""The default cost, and the schedule on which its weights μ and T change during a run."""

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

ENTROPY_FLOOR = 1e-4  # keeps the logarithm of an empty entry finite
_TINY = 1e-30  # is added to X, so that an empty row can be normalised


@dataclass(frozen=True)
class Schedule:
    """How the weight μ of the determinant term and the temperature T change during a run.

    Attributes:
        determinant: The first μ, as a number or as an array with an entry for each run.
        temperature: The first T, in the same form.
        lateness: The power of the progress with which log μ rises. It rises late, because the tour
            is chosen while μ is small.
        final_determinant: The last μ.
        final_temperature: The last T.
    """

    determinant: Any
    temperature: Any
    lateness: float = 3
    final_determinant: float = 20.0
    final_temperature: float = -0.05

    def at(self, progress: float) -> tuple[Any, Any]:
        """Return μ and T at a progress between 0 and 1."""
        growth = (self.final_determinant / self.determinant) ** (progress**self.lateness)
        cooling = (self.final_temperature - self.temperature) * progress
        return self.determinant * growth, self.temperature + cooling


def laplacian_offset(cities: int) -> NDArray[np.float64]:
    """Return (1 + δ) I + J/N, from which the determinant term subtracts X.

    With δ = 0 the determinant would be N for a tour and 0 for subtours. δ = 0.1/N keeps it above 0.
    """
    return (1 + 0.1 / cities) * np.eye(cities) + 1 / cities


class TourCost:
    r"""The default cost of a correlation matrix X. Unlike the paper's, it prefers tours.

    .. math::

        C(X) = {} & \sum_{i,j} E_{ij} X_{ij}
            - \mu \log\det\left[\left(1 + \frac{0.1}{N}\right) I - X + \frac{J}{N}\right] \\
            & + T \sum_{i,j} X_{ij} \log\left(X_{ij} + 10^{-4}\right)

    Each row of X is first scaled to sum to 1. I is the identity, and J is the matrix of ones.

    - The first term is the length. E holds the distances, shifted, scaled and capped so that their
      unit does not matter.
    - The second term rules out subtours, since :math:`\det(I - X + J/N)` is N for a tour and 0 for
      any other permutation. The small 0.1/N keeps the logarithm finite.
    - The third term is minus the entropy, times a temperature T. While T is positive it keeps X
      spread over many routes, and at the end it sharpens X into one.

    The weights follow the progress p of the run, which you raise from 0 to 1:

    .. math::

        \mu = 1.1 \left(\frac{20}{1.1}\right)^{p^3}, \qquad T = 0.65 - 0.7 \, p

    Parameters
    ----------
    problem : Problem
        The problem that gives E.

    Raises
    ------
    ValueError
        If the problem has fixed edges, or more than 4,096 cities.
    TypeError
        If ``problem`` is not a :class:`Problem`.

    Examples
    --------
    >>> cost = sipic.TourCost(sipic.Problem(np.ones((4, 4))))
    >>> tour = np.eye(4)[[1, 2, 3, 0]]
    >>> two_loops = np.eye(4)[[1, 0, 3, 2]]
    >>> bool(cost(tour) < cost(two_loops))
    True
    """

    _SCHEDULE = Schedule(determinant=1.1, temperature=0.65)

    def __init__(self, problem: Problem) -> None:
        self._weights = edge_weights(without_fillers(whole_distances(problem))).astype(float)

    def __call__(self, X: Any, progress: float = 1.0) -> Any:
        """Evaluate the cost, which is differentiable in X.

        Parameters
        ----------
        X : tensor_like of shape (N, N) or (batch, N, N)
            The correlation matrix, as :func:`correlation_matrix` gives it.
        progress : float, default 1.0
            The share p of the run that is done, such as ``step / steps``. It sets μ and T.

        Returns
        -------
        tensor_like of shape () or (batch,)
            The cost of each X. Costs at different values of ``progress`` cannot be compared.

        Raises
        ------
        ValueError
            If X has another shape, or ``progress`` is not between 0 and 1.

        Examples
        --------
        A blurred X is the cheaper one early in a run, and a tour is at the end.

        >>> cost = sipic.TourCost(sipic.Problem(np.ones((4, 4))))
        >>> blurred = (1 - np.eye(4)) / 3
        >>> tour = np.eye(4)[[1, 2, 3, 0]]
        >>> [bool(cost(tour, progress) < cost(blurred, progress)) for progress in (0, 1)]
        [False, True]
        """
        if has_value(progress) and not 0 <= progress <= 1:
            raise InputError(f"progress runs from 0 to 1, and cannot be {progress}")
        X = as_correlation(X, len(self._weights))
        # Our own gradient is faster than Autograd's, but it is only that with respect to X.
        cost = _cost_with_adjoint if isbox(X) and not isbox(progress) else _cost
        return cost(X, self._weights, *self._SCHEDULE.at(progress))


def _cost(X: Any, weights: NDArray[np.float64], determinant: Any, temperature: Any) -> Any:
    # A measured X is only nearly stochastic, and may even have an empty row.
    X = (X + _TINY) / qml.math.sum(X + _TINY, axis=-1)[..., None]
    entry_costs = temperature * qml.math.log(X + ENTROPY_FLOOR) + like(weights, X)
    _, log_det = qml.math.linalg.slogdet(like(laplacian_offset(len(weights)), X) - X)
    return qml.math.sum(entry_costs * X, axis=(-2, -1)) - determinant * log_det


def _cost_adjoint(
    cotangent: Any, _: Any, X: Any, weights: Any, determinant: float, temperature: float
) -> Any:
    """Return the gradient of ``_cost`` with respect to X, times the cotangent."""
    row_sums = X.sum(axis=-1, keepdims=True) + _TINY * len(weights)
    X = (X + _TINY) / row_sums
    floored = X + ENTROPY_FLOOR
    gradient = determinant * np.linalg.inv(laplacian_offset(len(weights)) - X).mT + weights
    gradient += temperature * (np.log(floored) + X / floored)
    gradient -= np.vecdot(gradient, X)[..., None]  # the chain rule for normalising the rows
    return gradient * (np.asarray(cotangent)[..., None, None] / row_sums)


_cost_with_adjoint = with_adjoints(_cost, [_cost_adjoint])
