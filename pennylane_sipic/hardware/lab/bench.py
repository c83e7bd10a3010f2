"""The one place where settings leave for a lab.

It announces the largest load before the first setting, checks each setting against the chip's
limits, tries again after a passing error, and switches the heaters off at the end.
"""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import in_users_code
from ..._retry import may_pass_on_a_bench, with_retries
from ..currents import largest_currents
from ..heaters import Array, HeaterSetting
from ..layout import Layout
from ..load import Load, check_limits, hint_of_power
from ..parameters import Parameters, layout_of
from . import shutdown
from .driver import Lab, Reading, as_reading

Bounds = Callable[[Parameters, Layout], Array]

_SWITCH_OFF_S = 0.001  # not 0, since a driver may divide by it
_LOGGER = logging.getLogger("pennylane_sipic")


class Bench:
    """A lab's function, and the chip that it drives.

    Args:
        lab: The user's function.
        chip: The chip, whose limits are checked at every setting.
        bounds: A function that gives the largest current that this run can send to each heater.
    """

    def __init__(self, lab: Lab, chip: Parameters, bounds: Bounds = largest_currents) -> None:
        self.function = lab
        self._chip = chip
        self._bounds = bounds
        # For each number of modes whose heaters are on, one setting to copy with zero currents.
        self._warm: dict[int, HeaterSetting] = {}

    def measure(self, setting: HeaterSetting) -> Reading:
        """Send one setting to the lab, and check what it returns."""
        check_limits(np.array([heater.current_ma for heater in setting.heaters]), self._chip)
        if setting.modes not in self._warm:
            self._announce(setting.modes)
            self._warm[setting.modes] = setting
        must_register = not (self._chip.keep_warm or shutdown.is_due(self.switch_off))
        if must_register:
            shutdown.call_at_the_end(self.switch_off)
        try:
            returned = self._send(setting)
        finally:
            # At its first setting, the driver may register an exit handler that closes its
            # instruments. Registering once more makes ours run before that one.
            if must_register:
                shutdown.call_at_the_end(self.switch_off)
        source = "the lab's function returned"
        return as_reading(returned, setting.modes, setting.seconds, self._chip, source)

    def switch_off(self) -> None:
        """Set every current to zero, unless none was sent or the chip is to be kept warm."""
        if self._chip.keep_warm:
            return
        try:
            self._try_to_send_zeros()
        except (KeyboardInterrupt, SystemExit):
            _LOGGER.warning("the heaters are being switched off; interrupt again to give up")
            self._try_to_send_zeros()
            raise
        finally:
            shutdown.forget(self.switch_off)

    def _try_to_send_zeros(self) -> None:
        """Only warn of a failure, so that it hides neither the result nor an earlier error."""
        is_already_failing = sys.exception() is not None
        try:
            self._send_zeros()
        except Exception as error:
            message = f"the heaters may still be on, since switching them off failed: {error!r}"
            if is_already_failing:
                _LOGGER.warning(message)
            else:
                warnings.warn(message, RuntimeWarning, stacklevel=3)

    def _send_zeros(self) -> None:
        for modes, setting in list(self._warm.items()):
            heaters = tuple(one._replace(phase_rad=0.0, current_ma=0.0) for one in setting.heaters)
            volts = (0.0,) * len(setting.volts)
            self._send(replace(setting, seconds=_SWITCH_OFF_S, heaters=heaters, volts=volts))
            del self._warm[modes]

    def _send(self, setting: HeaterSetting) -> Any:
        with in_users_code():
            return with_retries(lambda: self.function(setting), "the lab", may_pass_on_a_bench)

    def _announce(self, modes: int) -> None:
        chip = self._chip
        load = Load.of(self._bounds(chip, layout_of(chip, modes)), chip)
        ending = "they stay on" if chip.keep_warm else "they are switched off"
        # This has the level of a warning, because Python shows that level by default.
        _LOGGER.warning("heaters: at most %s%s; at the end %s", load, hint_of_power(chip), ending)
        warn_if_unlimited(chip, load)


def warn_if_unlimited(chip: Parameters, load: Load) -> None:
    if chip.max_current_ma is None:
        warnings.warn(
            f"the chip has no max_current_ma, so a heater may get {load.current_ma:.1f} mA. Some "
            "chips allow less than 2 mA; give yours its limit and its heater_rad_per_ma2",
            RuntimeWarning,
            stacklevel=2,
        )


def is_switching_off(setting: HeaterSetting) -> bool:
    """Whether this is the setting with which a run ends."""
    return setting.seconds == _SWITCH_OFF_S and not any(one.current_ma for one in setting.heaters)
