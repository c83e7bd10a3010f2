"""Which phases each heater can reach, and the currents that reach them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, dia_array, diags_array, identity
from scipy.sparse.linalg import splu

from ..._errors import InputError
from ..fabrication import known_parts
from ..heaters import Array
from ..layout import Layout
from ..parameters import Parameters

_MOST_LEAKED = 0.5  # the sum of the shares of other heaters' phases that appear under one heater
_JUST_OUT_OF_REACH = 0.15  # rad; missing a phase by this costs at most 0.5% of fidelity
_ROUNDING_BELOW = 1e-9  # rad by which a phase may lie below its range, and not cost a full turn
_ROUNDING_ABOVE = 1e-8  # rad by which it may lie above


class Heating:
    """The heaters of a chip as it is known, with their offsets, crosstalk and limit.

    Attributes:
        lowest: The start of each heater's range of phases. A heater cannot cool, so this leaves
            room for the most that its neighbours can add.
        reach: The width of that range, which holds whatever the neighbours do.
        largest_currents: The most that each heater is sent for any phases in these ranges.
    """

    def __init__(self, chip: Parameters, layout: Layout) -> None:
        parts = known_parts(chip, layout)
        self._parts = parts
        self._layout = layout
        self._limit = chip.max_current_ma

        # A spare heater stays cold. The sources' heaters make up for the phase that lies under it.
        handed_over = _handed_over(layout)
        crosstalk = parts.crosstalk @ handed_over
        held_heat = parts.law.phases(parts.gains * layout.held_ma**2)
        self._cold = parts.offsets @ handed_over + held_heat @ crosstalk  # with no driven heater on

        crosstalk = _only_driven(layout) @ crosstalk
        leaked = abs(crosstalk).sum(axis=0).max()
        if leaked > _MOST_LEAKED:
            raise InputError(f"a heater_crosstalk of {leaked:.0%} in all cannot be compensated")
        hottest = np.where(layout.driven, 2 * np.pi / (1 - leaked), 0)
        if self._limit is not None:
            at_the_limit = np.where(layout.held_ma > 0, layout.held_ma, self._limit)
            hottest = np.minimum(hottest, parts.law.heat(at_the_limit, parts.gains))
        self.largest_currents = self._currents_for_heat(hottest)
        self.lowest = self._cold + hottest @ crosstalk.maximum(0)
        self.reach = hottest - hottest @ abs(crosstalk)
        self._undo_crosstalk = splu((identity(len(hottest)) + crosstalk.T).tocsc()).solve

    def reaches(self, phases: Array) -> NDArray[np.bool_]:
        """Tell for each phase whether it lies in its heater's range, modulo 2π."""
        return self._above_lowest(phases) <= self.reach + _ROUNDING_ABOVE

    def nearest(self, phases: Array) -> Array:
        """Move each phase that is just out of reach to the nearer end of its range."""
        too_hot = self._above_lowest(phases) - self.reach
        too_cold = 2 * np.pi - self._above_lowest(phases)
        is_just_out = (too_hot > 0) & (np.minimum(too_hot, too_cold) < _JUST_OUT_OF_REACH)
        move = np.where(too_hot < too_cold, -too_hot, too_cold)
        return np.where(is_just_out, phases + move, phases)

    def currents(self, phases: Array) -> Array:
        """Return the currents that give these phases, modulo 2π."""
        driven = self._layout.driven
        phases = np.where(driven, phases, self.lowest)
        is_reached = self.reaches(phases)
        if not is_reached.all():
            raise self._out_of_reach(heater=np.argwhere(~is_reached)[0][-1])
        heat = self._above_lowest(phases) + self.lowest - self._cold
        own_heat = self._undo_crosstalk(heat.reshape(-1, heat.shape[-1]).T).T.reshape(phases.shape)
        return self._currents_for_heat(np.where(driven, np.maximum(own_heat, 0), 0))

    def _out_of_reach(self, heater: int) -> InputError:
        layout = self._layout
        needs_half_a_turn = heater in layout.arm_pairs or layout.places[heater].stage == "source"
        return InputError(
            f"this setting is out of reach with max_current_ma={self._limit:g}: "
            f"{layout.name_of(heater)} can turn its phase by {self.reach[heater]:.2f} "
            f"rad, and needs {'π' if needs_half_a_turn else '2π'}"
        )

    def _currents_for_heat(self, heat: Array) -> Array:
        """Invert the heater law. All but the held currents make up for the shared ground."""
        law = self._parts.law
        held = self._layout.held_ma
        received = np.sqrt(law.linear(heat) / self._parts.gains)
        total = received.sum(axis=-1, keepdims=True) + held.sum()
        lost = law.ground * total / (1 + law.ground * np.count_nonzero(held))
        return np.where(held > 0, held, received + lost)

    def _above_lowest(self, phases: Array) -> Array:
        return (phases - self.lowest + _ROUNDING_BELOW) % (2 * np.pi) - _ROUNDING_BELOW


def _only_driven(layout: Layout) -> dia_array:
    """Return the diagonal matrix that keeps the driven heaters, and drops the others."""
    return diags_array(layout.driven.astype(float))


def _handed_over(layout: Layout) -> csr_array:
    """Return the matrix that turns phases of all heaters into equivalent ones of the driven."""
    matrix = _only_driven(layout).tolil()
    for spare, shares in layout.source_phases.stand_ins.items():
        matrix[spare, layout.source_phases.heaters] = shares
    return matrix.tocsr()


heating = lru_cache(maxsize=8)(Heating)
