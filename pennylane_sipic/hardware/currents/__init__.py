"""Choose the currents of the chip's heaters for a setting.

There are two ways. ``nominal.py`` sets real matrices on a preset of which nothing was measured.
``compensated.py`` covers every other case. Logs hold these currents, so they must not change.
"""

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
_ROOM_FOR_ROUNDING = 1 + 1e-8


def heater_currents(setting: Setting, chip: Parameters) -> Array:
    """Return currents in mA, of shape (..., settings, heaters), for a square NumPy setting.

    The axis ``settings`` runs over the measurements that one X takes.
    """
    cities = setting.pump.shape[-1]
    layout = layout_of(chip, cities)
    padded = balanced(setting.square(layout.modes), chip).broadcast()
    if _is_nominal(chip, layout) and is_real(padded.departure) and is_real(padded.arrival):
        phases = nominal_phases(padded, layout, cities)
        currents = on_the_drivers(np.sqrt(phases / chip.heater_rad_per_ma2), chip)
    else:
        currents = _compensated(padded, chip, layout, cities)
    if chip.max_power_mw is None:
        return currents
    # A mesh with one detector has no free signs, so a second try would give the same currents.
    for attempt in range(1 if layout.projective else _TRIES_TO_SAVE_POWER):
        too_hot = exceeds_the_power(currents, chip)
        if not too_hot.any():
            break
        cooler = _compensated(padded, chip, layout, cities, np.random.default_rng(attempt))
        is_better = too_hot & (np.vecdot(cooler, cooler) < np.vecdot(currents, currents))
        currents[is_better] = cooler[is_better]
    check_limits(currents, chip)
    return currents


def largest_currents(chip: Parameters, layout: Layout) -> Array:
    """Return, for each heater, the most that ``heater_currents`` gives it at any setting."""
    from .heat import heating  # needs sparse solvers, which are slow to import

    return on_the_drivers(heating(chip, layout).largest_currents * _ROOM_FOR_ROUNDING, chip)


def _compensated(
    setting: Setting,
    chip: Parameters,
    layout: Layout,
    cities: int,
    power_saver: np.random.Generator | None = None,
) -> Array:
    from .compensated import compensated_currents  # needs Numba, which is slow to import

    return on_the_drivers(compensated_currents(setting, chip, layout, cities, power_saver), chip)


def on_the_drivers(currents: Array, chip: Parameters) -> Array:
    """Round currents to the drivers' steps, and keep them within the chip's limit."""
    limit = chip.max_current_ma or np.inf
    step = chip.current_step_ma
    if step:
        currents = np.minimum(np.round(currents / step), np.floor(limit / step)) * step
    return np.minimum(currents, limit)


def _is_nominal(chip: Parameters, layout: Layout) -> bool:
    """Whether the chip is a preset with a heater on each arm, and has nothing to compensate."""
    to_compensate = (
        chip.heater_offsets_rad,
        chip.heater_gains_rad_per_ma2,
        chip.heater_crosstalk,
        chip.coupler_splits,
        chip.max_current_ma,
        chip.resistance_rise,
        chip.shared_ground,
    )
    return layout.is_symmetric_preset and not any(to_compensate)
