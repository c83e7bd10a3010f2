"""Which phases each heater can reach, and the currents that reach them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array, identity
from scipy.sparse.linalg import splu

from ..._errors import InputError
from ..fabrication import known_parts
from ..heaters import Array
from ..layout import Layout
from ..parameters import Parameters

_MOST_LEAKED = 0.5  # of a heater's neighbours' phases, in all
_JUST_OUT_OF_REACH = 0.15  # rad, which costs at most 0.5% of fidelity


class Heating:
    """Each heater reaches the phases from ``lowest`` to ``lowest + reach``.

    That holds whatever its neighbours do: a heater cannot cool, so ``lowest`` leaves room for the
    most that they can add.
    """

    def __init__(self, chip: Parameters, layout: Layout) -> None:
        self._parts = parts = known_parts(chip, layout)
        self._layout = layout
        self._limit = chip.max_current_ma
        # A spare heater stays cold. Those that set the sources' phases make up for what it gets.
        handed_over = _handed_over(layout)
        crosstalk = parts.crosstalk @ handed_over
        held = parts.law.phases(parts.gains * layout.held_ma**2)
        self._cold = parts.offsets @ handed_over + held @ crosstalk
        crosstalk = diags_array(layout.driven * 1.0) @ crosstalk
        leaked = abs(crosstalk).sum(axis=0).max()
        if leaked > _MOST_LEAKED:
            raise InputError(f"a heater_crosstalk of {leaked:.0%} in all cannot be compensated")
        hottest = layout.driven * (2 * np.pi / (1 - leaked))
        if self._limit is not None:
            at_the_limit = np.where(layout.held_ma > 0, layout.held_ma, self._limit)
            hottest = np.minimum(hottest, parts.law.heat(at_the_limit, parts.gains))
        self.largest_currents = self._sent(hottest)
        self.lowest = self._cold + hottest @ crosstalk.maximum(0)
        self.reach = hottest - hottest @ abs(crosstalk)
        self._unmix = splu((identity(len(hottest)) + crosstalk.T).tocsc()).solve

    def reaches(self, phases: Array) -> NDArray[np.bool_]:
        return self._above_lowest(phases) <= self.reach + 1e-8

    def nearest(self, phases: Array) -> Array:
        """With those that are just out of reach moved to the nearer end of their range."""
        too_hot = self._above_lowest(phases) - self.reach
        too_cold = 2 * np.pi - self._above_lowest(phases)
        is_just_out = (too_hot > 0) & (np.minimum(too_hot, too_cold) < _JUST_OUT_OF_REACH)
        return phases + is_just_out * np.where(too_hot < too_cold, -too_hot, too_cold)

    def currents(self, phases: Array) -> Array:
        """The currents that give these phases, modulo 2π."""
        phases = np.where(self._layout.driven, phases, self.lowest)
        if (short := ~self.reaches(phases)).any():
            heater = np.argwhere(short)[0][-1]
            has_a_partner = heater in self._layout.arm_pairs
            needed = "π" if has_a_partner or self._layout.places[heater].stage == "source" else "2π"
            raise InputError(
                f"this setting is out of reach with max_current_ma={self._limit:g}: "
                f"{self._layout.name_of(heater)} can turn its phase by {self.reach[heater]:.2f} "
                f"rad, and needs {needed}"
            )
        heat = self._above_lowest(phases) + self.lowest - self._cold
        own = self._unmix(heat.reshape(-1, heat.shape[-1]).T).T.reshape(phases.shape)
        return self._sent(np.maximum(own, 0) * self._layout.driven)

    def _sent(self, heat: Array) -> Array:
        """Each current makes up for what the ground takes, but for the held ones."""
        law, held = self._parts.law, self._layout.held_ma
        received = np.sqrt(law.linear(heat) / self._parts.gains)
        total = received.sum(axis=-1, keepdims=True) + held.sum()
        lost = law.ground * total / (1 + law.ground * np.count_nonzero(held))
        return np.where(held > 0, held, received + lost)

    def _above_lowest(self, phases: Array) -> Array:
        return (phases - self.lowest + 1e-9) % (2 * np.pi) - 1e-9  # rounding costs no full turn


def _handed_over(layout: Layout) -> csr_array:
    """Turns phases of all the heaters into phases of the driven ones that do the same."""
    matrix = diags_array(layout.driven * 1.0).tolil()
    for spare, shares in layout.source_phases.stand_ins.items():
        matrix[spare, layout.source_phases.heaters] = shares
    return matrix.tocsr()


heating = lru_cache(maxsize=8)(Heating)
