"""Which phases each heater can reach, and the currents that reach them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import identity
from scipy.sparse.linalg import splu

from ..._errors import InputError
from ..fabrication import known_parts
from ..heaters import Array
from ..layout import Layout
from ..parameters import Parameters

_MOST_LEAKED = 0.5  # of a heater's neighbours' phases, in all


class Heating:
    """Each heater reaches the phases from ``lowest`` to ``lowest + reach``.

    That holds whatever its neighbours do: a heater cannot cool, so ``lowest`` leaves room for the
    most that they can add.
    """

    def __init__(self, chip: Parameters, layout: Layout) -> None:
        self._parts, self._layout = known_parts(chip, layout), layout
        self._limit, crosstalk = chip.max_current_ma, self._parts.crosstalk
        leaked = abs(crosstalk).sum(axis=0).max()
        if leaked > _MOST_LEAKED:
            raise InputError(f"a heater_crosstalk of {leaked:.0%} in all cannot be compensated")
        hottest = np.full(len(layout.places), 2 * np.pi / (1 - leaked))
        if self._limit is not None:
            hottest = np.minimum(hottest, self._parts.gains * self._limit**2)
        self.largest_currents = np.sqrt(hottest / self._parts.gains)
        self.lowest = self._parts.offsets + hottest @ crosstalk.maximum(0)
        self.reach = hottest - hottest @ abs(crosstalk)
        self._unmix = splu((identity(len(hottest)) + crosstalk.T).tocsc()).solve

    def reaches(self, phases: Array) -> NDArray[np.bool_]:
        return self._above_lowest(phases) <= self.reach + 1e-8

    def currents(self, phases: Array) -> Array:
        """The currents that give these phases, modulo 2π."""
        if (short := ~self.reaches(phases)).any():
            heater = np.argwhere(short)[0][-1]
            stage, _, layer, waveguide = self._layout.places[heater]
            raise InputError(
                f"this setting is out of reach with max_current_ma={self._limit:g}: heater "
                f"{heater} ({stage}, layer {layer}, waveguide {waveguide}) can turn its phase by "
                f"{self.reach[heater]:.2f} rad, and needs π"
            )
        heat = self._above_lowest(phases) + self.lowest - self._parts.offsets
        own = self._unmix(heat.reshape(-1, heat.shape[-1]).T).T.reshape(phases.shape)
        return np.sqrt(np.maximum(own, 0) / self._parts.gains)

    def _above_lowest(self, phases: Array) -> Array:
        return (phases - self.lowest + 1e-9) % (2 * np.pi) - 1e-9  # rounding costs no full turn


heating = lru_cache(maxsize=8)(Heating)
