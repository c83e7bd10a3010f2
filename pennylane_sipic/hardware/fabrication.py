"""From heater currents to the light, on a chip as it was fabricated."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..photonics.setting import Setting
from .heater_law import HeaterLaw
from .heaters import Array
from .layout import Layout
from .layout.elements import CIRCUITS
from .parameters import Parameters

NEAREST = [(1, 0), (0, 1), (0.5, 0)]  # in layers and waveguides, the heaters that warm each other


@dataclass(frozen=True)
class Parts:
    """One entry of ``splits`` for each coupler, and of the other arrays for each heater.

    ``crosstalk[a, b]`` is the share of heater a's phase that heater b's waveguide gets.
    """

    offsets: Array
    gains: Array
    splits: Array
    crosstalk: csr_array
    law: HeaterLaw

    @property
    def turns(self) -> NDArray[np.complex128]:
        """e^(iκ) for each coupler."""
        return np.sqrt(1 - self.splits) + 1j * np.sqrt(self.splits)


@lru_cache(maxsize=8)
def known_parts(chip: Parameters, layout: Layout) -> Parts:
    """What was measured, and nominal values for the rest."""
    count = len(layout.places)
    links = np.array(chip.heater_crosstalk).reshape(-1, 3)
    return Parts(
        offsets=np.full(count, chip.heater_offsets_rad or 0.0),
        gains=np.full(count, chip.heater_gains_rad_per_ma2 or chip.heater_rad_per_ma2),
        splits=np.full(layout.couplers, chip.coupler_splits or 0.5),
        crosstalk=csr_array((links[:, 2], links[:, :2].T.astype(int)), (count, count)),
        law=HeaterLaw.of(chip),
    )


@lru_cache(maxsize=8)
def true_parts(chip: Parameters, layout: Layout) -> Parts:
    """The same with the errors that the chip's seed draws."""
    known, count = known_parts(chip, layout), len(layout.places)
    rng = np.random.default_rng([chip.seed, 0])
    phases, draws = rng.standard_normal((2, count))
    # A stored seed must give the same chip: each coupler takes the draw of a heater in an MZI.
    in_mzis = draws[[place.mzi is not None for place in layout.places]]
    splits = np.r_[in_mzis, rng.standard_normal(layout.couplers)][: layout.couplers]
    pairs = [pair for distance in NEAREST for pair in layout.neighbours(*distance)]
    neighbours = both_ways(pairs, count)
    return replace(
        known,
        offsets=known.offsets + chip.phase_error_rad * phases,
        splits=np.clip(known.splits + chip.coupler_imbalance * splits, 0, 1),
        crosstalk=known.crosstalk + chip.crosstalk * neighbours,
    )


@lru_cache(maxsize=8)
def phase_drifts(chip: Parameters, layout: Layout) -> Array:
    """How far each heater's phase moves in an hour."""
    rng = np.random.default_rng([chip.seed, 2])
    return chip.phase_drift_rad_per_hour * rng.standard_normal(len(layout.places))


def both_ways(pairs: list[tuple[int, int]], heaters: int) -> csr_array:
    ends = np.array(pairs, int).reshape(-1, 2).T
    one_way = csr_array((np.ones(len(pairs)), ends), (heaters, heaters))
    return one_way + one_way.T


def heated_phases(currents: Array, parts: Parts) -> Array:
    heat = parts.law.heat(currents, parts.gains)
    leaked = (heat.reshape(-1, heat.shape[-1]) @ parts.crosstalk).reshape(heat.shape)
    return heat + leaked + parts.offsets


def realised_setting(phases: Array, parts: Parts, layout: Layout) -> Setting:
    """What the heaters' phases set: the pump, and of each mesh the rows that reach a detector."""
    shifts = np.exp(1j * phases)
    field, departure, arrival = (stage_rows(stage, shifts, parts, layout) for stage in CIRCUITS)
    return Setting(field[..., 0, :] ** 2, departure, arrival)


def stage_rows(
    stage: str, shifts: NDArray[np.complex128], parts: Parts, layout: Layout
) -> NDArray[np.complex128]:
    """The pump's circuit is a projector's run backwards, so its field is a row too."""
    from .propagation import transfer  # numba is slow to import, and a description needs none

    outputs = layout.outputs[stage]
    flat = np.ascontiguousarray(shifts.reshape(-1, shifts.shape[-1]))
    columns = transfer(outputs, layout.modes, layout.tables[stage], flat, parts.turns)
    return columns.mT.reshape(*shifts.shape[:-1], len(outputs), layout.modes)
