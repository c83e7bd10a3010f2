"""The design of the experiment: at which currents a calibration counts.

A setting need not come out as it was intended, since the fit uses the currents that were sent.
"""

from __future__ import annotations

import numpy as np

from ..currents import largest_currents, on_the_drivers
from ..heaters import Array
from ..layout import Layout
from ..layout.elements import MESHES
from ..load import exceeds_the_power, power_mw
from ..parameters import Parameters
from .data import Data
from .defects import Defects, corrected, gain_factors, heat_to_ask_for
from .guess import Guess
from .likelihood import posterior_at, random_scores
from .unknowns import Unknowns, nominal_gain

_MAX_HEAT = 2.1 * np.pi  # a little more than a turn, since some heaters are weaker than nominal
_HEADROOM = 1.5  # a factor on the current for that heat, if the chip has a limit of its own
_CANDIDATES_PER_SETTING = 25
_MIN_SHARE_DETECTED = 0.02  # keeps every source in view of a projective chip's detectors
_PEAK_WIDTHS = (0.3, 2)  # the range, in sources, over which a peak of the pump falls by 1/e
# Some of the heat that an MZI's arms share must stay, to tell their gains' sum and the crosstalk.
_MAX_COMMON_HEAT_REMOVED = 0.8


def calibration_bounds(chip: Parameters, layout: Layout) -> Array:
    """The largest current that a calibration sends to each heater, including in its check."""
    largest = np.sqrt(_MAX_HEAT / nominal_gain(chip))
    if chip.max_current_ma is not None:
        largest *= _HEADROOM
    elif chip.shared_ground or chip.resistance_rise:  # such a chip may need more for a full turn
        largest = max(largest, largest_currents(chip, layout).max())
    return on_the_drivers(np.where(layout.held_ma > 0, layout.held_ma, largest), chip)


def random_currents(unknowns: Unknowns, count: int, rng: np.random.Generator) -> Array:
    """Settings in which every driven heater has a random phase."""
    return _currents(unknowns, _random_heat(unknowns, count, rng))


def spread_currents(guess: Guess, count: int, rng: np.random.Generator) -> Array:
    """Settings with random meshes, and with the pump steered to a few sources anywhere on the chip.

    Left to chance, the pump would hardly reach the outer sources: each MZI on the way halves it.
    """
    heat = _random_heat(guess.unknowns, count, rng, guess.defects)
    _steer(guess, heat, "pump", _random_pump_shares(guess.unknowns.layout.modes, count, rng))
    return _currents(guess.unknowns, heat_to_ask_for(heat, guess.defects))


def informative_currents(
    guess: Guess, data: Data, count: int, seconds: float, rng: np.random.Generator
) -> Array:
    """The settings whose counts most narrow down the unknowns, for a chip with two detectors."""
    unknowns = guess.unknowns
    currents = _candidate_currents(guess, _CANDIDATES_PER_SETTING * count, rng)
    candidates = corrected(Data.blank(unknowns.layout, currents, seconds), guess.defects)
    scores = random_scores(unknowns, guess.vector, candidates, rng)
    posterior = posterior_at(unknowns, guess.vector, corrected(data, guess.defects), rng)
    return currents[_most_informative(scores, posterior.covariance(), count)]


def _candidate_currents(guess: Guess, count: int, rng: np.random.Generator) -> Array:
    """Random settings in which the detectors mostly look at the sources that are pumped."""
    unknowns = guess.unknowns
    heat = _random_heat(unknowns, count, rng, guess.defects)
    pumped = _random_pump_shares(unknowns.layout.modes, count, rng)
    _steer(guess, heat, "pump", pumped)
    for stage in MESHES:
        detected = pumped * rng.exponential(size=pumped.shape) + _MIN_SHARE_DETECTED
        _steer(guess, heat, stage, detected)
    return _currents(unknowns, heat_to_ask_for(heat, guess.defects))


def _most_informative(scores: Array, covariance: Array, count: int) -> list[int]:
    """Choose rows of ``scores`` one by one, each time the one whose count is least certain.

    After each choice, the covariance shrinks in place as if that setting had been counted.
    """
    variances = np.vecdot(scores @ covariance, scores)  # in units of each count's shot noise
    chosen = []
    for _ in range(count):
        best = int(variances.argmax())
        chosen.append(best)
        learnt = covariance @ scores[best] / np.sqrt(1 + variances[best])
        covariance -= np.outer(learnt, learnt)
        variances -= (scores @ learnt) ** 2
        variances[best] = -np.inf
    return chosen


def _random_pump_shares(modes: int, count: int, rng: np.random.Generator) -> Array:
    """Shares of the pump with a peak around one source, and half of the time around a second."""
    centres = rng.integers(modes, size=(2, count, 1))
    widths = rng.uniform(*_PEAK_WIDTHS, centres.shape)
    first, second = np.exp(-abs(np.arange(modes) - centres) / widths)
    has_two_peaks = rng.random((count, 1)) < 0.5
    power = np.where(has_two_peaks, first + second, first) * rng.exponential(size=(count, modes))
    return power / power.sum(axis=1, keepdims=True)


def _steer(guess: Guess, heat: Array, stage: str, power: Array) -> None:
    """Change the heat on one arm of each MZI, so that a stage shares the power about as asked.

    A stage that is not a tree of MZIs keeps its random heat.
    """
    tree = guess.unknowns.layout.trees.get(stage)
    if tree is None:
        return
    offsets = guess.unknowns.named(guess.vector)["offsets"]
    for mzi, angles in zip(tree.mzis, tree.angles(np.sqrt(power)).T, strict=True):
        *others, heater = mzi.heaters
        # Either sign gives the same split. The random heat that is being replaced picks one.
        signs = np.where(heat[:, heater] > np.median(heat[:, heater]), 1, -1)
        other_arm = (heat[:, others] + offsets[others]).sum(axis=1)
        heat[:, heater] = (other_arm - offsets[heater] - 2 * signs * angles) % (2 * np.pi)


def _random_heat(
    unknowns: Unknowns, count: int, rng: np.random.Generator, defects: Defects = ()
) -> Array:
    """Random heat of shape (count, heaters), up to what the limit on the current allows."""
    at_the_limit = unknowns.gain * (unknowns.chip.max_current_ma or np.inf) ** 2
    gain_factor = np.median(gain_factors(defects, unknowns.heaters))
    reachable = min(_MAX_HEAT, at_the_limit) * gain_factor
    return rng.uniform(0, min(_MAX_HEAT, reachable), (count, unknowns.heaters))


def _currents(unknowns: Unknowns, heat: Array) -> Array:
    """The currents that give this heat at the nominal gain, within all the chip's limits."""
    chip = unknowns.chip
    layout = unknowns.layout
    currents = np.sqrt(np.minimum(heat, _MAX_HEAT) / unknowns.gain)
    currents = on_the_drivers(np.where(layout.driven, currents, layout.held_ma), chip)
    too_hot = exceeds_the_power(currents, chip)
    if too_hot.any():
        currents[too_hot] = _within_the_power(currents[too_hot], chip, layout)
    return currents


def _within_the_power(currents: Array, chip: Parameters, layout: Layout) -> Array:
    """Lower the currents of the driven heaters until they keep to ``max_power_mw``.

    The heat that an MZI's arms have in common goes first, since that keeps its splitting. It is
    about two thirds of the whole. If that is not enough, all heaters are turned down alike.
    """
    assert chip.max_power_mw is not None
    held = np.where(layout.driven, 0.0, currents)
    driven = currents - held
    spare_mw = (chip.max_power_mw - power_mw(held, chip)) * (1 - 1e-9)
    squares = driven**2
    allowed_sum = squares.sum(axis=1) * spare_mw / power_mw(driven, chip)

    upper, lower = layout.arm_pairs.T
    common = np.zeros(currents.shape)
    common[:, upper] = np.minimum(squares[:, upper], squares[:, lower])
    common[:, lower] = common[:, upper]
    share_to_remove = (squares.sum(axis=1) - allowed_sum) / np.maximum(common.sum(axis=1), 1e-30)
    squares -= np.minimum(share_to_remove, _MAX_COMMON_HEAT_REMOVED)[:, None] * common
    squares *= np.minimum(1, spare_mw / power_mw(np.sqrt(squares), chip))[:, None]

    lowered = np.sqrt(squares)
    if step := chip.current_step_ma:
        lowered = lowered // step * step  # rounding up could pass the limit again
    return held + on_the_drivers(lowered, chip)
