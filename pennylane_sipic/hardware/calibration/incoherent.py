"""A first estimate of how much the offsets of each MZI's arms differ, from powers alone.

Over random settings, the interference between different routes through a mesh averages out. Each
MZI then just lets the share cos²(δ/2) of the power cross, where δ is the phase between its arms.
This model misses the speckle, but so does its gradient. That is why it finds its way through a
deep mesh, where the gradient of the full model is lost in noise.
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

_STEPS = 90
_LEARNING_RATE = 0.15
_BATCH_PER_WAVEGUIDE = 30
_MEAN_EMISSION = 0.4  # about Σ p², if the pump is split at random into the shares p
_NEAR_DEPTH = 2  # layers of a mesh, counted from the sources


def arm_differences(unknowns: Unknowns, data: Data, rng: np.random.Generator) -> Array:
    """For each row of the layout's ``arms``, the upper arm's offset less the lower one's."""
    layout = unknowns.layout
    inlet = layout.outputs["pump"].item()
    # One table has the MZIs and lone couplers of the pump and then of each mesh. Its columns are
    # the fields of `Step`.
    tables = [table[table[:, 1] != NONE] for table in layout.tables.values()]
    table = np.concatenate(tables)
    ends = np.cumsum([len(one) for one in tables])
    _, _, upper_heaters, lower_heaters, _, inner_couplers = table.T
    is_mzi = inner_couplers != NONE
    heat = unknowns.nominal_heat(data.currents)
    heat_factors = np.exp(1j * (heat[:, upper_heaters] - heat[:, lower_heaters])) * is_mzi

    # The light on each detector has the shape (settings, 2, detectors).
    rates = data.counts / data.seconds[:, None, None]
    light = np.stack([rates.sum(axis=2), rates.sum(axis=1)], axis=1)
    light *= _MEAN_EMISSION / light.sum(axis=2).mean()
    shares_of_light = light / np.maximum(light.sum(axis=2, keepdims=True), 1e-30)

    # Each phasor is exp(i × difference) times a modulus, which grows from 0 as the evidence does.
    # At 0, the MZI splits evenly at any current.
    phasors = np.zeros(len(table), complex)

    def descend(free: slice, targets: Array, exponent: int) -> None:
        optimizer = Adam(_LEARNING_RATE, _STEPS)
        for _ in range(_STEPS):
            batch = rng.integers(len(data), size=_BATCH_PER_WAVEGUIDE * layout.modes)
            factors = heat_factors[batch]
            crossing = (1 + (factors * phasors).real) / 2
            by_crossing = _slopes(crossing, targets[batch], table, ends, inlet, exponent)
            gradient = np.einsum("sm,sm->m", by_crossing, factors)[free].conj()
            phasors[free] -= optimizer.step(gradient.view(float)).view(complex)
            phasors[:] /= np.maximum(abs(phasors), 1)

    depths = np.concatenate([_depths_from_the_sources(one, layout.modes) for one in tables])
    is_in_the_pump = np.arange(len(table)) < ends[0]
    # The outermost sources can be told apart only in a second pass, once the rest is known.
    for _ in range(2):
        phasors[is_in_the_pump | (depths < _NEAR_DEPTH)] = 0
        # The pump goes first, or the meshes could learn to undo a swap of two sources in it. It is
        # fitted to the shares, since the total dips at an even split, which would be a barrier.
        descend(slice(ends[0]), shares_of_light, exponent=1)
        descend(slice(None), light, exponent=2)
    return np.angle(phasors[is_mzi])


def _depths_from_the_sources(table: Indices, modes: int) -> Indices:
    """For each row, how many others lie between it and the sources, on the longest way."""
    passed = np.zeros(modes, np.intp)
    depths = np.zeros(len(table), np.intp)
    for row in reversed(range(len(table))):
        waveguides = table[row, :2]
        depths[row] = passed[waveguides].max()
        passed[waveguides] = depths[row] + 1
    return depths


@kernel
def _slopes(
    crossing: Array, targets: Array, table: Indices, ends: Indices, inlet: int, exponent: int
) -> Array:
    """For each setting, the derivative of the misfit by the share of power that crosses each MZI.

    A source's light is its pump power to the power ``exponent``. The rows of each circuit in the
    table end at ``ends``, and run towards the sources, so light passes a mesh's rows in reverse.
    """
    modes = targets.shape[2]
    pump_end = ends[0]
    slopes = np.zeros_like(crossing)
    pump = np.empty(modes)
    by_pump = np.empty(modes)
    light = np.empty(modes)
    by_light = np.empty(modes)
    for setting in range(len(crossing)):
        shares = crossing[setting]
        slope = slopes[setting]
        pump[:] = 0
        pump[inlet] = 1
        by_pump[:] = 0
        _forwards(pump, shares, table, slope, 0, pump_end, 1)
        for side in range(2):
            first = ends[side]
            end = ends[side + 1]
            for k in range(modes):
                light[k] = pump[k] ** exponent
            _forwards(light, shares, table, slope, end - 1, first - 1, -1)
            total = light.sum() + targets[setting, side].sum()
            for k in range(modes):
                by_light[k] = (light[k] - targets[setting, side, k]) / total**2
            _backwards(by_light, shares, table, slope, first, end, 1)
            for k in range(modes):
                by_pump[k] += exponent * pump[k] ** (exponent - 1) * by_light[k]
        _backwards(by_pump, shares, table, slope, pump_end - 1, -1, -1)
    return slopes


@inner_kernel
def _forwards(
    power: Array, shares: Array, table: Indices, slope: Array, start: int, stop: int, step: int
) -> None:
    """Send the power through a range of MZIs, and leave in ``slope`` how their inputs differed."""
    for mzi in range(start, stop, step):
        upper = table[mzi, 0]
        lower = table[mzi, 1]
        slope[mzi] = power[upper] - power[lower]
        power[upper] -= shares[mzi] * slope[mzi]
        power[lower] += shares[mzi] * slope[mzi]


@inner_kernel
def _backwards(
    by_power: Array, shares: Array, table: Indices, slope: Array, start: int, stop: int, step: int
) -> None:
    """Send the derivatives by the power back through the MZIs, and complete their ``slope``."""
    for mzi in range(start, stop, step):
        upper = table[mzi, 0]
        lower = table[mzi, 1]
        difference = by_power[upper] - by_power[lower]
        slope[mzi] *= -difference
        by_power[upper] -= shares[mzi] * difference
        by_power[lower] += shares[mzi] * difference
