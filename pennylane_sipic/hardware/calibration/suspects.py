"""Which defects are worth a fit of their own. The fit then decides."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..heaters import Array
from ..layout.elements import MESHES
from ..layout.steps import Step
from .data import Data
from .defects import Defect, Defects, Kind, corrected
from .likelihood import predicted, predictions
from .search import (
    ENOUGH_TO_COMPARE,
    agreement,
    closed_layers,
    first_guess,
    misfit_slope,
    one_turn_across,
    untwisted,
    weight_of_singles,
)
from .unknowns import Unknowns

_DEAD = 0.01  # of the counts that the others give
_CERTAIN_COUNTS = 20  # that a detector at that level would have had
_GAIN_FACTORS = np.r_[0, 0.3:0.75:0.1, 1.4:4.1:0.15]  # of one heater
_MOST_TURNS, _FEWEST_TURNS, _TURNS_STEP = 8, 0.3, 0.05  # of phase, over the currents that were sent
_SETTINGS_TO_SCAN = 1000


class Suspect(NamedTuple):
    """A defect, how strongly the counts point to it, and the vector to start its fit from."""

    defect: Defect
    evidence: float
    start: Array


def suspects(
    unknowns: Unknowns, vector: Array, data: Data, rng: np.random.Generator
) -> Iterator[Suspect]:
    """The likeliest of each kind, which are worked out only when they are asked for."""
    sample = data[:_SETTINGS_TO_SCAN]

    def ranked(found: Iterator[Suspect]) -> list[Suspect]:
        return sorted(found, key=lambda suspect: -suspect.evidence)

    detectors = ranked(_of_detectors(unknowns, vector, sample))
    yield from (suspect for suspect in detectors[:1] if suspect.evidence > 0)
    yield from ranked(_of_heaters(unknowns, vector, sample))[:3]
    yield from ranked(_of_arms(unknowns, vector, sample))[:1]
    # A small mesh can bend halfway to swapped detectors, and must then start afresh.
    for suspect in detectors[:2]:
        start = first_guess(unknowns, corrected(data, (suspect.defect,)), rng)
        yield suspect._replace(start=start)


def dead_detectors(unknowns: Unknowns, data: Data, rng: np.random.Generator) -> Defects:
    """From totals alone, which at random currents do not depend on the offsets."""
    layout = unknowns.layout
    if layout.projective:
        return ()
    vector = unknowns.expected.copy()
    unknowns.named(vector)["offsets"][:] = rng.uniform(0, 2 * np.pi, len(layout.places))
    usual = predicted(unknowns, vector, data[:200]).counts.sum(axis=0) + 1e-300
    counted = data.counts.sum(axis=0)
    low = _DEAD * usual * (counted.sum() / usual.sum())

    def is_dark(entries: np.ndarray) -> bool:
        return counted[entries].sum() < low[entries].sum() > _CERTAIN_COUNTS

    rows, columns = np.indices(counted.shape)
    dead = tuple(
        Defect(Kind.DEAD_DETECTOR, (detector,), (side,))
        for side, lines in enumerate((rows, columns))
        for detector in range(layout.modes)
        if is_dark(lines == detector)
    )
    # Of two crossed detectors, each coincides only with the other: the rest see its own photon.
    crossed = (
        Defect(Kind.CROSSED_DETECTORS, (idler, signal), (0, 1))
        for idler, signal in np.ndindex(counted.shape)
        if is_dark((rows == idler) ^ (columns == signal))
    )
    return dead or tuple(crossed)[:1]


def common_gains(unknowns: Unknowns, data: Data) -> list[float]:
    """The factors on all gains at which the rates swing most with the MZIs near the ports.

    They are to be tried in turn.
    """
    layout, data = unknowns.layout, data[:_SETTINGS_TO_SCAN]
    heat = np.c_[unknowns.gain * data.currents**2, np.zeros(len(data))]  # the last: no heater
    stages = layout.steps if layout.projective else ["pump"]
    steps = (step for stage in stages for step in layout.steps[stage])
    mzis = [step for step in steps if step.is_mzi and step.layer < 2]
    arms = [heat[:, mzi.upper_heater] - heat[:, mzi.lower_heater] for mzi in mzis]
    turns = heat[:, :-1][:, layout.driven].max() / (2 * np.pi)
    if not arms or not turns:
        return []
    pairs = [a + sign * b for a, b in combinations(arms, 2) for sign in (1, -1)]
    fringes = np.array([*arms, *(2 * arm for arm in arms), *pairs])
    signals = np.c_[
        data.counts.sum(axis=1), data.counts.sum(axis=2), data.singles.reshape(len(data), -1)
    ]
    signals = np.sqrt(signals / data.seconds[:, None])
    signals = (signals - signals.mean(axis=0)) / (signals.std(axis=0) + 1e-30)
    factors = np.arange(_FEWEST_TURNS, _MOST_TURNS, _TURNS_STEP) / turns
    waves, onwards = (np.exp(1j * f * fringes) for f in (factors[0], factors[1] - factors[0]))
    powers = np.zeros(len(factors) + 2)
    for k in range(len(factors)):
        powers[k + 1] = np.maximum(abs(waves @ signals) ** 2 / len(data) - 2, 0).sum()
        waves *= onwards
    inner = powers[1:-1]
    is_a_peak = (inner > powers[:-2]) & (inner >= powers[2:]) & (inner > 0.6 * inner.max())
    peaks = factors[is_a_peak][np.argsort(-inner[is_a_peak])].tolist()
    # A fringe has a second harmonic, so twice and half the best are likely too.
    harmonics = [peak for peak in peaks if abs(abs(np.log2(peak / peaks[0])) - 1) < 0.2]
    return peaks[:1] * 2 + harmonics[:1]


def _of_heaters(unknowns: Unknowns, vector: Array, data: Data) -> Iterator[Suspect]:
    """Where a heater's true phase is θ and the model's φ, the misfit's slope goes as sin(φ − θ).

    So it is compared with each θ that a defect would give: none, another gain, another's current.
    The evidence is the squared z-score, less what chance gives among as many tries.
    """
    layout = unknowns.layout
    driven = np.flatnonzero(layout.driven)
    slopes, phases = (array[:, driven] for array in _slopes_and_phases(unknowns, vector, data))
    # A pair takes twice the phase that the pump has at its source.
    is_doubled = np.isin(driven, layout.heaters["pump"]) & ~np.isin(driven, layout.arms)
    doubling = 1 + is_doubled
    turned = slopes * np.exp(1j * doubling * phases)
    heat = np.median(unknowns.gains(unknowns.named(vector))) * data.currents[:, driven] ** 2

    def suspect(defect: Defect, scores: dict[int, complex], tries: int) -> Suspect:
        start = vector.copy()
        values = unknowns.named(start)
        for k, score in scores.items():
            values["offsets"][driven[k]] = (np.angle(score) - np.pi / 2) / doubling[k]
            values["gains"][driven[k]] = 0
        return Suspect(defect, sum(abs(one) ** 2 for one in scores.values()) - np.log(tries), start)

    waves = (np.exp(1j * factor * doubling * heat) for factor in _GAIN_FACTORS)
    by_gain = np.array([np.vecdot(wave.T, turned.T) for wave in waves])
    for k in np.flatnonzero(abs(by_gain).max(axis=0) ** 2 > np.log(by_gain.size) + 1).tolist():
        best = abs(by_gain[:, k]).argmax()
        defect = Defect(Kind.GAIN, (int(driven[k]),), factor=float(_GAIN_FACTORS[best]))
        yield suspect(defect, {k: by_gain[best, k]}, by_gain.size)

    single, double = (turned.T @ np.exp(-1j * times * heat) for times in (1, 2))
    by_wire = np.where(is_doubled[:, None], double, single)
    both = np.triu(abs(by_wire) ** 2 + abs(by_wire.T) ** 2, 1)
    arms_of_one_mzi = np.sort(layout.arm_pairs).tolist()  # their swap hardly shows in this way
    for k, other in np.argwhere(both > np.log(by_wire.size) + 1).tolist():
        if (heaters := driven[[k, other]].tolist()) not in arms_of_one_mzi:
            scores = {k: by_wire[k, other], other: by_wire[other, k]}
            yield suspect(Defect(Kind.SWAPPED_WIRES, tuple(heaters)), scores, by_wire.size)


def _slopes_and_phases(unknowns: Unknowns, vector: Array, data: Data) -> tuple[Array, Array]:
    """Each of shape (settings, heaters). The slopes of each heater have the norm 1."""
    weight, slopes, phases = weight_of_singles(data), [], []
    for part, prediction in predictions(unknowns, vector, data):
        rows = prediction.gradients(misfit_slope(prediction, part, weight), of_all=False)
        slopes.append(unknowns.named(rows)["offsets"] / part.seconds[:, None])
        phases.append(prediction.phases)
    slope = np.concatenate(slopes)
    slope /= np.abs(slope).mean(axis=1, keepdims=True) ** 0.5 + 1e-30  # no setting may dominate
    return slope / (np.linalg.norm(slope, axis=0) + 1e-30), np.concatenate(phases)


def _of_arms(unknowns: Unknowns, vector: Array, data: Data) -> Iterator[Suspect]:
    """Swapping an MZI's arms mostly changes only offsets, but not between two closed layers.

    There it leaves half a turn across each of those, whichever MZI of its layer it was.
    """
    layout, data = unknowns.layout, data[:ENOUGH_TO_COMPARE]
    closed, as_it_is = closed_layers(layout), agreement(unknowns, vector, data)
    for stage, layer in closed:
        mzis = (mzi for mzi in layout.steps[stage] if mzi.layer == layer + 1 and mzi.is_mzi)
        arms = max(mzis, key=lambda mzi: mzi.upper, default=Step(0)).heaters
        if len(arms) < 2:
            continue
        start = vector.copy()
        for name in ("offsets", "gains"):
            unknowns.named(start)[name][arms] = unknowns.named(vector)[name][arms[::-1]]
        unknowns.named(start)["offsets"][arms] += np.pi
        for beside in (layer, layer + 2):
            start += one_turn_across(unknowns, stage, beside) / 2 * ((stage, beside) in closed)
        defect = Defect(Kind.SWAPPED_WIRES, tuple(arms))
        mended = corrected(data, (defect,))
        start = untwisted(unknowns, start, mended)
        yield Suspect(defect, agreement(unknowns, start, mended) - as_it_is, start)


def _of_detectors(unknowns: Unknowns, vector: Array, data: Data) -> Iterator[Suspect]:
    """Pairs of one photon's detectors that each follow the other's predictions."""
    expected = predicted(unknowns, vector, data)
    for side in range(2):
        ours, theirs = (
            np.sqrt(np.moveaxis(one.counts, 1 + side, 0).reshape(unknowns.layout.detectors, -1))
            for one in (data, expected)
        )
        for roots in (ours, theirs):
            roots /= np.linalg.norm(roots, axis=1, keepdims=True) + 1e-30
        likeness = ours @ theirs.T
        gains = likeness + likeness.T - likeness.diagonal() - likeness.diagonal()[:, None]
        steps = unknowns.layout.steps[MESHES[side]]
        last_mzis = [step.waveguides for step in steps if step.is_mzi and step.layer == 0]
        for pair in combinations(range(len(gains)), 2):
            if pair not in last_mzis:  # whose offset would make up for the swap
                yield Suspect(
                    Defect(Kind.SWAPPED_DETECTORS, pair, (side, side)), gains[pair], vector
                )
