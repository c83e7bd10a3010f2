"""The phases of the presets with a heater on each arm. Logs hold them, so they must not change."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError
from ...photonics.complex_mesh import decompose
from ...photonics.mesh import mesh_angles, mesh_matrix
from ...photonics.projector import is_real, projector_angles
from ...photonics.setting import Setting
from ..heaters import Array
from ..layout import Layout


def nominal_phases(setting: Setting, layout: Layout, cities: int) -> Array:
    """For real matrices on perfect parts: from 0 to 2π, of shape (..., settings, heaters)."""
    pump = setting.pump
    departure, arrival = (
        np.asarray(mesh).real.astype(float) for mesh in (setting.departure, setting.arrival)
    )
    if layout.projective:
        meshes = [
            np.repeat(projector_angles(departure[..., :cities, :]), cities, axis=-2),
            np.tile(projector_angles(arrival[..., :cities, :]), (cities, 1)),
        ]
    else:
        meshes = []
        for matrix in (departure, arrival):
            angles, signs = _angles_and_signs(matrix)
            pump = pump * signs
            meshes.append(angles[..., None, :])
    # A pair takes two pump photons: c goes as the pump's power, and its phase as twice the pump's.
    splitting = projector_angles(np.sqrt(np.abs(pump)))
    stages = [_arm_phases(splitting)[..., None, :], np.angle(pump)[..., None, :] / 2]
    stages += map(_arm_phases, meshes)
    stages.append(np.zeros(len(layout.places) - sum(s.shape[-1] for s in stages)))  # the edges
    shape = meshes[0].shape[:-1]
    phases = np.concatenate([np.broadcast_to(s, (*shape, s.shape[-1])) for s in stages], axis=-1)
    # A phase of −1e-16 must not become a full turn of heat.
    return np.where(np.abs(phases) < 1e-13, 0, phases % (2 * np.pi))


def rectangle_phases(
    stage: str, matrices: NDArray[np.number], layout: Layout
) -> tuple[Array, Array]:
    """For a batch, on perfect couplers: the heaters' phases, and those that the inputs lack."""
    own = layout.heaters[stage]
    arms = np.intersect1d(own, layout.arms)
    phases = np.zeros((len(matrices), len(layout.places)))
    if is_real(matrices):
        angles, signs = _angles_and_signs(matrices.real.astype(float))
        phases[:, arms] = _arm_phases(angles)
        return phases, np.angle(signs)
    if layout.modes % 2 == 0 and layout.modes > 2 and len(arms) == len(own):
        raise InputError(
            f"a complex matrix on {layout.modes} waveguides needs heaters at the edges of the "
            'mesh; give the chip edge_heaters=True, or scheme="projective"'
        )
    angles, layer_phases, inputs = decompose(matrices)
    _, _, layers, waveguides = zip(*(layout.places[k] for k in own), strict=True)
    phases[:, own] = layer_phases[:, layers, waveguides]
    phases[:, arms] += _arm_phases(angles)
    return phases, inputs


def _angles_and_signs(matrices: Array) -> tuple[Array, Array]:
    """Of real matrices: the mesh's angles, and the signs of the columns that it cannot set."""
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    if (flat == flat[0]).all():  # as the arrival mesh is throughout a training
        flat = flat[:1]
    angles = np.array([mesh_angles(one) for one in flat])
    signs = np.sign((mesh_matrix(angles) * flat).sum(axis=-2))
    batch = matrices.shape[:-2]
    return np.resize(angles, (*batch, angles.shape[-1])), np.resize(signs, matrices.shape[:-1])


def _arm_phases(angles: Array) -> Array:
    arms = np.stack([angles, -angles], axis=-1) - np.pi / 2
    return arms.reshape(*angles.shape[:-1], 2 * angles.shape[-1])
