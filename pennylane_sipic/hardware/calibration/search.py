"""The descent, which finds offsets that could each be anything, from random batches of settings.

Averaged over many random settings, the misfit is a sum of cosines of the offsets' errors, all with
the same sign. A noisy descent therefore finds the right valley from afar. The few wrong valleys in
which it can end are the subject of ``local_minima.py``.
"""

from __future__ import annotations

import numpy as np

from ..heaters import Array
from ..layout.elements import NONE
from .adam import Adam
from .data import Data
from .incoherent import arm_differences
from .model import Prediction
from .unknowns import Unknowns

# A descent puts each part that is not named here back to the prior's mean.
_LEARNING_RATES = {
    "offsets": 0.15,
    "common_gain": 1e-3,
    "gains": 1e-3,
    "common_brightness": 0.01,
    "brightness": 3e-3,
    "idler_detectors": 3e-3,
    "signal_detectors": 3e-3,
    "singles": 0.01,
    "noise_photons": 0.01,
    "background": 0.01,
    "window": 0,
    "dead_time": 0,
}
_RATE_OF_KNOWN_DIFFERENCES = 0.015  # between an MZI's arms, if `arm_differences` has estimated them
# These parts decay towards the prior, or they would fit noise while the offsets are still wrong.
_DECAYING = ("common_gain", "gains", "brightness", "idler_detectors", "signal_detectors")
_DECAY_PER_STEP = 0.003
_BATCH_SIZE = 128
_SETTINGS_FOR_TOTALS = 1000
_COUNT_SHIFT = 0.4  # under a square root, it gives small Poisson counts an even variance
# The background of the singles is first estimated from the darkest settings.
_DARKEST_QUANTILE = 0.02
_TYPICAL_LIGHT = 0.4  # on one detector, in the unit of the unknown "background"
_MAX_BACKGROUND = 10


def starting_vector(unknowns: Unknowns, data: Data, rng: np.random.Generator) -> Array:
    """A vector with random offsets and the right brightness.

    With a detector on every output, the offsets of each MZI's arms differ as the powers suggest.
    """
    layout = unknowns.layout
    # The index NONE, of an arm without a heater, selects the spare entry at the end.
    offsets = np.append(rng.uniform(0, 2 * np.pi, unknowns.heaters), 0)
    if not layout.projective:
        upper, lower = layout.arms.T
        differences = arm_differences(unknowns, data, rng)
        upper_offsets = np.where(upper == NONE, 0, offsets[lower] + differences)
        offsets[upper] = upper_offsets
        offsets[lower] = upper_offsets - differences
    vector = unknowns.prior_mean.copy()
    vector[unknowns.parts["offsets"]] = offsets[:-1]
    sample = data[rng.permutation(len(data))[:_SETTINGS_FOR_TOTALS]]
    return with_matching_totals(unknowns, vector, sample)


def with_matching_totals(unknowns: Unknowns, start: Array, data: Data) -> Array:
    """The vector with the brightness, and the scale of the singles, that give the data's totals."""
    vector = start.copy()
    values = unknowns.named(vector)
    if data.has_singles:
        rates = data.singles / data.seconds[:, None, None]
        darkest = np.quantile(rates, _DARKEST_QUANTILE, axis=0)
        background = _TYPICAL_LIGHT * darkest / np.maximum(rates.mean(axis=0) - darkest, 1e-9)
        values["background"][:] = background.ravel().clip(0, _MAX_BACKGROUND)
    # Dead time and accidentals keep the counts from being proportional to the brightness.
    for _ in range(3):
        prediction = Prediction(unknowns, vector, data)
        log_ratio = np.log((data.counts.sum() + 1) / (prediction.counts.clip(0).sum() + 1e-30))
        values["common_brightness"] += log_ratio
        # More counts may as well come from less loss, which brings no flood of accidentals.
        extra_brightness = values["common_brightness"].clip(0)
        values["window"][:] = -extra_brightness
        values["dead_time"][:] = -extra_brightness
        if data.has_singles:
            counted = data.singles.sum(axis=(0, 2))
            expected = prediction.singles.sum(axis=(0, 2))
            values["singles"] += np.log((counted + 1) / (abs(expected) + 1e-30)) - log_ratio
    return vector


def descended(
    unknowns: Unknowns, start: Array, data: Data, steps: int, rng: np.random.Generator
) -> Array:
    """The vector after that many steps of Adam, each on a random batch of the settings."""
    vector = start.copy()
    rates = np.zeros(len(start))
    decay = np.zeros(len(start))
    for name, part in unknowns.parts.items():
        if name in _LEARNING_RATES:
            rates[part] = _LEARNING_RATES[name]
        else:
            vector[part] = unknowns.prior_mean[part]
        if name in _DECAYING:
            decay[part] = _DECAY_PER_STEP

    # Adam moves the sum and the difference of an MZI's two offsets, which can have their own rates.
    # The offsets come first in the vector, so a heater's number is the index of its offset.
    layout = unknowns.layout
    upper, lower = layout.arm_pairs.T
    if not layout.projective:
        # The difference is kept at the lower arm, or at the only arm that has a heater.
        has_no_lower_heater = layout.arms[:, 1] == NONE
        differences = np.where(has_no_lower_heater, layout.arms[:, 0], layout.arms[:, 1])
        rates[differences] = _RATE_OF_KNOWN_DIFFERENCES

    def sums_and_differences(values: Array) -> Array:
        """Transform in place. Doing it twice gives the values back, but for a factor of 2."""
        sums = values[upper] + values[lower]
        values[lower] = values[upper] - values[lower]
        values[upper] = sums
        return values

    optimizer = Adam(rates, steps)
    singles_weight = weight_of_singles(data)
    for _ in range(steps):
        batch = data[rng.integers(len(data), size=_BATCH_SIZE)]
        prediction = Prediction(unknowns, vector, batch)
        to_equal_times = data.seconds.min() / batch.seconds[:, None]
        slope = misfit_slope(prediction, batch, singles_weight) * to_equal_times
        gradient = prediction.gradients(slope, for_a_descent=True).sum(axis=0)
        vector -= sums_and_differences(optimizer.step(sums_and_differences(gradient)))
        vector -= decay * (vector - unknowns.prior_mean)
    return vector


def weight_of_singles(data: Data) -> float:
    """The weight with which all the singles matter as much as all the coincidences."""
    return float(data.counts.sum() / max(data.singles.sum(), 1))


def misfit_slope(prediction: Prediction, data: Data, singles_weight: float) -> Array:
    """The derivative of (√predicted − √counted)² by each predicted value.

    In this misfit, unlike in the likelihood, counts on an output that should be dark cannot
    outweigh all the others.
    """
    ratios = (data.observed + _COUNT_SHIFT) / (prediction.observed.clip(0) + _COUNT_SHIFT)
    slope = 1 - np.sqrt(ratios)
    slope[:, data.counts[0].size :] *= singles_weight
    return slope
