"""A gradient from counts alone, in which every earlier count still has its say.

The counts give an estimate of what the chip does, as a real orthogonal matrix. A step turns the
chip's rows by a known rotation, so the estimate is turned alike, and one new X is blended in. The
estimate is never told the matrix that the chip was set to: only the rotations.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .gradients import Measure, Pullback, by_chain_rule, pairings
from .inverse import Matrices

FIRST_SHARE = 0.2  # of a run's counts, for the first estimate
_MEMORY = 0.15  # of a run's counts; older ones fade, so that the estimate follows an imperfect chip
_DIMMEST = 0.05  # of an even share of light; the amplitude of a darker entry is mostly background


class RunningEstimate:
    """A ``GradientEstimator`` for one batch of runs.

    Args:
        measure_first: gives the X's of the first estimate, which are counted for longer.
        steps: of the run.
    """

    def __init__(self, measure_first: Measure, steps: int) -> None:
        self._measure_first = measure_first
        self._weight_of_a_step = (1 - FIRST_SHARE) / steps
        self._step = 0
        self._previous = self._estimate = np.empty(0, np.float32)

    def __call__(self, measure: Measure, matrices: Matrices) -> tuple[NDArray[Any], Pullback]:
        if self._step == 0:
            self._estimate = _by_tomography(self._measure_first, matrices)
        else:
            rotations = matrices @ self._previous.mT
            self._estimate = self._blended(rotations @ self._estimate, measure, matrices)
        self._previous = matrices
        self._step = self._step + 1
        return by_chain_rule(np.square, self._estimate)

    def _blended(self, estimate: Matrices, measure: Measure, matrices: Matrices) -> Matrices:
        """One step of a Kalman filter. Mixing two rows shows their signs, which X alone hides."""
        cities = matrices.shape[-1]
        mixers, _ = pairings(cities)
        mixer = mixers[self._step % len(mixers)]
        expected = mixer @ estimate
        surprise = measure(mixer @ matrices) - expected**2
        correction = surprise * expected / (2 * (expected**2 + _DIMMEST / cities))
        gain = self._weight_of_a_step / (_MEMORY + self._weight_of_a_step)
        moved = estimate + gain * (mixer.T @ correction).astype(np.float32)
        return _nearest_orthogonal(moved)


def _by_tomography(measure: Measure, matrices: Matrices) -> Matrices:
    """With rows a and b mixed half and half, their difference in X is 2 W[a] W[b]."""
    batch, cities, _ = matrices.shape
    mixers, (mixer, a, b) = pairings(cities)
    settings = (mixers[:, None] @ matrices).reshape(-1, cities, cities)
    X = measure(settings).reshape(len(mixers), batch, cities, cities)
    products = np.zeros((batch, cities, cities, cities))  # for each column, w wᵀ
    products[:, :, b, a] = np.moveaxis(X[mixer, :, a] - X[mixer, :, b], 0, -1) / 2
    products[:, :, range(cities), range(cities)] = X[0].mT
    return _nearest_orthogonal(np.linalg.eigh(products)[1][..., -1].mT)


def _nearest_orthogonal(matrices: NDArray[np.floating]) -> Matrices:
    left, _, right = np.linalg.svd(matrices)
    return (left @ right).astype(np.float32)
