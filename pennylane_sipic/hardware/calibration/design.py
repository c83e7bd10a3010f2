"""Which settings a calibration counts.

They need not be set exactly, since the fit uses the currents that were sent.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ...photonics.projector import projector_angles
from ..currents import on_the_drivers
from ..heaters import Array
from ..layout import MESHES, Layout
from ..load import exceeds_the_power
from ..parameters import Parameters
from .data import Data
from .likelihood import information, scores
from .unknowns import Unknowns

_HOTTEST = 2.1 * np.pi  # a little more than a turn, as a weak heater will need
_FOR_WEAK_HEATERS = 1.5  # times that current, at most, if the chip's own limit allows it
_CANDIDATES_PER_SETTING = 25
_MOST_TAKEN_IN_COMMON = 0.8  # the rest tells the sum of the arms' gains, and the crosstalk


def calibration_bounds(chip: Parameters, layout: Layout) -> Array:
    """For each heater, the largest current that a calibration sends, in its check too."""
    largest = np.sqrt(_HOTTEST / chip.heater_rad_per_ma2)
    if chip.max_current_ma is not None:
        largest *= _FOR_WEAK_HEATERS
    return on_the_drivers(np.full(len(layout.places), largest), chip)


def random_currents(unknowns: Unknowns, count: int, rng: np.random.Generator) -> Array:
    return _currents(unknowns, _random_heat(unknowns, count, rng))


def spread_currents(
    unknowns: Unknowns, vector: Array, count: int, rng: np.random.Generator
) -> Array:
    """Random meshes, with the pump steered to a few sources anywhere on the chip.

    Left to chance, it would hardly reach the outer ones: each MZI on the way halves it.
    """
    heat = _random_heat(unknowns, count, rng)
    _steer(unknowns, vector, heat, "pump", _lumps(unknowns.layout.modes, count, rng))
    return _currents(unknowns, heat)


def informative_currents(
    unknowns: Unknowns,
    vector: Array,
    data: Data,
    count: int,
    seconds: float,
    rng: np.random.Generator,
) -> Array:
    """For one pair of detectors: the settings whose counts most narrow down what is still unknown.

    Each is the best of many candidates, given the data and the settings chosen before it.
    """
    modes, number = unknowns.layout.modes, _CANDIDATES_PER_SETTING * count
    heat, power = _random_heat(unknowns, number, rng), _lumps(modes, number, rng)
    _steer(unknowns, vector, heat, "pump", power)
    for stage in MESHES:  # mostly to where the pairs are
        _steer(unknowns, vector, heat, stage, power * rng.exponential(size=power.shape) + 0.02)
    currents = _currents(unknowns, heat)
    candidates = Data(currents, np.full(number, seconds), np.zeros((number, 1, 1)))
    rows = scores(unknowns, vector, candidates, rng)
    spread = cho_solve(cho_factor(information(unknowns, vector, data, rng)), np.eye(len(vector)))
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


def _steer(unknowns: Unknowns, vector: Array, heat: Array, stage: str, power: Array) -> None:
    """Set the lower arms of a triangle, so that it shares the power about as asked."""
    upper, lower = unknowns.layout.heaters[stage].reshape(-1, 2).T
    offsets = unknowns.named(vector)["offsets"]
    signs = np.where(heat[:, lower] > np.median(heat[:, lower]), 1, -1)  # as good as random
    differences = 2 * signs * projector_angles(np.sqrt(power))
    heat[:, lower] = (heat[:, upper] + offsets[upper] - offsets[lower] - differences) % (2 * np.pi)


def _random_heat(unknowns: Unknowns, count: int, rng: np.random.Generator) -> Array:
    chip = unknowns.chip
    hottest = min(_HOTTEST, chip.heater_rad_per_ma2 * (chip.max_current_ma or np.inf) ** 2)
    return rng.uniform(0, hottest, (count, len(unknowns.layout.places)))


def _currents(unknowns: Unknowns, heat: Array) -> Array:
    chip = unknowns.chip
    currents = on_the_drivers(np.sqrt(heat / chip.heater_rad_per_ma2), chip)
    too_hot = exceeds_the_power(currents, chip)
    if too_hot.any():
        currents[too_hot] = _within_the_power(currents[too_hot], chip, unknowns.layout)
    return currents


def _within_the_power(currents: Array, chip: Parameters, layout: Layout) -> Array:
    """The heat that an MZI's arms have in common goes first, since that keeps its splitting.

    It is about two thirds of the whole. Beyond that, all heaters are turned down alike.
    """
    assert chip.max_power_mw is not None
    assert chip.heater_resistance_ohm is not None
    allowed = 1000 * chip.max_power_mw / chip.heater_resistance_ohm * (1 - 1e-9)
    squares, common = currents**2, np.zeros(currents.shape)
    upper, lower = layout.arms.reshape(-1, 2).T
    common[:, upper] = common[:, lower] = np.minimum(squares[:, upper], squares[:, lower])
    needed = (squares.sum(axis=1) - allowed) / np.maximum(common.sum(axis=1), 1e-30)
    squares -= np.minimum(needed, _MOST_TAKEN_IN_COMMON)[:, None] * common
    squares *= np.minimum(1, allowed / squares.sum(axis=1, keepdims=True))
    step = chip.current_step_ma
    return on_the_drivers(np.sqrt(squares) // step * step if step else np.sqrt(squares), chip)
