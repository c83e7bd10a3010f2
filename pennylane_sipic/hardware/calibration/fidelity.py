"""How far counts are from what was expected of them, beyond their shot noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.stats import poisson

from ..heaters import Array

_MEANS = np.linspace(0, 8, 400) ** 2
_COUNTS = np.arange(160)[:, None]
# The mean of (√n − √μ)² over Poisson counts n. It tends to 1/4, with a variance of 1/8.
_SHOT_NOISE = np.sum(poisson.pmf(_COUNTS, _MEANS) * (_COUNTS**0.5 - _MEANS**0.5) ** 2, axis=0)


class Fidelity(NamedTuple):
    value: float
    error: float

    def is_below(self, bound: float) -> bool:
        """By more than chance would explain."""
        return self.value + 3 * self.error < bound


def fidelity(counts: Array, expected: Array) -> Fidelity:
    """(Σ √(p q))², with the shot noise of the counts taken off."""
    total = max(counts.sum(), 1)
    expected = expected * (total / expected.sum())
    distances = (np.sqrt(counts) - np.sqrt(expected)) ** 2
    excess = max(0, np.sum(distances - np.interp(expected, _MEANS, _SHOT_NOISE)))
    value = (1 - min(1, excess / total / 2)) ** 2
    return Fidelity(float(value), float(min(1, np.sqrt(counts.size / 8 + excess) / total)))
