"""The analytic backend: two-photon amplitudes as a product of N×N matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._adjoint import with_adjoints
from .setting import Setting
from .tensors import Tensor, alike, framework, matmul, pad_identity, transpose

Array = NDArray[Any]


def pair_amplitudes(setting: Setting) -> Tensor:
    """Ψ = T_d · diag(c) · T_aᵀ, over the waveguides that light can reach."""
    pump, sources = setting.pump, setting.pump.shape[-1]
    departure = _lit_columns(setting.departure, sources)
    arrival = _lit_columns(setting.arrival, sources)
    if departure is None:
        pump, arrival = alike(pump, np.eye(sources) if arrival is None else transpose(arrival))
        return pump[..., :, None] * arrival
    if arrival is None or framework(pump, departure, arrival) != "autograd":
        return _product(pump, departure, arrival)
    return _product_with_adjoint(pump, departure, arrival)


def _lit_columns(mesh: Tensor | None, sources: int) -> Tensor | None:
    if mesh is not None and mesh.shape[-1] > sources:
        return mesh[..., :sources]
    return pad_identity(mesh, sources)


def _product(pump: Tensor, departure: Tensor, arrival: Tensor | None) -> Tensor:
    pump, departure = alike(pump, departure)
    return matmul(departure * pump[..., None, :], transpose(arrival))


def _pump_adjoint(bar: Array, _: Array, pump: Array, departure: Array, arrival: Array) -> Array:
    return (departure * (bar @ arrival)).sum(axis=-2)


def _departure_adjoint(bar: Array, _: Array, pump: Array, own: Array, arrival: Array) -> Array:
    gradient = (bar @ arrival).astype(np.result_type(bar, pump, arrival), copy=False)
    gradient *= pump[..., None, :]
    return gradient


def _arrival_adjoint(bar: Array, _: Array, pump: Array, departure: Array, own: Array) -> Array:
    return _departure_adjoint(bar.mT, _, pump, own, departure)


_product_with_adjoint = with_adjoints(
    _product, [_pump_adjoint, _departure_adjoint, _arrival_adjoint]
)
