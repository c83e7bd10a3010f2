"""How far counts are from what was expected of them, beyond their shot noise.

Here p are the expected counts and q the measured ones, each divided by their total.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.stats import poisson

from ..heaters import Array

SIGMAS = 3  # a difference of this many standard deviations is not put down to chance
MIN_ERROR = 1e-4  # no bench holds still enough for a smaller error of a fidelity to mean anything

# These tables give the mean and the variance of (√n − √μ)², for Poisson counts n with the mean μ.
# For a large μ they tend to 1/4 and 1/8.
_MEANS = np.linspace(0, 8, 400) ** 2
_COUNTS = np.arange(160)[:, None]
_PROBABILITIES = poisson.pmf(_COUNTS, _MEANS)
_DISTANCES = (_COUNTS**0.5 - _MEANS**0.5) ** 2
_SHOT_NOISE = np.sum(_PROBABILITIES * _DISTANCES, axis=0)
_SHOT_VARIANCE = np.sum(_PROBABILITIES * (_DISTANCES - _SHOT_NOISE) ** 2, axis=0)


class Fidelity(NamedTuple):
    """A fidelity and its standard deviation."""

    value: float
    error: float

    def is_below(self, bound: float) -> bool:
        """Whether it is below the bound by more than chance would explain."""
        return self.value + SIGMAS * self.error < bound


def fidelity(counts: Array, expected: Array) -> Fidelity:
    """(Σ √(p q))², corrected for the shot noise of the counts."""
    misfit, error = infidelity(counts, expected)
    value = (1 - float(np.clip(misfit / 2, 0, 1))) ** 2
    return Fidelity(value, float(np.clip(error, MIN_ERROR, 1)))


def infidelity(counts: Array, expected: Array, fitted_values: float = 0.0) -> tuple[float, float]:
    """Σ (√p − √q)² less the part that shot noise explains, and its standard deviation.

    That is about 1 − fidelity, and by chance it can be negative. ``fitted_values`` is the number of
    values that were fitted to these same counts, each of which hides the noise of one count.
    """
    total = max(counts.sum(), 1)
    expected = expected * (total / max(expected.sum(), 1e-300))
    distances = (np.sqrt(counts) - np.sqrt(expected)) ** 2
    excess = np.sum(distances - np.interp(expected, _MEANS, _SHOT_NOISE)) + fitted_values / 4
    variance = np.interp(expected, _MEANS, _SHOT_VARIANCE).sum() + max(0, excess)
    return float(excess / total), float(np.sqrt(variance) / total)


def overlap(first: Array, second: Array) -> float:
    """The mean of (Σ √(p q))² over the rows of two arrays, with no correction for shot noise."""
    totals = first.sum(axis=-1) * second.sum(axis=-1) + 1e-300
    return float(np.mean(np.sqrt(first * second).sum(axis=-1) ** 2 / totals))
