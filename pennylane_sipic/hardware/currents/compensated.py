"""Currents for any setting, real or complex, that allow for all that is known of the chip.

The pair is Σ c_k |k, k⟩, so a phase at an input of either mesh is the same as a phase of c_k. Each
mesh is therefore set but for such phases, and the sources' heaters make up for them.
"""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ...photonics.complex_mesh import decompose
from ...photonics.projector import is_real, projector_angles
from ...photonics.setting import Setting
from ..fabrication import Parts, known_parts, stage_rows
from ..heaters import Array
from ..layout import MESHES, Layout
from ..parameters import Parameters
from .heat import Heating, heating
from .mesh_tuning import flip_into_reach, tune
from .nominal import angles_and_signs, arm_phases

_SWEEPS, _SWEEPS_FOR_REACH = 24, 300
# The fidelity of a mesh that the largest current keeps off its target.
_CLOSE, _USELESS = 0.995, 0.9
_ATTEMPTS = 300  # to choose signs that keep every heater within its reach
_ROOM_TO_TUNE = 0.1  # rad above a cold heater; tuning below that would cost a full turn


def compensated_currents(
    setting: Setting,
    chip: Parameters,
    layout: Layout,
    cities: int,
    thrift: np.random.Generator | None = None,
) -> Array:
    """Shape (..., settings, heaters), for a setting whose parts have the same batch axes.

    A triangle always takes the least heat. With ``thrift`` a rectangular mesh saves power too, and
    that generator draws the signs that are free.
    """
    parts, heaters = known_parts(chip, layout), heating(chip, layout)
    pump = setting.pump[..., None, :]
    departure, arrival = np.asarray(setting.departure), np.asarray(setting.arrival)
    # Each stage gives phases that are zero outside it, and those that its inputs still lack.
    phases, missing = _triangle("pump", np.sqrt(np.abs(pump)), parts, heaters, layout)
    wanted = np.angle(pump) + 2 * missing
    if layout.projective:
        rows, columns = np.divmod(np.arange(cities**2), cities)
        for stage, matrix, picks in zip(MESHES, (departure, arrival), (rows, columns), strict=True):
            own, missing = _triangle(stage, matrix[..., :cities, :], parts, heaters, layout)
            phases, wanted = phases + own[..., picks, :], wanted + missing[..., picks, :]
    else:
        for stage, matrix in zip(MESHES, (departure, arrival), strict=True):
            own, missing = _rectangle(stage, matrix, parts, heaters, layout, thrift)
            phases, wanted = phases + own[..., None, :], wanted + missing[..., None, :]
    sources = layout.heaters["source"]
    lowest = heaters.lowest[sources]
    phases[..., sources] = lowest + (wanted / 2 - lowest) % np.pi  # a pair takes twice the phase
    return heaters.currents(phases)


def _triangle(
    stage: str, rows: NDArray[np.number], parts: Parts, heaters: Heating, layout: Layout
) -> tuple[Array, Array]:
    """No two paths meet again in a triangle, so each MZI need only split the power rightly."""
    upper, lower = layout.heaters[stage].reshape(-1, 2).T
    stays = np.sin(projector_angles(np.abs(rows))) ** 2
    bar = np.sqrt((1 - parts.splits[upper]) * (1 - parts.splits[lower]))
    cross = np.sqrt(parts.splits[upper] * parts.splits[lower])
    # What stays on its waveguide is |bar − cross e^(iδ)|², for arms that differ by ±δ.
    size = np.arccos(np.clip((bar**2 + cross**2 - stays) / (2 * bar * cross), -1, 1))
    cold = heaters.lowest[upper] - heaters.lowest[lower]
    one, other = ((sign * size - cold + np.pi) % (2 * np.pi) - np.pi for sign in (1, -1))
    change = np.where(abs(one) <= abs(other) + 1e-6, one, other)  # the less heat
    phases = np.zeros((*rows.shape[:-1], len(layout.places)))
    phases[..., upper] = heaters.lowest[upper] + np.maximum(change, 0)
    phases[..., lower] = heaters.lowest[lower] + np.maximum(-change, 0)
    made = stage_rows(stage, np.exp(1j * phases), parts, layout)[..., 0, :]
    return phases, np.angle(rows) - np.angle(made)


def _rectangle(
    stage: str,
    matrices: NDArray[np.number],
    parts: Parts,
    heaters: Heating,
    layout: Layout,
    thrift: np.random.Generator | None,
) -> tuple[Array, Array]:
    flat = matrices.reshape(-1, layout.modes, layout.modes)
    if (flat == flat[0]).all():
        flat = flat[:1]
    phases, inputs = _on_perfect_couplers(stage, flat, layout)
    elements = layout.elements[stage]
    if thrift is not None:
        # Aiming for half a turn picks the cooler sign of each MZI, which saves a quarter.
        coins = thrift.integers(2, size=(1, len(elements) + layout.modes))
        room = _ROOM_TO_TUNE if (parts.splits != 0.5).any() else 0
        half_turn = np.minimum(heaters.reach - room, np.pi)
        flip_into_reach(phases, inputs, elements, heaters.lowest + room, half_turn, coins)
    elif heaters.reach.min() < 2 * np.pi - 1e-9:
        coins = np.random.default_rng(0).integers(2, size=(_ATTEMPTS, len(elements) + layout.modes))
        flip_into_reach(phases, inputs, elements, heaters.lowest, heaters.reach, coins)
    own = layout.heaters[stage]
    falls_short = not heaters.reaches(phases)[:, own].all()
    if falls_short or (parts.splits != 0.5).any():
        targets, sweeps = (
            np.ascontiguousarray(flat, complex),
            _SWEEPS_FOR_REACH if falls_short else _SWEEPS,
        )
        tune(phases, inputs, targets, elements, parts.turns, heaters.lowest, heaters.reach, sweeps)
    if falls_short:
        made = stage_rows(stage, np.exp(1j * phases), parts, layout) * np.exp(1j * inputs)[:, None]
        _check_approximation(np.square(abs(np.vecdot(made, flat))).mean(axis=-1).min())
    batch = matrices.shape[:-2]
    return np.resize(phases, (*batch, phases.shape[-1])), np.resize(inputs, matrices.shape[:-1])


def _check_approximation(fidelity: float) -> None:
    if fidelity < _USELESS:
        raise InputError(
            f"this setting is out of reach with the chip's max_current_ma: a mesh gets a fidelity "
            f"of {fidelity:.0%}. Its heaters need a full turn of phase"
        )
    if fidelity < _CLOSE:
        warnings.warn(
            f"max_current_ma keeps some meshes off their setting, by up to {1 - _USELESS:.0%} of "
            "fidelity; their heaters need a full turn of phase",
            RuntimeWarning,
            stacklevel=2,
        )


def _on_perfect_couplers(
    stage: str, matrices: NDArray[np.number], layout: Layout
) -> tuple[Array, Array]:
    own = layout.heaters[stage]
    arms = np.intersect1d(own, layout.arms)
    phases = np.zeros((len(matrices), len(layout.places)))
    if is_real(matrices):
        angles, signs = angles_and_signs(matrices.real.astype(float))
        phases[:, arms] = arm_phases(angles)
        return phases, np.angle(signs)
    if not layout.sets_complex_matrices:
        raise InputError(
            f"a complex matrix on {layout.modes} waveguides needs heaters at the edges of the "
            'mesh; give the chip edge_heaters=True, or scheme="projective"'
        )
    angles, layer_phases, inputs = decompose(matrices)
    _, _, layers, waveguides = zip(*(layout.places[k] for k in own), strict=True)
    phases[:, own] = layer_phases[:, layers, waveguides]
    phases[:, arms] += arm_phases(angles)
    return phases, inputs
