"""Whether two vectors of currents ask the chip for the same measurement.

Another processor rounds differently. A current may then fall on the next step of its driver, a
phase near 0 may become one near 2π, and an MZI that no light reaches may get any angle at all.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .fabrication import realised_setting
from .heaters import Array, Layout
from .parameters import Parameters

_ROUNDING_MA = 1e-5
_ROUNDING_AMPLITUDE = 2e-3  # what single precision can add up to over a long run, with a margin


def same_measurement(first: Array, second: Array, chip: Parameters, layout: Layout) -> bool:
    if first.shape != second.shape:
        return False
    if np.abs(first - second).max() <= chip.current_step_ma + _ROUNDING_MA:
        return True
    phase_step = 2 * chip.current_step_ma * math.sqrt(2 * math.pi * chip.heater_rad_per_ma2)
    tolerance = _ROUNDING_AMPLITUDE + 2 * phase_step * math.sqrt(1 + layout.layers)
    pairs = zip(_amplitudes(first, chip, layout), _amplitudes(second, chip, layout), strict=True)
    return all(np.abs(one - other).max() <= tolerance for one, other in pairs)


def _amplitudes(currents: Array, chip: Parameters, layout: Layout) -> list[np.ndarray]:
    """What the currents are meant to set, in terms that no choice of signs changes."""
    intended = replace(chip, phase_error_rad=0, coupler_imbalance=0, crosstalk=0)
    setting = realised_setting(currents, intended, layout)
    pump, departure, arrival = map(np.asarray, (setting.pump, setting.departure, setting.arrival))
    return [abs(pump), abs(departure), abs(arrival), departure[:, None] * pump * arrival]
