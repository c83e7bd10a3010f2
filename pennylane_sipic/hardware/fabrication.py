"""From heater currents to the light, through MZIs as they were fabricated."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..photonics.projector import detector
from ..photonics.setting import Setting
from .heaters import Array, Layout
from .parameters import Parameters


@dataclass(frozen=True)
class _FixedErrors:
    """One entry for each heater; an MZI's two entries of ``splits`` are its two couplers."""

    phases: Array
    splits: Array
    neighbours: csr_array
    stages: dict[str, NDArray[np.intp]]


def realised_setting(
    currents: Array, chip: Parameters, layout: Layout, rng: np.random.Generator | None = None
) -> Setting:
    """What the currents set: the pump, and of each mesh the rows that reach a detector.

    Without a generator there is no phase noise.
    """
    errors = _fixed_errors(chip, layout)
    heat = chip.heater_rad_per_ma2 * currents**2
    leaked = (heat.reshape(-1, heat.shape[-1]) @ errors.neighbours).reshape(heat.shape)
    phases = heat + chip.crosstalk * leaked + errors.phases
    if rng is not None and chip.phase_noise_rad:
        phases += chip.phase_noise_rad * rng.standard_normal(phases.shape)
    shifts = np.exp(1j * phases)

    def rows(stage: str, outputs: list[int]) -> NDArray[np.complex128]:
        own = errors.stages[stage]
        start = np.eye(layout.modes)[outputs]
        return _through_mzis(start, layout.mzis[stage], shifts[..., own], errors.splits[own])

    field = rows("pump", [detector(layout.modes)])[..., 0, :] * shifts[..., errors.stages["source"]]
    return Setting(field**2, rows("departure", layout.outputs), rows("arrival", layout.outputs))


@lru_cache(maxsize=8)
def _fixed_errors(chip: Parameters, layout: Layout) -> _FixedErrors:
    count = len(layout.places)
    phases, splits = np.random.default_rng([chip.seed, 0]).standard_normal((2, count))
    grid = {(stage, layer, mode): k for k, (stage, _, layer, mode) in enumerate(layout.places)}
    links = [
        (k, grid[near])
        for (stage, layer, mode), k in grid.items()
        for near in ((stage, layer + 1, mode), (stage, layer, mode + 1))
        if near in grid
    ]
    one_way = csr_array(
        (np.ones(len(links)), np.array(links, int).reshape(-1, 2).T), (count, count)
    )
    names = np.array([place[0] for place in layout.places])
    return _FixedErrors(
        chip.phase_error_rad * phases,
        np.clip(0.5 + chip.coupler_imbalance * splits, 0, 1),
        one_way + one_way.T,
        {stage: np.flatnonzero(names == stage) for stage in layout.mzis},
    )


def _through_mzis(
    start: Array, mzis: list[tuple[int, int]], shifts: NDArray[np.complex128], splits: Array
) -> NDArray[np.complex128]:
    """``start`` times each MZI's coupler · heaters · coupler, from the output side inwards."""
    columns = [np.broadcast_to(column, (*shifts.shape[:-1], len(start))) for column in start.T]
    bar, cross = np.sqrt(1 - splits), 1j * np.sqrt(splits)
    for mzi, (_, mode) in enumerate(mzis):
        a, b, late, early = columns[mode], columns[mode + 1], 2 * mzi, 2 * mzi + 1
        a, b = bar[late] * a + cross[late] * b, cross[late] * a + bar[late] * b
        a, b = a * shifts[..., 2 * mzi, None], b * shifts[..., 2 * mzi + 1, None]
        columns[mode] = bar[early] * a + cross[early] * b
        columns[mode + 1] = cross[early] * a + bar[early] * b
    return np.stack(columns, axis=-1, dtype=complex)
