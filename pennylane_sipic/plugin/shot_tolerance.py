"""How far a result from shots may lie from the exact one, by chance alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pennylane import measurements as mp
from pennylane import ops

_FALSE_ALARM_RATE = 1e-3  # the chance that a sound device exceeds any of its tolerances
_TAILS_PER_NUMBER = 4  # A number can be too high or too low, and a variance has two moments.
# If outcomes span a range R, the errors of the two moments of a variance add up as for one
# measurement whose outcomes span this many R².
_VARIANCE_RANGE = 1.25


def shot_tolerances(
    measurements: Sequence[mp.MeasurementProcess], exact: Sequence[Any], shots: int
) -> NDArray[np.float64]:
    """A tolerance for each number in the ``exact`` results, in one flat array.

    Each tail has a chance of at most exp(−shots · exponent). A probability gets Bernstein's
    inequality, which is tighter near 0 and 1, and any other number gets Hoeffding's.
    """
    results = [np.ravel(result) for result in exact]
    tails = _TAILS_PER_NUMBER * sum(map(len, results))
    exponent = math.log(tails / _FALSE_ALARM_RATE) / shots
    tolerances = []
    for measurement, result in zip(measurements, results, strict=True):
        if isinstance(measurement, mp.ProbabilityMP):
            variance = np.maximum(result * (1 - result), 0)
            tolerances.append(np.sqrt(2 * variance * exponent) + 2 * exponent / 3)
            continue
        span = _range_of_outcomes(measurement if measurement.obs is None else measurement.obs)
        if isinstance(measurement, mp.VarianceMP):
            span = _VARIANCE_RANGE * span**2
        tolerances.append(np.full(len(result), span * math.sqrt(exponent / 2)))
    return np.concatenate(tolerances)


def _range_of_outcomes(observable: Any) -> float:
    """The largest outcome less the smallest, if the terms of a sum are measured one by one."""
    if isinstance(observable, ops.Sum):
        terms = zip(*observable.terms(), strict=True)
        return sum(abs(float(np.real(factor))) * _range_of_outcomes(term) for factor, term in terms)
    return float(np.ptp(np.real(observable.eigvals())))
