"""The parts of a chip as they were fabricated, and the setting that they make of given currents."""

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
from .parameters import Parameters, Stream, random_stream

# How far apart, in (layers, waveguides), two heaters lie if ``Chip.crosstalk`` links them.
_NEIGHBOURS = [(1, 0), (0, 1), (0.5, 0)]


@dataclass(frozen=True)
class Parts:
    """The heaters and couplers of one chip.

    Attributes:
        offsets: The phase under each heater at zero current.
        gains: Each heater's phase, divided by its current squared.
        splits: The share of power that crosses over in each coupler.
        crosstalk: Entry (a, b) is the share of heater a's phase that appears under heater b.
        law: How the phases depart from gain × current².
    """

    offsets: Array
    gains: Array
    splits: Array
    crosstalk: csr_array
    law: HeaterLaw

    @property
    def turns(self) -> NDArray[np.complex128]:
        """e^(iκ) for each coupler, whose angle κ lets a share sin²κ of the power cross over."""
        return np.sqrt(1 - self.splits) + 1j * np.sqrt(self.splits)


@lru_cache(maxsize=8)
def known_parts(chip: Parameters, layout: Layout) -> Parts:
    """Return the parts as they are known: measured values, and nominal ones for the rest."""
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
    """Return the parts as they really are, with the errors that the chip's seed draws."""
    known = known_parts(chip, layout)
    count = len(layout.places)
    rng = random_stream(chip, Stream.FABRICATION)
    phase_errors, draws = rng.standard_normal((2, count))
    # A stored seed must keep giving the same chip. So the couplers take the draws of the heaters
    # that are in MZIs, and new draws only if those run out.
    in_mzis = draws[[place.mzi is not None for place in layout.places]]
    further = rng.standard_normal(layout.couplers)
    split_errors = np.concatenate([in_mzis, further])[: layout.couplers]
    pairs = [pair for distance in _NEIGHBOURS for pair in layout.neighbours(*distance)]
    return replace(
        known,
        offsets=known.offsets + chip.phase_error_rad * phase_errors,
        splits=np.clip(known.splits + chip.coupler_imbalance * split_errors, 0, 1),
        crosstalk=known.crosstalk + chip.crosstalk * _adjacency(pairs, count),
    )


@lru_cache(maxsize=8)
def phase_drifts(chip: Parameters, layout: Layout) -> Array:
    """Return how far each heater's phase moves in an hour."""
    rng = random_stream(chip, Stream.DRIFT)
    return chip.phase_drift_rad_per_hour * rng.standard_normal(len(layout.places))


def _adjacency(pairs: list[tuple[int, int]], heaters: int) -> csr_array:
    """Return the symmetric matrix that has a 1 for each of these pairs of heaters."""
    ends = np.array(pairs, int).reshape(-1, 2).T
    one_way = csr_array((np.ones(len(pairs)), ends), (heaters, heaters))
    return one_way + one_way.T


def heated_phases(currents: Array, parts: Parts) -> Array:
    """Return the phase under each heater: its own heat, that of the others, and its offset."""
    heat = parts.law.heat(currents, parts.gains)
    leaked = (heat.reshape(-1, heat.shape[-1]) @ parts.crosstalk).reshape(heat.shape)
    return heat + leaked + parts.offsets


def realised_setting(phases: Array, parts: Parts, layout: Layout) -> Setting:
    """Return the setting that these phases make. Each mesh has only its detected rows."""
    shifts = np.exp(1j * phases)
    field, departure, arrival = (stage_rows(stage, shifts, parts, layout) for stage in CIRCUITS)
    return Setting(field[..., 0, :] ** 2, departure, arrival)  # a pair takes two pump photons


def stage_rows(
    stage: str, shifts: NDArray[np.complex128], parts: Parts, layout: Layout
) -> NDArray[np.complex128]:
    """Return the rows of a circuit's matrix that end at a port, from each heater's e^(iφ).

    The pump's circuit is a mesh with one detector, run backwards. Its one row is therefore the
    pump's field at the sources.
    """
    from .propagation import transfer  # Numba is slow to import, and a description needs none

    outputs = layout.outputs[stage]
    flat = np.ascontiguousarray(shifts.reshape(-1, shifts.shape[-1]))
    columns = transfer(outputs, layout.modes, layout.tables[stage], flat, parts.turns)
    return columns.mT.reshape(*shifts.shape[:-1], len(outputs), layout.modes)
