"""Currents for any setting, real or complex, that allow for all that is known of the chip.

The pair is Σ c_k |k, k⟩, so a phase at an input of either mesh is the same as a phase of c_k. Each
mesh is therefore set but for such phases, and the sources' heaters make up for them.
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
    thrift: np.random.Generator | None = None,
) -> Array:
    """Shape (..., settings, heaters), for a setting whose parts have the same batch axes.

    A tree always takes the least heat. With ``thrift`` a whole mesh saves power too, and that
    generator draws the signs that are free.
    """
    heaters = heating(chip, layout)
    pump = setting.pump[..., None, :]
    phases, missing = Circuit("pump", chip, layout).phases(np.sqrt(np.abs(pump)))
    phases, wanted = phases[..., None, :], np.angle(pump) + 2 * missing[..., None, :]
    picks = np.divmod(np.arange(layout.settings(cities)), cities)
    for stage, mesh, pick in zip(MESHES, (setting.departure, setting.arrival), picks, strict=True):
        matrix = np.asarray(mesh)
        targets = matrix[..., :cities, None, :] if layout.projective else matrix[..., None, :, :]
        own, missing = Circuit(stage, chip, layout).phases(targets, thrift)
        phases, wanted = phases + own[..., pick, :], wanted + missing[..., pick, :]
    sources = layout.source_phases
    lowest = heaters.lowest[sources.heaters]
    phases[..., sources.heaters] = (
        lowest + (wanted @ sources.from_sources - lowest) % sources.periods
    )
    return heaters.currents(phases if layout.is_symmetric_preset else heaters.nearest(phases))
