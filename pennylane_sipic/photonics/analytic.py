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
    """Return Ψ = T_d · diag(c) · T_aᵀ, over the waveguides that light can reach."""
    pump = setting.pump
    sources = pump.shape[-1]
    departure = _lit_columns(setting.departure, sources)
    arrival = _lit_columns(setting.arrival, sources)
    if departure is None:
        transposed = np.eye(sources) if arrival is None else transpose(arrival)
        pump, transposed = alike(pump, transposed)
        return pump[..., :, None] * transposed
    if arrival is None or framework(pump, departure, arrival) != "autograd":
        return _product(pump, departure, arrival)
    return _product_with_adjoint(pump, departure, arrival)


def _lit_columns(mesh: Tensor | None, sources: int) -> Tensor | None:
    """Cut or pad a mesh, so that it has one column for each source."""
    if mesh is not None and mesh.shape[-1] > sources:
        return mesh[..., :sources]
    return pad_identity(mesh, sources)


def _product(pump: Tensor, departure: Tensor, arrival: Tensor | None) -> Tensor:
    pump, departure = alike(pump, departure)
    if type(pump) is np.ndarray and pump.ndim == 1 and (pump == pump[0]).all():
        # For equal sources, NumPy multiplies by a scalar faster than by a row.
        return matmul(departure * pump.item(0), transpose(arrival))
    return matmul(departure * pump[..., None, :], transpose(arrival))


# Each adjoint takes the cotangent of Ψ, then Ψ itself, and then the arguments of ``_product``.


def _pump_adjoint(
    cotangent: Array, _: Array, pump: Array, departure: Array, arrival: Array
) -> Array:
    return (departure * (cotangent @ arrival)).sum(axis=-2)


def _departure_adjoint(
    cotangent: Array, _: Array, pump: Array, departure: Array, arrival: Array
) -> Array:
    gradient = (cotangent @ arrival).astype(np.result_type(cotangent, pump, arrival), copy=False)
    gradient *= pump[..., None, :]
    return gradient


def _arrival_adjoint(
    cotangent: Array, product: Array, pump: Array, departure: Array, arrival: Array
) -> Array:
    """Transposing Ψ swaps the roles of the two meshes."""
    return _departure_adjoint(cotangent.mT, product, pump, arrival, departure)


_product_with_adjoint = with_adjoints(
    _product, [_pump_adjoint, _departure_adjoint, _arrival_adjoint]
)


def moments(light: Light) -> tuple[Tensor, Tensor, Tensor]:
    """Return the second moments n, k and m of the light at the detectors.

    n_i and k_j are the mean photon numbers at idler detector i and signal detector j. With a_i and
    b_j their annihilation operators, m_ij = |⟨a_i b_j⟩|².
    """
    idler_after, signal_after = light.transmissions
    idler_before, signal_before = light.path_transmissions
    sinh = anp.sinh(light.squeezing)
    departure = light.departure * np.sqrt(np.outer(idler_after, idler_before))
    arrival = light.arrival * np.sqrt(np.outer(signal_after, signal_before))
    n = anp.sum(squared_modulus(departure) * anp.square(sinh)[..., None, :], axis=-1)
    k = anp.sum(squared_modulus(arrival) * anp.square(sinh)[..., None, :], axis=-1)
    pairs = light.phases * sinh * anp.cosh(light.squeezing)
    m = squared_modulus(anp.matmul(departure * pairs[..., None, :], transpose(arrival)))
    return n, k, m


def clicks(light: Light) -> tuple[Tensor, Tensor, Tensor]:
    """Return the chances P(i) and P(j) that threshold detectors click, and their covariance.

    The covariance is P(i and j) − P(i) P(j), for idler detector i and signal detector j.
    """
    return clicks_from_moments(*moments(light))


def clicks_from_moments(n: Tensor, k: Tensor, m: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Compute ``clicks`` in a closed form in which nothing cancels, however faint the light."""
    z = (1 + n)[..., :, None] * (1 + k)[..., None, :]
    return n / (1 + n), k / (1 + k), m / (z * (z - m))
