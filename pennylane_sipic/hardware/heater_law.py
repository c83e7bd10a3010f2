"""The heater law: the phase that a heater adds for the current that it is sent, and the inverse.

The phase is proportional to the heater's power. With a fixed resistance R that gives the *linear*
phase, gain × current². Two effects change it:

- A warm heater has the resistance R (1 + rise × phase / 2π). A fixed current then gives more than
  the linear phase, and a fixed voltage gives less.
- The heaters may share a return wire. The sum of all currents then drops a voltage along that wire,
  which each heater loses.

A voltage is always written as the current that it would drive through R.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .heaters import Array
from .parameters import Parameters

_MOST_FEEDBACK = 0.75  # at 1, a heater at a fixed current would run away
_LEAST_DISCRIMINANT = 0.01  # at 0, so would a heater of falling resistance at a fixed voltage
_LEAST_ROOT = 0.1  # the square root of that


class HeaterLaw(NamedTuple):
    """``rise`` and ``ground`` are a chip's ``resistance_rise`` and ``shared_ground``."""

    by_voltage: bool = False
    rise: float = 0.0
    ground: float = 0.0

    @classmethod
    def of(cls, chip: Parameters) -> HeaterLaw:
        return cls(chip.drive == "voltage", chip.resistance_rise, chip.shared_ground)

    def received(self, sent: Array) -> Array:
        """Return what the shared ground leaves of currents of shape (..., heaters)."""
        if not self.ground:
            return sent
        share = self.ground / (1 + self.ground * sent.shape[-1])
        return sent - share * sent.sum(axis=-1, keepdims=True)

    def phases(self, linear: Array) -> Array:
        """Return the true phases, given the linear ones."""
        if not self.rise:
            return linear
        feedback = self.rise / (2 * np.pi) * linear
        if self.by_voltage:
            return 2 * linear / (1 + np.sqrt(np.maximum(1 + 4 * feedback, _LEAST_DISCRIMINANT)))
        return linear / (1 - np.minimum(feedback, _MOST_FEEDBACK))

    def linear(self, phases: Array) -> Array:
        """Return the linear phases, given the true ones."""
        resistance = 1 + self.rise / (2 * np.pi) * phases
        return phases * resistance if self.by_voltage else phases / resistance

    def slopes(self, phases: Array) -> tuple[Array, Array]:
        """Return the derivatives of these true phases by the linear ones, and by ``rise``."""
        gained = self.rise / (2 * np.pi) * phases
        if self.by_voltage:
            by_linear = 1 / np.maximum(1 + 2 * gained, _LEAST_ROOT)
            return by_linear, by_linear * phases**2 / (-2 * np.pi)
        return (1 + gained) ** 2, phases**2 / (2 * np.pi)

    def heat(self, sent: Array, gains: Array | float) -> Array:
        """Return the phase that each heater adds to its own waveguide."""
        return self.phases(gains * self.received(sent) ** 2)
