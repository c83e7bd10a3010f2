"""A first estimate of how much the offsets of each MZI's arms differ, from powers alone.

Over random settings, interference between different routes through a mesh averages out, and each
MZI just shares power by sin²(δ/2). That model misses the speckle, but so does its gradient, which
is why it finds its way through a deep mesh where the full one is lost in noise.
"""

from __future__ import annotations

import numpy as np

from ..._jit import inner_kernel, kernel
from ...photonics.projector import detector
from ..heaters import Array
from ..propagation import Indices
from .adam import Adam
from .data import Data
from .unknowns import Unknowns

_STEPS, _RATE = 90, 0.15
_BATCH_PER_WAVEGUIDE = 30


def arm_differences(unknowns: Unknowns, data: Data, rng: np.random.Generator) -> Array:
    """For each MZI, the upper arm's offset less the lower one's."""
    layout = unknowns.layout
    heat = unknowns.chip.heater_rad_per_ma2 * data.currents[:, layout.arms] ** 2
    turns = np.exp(1j * (heat[:, ::2] - heat[:, 1::2]))
    rates = data.counts / data.seconds[:, None, None]
    margins = np.stack([rates.sum(axis=2), rates.sum(axis=1)], axis=1)
    margins *= 0.4 / margins.sum(axis=2).mean()  # about Σ p² for a random splitting p of the pump
    places = [layout.places[arm] for arm in layout.arms[::2]]
    waveguides = np.array([place.waveguide for place in places])
    # e^(i offset), which grows from 0 as the evidence does. 0 is an even split at any current.
    inlet, phasors = detector(layout.modes), np.zeros(len(waveguides), complex)
    shares = margins / np.maximum(margins.sum(axis=2, keepdims=True), 1e-30)

    def descend(free: slice, targets: Array, order: int) -> None:
        optimizer = Adam(_RATE, _STEPS)
        for _ in range(_STEPS):
            batch = rng.integers(len(data), size=_BATCH_PER_WAVEGUIDE * layout.modes)
            drawn = turns[batch]
            crossing = (1 + (drawn * phasors).real) / 2
            by_crossing = _slopes(crossing, targets[batch], waveguides, inlet, order)
            gradient = np.einsum("sm,sm->m", by_crossing, drawn)[free].conj()
            phasors[free] -= optimizer.step(gradient.view(float)).view(complex)
            phasors[:] /= np.maximum(abs(phasors), 1)

    # The pump goes first, or a swap of two sources could be undone by a swap in the meshes. It is
    # judged by where the light goes: the total dips at an even split, which would be a barrier.
    # The outermost sources can only be told apart the second time, through the rest of the mesh.
    near_the_sources = [p.stage == "pump" or p.layer >= layout.modes - 2 for p in places]
    for _ in range(2):
        phasors[near_the_sources] = 0
        descend(slice(layout.modes - 1), shares, order=1)
        descend(slice(None), margins, order=2)
    return np.angle(phasors)


@kernel
def _slopes(crossing: Array, margins: Array, waveguides: Indices, inlet: int, order: int) -> Array:
    """The derivative of the misfit by the share of power that crosses each MZI.

    A source's light is its pump power to that ``order``.
    """
    modes = margins.shape[2]
    pump_mzis = modes - 1
    mesh_mzis = (len(waveguides) - pump_mzis) // 2
    slopes = np.zeros_like(crossing)
    pump, by_pump, light = np.empty(modes), np.empty(modes), np.empty(modes)
    for item in range(len(crossing)):
        share, slope = crossing[item], slopes[item]
        pump[:], by_pump[:] = 0, 0
        pump[inlet] = 1
        _forwards(pump, share, waveguides, slope, 0, pump_mzis, 1)
        for side in range(2):
            first = pump_mzis + side * mesh_mzis
            for k in range(modes):
                light[k] = pump[k] ** order
            _forwards(light, share, waveguides, slope, first + mesh_mzis - 1, first - 1, -1)
            total = light.sum() + margins[item, side].sum()
            for k in range(modes):
                light[k] = (light[k] - margins[item, side, k]) / total**2
            _backwards(light, share, waveguides, slope, first, first + mesh_mzis, 1)
            for k in range(modes):
                by_pump[k] += order * pump[k] ** (order - 1) * light[k]
        _backwards(by_pump, share, waveguides, slope, pump_mzis - 1, -1, -1)
    return slopes


@inner_kernel
def _forwards(
    power: Array, share: Array, waveguides: Indices, slope: Array, start: int, stop: int, step: int
) -> None:
    """Leaves in ``slope`` how unequal each MZI's inputs were."""
    for mzi in range(start, stop, step):
        mode = waveguides[mzi]
        slope[mzi] = power[mode] - power[mode + 1]
        power[mode] -= share[mzi] * slope[mzi]
        power[mode + 1] += share[mzi] * slope[mzi]


@inner_kernel
def _backwards(
    misfit: Array, share: Array, waveguides: Indices, slope: Array, start: int, stop: int, step: int
) -> None:
    for mzi in range(start, stop, step):
        mode = waveguides[mzi]
        difference = misfit[mode] - misfit[mode + 1]
        slope[mzi] *= -difference
        misfit[mode] -= share[mzi] * difference
        misfit[mode + 1] += share[mzi] * difference
