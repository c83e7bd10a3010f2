"""The Adam optimizer for a descent. This layer may not import PennyLane, which has one too."""

from __future__ import annotations

import numpy as np

from ..heaters import Array


class Adam:
    """Adam, with a learning rate that falls to zero over the last third of the steps."""

    def __init__(self, rate: Array | float, steps: int) -> None:
        self._rate = rate
        self._steps = steps
        self._taken = 0
        self._mean = np.zeros(1)
        self._mean_square = np.zeros(1)

    def step(self, gradient: Array) -> Array:
        """Return what the caller is to subtract from the parameters."""
        self._taken += 1
        self._mean = 0.9 * self._mean + 0.1 * gradient
        self._mean_square = 0.99 * self._mean_square + 0.01 * gradient**2
        root_mean_square = np.sqrt(self._mean_square / (1 - 0.99**self._taken)) + 1e-30
        share_left = 1 - self._taken / self._steps
        return self._rate * min(1, 3 * share_left) * self._mean / root_mean_square
