"""Which settings a calibration counts.

They need not be set exactly, since the fit uses the currents that were sent.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ...photonics.projector import projector_angles
from ..currents import on_the_drivers
from ..heaters import Array
from ..layout import MESHES
from .data import Data
from .likelihood import information, scores
from .unknowns import Unknowns

_HOTTEST = 2.1 * np.pi  # a little more than a turn, as a weak heater will need
_CANDIDATES_PER_SETTING = 25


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
    return on_the_drivers(np.sqrt(heat / unknowns.chip.heater_rad_per_ma2), unknowns.chip)
