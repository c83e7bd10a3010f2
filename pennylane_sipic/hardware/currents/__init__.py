"""From a setting to the currents of the chip's heaters."""

from __future__ import annotations

import numpy as np

from ...photonics.projector import is_real
from ...photonics.setting import Setting
from ..detection import balanced
from ..heaters import Array
from ..layout import Layout
from ..load import check_limits, exceeds_the_power
from ..parameters import Parameters, layout_of
from .nominal import nominal_phases

_TRIES_TO_SAVE_POWER = 12


def heater_currents(setting: Setting, chip: Parameters) -> Array:
    """Currents in mA, of shape (..., settings, heaters), for a square setting of NumPy arrays."""
    cities = setting.pump.shape[-1]
    layout = layout_of(chip, cities)
    whole = balanced(setting.square(layout.modes), chip).broadcast()
    if _is_nominal(chip, layout) and is_real(whole.departure) and is_real(whole.arrival):
        phases = nominal_phases(whole, layout, cities)
        currents = on_the_drivers(np.sqrt(phases / chip.heater_rad_per_ma2), chip)
    else:
        currents = _compensated(whole, chip, layout, cities)
    if chip.max_power_mw is None:
        return currents
    for attempt in range(1 if layout.projective else _TRIES_TO_SAVE_POWER):  # a tree has no choice
        if not (too_hot := exceeds_the_power(currents, chip)).any():
            break
        thrift = np.random.default_rng(attempt)
        cooler = _compensated(whole, chip, layout, cities, thrift)
        is_better = too_hot & (np.vecdot(cooler, cooler) < np.vecdot(currents, currents))
        currents[is_better] = cooler[is_better]
    check_limits(currents, chip)
    return currents


def largest_currents(chip: Parameters, layout: Layout) -> Array:
    """For each heater, the most that ``heater_currents`` gives at any setting."""
    from .heat import heating  # needs sparse solvers, which are slow to import

    return on_the_drivers(heating(chip, layout).largest_currents * (1 + 1e-8), chip)


def _compensated(
    setting: Setting,
    chip: Parameters,
    layout: Layout,
    cities: int,
    thrift: np.random.Generator | None = None,
) -> Array:
    from .compensated import compensated_currents  # needs numba, which is slow to import

    return on_the_drivers(compensated_currents(setting, chip, layout, cities, thrift), chip)


def on_the_drivers(currents: Array, chip: Parameters) -> Array:
    """Rounded to the drivers' steps, but never up past the limit."""
    limit, step = chip.max_current_ma or np.inf, chip.current_step_ma
    if step:
        currents = np.minimum(np.round(currents / step), np.floor(limit / step)) * step
    return np.minimum(currents, limit)


def _is_nominal(chip: Parameters, layout: Layout) -> bool:
    heaters = chip.heater_offsets_rad, chip.heater_gains_rad_per_ma2, chip.heater_crosstalk
    supply = chip.max_current_ma, chip.resistance_rise, chip.shared_ground
    return layout.is_symmetric_preset and not any((*heaters, *supply, chip.coupler_splits))
