"""The electrical load of settings: their currents and power, and whether the chip allows those."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .heater_law import HeaterLaw
from .heaters import Array
from .layout import Layout
from .parameters import Parameters


def power_mw(currents: Array, chip: Parameters) -> Array:
    """Sum I²R over the last axis, for currents in mA. It is 0 if the resistance is not known."""
    drops = currents  # each heater's voltage, divided by the resistance of a cold heater
    if chip.drive == "current" and chip.resistance_rise > 0:
        gains = np.array(chip.heater_gains_rad_per_ma2 or chip.heater_rad_per_ma2)
        turns = HeaterLaw.of(chip).heat(currents, gains) / (2 * np.pi)
        drops = currents * (1 + chip.resistance_rise * turns)
    return np.vecdot(currents, drops) * (chip.heater_resistance_ohm or 0) / 1000


def exceeds_the_power(currents: Array, chip: Parameters) -> np.ndarray:
    """Tell for each setting whether it takes more than the chip's ``max_power_mw``."""
    return power_mw(currents, chip) > (chip.max_power_mw or math.inf)


def check_limits(currents: Array, chip: Parameters) -> None:
    """Refuse currents, of shape (..., heaters), that the chip must not be sent."""
    if not (np.isfinite(currents) & (currents >= 0)).all():
        raise InputError("a setting has a current that is negative or not finite, and is not sent")
    if currents.max() > (chip.max_current_ma or math.inf):
        raise InputError(
            f"a setting needs {currents.max():.4g} mA on one heater, and the chip has "
            f"max_current_ma={chip.max_current_ma:g}"
        )
    if exceeds_the_power(currents, chip).any():
        raise InputError(
            f"a setting needs {math.ceil(power_mw(currents, chip).max()):,} mW in all, and the "
            f"chip has max_power_mw={chip.max_power_mw:g}"
        )


def hint_of_power(chip: Parameters) -> str:
    """Return the remark that ends a message about the load, if the power is not known."""
    if chip.heater_resistance_ohm is not None:
        return ""
    return " (for the power, give the chip its heater_resistance_ohm)"


@dataclass(frozen=True)
class Load:
    """The largest current of any heater, and the largest power of all together, if it is known."""

    current_ma: float = 0.0
    power_mw: float | None = None

    @classmethod
    def of(cls, currents: Array, chip: Parameters) -> Load:
        """Find the peak of some settings. Power beyond the chip's limit is never sent."""
        if chip.heater_resistance_ohm is None:
            return cls(float(currents.max()))
        power = min(power_mw(currents, chip).max(), chip.max_power_mw or math.inf)
        return cls(float(currents.max()), float(power))

    def joined(self, other: Load) -> Load:
        """Return the peak of this load and another."""
        powers = [load.power_mw for load in (self, other) if load.power_mw is not None]
        return Load(max(self.current_ma, other.current_ma), max(powers, default=None))

    def __str__(self) -> str:
        """Round the numbers up, since users are given them as bounds."""
        current = f"{math.ceil(round(100 * self.current_ma, 6)) / 100:g} mA on one heater"
        if self.power_mw is None:
            return current
        return f"{current} and {math.ceil(round(self.power_mw, 6)):,} mW in all"


@dataclass
class Demand:
    """The tally that a dry run keeps of what it would ask of a laboratory."""

    settings: int = 0
    seconds: float = 0.0
    peak: Load = Load()
    layout: Layout | None = None

    def add(self, currents: Array, seconds: float, chip: Parameters, layout: Layout) -> None:
        """Add settings of shape (..., heaters), each of which is counted for ``seconds``."""
        settings = math.prod(currents.shape[:-1])
        self.layout = layout
        self.settings += settings
        self.seconds += settings * (seconds + chip.settling_time_s)
        self.peak = self.peak.joined(Load.of(currents, chip))
