"""Quick tests that pick the defects which are worth a fit of their own. The fit then decides."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..heaters import Array
from ..layout.elements import MESHES
from .data import Data
from .defects import Defect, Defects, Kind, corrected
from .guess import Guess
from .likelihood import predicted, predictions
from .local_minima import (
    SETTINGS_TO_COMPARE,
    agreement,
    bypassed_layers,
    ramp_across,
    without_ramps,
)
from .search import misfit_slope, starting_vector, weight_of_singles
from .unknowns import Unknowns

_SETTINGS_TO_SCAN = 1000
_SETTINGS_TO_AVERAGE = 200  # for the usual counts of each pair of detectors
_DEAD_SHARE = 0.01  # a detector that has less than this share of its expected counts is dead
_MIN_DEAD_THRESHOLD = 20  # counts; a lower threshold could be missed by chance
# The factors that are tried on one heater's gain. A descent finds those near 1 by itself.
_GAIN_FACTORS = np.r_[0, 0.3:0.75:0.1, 1.4:4.1:0.15]
# The gains that are tried on all heaters, as the turns of phase at the largest current sent.
_SCANNED_TURNS = np.arange(0.3, 8, 0.05)
_NOISE_POWER = 2  # twice the mean power that noise has in the spectrum of a fringe
_MIN_PEAK_HEIGHT = 0.6  # as a share of the highest peak in that spectrum
_HARMONIC_TOLERANCE = 0.2  # octaves
_IDLE_COUPLER_RAD = 0.6  # a coupler whose angle is off by π/4 does not split the light at all
_POOR_VISIBILITY = 0.8


class Suspect(NamedTuple):
    """A defect, how strongly the counts point to it, and the vector to start its fit from."""

    defect: Defect
    evidence: float
    start: Array


def suspects(
    unknowns: Unknowns, vector: Array, data: Data, rng: np.random.Generator
) -> Iterator[Suspect]:
    """Yield the likeliest defects of each kind. Each kind is worked out only when it is reached."""
    sample = data[:_SETTINGS_TO_SCAN]
    detectors = _ranked(_swapped_detectors(unknowns, vector, sample))
    if detectors and detectors[0].evidence > 0:
        yield detectors[0]
    yield from _ranked(_miswired_heaters(unknowns, vector, sample))[:3]
    yield from _ranked(_swapped_arms(unknowns, vector, sample))[:1]
    # The fit of a small mesh can half imitate swapped detectors, and must then start afresh.
    for suspect in detectors[:2]:
        start = starting_vector(unknowns, corrected(data, (suspect.defect,)), rng)
        yield suspect._replace(start=start)


def _ranked(found: Iterable[Suspect]) -> list[Suspect]:
    return sorted(found, key=lambda suspect: -suspect.evidence)


def disguised_open_heaters(guess: Guess) -> Iterator[int]:
    """Yield the heaters that may be open, though the guess blames another part.

    An MZI whose only heater is open has a fixed splitting, as it has if one coupler is idle. A
    source whose heater is open ignores its phase, much as if it did not interfere with the others.
    """
    layout = guess.unknowns.layout
    values = guess.unknowns.named(guess.vector)
    is_idle = abs(values["couplers"]) > _IDLE_COUPLER_RAD
    for step in (step for stage in layout.steps.values() for step in stage):
        if step.has_one_heated_arm and is_idle[[step.outer_coupler, step.inner_coupler]].any():
            yield from step.heaters
    if guess.explains:
        return
    with_the_others = (guess.unknowns.visibilities(values).sum(axis=1) - 1) / (layout.modes - 1)
    if with_the_others.min() < _POOR_VISIBILITY:
        for heater in layout.source_phases.heaters.tolist():
            if layout.places[heater].waveguide == with_the_others.argmin():
                yield heater


def dead_detectors(unknowns: Unknowns, data: Data, rng: np.random.Generator) -> Defects:
    """Find dead or crossed detectors without a fit.

    The totals of each pair of detectors suffice, since at random currents they do not depend on
    the offsets.
    """
    layout = unknowns.layout
    if layout.projective:
        return ()
    vector = unknowns.prior_mean.copy()
    vector[unknowns.parts["offsets"]] = rng.uniform(0, 2 * np.pi, unknowns.heaters)
    usual = predicted(unknowns, vector, data[:_SETTINGS_TO_AVERAGE]).counts.sum(axis=0) + 1e-300
    counted = data.counts.sum(axis=0)
    thresholds = _DEAD_SHARE * usual * (counted.sum() / usual.sum())

    def is_dark(entries: NDArray[np.bool_]) -> bool:
        threshold = thresholds[entries].sum()
        return threshold > _MIN_DEAD_THRESHOLD and counted[entries].sum() < threshold

    rows, columns = np.indices(counted.shape)
    dead = tuple(
        Defect(Kind.DEAD_DETECTOR, (detector,), (side,))
        for side, detectors in enumerate((rows, columns))
        for detector in range(layout.modes)
        if is_dark(detectors == detector)
    )
    if dead:
        return dead
    # Each of two crossed detectors coincides only with the other, because the remaining detectors
    # that it is paired with see the same photon as it does.
    for idler, signal in np.ndindex(counted.shape):
        if is_dark((rows == idler) ^ (columns == signal)):
            return (Defect(Kind.CROSSED_DETECTORS, (idler, signal), (0, 1)),)
    return ()


def common_gain_factors(unknowns: Unknowns, data: Data) -> list[float]:
    """Factors by which all the gains may be off, in the order in which to try them.

    The rates swing with the phases of the MZIs near the inlet and the detectors. The spectrum of
    those fringes, taken against the nominal phases, has a peak at the true factor.
    """
    layout = unknowns.layout
    data = data[:_SETTINGS_TO_SCAN]
    heat = unknowns.nominal_heat(data.currents)
    stages = layout.steps if layout.projective else ["pump"]
    steps = (step for stage in stages for step in layout.steps[stage])
    outer_mzis = [step for step in steps if step.is_mzi and step.layer < 2]
    phases = [heat[:, mzi.upper_heater] - heat[:, mzi.lower_heater] for mzi in outer_mzis]
    nominal_turns = heat[:, :-1][:, layout.driven].max() / (2 * np.pi)
    if not phases or not nominal_turns:
        return []
    doubled = [2 * phase for phase in phases]
    mixed = [one + sign * other for one, other in combinations(phases, 2) for sign in (1, -1)]
    factors = _SCANNED_TURNS / nominal_turns
    power = _spectrum(np.array([*phases, *doubled, *mixed]), data, factors)

    padded = np.pad(power, 1)
    is_a_peak = (power > padded[:-2]) & (power >= padded[2:])
    is_a_peak &= power > _MIN_PEAK_HEIGHT * power.max()
    peaks = factors[is_a_peak][np.argsort(-power[is_a_peak])].tolist()
    if not peaks:
        return []
    best = peaks[0]
    # A fringe has a second harmonic, so a peak at twice or half the best one is likely too.
    harmonics = [peak for peak in peaks if abs(abs(np.log2(peak / best)) - 1) < _HARMONIC_TOLERANCE]
    return [best, best, *harmonics[:1]]


def _spectrum(phases: Array, data: Data, factors: Array) -> Array:
    """For each evenly spaced factor, how strongly the detectors follow exp(i × factor × phases).

    ``phases`` has one row for each fringe, and one column for each setting.
    """
    totals = np.c_[
        data.counts.sum(axis=1), data.counts.sum(axis=2), data.singles.reshape(len(data), -1)
    ]
    signals = np.sqrt(totals / data.seconds[:, None])
    signals = (signals - signals.mean(axis=0)) / (signals.std(axis=0) + 1e-30)
    waves = np.exp(1j * factors[0] * phases)
    to_the_next_factor = np.exp(1j * (factors[1] - factors[0]) * phases)
    power = np.zeros(len(factors))
    for k in range(len(factors)):
        power[k] = np.maximum(abs(waves @ signals) ** 2 / len(data) - _NOISE_POWER, 0).sum()
        waves *= to_the_next_factor
    return power


def _miswired_heaters(unknowns: Unknowns, vector: Array, data: Data) -> Iterator[Suspect]:
    """Yield heaters that seem to be open, to have another gain, or to get another's current.

    If a heater's true phase is θ and the model's is φ, the misfit's slope by that phase goes as
    sin(φ − θ). So the slope is correlated with each θ that a defect would give. The modulus of such
    a correlation is a z-score, and its angle gives the heater's offset.
    """
    layout = unknowns.layout
    driven = np.flatnonzero(layout.driven)
    slopes, phases = _slopes_and_phases(unknowns, vector, data)
    # A pair takes twice the phase that the pump has at its source.
    is_doubled = np.isin(driven, layout.heaters["pump"]) & ~np.isin(driven, layout.arms)
    multiples = np.where(is_doubled, 2, 1)
    demodulated = slopes[:, driven] * np.exp(1j * multiples * phases[:, driven])
    heat = np.median(unknowns.gains(unknowns.named(vector))) * data.currents[:, driven] ** 2

    def suspect(defect: Defect, correlations: dict[int, complex], tries: int) -> Suspect:
        """``correlations`` has one for each heater of the defect, by its place in ``driven``."""
        start = vector.copy()
        values = unknowns.named(start)
        for k, correlation in correlations.items():
            values["offsets"][driven[k]] = (np.angle(correlation) - np.pi / 2) / multiples[k]
            values["gains"][driven[k]] = 0
        # The largest squared z-score that chance gives in that many tries is about log(tries).
        evidence = sum(abs(one) ** 2 for one in correlations.values()) - np.log(tries)
        return Suspect(defect, evidence, start)

    # Entry (f, k) tests whether heater k has the f-th factor on its gain.
    waves = (np.exp(1j * factor * multiples * heat) for factor in _GAIN_FACTORS)
    with_gains = np.array([np.vecdot(wave.T, demodulated.T) for wave in waves])
    is_significant = abs(with_gains).max(axis=0) ** 2 > np.log(with_gains.size) + 1
    for k in np.flatnonzero(is_significant).tolist():
        best = abs(with_gains[:, k]).argmax()
        defect = Defect(Kind.GAIN, (int(driven[k]),), factor=float(_GAIN_FACTORS[best]))
        yield suspect(defect, {k: with_gains[best, k]}, with_gains.size)

    # Entry (k, other) tests whether heater k gets the current that is meant for the other.
    once, twice = (demodulated.T @ np.exp(-1j * multiple * heat) for multiple in (1, 2))
    with_wires = np.where(is_doubled[:, None], twice, once)
    both_ways = np.triu(abs(with_wires) ** 2 + abs(with_wires.T) ** 2, 1)
    arms_of_one_mzi = np.sort(layout.arm_pairs).tolist()  # those are left to `_swapped_arms`
    for k, other in np.argwhere(both_ways > np.log(with_wires.size) + 1).tolist():
        heaters = driven[[k, other]].tolist()
        if heaters not in arms_of_one_mzi:
            correlations = {k: with_wires[k, other], other: with_wires[other, k]}
            yield suspect(Defect(Kind.SWAPPED_WIRES, tuple(heaters)), correlations, with_wires.size)


def _slopes_and_phases(unknowns: Unknowns, vector: Array, data: Data) -> tuple[Array, Array]:
    """The misfit's slopes by the heaters' phases, and those phases, as (settings, heaters) arrays.

    The slopes of each heater are scaled to the norm 1.
    """
    singles_weight = weight_of_singles(data)
    chunks_of_slopes = []
    chunks_of_phases = []
    for chunk, prediction in predictions(unknowns, vector, data):
        slope = misfit_slope(prediction, chunk, singles_weight)
        gradients = unknowns.named(prediction.gradients(slope, for_a_descent=True))
        chunks_of_slopes.append(gradients["offsets"] / chunk.seconds[:, None])
        chunks_of_phases.append(prediction.phases)
    slopes = np.concatenate(chunks_of_slopes)
    slopes /= np.abs(slopes).mean(axis=1, keepdims=True) ** 0.5 + 1e-30  # no setting may dominate
    return slopes / (np.linalg.norm(slopes, axis=0) + 1e-30), np.concatenate(chunks_of_phases)


def _swapped_arms(unknowns: Unknowns, vector: Array, data: Data) -> Iterator[Suspect]:
    """Yield a swap of one MZI's two wires for each layer in which such a swap would show.

    Other offsets make up for it everywhere but next to a bypassed layer, across which it leaves
    half a turn. That is the same for each MZI of a layer, so the last one stands for them all.
    """
    layout = unknowns.layout
    data = data[:SETTINGS_TO_COMPARE]
    bypassed = bypassed_layers(layout)
    agreement_as_wired = agreement(unknowns, vector, data)
    before = unknowns.named(vector)
    for stage, layer in bypassed:
        mzis = [step for step in layout.steps[stage] if step.is_mzi and step.layer == layer + 1]
        arms = max(mzis, key=lambda mzi: mzi.upper).heaters if mzis else []
        if len(arms) < 2:
            continue
        start = vector.copy()
        after = unknowns.named(start)
        after["offsets"][arms] = before["offsets"][arms[::-1]] + np.pi
        after["gains"][arms] = before["gains"][arms[::-1]]
        for beside in (layer, layer + 2):
            if (stage, beside) in bypassed:
                start += ramp_across(unknowns, stage, beside) / 2
        defect = Defect(Kind.SWAPPED_WIRES, tuple(arms))
        mended = corrected(data, (defect,))
        start = without_ramps(unknowns, start, mended)
        yield Suspect(defect, agreement(unknowns, start, mended) - agreement_as_wired, start)


def _swapped_detectors(unknowns: Unknowns, vector: Array, data: Data) -> Iterator[Suspect]:
    """Yield each pair of one photon's detectors, with how much their swap would help the fit."""
    layout = unknowns.layout
    expected = predicted(unknowns, vector, data)
    for side, stage in enumerate(MESHES):
        # Entry (i, j) compares the counts of detector i with the predictions for detector j.
        likeness = _unit_roots(data.counts, side) @ _unit_roots(expected.counts, side).T
        improvement = likeness + likeness.T - likeness.diagonal() - likeness.diagonal()[:, None]
        # If the two outputs of one MZI are swapped, its offset makes up for that.
        mzis = [step for step in layout.steps[stage] if step.is_mzi]
        outputs_of_one_mzi = [mzi.waveguides for mzi in mzis if mzi.layer == 0]
        for pair in combinations(range(layout.detectors), 2):
            if pair not in outputs_of_one_mzi:
                defect = Defect(Kind.SWAPPED_DETECTORS, pair, (side, side))
                yield Suspect(defect, improvement[pair], vector)


def _unit_roots(counts: Array, side: int) -> Array:
    """For each detector of one photon, the square roots of all its counts as a unit vector."""
    by_detector = np.moveaxis(counts, 1 + side, 0)
    roots = np.sqrt(by_detector.reshape(len(by_detector), -1))
    return roots / (np.linalg.norm(roots, axis=1, keepdims=True) + 1e-30)
