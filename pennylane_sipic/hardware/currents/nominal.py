"""The phases of the presets with a heater on each arm. Logs hold them, so they must not change."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...photonics.complex_mesh import decompose, phase_to_halve
from ...photonics.mesh import mesh_angles, mesh_matrix
from ...photonics.projector import is_real, projector_angles
from ...photonics.setting import Setting
from ..heaters import Array
from ..layout import Layout

_ROUNDING = 1e-13  # rad


def nominal_phases(setting: Setting, layout: Layout, cities: int) -> Array:
    """Return phases from 0 to 2π, of shape (..., settings, heaters), for perfect parts.

    The setting's matrices must be real.
    """
    pump = setting.pump
    departure = np.asarray(setting.departure).real.astype(float)
    arrival = np.asarray(setting.arrival).real.astype(float)
    if layout.projective:
        # Setting i N + j takes row i of the departure matrix, and row j of the arrival matrix.
        angles_of_meshes = [
            np.repeat(projector_angles(departure[..., :cities, :]), cities, axis=-2),
            np.tile(projector_angles(arrival[..., :cities, :]), (cities, 1)),
        ]
    else:
        angles_of_meshes = []
        for matrix in (departure, arrival):
            angles, signs = _angles_and_signs(matrix)
            pump = pump * signs  # the sources supply the signs that the mesh cannot set
            angles_of_meshes.append(angles[..., None, :])
    # A pair takes two pump photons. Its amplitude goes as the pump's power, and its phase is twice
    # the pump's.
    pump_angles = projector_angles(np.sqrt(np.abs(pump)))
    stages = [
        _arm_phases(pump_angles)[..., None, :],
        phase_to_halve(pump)[..., None, :] / 2,
        *map(_arm_phases, angles_of_meshes),
    ]
    edge_heaters = len(layout.places) - sum(stage.shape[-1] for stage in stages)
    stages.append(np.zeros(edge_heaters))
    shape = angles_of_meshes[0].shape[:-1]
    stages = [np.broadcast_to(stage, (*shape, stage.shape[-1])) for stage in stages]
    phases = np.concatenate(stages, axis=-1)
    # A phase of −1e-16 must not become a full turn of heat.
    return np.where(np.abs(phases) < _ROUNDING, 0, phases % (2 * np.pi))


def rectangle_phases(
    stage: str, matrices: NDArray[np.number], layout: Layout
) -> tuple[Array, Array]:
    """Return the heaters' phases for a batch of matrices, and the phases that the inputs lack.

    The couplers are taken to be even. Complex matrices need a mesh that can set them.
    """
    heaters = layout.heaters[stage]
    arms = np.intersect1d(heaters, layout.arms)
    phases = np.zeros((len(matrices), len(layout.places)))
    if is_real(matrices):
        angles, signs = _angles_and_signs(matrices.real.astype(float))
        phases[:, arms] = _arm_phases(angles)
        return phases, np.angle(signs)
    angles, layer_phases, inputs = decompose(matrices)
    layers = [layout.places[heater].layer for heater in heaters]
    waveguides = [layout.places[heater].waveguide for heater in heaters]
    phases[:, heaters] = layer_phases[:, layers, waveguides]
    phases[:, arms] += _arm_phases(angles)
    return phases, inputs


def _angles_and_signs(matrices: Array) -> tuple[Array, Array]:
    """Return the mesh's angles for real matrices, and the columns' signs, which it cannot set."""
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    if (flat == flat[0]).all():  # as the arrival mesh is throughout a training
        flat = flat[:1]
    angles = np.array([mesh_angles(one) for one in flat])
    signs = np.sign((mesh_matrix(angles) * flat).sum(axis=-2))
    batch = matrices.shape[:-2]
    return np.resize(angles, (*batch, angles.shape[-1])), np.resize(signs, matrices.shape[:-1])


def _arm_phases(angles: Array) -> Array:
    """Turn each angle θ into the phases of its two arms, θ − π/2 and −θ − π/2."""
    arms = np.stack([angles, -angles], axis=-1) - np.pi / 2
    return arms.reshape(*angles.shape[:-1], 2 * angles.shape[-1])
