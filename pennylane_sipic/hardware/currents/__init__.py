"""From a setting to the currents of the chip's heaters."""

from __future__ import annotations

import numpy as np

from ...photonics.projector import is_real
from ...photonics.setting import Setting
from ..detection import balanced
from ..heaters import Array
from ..parameters import Parameters, layout_of
from .nominal import nominal_phases


def heater_currents(setting: Setting, chip: Parameters) -> Array:
    """Currents in mA, of shape (..., settings, heaters), for a square setting of NumPy arrays."""
    cities = setting.pump.shape[-1]
    layout = layout_of(chip, cities)
    whole = balanced(setting.square(layout.modes), chip).broadcast()
    if _is_nominal(chip) and is_real(whole.departure) and is_real(whole.arrival):
        currents = np.sqrt(nominal_phases(whole, layout, cities) / chip.heater_rad_per_ma2)
    else:
        from .compensated import compensated_currents  # needs numba, which is slow to import

        currents = compensated_currents(whole, chip, layout, cities)
    return on_the_drivers(currents, chip)


def on_the_drivers(currents: Array, chip: Parameters) -> Array:
    """Rounded to the drivers' steps, but never up past the limit."""
    limit, step = chip.max_current_ma or np.inf, chip.current_step_ma
    if step:
        currents = np.minimum(np.round(currents / step), np.floor(limit / step)) * step
    return np.minimum(currents, limit)


def _is_nominal(chip: Parameters) -> bool:
    heaters = chip.heater_offsets_rad, chip.heater_gains_rad_per_ma2, chip.heater_crosstalk
    return not (any(heaters) or chip.coupler_splits or chip.max_current_ma)
