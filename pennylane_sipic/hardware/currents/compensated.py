"""Currents for any setting, real or complex, that allow for all that is known of the chip.

The pair's state is Σ c_k |k, k⟩, so a phase at input k of either mesh does the same as a phase of
c_k. Each mesh is therefore set only up to phases at its inputs, and the sources' heaters then
supply the phases that are missing.
"""

from __future__ import annotations

import numpy as np

from ...photonics.setting import Setting
from ..heaters import Array
from ..layout import Layout
from ..layout.elements import MESHES
from ..parameters import Parameters
from .circuit import Circuit
from .heat import heating


def compensated_currents(
    setting: Setting,
    chip: Parameters,
    layout: Layout,
    cities: int,
    power_saver: np.random.Generator | None = None,
) -> Array:
    """Return currents of shape (..., settings, heaters), for a setting that has been broadcast.

    A tree always takes the least heat. Given a ``power_saver``, a whole mesh saves power too, and
    that generator draws the signs that are free.
    """
    heaters = heating(chip, layout)
    pump = setting.pump[..., None, :]  # as a matrix of one row
    phases, missing = Circuit("pump", chip, layout).phases(np.sqrt(np.abs(pump)))
    phases = phases[..., None, :]  # the same for all settings
    at_the_sources = np.angle(pump) + 2 * missing[..., None, :]  # a pair takes two pump photons

    # Setting i N + j takes row i of the departure matrix, and row j of the arrival matrix.
    picks = np.divmod(np.arange(layout.settings(cities)), cities)
    for stage, mesh, pick in zip(MESHES, (setting.departure, setting.arrival), picks, strict=True):
        matrix = np.asarray(mesh)
        targets = matrix[..., :cities, None, :] if layout.projective else matrix[..., None, :, :]
        mesh_phases, missing = Circuit(stage, chip, layout).phases(targets, power_saver)
        phases = phases + mesh_phases[..., pick, :]
        at_the_sources = at_the_sources + missing[..., pick, :]

    sources = layout.source_phases
    lowest = heaters.lowest[sources.heaters]
    above_lowest = (at_the_sources @ sources.from_sources - lowest) % sources.periods
    phases[..., sources.heaters] = lowest + above_lowest
    if not layout.is_symmetric_preset:
        phases = heaters.nearest(phases)
    return heaters.currents(phases)
