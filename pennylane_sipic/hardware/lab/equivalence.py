"""Whether two vectors of currents ask the chip for the same measurement.

Another processor rounds differently. A current may then fall on the next step of its driver, a
phase near 0 may become one near 2π, and an MZI that no light reaches may get any angle at all.
"""

from __future__ import annotations

import math

import numpy as np

from ..fabrication import heated_phases, known_parts, realised_setting
from ..heaters import Array
from ..layout import Layout
from ..parameters import Parameters

_ROUNDING_MA = 1e-5
ROUNDING_AMPLITUDE = 2e-3  # what single precision can add up to over a long run, with a margin


def same_measurement(first: Array, second: Array, chip: Parameters, layout: Layout) -> bool:
    if first.shape != second.shape:
        return False
    if np.abs(first - second).max() <= chip.current_step_ma + _ROUNDING_MA:
        return True
    phase_step = 2 * chip.current_step_ma * math.sqrt(2 * math.pi * chip.heater_rad_per_ma2)
    tolerance = ROUNDING_AMPLITUDE + 2 * phase_step * math.sqrt(1 + layout.layers)
    parts = known_parts(chip, layout)
    tolerance += 4 * np.abs(parts.splits - 0.5).max(initial=0)  # what they leak has any phase
    setting = realised_setting(heated_phases(np.stack([first, second]), parts), parts, layout)
    pump, departure, arrival = map(np.asarray, vars(setting).values())
    # The moduli, and each source's part of each coincidence; no choice of signs changes these.
    one, other = departure[:, :, None] * pump[:, None, None] * arrival[:, None]
    other = other * np.exp(1j * np.angle(np.vecdot(other, one)))[..., None]
    changes = [np.diff(abs(part), axis=0) for part in (pump, departure, arrival)]
    return all(abs(change).max() <= tolerance for change in (*changes, one - other))
