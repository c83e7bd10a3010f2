"""Which settings a calibration counts.

They need not be set exactly, since the fit uses the currents that were sent.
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
from .likelihood import posterior, scores
from .unknowns import Unknowns, nominal_gain

_HOTTEST = 2.1 * np.pi  # a little more than a turn, as a weak heater will need
_FOR_WEAK_HEATERS = 1.5  # times that current, at most, if the chip's own limit allows it
_CANDIDATES_PER_SETTING = 25
_MOST_TAKEN_IN_COMMON = 0.8  # the rest tells the sum of the arms' gains, and the crosstalk


def calibration_bounds(chip: Parameters, layout: Layout) -> Array:
    """For each heater, the largest current that a calibration sends, in its check too."""
    largest = np.sqrt(_HOTTEST / nominal_gain(chip))
    if chip.max_current_ma is not None:
        largest *= _FOR_WEAK_HEATERS
    elif chip.shared_ground or chip.resistance_rise:  # the chip says that it needs more
        largest = max(largest, largest_currents(chip, layout).max())
    return on_the_drivers(np.where(layout.held_ma > 0, layout.held_ma, largest), chip)


def random_currents(unknowns: Unknowns, count: int, rng: np.random.Generator) -> Array:
    return _currents(unknowns, _random_heat(unknowns, count, rng))


def spread_currents(guess: Guess, count: int, rng: np.random.Generator) -> Array:
    """Random meshes, with the pump steered to a few sources anywhere on the chip.

    Left to chance, it would hardly reach the outer ones: each MZI on the way halves it.
    """
    heat = _random_heat(guess.unknowns, count, rng, guess.defects)
    _steer(guess, heat, "pump", _lumps(guess.unknowns.layout.modes, count, rng))
    return _currents(guess.unknowns, heat_to_ask_for(heat, guess.defects))


def informative_currents(
    guess: Guess, data: Data, count: int, seconds: float, rng: np.random.Generator
) -> Array:
    """For one pair of detectors: the settings whose counts most narrow down what is still unknown.

    Each is the best of many candidates, given the data and the settings chosen before it.
    """
    unknowns, vector, defects = guess[:3]
    modes, number = unknowns.layout.modes, _CANDIDATES_PER_SETTING * count
    heat, power = _random_heat(unknowns, number, rng, defects), _lumps(modes, number, rng)
    _steer(guess, heat, "pump", power)
    for stage in MESHES:  # mostly to where the pairs are
        _steer(guess, heat, stage, power * rng.exponential(size=power.shape) + 0.02)
    currents = _currents(unknowns, heat_to_ask_for(heat, defects))
    candidates = corrected(Data.blank(unknowns.layout, currents, seconds), defects)
    rows = scores(unknowns, vector, candidates, rng)
    spread = posterior(unknowns, vector, corrected(data, defects), rng).covariances(slice(None))
    variances, chosen = np.vecdot(rows @ spread, rows), []
    for _ in range(count):
        chosen.append(int(variances.argmax()))
        gain = spread @ rows[chosen[-1]] / np.sqrt(1 + variances[chosen[-1]])
        spread -= np.outer(gain, gain)
        variances -= (rows @ gain) ** 2
        variances[chosen[-1]] = -np.inf
    return currents[chosen]


def _lumps(modes: int, count: int, rng: np.random.Generator) -> Array:
    """Shares of power: around one source, and often around a second one too."""
    centres = rng.integers(modes, size=(2, count, 1))
    weights = np.exp(-abs(np.arange(modes) - centres) / rng.uniform(0.3, 2, centres.shape))
    weights[1] *= rng.random((count, 1)) < 0.5
    power = weights.sum(axis=0) * rng.exponential(size=(count, modes))
    return power / power.sum(axis=1, keepdims=True)


def _steer(guess: Guess, heat: Array, stage: str, power: Array) -> None:
    """Set one arm of each MZI in a tree, so that it shares the power about as asked."""
    tree = guess.unknowns.layout.trees.get(stage)
    if tree is None:
        return
    offsets = guess.unknowns.named(guess.vector)["offsets"]
    for mzi, angles in zip(tree.mzis, tree.angles(np.sqrt(power)).T, strict=True):
        *others, heater = mzi.heaters
        signs = np.where(heat[:, heater] > np.median(heat[:, heater]), 1, -1)  # as good as random
        other_arm = (heat[:, others] + offsets[others]).sum(axis=1)
        heat[:, heater] = (other_arm - offsets[heater] - 2 * signs * angles) % (2 * np.pi)


def _random_heat(
    unknowns: Unknowns, count: int, rng: np.random.Generator, defects: Defects = ()
) -> Array:
    """The phases that the heaters are to add."""
    heaters = len(unknowns.layout.places)
    most = min(_HOTTEST, unknowns.gain * (unknowns.chip.max_current_ma or np.inf) ** 2)
    hottest = min(_HOTTEST, most * np.median(gain_factors(defects, heaters)))
    return rng.uniform(0, hottest, (count, heaters))


def _currents(unknowns: Unknowns, heat: Array) -> Array:
    chip, layout = unknowns.chip, unknowns.layout
    currents = np.sqrt(np.minimum(heat, _HOTTEST) / unknowns.gain)
    currents = on_the_drivers(np.where(layout.driven, currents, layout.held_ma), chip)
    too_hot = exceeds_the_power(currents, chip)
    if too_hot.any():
        currents[too_hot] = _within_the_power(currents[too_hot], chip, layout)
    return currents


def _within_the_power(currents: Array, chip: Parameters, layout: Layout) -> Array:
    """The heat that an MZI's arms have in common goes first, since that keeps its splitting.

    It is about two thirds of the whole. Beyond that, all heaters are turned down alike.
    """
    assert chip.max_power_mw is not None
    held = currents * ~layout.driven
    squares, common = (currents - held) ** 2, np.zeros(currents.shape)
    spare_mw = (chip.max_power_mw - power_mw(held, chip)) * (1 - 1e-9)
    allowed = squares.sum(axis=1) * spare_mw / power_mw(currents - held, chip)
    upper, lower = layout.arm_pairs.T
    common[:, upper] = common[:, lower] = np.minimum(squares[:, upper], squares[:, lower])
    needed = (squares.sum(axis=1) - allowed) / np.maximum(common.sum(axis=1), 1e-30)
    squares -= np.minimum(needed, _MOST_TAKEN_IN_COMMON)[:, None] * common
    squares *= np.minimum(1, spare_mw / power_mw(np.sqrt(squares), chip))[:, None]
    step = chip.current_step_ma
    return held + on_the_drivers(
        np.sqrt(squares) // step * step if step else np.sqrt(squares), chip
    )
