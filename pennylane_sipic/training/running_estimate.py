"""A gradient from counts alone, to which all earlier counts of the run contribute.

The counts give an estimate of what the chip does, as a real orthogonal matrix. A step rotates the
chip's rows by a known rotation, so the estimate is rotated alike, and one new X is blended in. The
gradient is then computed from the estimate. The estimate is never told the matrix that the chip was
set to, only the rotations, so it follows what an imperfect chip really does.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .gradients import Measure, Pullback, by_chain_rule, pairings
from .inverse import Matrices

FIRST_SHARE = 0.2  # the share of a run's counts that goes into the first estimate
_MEMORY = 0.15  # old counts fade over this share of a run's counts
_BACKGROUND = 0.05  # an entry of X below this share of 1/N says little about its amplitude


class RunningEstimate:
    """A ``GradientEstimator`` for one batch of runs.

    Args:
        measure_first: Measures the X's of the first estimate, which are counted for longer.
        steps: The number of steps in each run.
    """

    def __init__(self, measure_first: Measure, steps: int) -> None:
        self._measure_first = measure_first
        share_of_a_step = (1 - FIRST_SHARE) / steps
        self._gain = share_of_a_step / (_MEMORY + share_of_a_step)
        self._step = 0
        self._previous_matrices = np.empty(0, np.float32)
        self._estimate = np.empty(0, np.float32)

    def __call__(self, measure: Measure, matrices: Matrices) -> tuple[NDArray[Any], Pullback]:
        if self._step == 0:
            self._estimate = _by_tomography(self._measure_first, matrices)
        else:
            rotations = matrices @ self._previous_matrices.mT
            self._estimate = self._blended(rotations @ self._estimate, measure, matrices)
        self._previous_matrices = matrices
        self._step += 1
        return by_chain_rule(np.square, self._estimate)

    def _blended(self, estimate: Matrices, measure: Measure, matrices: Matrices) -> Matrices:
        """Correct the estimate with one new X, as a Kalman filter with a fixed gain does.

        Each step measures behind the next mixer, so that all relative signs are seen in turn.
        """
        cities = matrices.shape[-1]
        mixers, _ = pairings(cities)
        mixer = mixers[self._step % len(mixers)]
        amplitudes = mixer @ estimate
        residual = measure(mixer @ matrices) - amplitudes**2
        # X = a² gives δa = δX/(2a), which is damped here where the amplitude a is small.
        correction = residual * amplitudes / (2 * (amplitudes**2 + _BACKGROUND / cities))
        corrected = estimate + self._gain * (mixer.T @ correction).astype(np.float32)
        return _nearest_orthogonal(corrected)


def _by_tomography(measure: Measure, matrices: Matrices) -> Matrices:
    """Estimate what the chip does from one X behind each mixer, up to the sign of each column.

    With rows a and b mixed, the difference of those rows of X is 2 W[a] W[b], entry by entry. That
    gives the matrix w wᵀ for each column w of W, and w is its leading eigenvector.
    """
    batch, cities, _ = matrices.shape
    mixers, (mixer, a, b) = pairings(cities)
    settings = (mixers[:, None] @ matrices).reshape(-1, cities, cities)
    X = measure(settings).reshape(len(mixers), batch, cities, cities)
    # The axes are the run, the column of W, and two rows. eigh reads only the lower triangle.
    products = np.zeros((batch, cities, cities, cities))
    products[:, :, b, a] = np.moveaxis(X[mixer, :, a] - X[mixer, :, b], 0, -1) / 2
    products[:, :, range(cities), range(cities)] = X[0].mT
    _, eigenvectors = np.linalg.eigh(products)
    columns = eigenvectors[..., -1]
    return _nearest_orthogonal(columns.mT)


def _nearest_orthogonal(matrices: NDArray[np.floating]) -> Matrices:
    left, _, right = np.linalg.svd(matrices)
    return (left @ right).astype(np.float32)
