"""From the current that a heater is sent to the phase that it adds, and back.

The phase is proportional to the power. A heater's resistance is R (1 + b × phase), so that a fixed
current heats more than it would, and a fixed voltage less. A voltage is written as the current
that it would drive through R. A shared ground takes its share of all currents off each voltage.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .heaters import Array
from .parameters import Parameters

_MOST_FEEDBACK = 0.75  # at 1, a heater at a fixed current would run away


class HeaterLaw(NamedTuple):
    """``rise`` and ``ground`` are a chip's ``resistance_rise`` and ``shared_ground``."""

    by_voltage: bool = False
    rise: float = 0.0
    ground: float = 0.0

    @classmethod
    def of(cls, chip: Parameters) -> HeaterLaw:
        return cls(chip.drive == "voltage", chip.resistance_rise, chip.shared_ground)

    def received(self, sent: Array) -> Array:
        """What the ground leaves of (..., heaters) currents."""
        if not self.ground:
            return sent
        share = self.ground / (1 + self.ground * sent.shape[-1])
        return sent - share * sent.sum(axis=-1, keepdims=True)

    def phases(self, linear: Array) -> Array:
        """From those that heaters of a fixed resistance would add: gain × current²."""
        if not self.rise:
            return linear
        feedback = self.rise / (2 * np.pi) * linear
        if self.by_voltage:
            return 2 * linear / (1 + np.sqrt(np.maximum(1 + 4 * feedback, 0.01)))
        return linear / (1 - np.minimum(feedback, _MOST_FEEDBACK))

    def linear(self, phases: Array) -> Array:
        """The inverse of ``phases``."""
        resistance = 1 + self.rise / (2 * np.pi) * phases
        return phases * resistance if self.by_voltage else phases / resistance

    def slopes(self, phases: Array) -> tuple[Array, Array]:
        """The derivatives of ``phases`` by its argument, and by ``rise``."""
        gained = self.rise / (2 * np.pi) * phases
        if self.by_voltage:
            by_linear = 1 / np.maximum(1 + 2 * gained, 0.1)
            return by_linear, by_linear * phases**2 / (-2 * np.pi)
        return (1 + gained) ** 2, phases**2 / (2 * np.pi)

    def heat(self, sent: Array, gains: Array | float) -> Array:
        """The phase that each heater adds to its own waveguide."""
        return self.phases(gains * self.received(sent) ** 2)
