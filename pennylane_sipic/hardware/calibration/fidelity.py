"""How far counts are from what was expected of them, beyond their shot noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.stats import poisson

from ..heaters import Array

_MEANS = np.linspace(0, 8, 400) ** 2
_COUNTS = np.arange(160)[:, None]
_CHANCES, _DISTANCES = poisson.pmf(_COUNTS, _MEANS), (_COUNTS**0.5 - _MEANS**0.5) ** 2
# The mean and the variance of (√n − √μ)² over Poisson counts n. They tend to 1/4 and 1/8.
_SHOT_NOISE = np.sum(_CHANCES * _DISTANCES, axis=0)
_SHOT_VARIANCE = np.sum(_CHANCES * (_DISTANCES - _SHOT_NOISE) ** 2, axis=0)
FINEST = 1e-4  # no bench holds still enough for a smaller error to mean anything


class Fidelity(NamedTuple):
    value: float
    error: float

    def is_below(self, bound: float) -> bool:
        """By more than chance would explain."""
        return self.value + 3 * self.error < bound


def fidelity(counts: Array, expected: Array, fitted: float = 0.0) -> Fidelity:
    """(Σ √(p q))², with the shot noise of the counts taken off.

    ``fitted`` is the number of unknowns that were fitted to these counts, and so hide some noise.
    """
    misfit, error = infidelity(counts, expected, fitted)
    return Fidelity((1 - float(np.clip(misfit / 2, 0, 1))) ** 2, float(np.clip(error, FINEST, 1)))


def infidelity(counts: Array, expected: Array, fitted: float = 0.0) -> tuple[float, float]:
    """Σ (√p − √q)², about 1 − fidelity, and its error. By chance it can be negative."""
    total = max(counts.sum(), 1)
    expected = expected * (total / max(expected.sum(), 1e-300))
    distances = (np.sqrt(counts) - np.sqrt(expected)) ** 2
    excess = np.sum(distances - np.interp(expected, _MEANS, _SHOT_NOISE)) + fitted / 4
    variance = np.interp(expected, _MEANS, _SHOT_VARIANCE).sum() + max(0, excess)
    return float(excess / total), float(np.sqrt(variance) / total)


def overlap(first: Array, second: Array) -> float:
    """The mean of (Σ √(p q))² over the rows, with any shot noise left in."""
    totals = first.sum(axis=-1) * second.sum(axis=-1) + 1e-300
    return float(np.mean(np.sqrt(first * second).sum(axis=-1) ** 2 / totals))
