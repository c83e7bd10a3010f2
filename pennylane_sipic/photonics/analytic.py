"""The analytic backend: two-photon amplitudes as a product of N×N matrices."""

from __future__ import annotations

import numpy as np

from .setting import Setting
from .tensors import Tensor, alike, matmul, pad_identity, transpose


def pair_amplitudes(setting: Setting) -> Tensor:
    """Ψ = T_d · diag(c) · T_aᵀ, over the waveguides that light can reach."""
    sources = setting.pump.shape[-1]
    departure = _lit_columns(setting.departure, sources)
    arrival = transpose(_lit_columns(setting.arrival, sources))
    if departure is None:
        pump, arrival = alike(setting.pump, np.eye(sources) if arrival is None else arrival)
        return pump[..., :, None] * arrival
    pump, departure = alike(setting.pump, departure)
    return matmul(departure * pump[..., None, :], arrival)


def _lit_columns(mesh: Tensor | None, sources: int) -> Tensor | None:
    if mesh is not None and mesh.shape[-1] > sources:
        return mesh[..., :sources]
    return pad_identity(mesh, sources)
