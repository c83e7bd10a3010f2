"""The optimizer for gradients from batches of settings. PennyLane's cannot be imported here."""

from __future__ import annotations

import numpy as np

from ..heaters import Array


class Adam:
    """With a rate that falls to zero over the last third of the steps."""

    def __init__(self, rate: Array | float, steps: int) -> None:
        self._rate, self._steps, self._taken = rate, steps, 0
        self._mean = self._mean_square = np.zeros(1)

    def step(self, gradient: Array) -> Array:
        """What to take off the parameters."""
        self._taken += 1
        self._mean = 0.9 * self._mean + 0.1 * gradient
        self._mean_square = 0.99 * self._mean_square + 0.01 * gradient**2
        size = np.sqrt(self._mean_square / (1 - 0.99**self._taken)) + 1e-30
        return self._rate * min(1, 3 * (1 - self._taken / self._steps)) * self._mean / size
