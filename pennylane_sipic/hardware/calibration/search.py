"""Finding offsets that could each be anything: descent on random batches of settings.

Over many random settings the misfit is a sum of cosines of the offsets' errors, all with the same
sign, so a noisy descent finds the valley from afar. It may end with two sources mixed up.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ..currents.circuit import sets_complex_matrices
from ..heaters import Array
from ..layout import Layout
from ..layout.elements import MESHES, NONE
from .adam import Adam
from .data import Data
from .fidelity import overlap
from .incoherent import arm_differences
from .model import Prediction
from .unknowns import Unknowns

_RATES = {  # of Adam; what is not named is put back to what the prior expects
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
_DECAYING = ("common_gain", "gains", "brightness", "idler_detectors", "signal_detectors")
_RATE_OF_KNOWN_DIFFERENCES = 0.015
_DECAY = 0.003  # of the small unknowns, which would otherwise fit noise while the offsets are wrong
_BATCH = 128
ENOUGH_TO_COMPARE = 200  # settings, for the agreement of two vectors


def first_guess(unknowns: Unknowns, data: Data, rng: np.random.Generator) -> Array:
    """Random offsets but for what powers alone tell, and the right brightness."""
    vector, layout = unknowns.expected.copy(), unknowns.layout
    offsets = np.append(rng.uniform(0, 2 * np.pi, len(layout.places)), 0)  # the last: no heater
    if not layout.projective:
        upper, lower = layout.arms.T
        differences = arm_differences(unknowns, data, rng)
        uppers = np.where(upper == NONE, 0, offsets[lower] + differences)
        offsets[upper], offsets[lower] = uppers, uppers - differences
    unknowns.named(vector)["offsets"][:] = offsets[:-1]
    return with_the_right_rates(unknowns, vector, data[rng.permutation(len(data))[:1000]])


def with_the_right_rates(unknowns: Unknowns, start: Array, data: Data) -> Array:
    """The vector with the brightness, and the scale of the singles, that give the data's totals."""
    vector = start.copy()
    values = unknowns.named(vector)
    if data.photons:
        rates = data.singles / data.seconds[:, None, None]
        darkest = np.quantile(rates, 0.02, axis=0)
        shares = 0.4 * darkest / np.maximum(rates.mean(axis=0) - darkest, 1e-9)
        values["background"][:] = shares.ravel().clip(0, 10)
    for _ in range(3):  # dead time and accidentals make it less than proportional
        prediction = Prediction(unknowns, vector, data)
        brighter = np.log((data.counts.sum() + 1) / (prediction.counts.clip(0).sum() + 1e-30))
        values["common_brightness"] += brighter
        # More light may as well be less loss, which brings no such flood of accidentals.
        values["window"][:] = values["dead_time"][:] = -values["common_brightness"].clip(0)
        if data.photons:
            counted, expected = (one.singles.sum(axis=(0, 2)) for one in (data, prediction))
            values["singles"] += np.log((counted + 1) / (abs(expected) + 1e-30)) - brighter
    return vector


def swaps(layout: Layout, *, exact: bool = False) -> dict[tuple[int, ...], list[int]]:
    """For pairs of sources: heaters whose offsets, all turned by π, swap them and swap them back.

    One is in the pump, and one in each mesh. The counts then change only through the phases of
    those sources, so a descent can end there. A swap is ``exact`` if no other MZI lies between
    these and the sources.
    """
    found: dict[tuple[int, ...], list[int]] = {}
    for splitter in reversed([step for step in layout.steps["pump"] if step.is_mzi]):
        heaters = splitter.heaters[:1]
        for stage in MESHES:
            mzis = [step for step in layout.steps[stage] if step.is_mzi]
            touching = [mzi for mzi in mzis if set(mzi.waveguides) & set(splitter.waveguides)]
            same = [mzi for mzi in touching if mzi.waveguides == splitter.waveguides]
            if same and (layout.projective or touching[-1] == same[-1]):
                heaters.append(same[-1].heaters[0])
        if len(heaters) == 3 and (not exact or _meet_first(layout, splitter.waveguides)):
            found.setdefault(splitter.waveguides, heaters)
    return found


def _meet_first(layout: Layout, sources: tuple[int, ...]) -> bool:
    """Whether, in each circuit, both are joined to each other before they are to any third."""
    for steps in layout.steps.values():
        touching = [
            step for step in steps if not step.is_heater and {*step.waveguides} & {*sources}
        ]
        if touching[-1].waveguides != sources:
            return False
    return True


def untwisted(unknowns: Unknowns, vector: Array, data: Data) -> Array:
    """Undo ramps of phase across a layer.

    Light passes the odd layers of an even mesh by on both sides, so the phases between its MZIs sum
    to whole turns. A descent can end with one turn too many, spread too thinly to be pushed out,
    and half made up for by each of the layers beside it.
    """
    for stage, layer in closed_layers(unknowns.layout):
        ramp = one_turn_across(unknowns, stage, layer)
        tried = (vector + turns * ramp for turns in (0, 1, -1))
        vector = max(tried, key=lambda one: agreement(unknowns, one, data))
    return vector


def closed_layers(layout: Layout) -> list[tuple[str, int]]:
    """Those that light passes by on both sides, with no heater there."""
    if layout.modes % 2 or sets_complex_matrices(layout):
        return []
    return list(product(MESHES, range(1, layout.modes - 1, 2)))


def one_turn_across(unknowns: Unknowns, stage: str, layer: int) -> Array:
    ramp, layout = np.zeros(len(unknowns)), unknowns.layout
    for heater, place in enumerate(layout.places):
        if place.stage == stage and abs(place.layer - layer) <= 1:
            mzis_above = (place.waveguide + place.layer % 2) // 2
            slope = 4 * np.pi / layout.modes * (1 if place.layer == layer else -0.5)
            unknowns.named(ramp)["offsets"][heater] = slope * mzis_above
    return ramp


def agreement(unknowns: Unknowns, vector: Array, data: Data) -> float:
    predicted = Prediction(unknowns, vector, data).counts.clip(0)
    return overlap(predicted.ravel(), data.counts.ravel())


def descended(
    unknowns: Unknowns, start: Array, data: Data, steps: int, rng: np.random.Generator
) -> Array:
    vector, rates, decay = start.copy(), np.zeros(len(start)), np.full(len(start), _DECAY)
    for name, part in unknowns.parts.items():
        rates[part] = _RATES.get(name, 0)
        decay[part] *= name in _DECAYING
        if name not in _RATES:
            vector[part] = unknowns.expected[part]
    # An MZI is moved by the sum and the difference of its arms, as powers may have told the latter.
    layout = unknowns.layout
    upper, lower = layout.arm_pairs.T
    if not layout.projective:
        differences = np.where(layout.arms[:, 1] == NONE, *layout.arms.T)
        rates[differences] = _RATE_OF_KNOWN_DIFFERENCES

    def paired(values: Array) -> Array:
        values[upper], values[lower] = values[upper] + values[lower], values[upper] - values[lower]
        return values

    optimizer, weight = Adam(rates, steps), weight_of_singles(data)
    for _ in range(steps):
        batch = data[rng.integers(len(data), size=_BATCH)]
        prediction = Prediction(unknowns, vector, batch)
        slope = misfit_slope(prediction, batch, weight) * (
            data.seconds.min() / batch.seconds[:, None]
        )
        gradient = prediction.gradients(slope, of_all=False).sum(axis=0)
        vector -= paired(optimizer.step(paired(gradient)))
        vector -= decay * (vector - unknowns.expected)
    return vector


def weight_of_singles(data: Data) -> float:
    """In a search, so that they count as much as the coincidences."""
    return float(data.counts.sum() / max(data.singles.sum(), 1))


def misfit_slope(prediction: Prediction, data: Data, weight_of_singles: float) -> Array:
    """That of (√predicted − √counted)², in which a dark output cannot dominate."""
    slope = 1 - np.sqrt((data.observed + 0.4) / (prediction.observed.clip(0) + 0.4))
    slope[:, data.counts[0].size :] *= weight_of_singles
    return slope
