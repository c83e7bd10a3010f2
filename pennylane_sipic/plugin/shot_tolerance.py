"""How far a result from shots may lie from the exact one, by chance alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pennylane import measurements as mp
from pennylane import ops

_BY_CHANCE = 1e-3  # that any number of a sound device exceeds its tolerance


def shot_tolerances(
    measurements: Sequence[mp.MeasurementProcess], exact: Sequence[Any], shots: int
) -> NDArray[np.float64]:
    """One for each number of the exact results, flattened and joined."""
    results = [np.ravel(result) for result in exact]
    exponent = math.log(4 * sum(map(len, results)) / _BY_CHANCE) / shots
    tolerances = []
    for measurement, result in zip(measurements, results, strict=True):
        if isinstance(measurement, mp.ProbabilityMP):  # Bernstein's inequality
            variance = np.maximum(result * (1 - result), 0)
            tolerances.append(np.sqrt(2 * variance * exponent) + 2 * exponent / 3)
            continue
        spread = _spread(measurement if measurement.obs is None else measurement.obs)
        if isinstance(measurement, mp.VarianceMP):  # both moments err
            spread = 1.25 * spread**2
        tolerances.append(np.full(len(result), spread * math.sqrt(exponent / 2)))  # Hoeffding's
    return np.concatenate(tolerances)


def _spread(observable: Any) -> float:
    """From the least to the largest outcome, with the terms of a sum measured one by one."""
    if isinstance(observable, ops.Sum):
        terms = zip(*observable.terms(), strict=True)
        return sum(abs(float(np.real(factor))) * _spread(term) for factor, term in terms)
    return float(np.ptp(np.real(observable.eigvals())))
