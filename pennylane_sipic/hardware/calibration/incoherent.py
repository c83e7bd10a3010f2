"""A first estimate of how much the offsets of each MZI's arms differ, from powers alone.

Over random settings, interference between different routes through a mesh averages out, and each
MZI just shares power by sin²(δ/2). That model misses the speckle, but so does its gradient, which
is why it finds its way through a deep mesh where the full one is lost in noise.
"""

from __future__ import annotations

import numpy as np

from ..._jit import inner_kernel, kernel
from ..heaters import Array
from ..layout.elements import NONE
from ..propagation import Indices
from .adam import Adam
from .data import Data
from .unknowns import Unknowns

_STEPS, _RATE = 90, 0.15
_BATCH_PER_WAVEGUIDE = 30


def arm_differences(unknowns: Unknowns, data: Data, rng: np.random.Generator) -> Array:
    """For each row of the layout's ``arms``, the upper arm's offset less the lower one's."""
    layout = unknowns.layout
    tables = [table[table[:, 1] != NONE] for table in layout.tables.values()]  # with couplers
    table, ends = np.concatenate(tables), np.cumsum([len(table) for table in tables])
    is_mzi = table[:, 5] != NONE
    heat = np.c_[unknowns.gain * data.currents**2, np.zeros(len(data))]  # the last: no heater
    turns = np.exp(1j * (heat[:, table[:, 2]] - heat[:, table[:, 3]])) * is_mzi
    rates = data.counts / data.seconds[:, None, None]
    margins = np.stack([rates.sum(axis=2), rates.sum(axis=1)], axis=1)
    margins *= 0.4 / margins.sum(axis=2).mean()  # about Σ p² for a random splitting p of the pump
    # e^(i offset), which grows from 0 as the evidence does. 0 is an even split at any current.
    inlet, phasors = layout.outputs["pump"].item(), np.zeros(len(table), complex)
    shares = margins / np.maximum(margins.sum(axis=2, keepdims=True), 1e-30)

    def descend(free: slice, targets: Array, order: int) -> None:
        optimizer = Adam(_RATE, _STEPS)
        for _ in range(_STEPS):
            batch = rng.integers(len(data), size=_BATCH_PER_WAVEGUIDE * layout.modes)
            drawn = turns[batch]
            crossing = (1 + (drawn * phasors).real) / 2
            by_crossing = _slopes(crossing, targets[batch], table, ends, inlet, order)
            gradient = np.einsum("sm,sm->m", by_crossing, drawn)[free].conj()
            phasors[free] -= optimizer.step(gradient.view(float)).view(complex)
            phasors[:] /= np.maximum(abs(phasors), 1)

    # The pump goes first, or a swap of two sources could be undone by a swap in the meshes. It is
    # judged by where the light goes: the total dips at an even split, which would be a barrier.
    # The outermost sources can only be told apart the second time, through the rest of the mesh.
    depths = np.concatenate([_depths_from_the_sources(table, layout.modes) for table in tables])
    near_the_sources = (np.arange(len(table)) < ends[0]) | (depths < 2)
    for _ in range(2):
        phasors[near_the_sources] = 0
        descend(slice(ends[0]), shares, order=1)
        descend(slice(None), margins, order=2)
    return np.angle(phasors[is_mzi])


def _depths_from_the_sources(table: Indices, modes: int) -> Indices:
    passed, depths = np.zeros(modes, np.intp), np.zeros(len(table), np.intp)
    for k in reversed(range(len(table))):
        depths[k] = passed[table[k, :2]].max()
        passed[table[k, :2]] = depths[k] + 1
    return depths


@kernel
def _slopes(
    crossing: Array, margins: Array, table: Indices, ends: Indices, inlet: int, order: int
) -> Array:
    """The derivative of the misfit by the share of power that crosses each MZI.

    A source's light is its pump power to that ``order``. ``ends`` are those of each circuit's rows.
    """
    modes = margins.shape[2]
    pump_mzis = ends[0]
    slopes = np.zeros_like(crossing)
    pump, by_pump, light = np.empty(modes), np.empty(modes), np.empty(modes)
    for item in range(len(crossing)):
        share, slope = crossing[item], slopes[item]
        pump[:], by_pump[:] = 0, 0
        pump[inlet] = 1
        _forwards(pump, share, table, slope, 0, pump_mzis, 1)
        for side in range(2):
            first, end = ends[side], ends[side + 1]
            for k in range(modes):
                light[k] = pump[k] ** order
            _forwards(light, share, table, slope, end - 1, first - 1, -1)
            total = light.sum() + margins[item, side].sum()
            for k in range(modes):
                light[k] = (light[k] - margins[item, side, k]) / total**2
            _backwards(light, share, table, slope, first, end, 1)
            for k in range(modes):
                by_pump[k] += order * pump[k] ** (order - 1) * light[k]
        _backwards(by_pump, share, table, slope, pump_mzis - 1, -1, -1)
    return slopes


@inner_kernel
def _forwards(
    power: Array, share: Array, table: Indices, slope: Array, start: int, stop: int, step: int
) -> None:
    """Leaves in ``slope`` how unequal each MZI's inputs were."""
    for mzi in range(start, stop, step):
        upper, lower = table[mzi, 0], table[mzi, 1]
        slope[mzi] = power[upper] - power[lower]
        power[upper] -= share[mzi] * slope[mzi]
        power[lower] += share[mzi] * slope[mzi]


@inner_kernel
def _backwards(
    misfit: Array, share: Array, table: Indices, slope: Array, start: int, stop: int, step: int
) -> None:
    for mzi in range(start, stop, step):
        upper, lower = table[mzi, 0], table[mzi, 1]
        difference = misfit[upper] - misfit[lower]
        slope[mzi] *= -difference
        misfit[upper] -= share[mzi] * difference
        misfit[lower] += share[mzi] * difference
