"""Finding offsets that could each be anything: descent on random batches of settings.

Over many random settings the misfit is a sum of cosines of the offsets' errors, all with the same
sign, so a noisy descent finds the valley from afar. It may end with two sources mixed up.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ..heaters import Array
from ..layout import MESHES, NO_HEATER, Layout
from .adam import Adam
from .data import Data
from .incoherent import arm_differences
from .model import Prediction
from .unknowns import Unknowns

_RATES = {  # of Adam; what is not named stays as it is
    "offsets": 0.15,
    "common_gain": 1e-3,
    "gains": 1e-3,
    "common_brightness": 0.01,
    "brightness": 3e-3,
    "idler_detectors": 3e-3,
    "signal_detectors": 3e-3,
}
_RATE_OF_KNOWN_DIFFERENCES = 0.015
_DECAY = 0.003  # of the small unknowns, which would otherwise fit noise while the offsets are wrong
_BATCH = 128


def first_guess(unknowns: Unknowns, data: Data, rng: np.random.Generator) -> Array:
    """Random offsets but for what powers alone tell, and the right brightness."""
    vector, layout = np.zeros(len(unknowns)), unknowns.layout
    values = unknowns.named(vector)
    offsets = values["offsets"]
    offsets[:] = rng.uniform(0, 2 * np.pi, len(offsets))
    if not layout.projective:
        offsets[layout.arms[::2]] = offsets[layout.arms[1::2]] + arm_differences(
            unknowns, data, rng
        )
    sample = data[rng.permutation(len(data))[:1000]]
    for _ in range(3):  # dead time and accidentals make it less than proportional
        predicted = Prediction(unknowns, vector, sample).counts.sum()
        values["common_brightness"] += np.log((sample.counts.sum() + 1) / predicted)
    return vector


def swaps(layout: Layout) -> list[list[int]]:
    """Heaters whose offsets, all turned by π, swap two sources and swap them back in both meshes.

    The counts then change only through the phases of those sources, so a descent can end there.
    """
    found = []
    for mode, pump_heater, _ in layout.elements["pump"][::-1].tolist():
        heaters = [pump_heater]
        for stage in MESHES:
            inwards = [row for row in layout.elements[stage].tolist() if row[2] != NO_HEATER]
            touching = [row for row in inwards if abs(row[0] - mode) <= 1]
            same = [row for row in touching if row[0] == mode]
            if layout.projective or touching[-1] == same[-1]:
                heaters.append(same[-1][1])
        if len(heaters) == 3:
            found.append(heaters)
    return found


def untwisted(unknowns: Unknowns, vector: Array, data: Data) -> Array:
    """Undo ramps of phase across a layer.

    Light passes the odd layers of an even mesh by on both sides, so the phases between its MZIs sum
    to whole turns. A descent can end with one turn too many, spread too thinly to be pushed out,
    and half made up for by each of the layers beside it.
    """
    layout = unknowns.layout
    if layout.sets_complex_matrices:
        return vector

    def agreement(one: Array) -> float:
        predicted = Prediction(unknowns, one, data).counts.clip(0)
        return np.sqrt(predicted * data.counts).sum() ** 2 / predicted.sum()

    for stage, layer in product(MESHES, range(1, layout.modes - 1, 2)):
        ramp = np.zeros(len(vector))
        for heater, place in enumerate(layout.places):
            if place.stage == stage and abs(place.layer - layer) <= 1:
                mzis_above = (place.waveguide + place.layer % 2) // 2
                slope = 4 * np.pi / layout.modes * (1 if place.layer == layer else -0.5)
                unknowns.named(ramp)["offsets"][heater] = slope * mzis_above
        vector = max((vector + turns * ramp for turns in (0, 1, -1)), key=agreement)
    return vector


def descended(
    unknowns: Unknowns, start: Array, data: Data, steps: int, rng: np.random.Generator
) -> Array:
    vector, rates, decay = start.copy(), np.zeros(len(start)), np.full(len(start), _DECAY)
    for name, part in unknowns.parts.items():
        rates[part] = _RATES.get(name, 0)
    vector[rates == 0] = 0
    decay[unknowns.parts["offsets"]] = decay[unknowns.parts["common_brightness"]] = 0
    # An MZI is moved by the sum and the difference of its arms, as powers may have told the latter.
    upper, lower = unknowns.layout.arms.reshape(-1, 2).T
    if not unknowns.layout.projective:
        rates[lower] = _RATE_OF_KNOWN_DIFFERENCES

    def paired(values: Array) -> Array:
        values[upper], values[lower] = values[upper] + values[lower], values[upper] - values[lower]
        return values

    optimizer = Adam(rates, steps)
    for _ in range(steps):
        batch = data[rng.integers(len(data), size=_BATCH)]
        prediction = Prediction(unknowns, vector, batch)
        # The slope of (√predicted − √counted)², in which a dark output cannot dominate.
        slope = 1 - np.sqrt((batch.counts + 0.4) / (prediction.counts + 0.4))
        slope *= data.seconds.min() / batch.seconds[:, None, None]
        gradient = prediction.gradients(slope, crosstalk=False).sum(axis=0)
        vector -= paired(optimizer.step(paired(gradient)))
        vector -= decay * vector
    return vector
