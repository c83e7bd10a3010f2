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
# The error of an amplitude that single precision can build up over a long run, with a margin.
ROUNDING_AMPLITUDE = 2e-3


def same_measurement(first: Array, second: Array, chip: Parameters, layout: Layout) -> bool:
    """Whether the currents agree, or else the optics that they set agree, within rounding."""
    if first.shape != second.shape:
        return False
    if np.abs(first - second).max() <= chip.current_step_ma + _ROUNDING_MA:
        return True
    parts = known_parts(chip, layout)
    # One step of the current changes the phase by this much, at the current for a full turn.
    phase_step = 2 * chip.current_step_ma * math.sqrt(2 * math.pi * chip.heater_rad_per_ma2)
    tolerance = ROUNDING_AMPLITUDE + 2 * phase_step * math.sqrt(1 + layout.layers)
    # The light that uneven couplers leak can have any phase.
    tolerance += 4 * np.abs(parts.splits - 0.5).max(initial=0)

    # The first axis of each array has the two settings.
    both = realised_setting(heated_phases(np.stack([first, second]), parts), parts, layout)
    pump = np.asarray(both.pump)
    departure = np.asarray(both.departure)
    arrival = np.asarray(both.arrival)
    # Compare only what no choice of signs can change: the moduli, and each source's amplitude in
    # each coincidence, up to a phase that is common to all the sources.
    changes = [np.diff(abs(part), axis=0) for part in (pump, departure, arrival)]
    one, other = departure[:, :, None] * pump[:, None, None] * arrival[:, None]
    common_phase = np.angle(np.vecdot(other, one))
    changes.append(one - other * np.exp(1j * common_phase)[..., None])
    return all(abs(change).max() <= tolerance for change in changes)
