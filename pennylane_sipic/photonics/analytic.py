"""The analytic backend: two-photon amplitudes as a product of N×N matrices."""

from __future__ import annotations

from typing import Any

import autograd.numpy as anp
import numpy as np
from numpy.typing import NDArray

from .._adjoint import with_adjoints
from .setting import Light, Setting
from .tensors import Tensor, alike, framework, matmul, pad_identity, squared_modulus, transpose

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
    if type(pump) is np.ndarray and pump.ndim == 1 and (pump == pump[0]).all():
        # A faster loop for equal sources.
        return matmul(departure * pump.item(0), transpose(arrival))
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


def moments(light: Light) -> tuple[Tensor, Tensor, Tensor]:
    """n_i and k_j, the mean photon numbers at the detectors, and m_ij = |⟨a_i b_j⟩|²."""
    sinh = anp.sinh(light.squeezing)
    departure, arrival = (
        mesh * np.sqrt(np.outer(after, before))
        for mesh, after, before in zip(
            (light.departure, light.arrival),
            light.transmissions,
            light.path_transmissions,
            strict=True,
        )
    )
    n, k = (
        anp.sum(squared_modulus(mesh) * anp.square(sinh)[..., None, :], axis=-1)
        for mesh in (departure, arrival)
    )
    pairs = light.phases * sinh * anp.cosh(light.squeezing)
    return n, k, squared_modulus(anp.matmul(departure * pairs[..., None, :], transpose(arrival)))


def clicks(light: Light) -> tuple[Tensor, Tensor, Tensor]:
    """For threshold detectors: P(i), P(j) and P(i and j) − P(i) P(j)."""
    return clicks_from_moments(*moments(light))


def clicks_from_moments(n: Tensor, k: Tensor, m: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """A closed form in which nothing cancels, however faint the light."""
    z = (1 + n)[..., :, None] * (1 + k)[..., None, :]
    return n / (1 + n), k / (1 + k), m / (z * (z - m))
