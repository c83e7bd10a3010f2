"""From a setting to rates: SFWM, loss, threshold detectors. Differentiable with Autograd.

One coincidence window is one mode of two-mode squeezed light from each source.
"""

from __future__ import annotations

from dataclasses import replace
from types import ModuleType
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..photonics.setting import Light, Setting
from ..photonics.tensors import Tensor, constant, squared_modulus
from .heaters import Layout
from .parameters import Parameters

_STRONGEST_SQUEEZING = 5.0


class Rates(NamedTuple):
    """Clicks a second: (..., I) and (..., J) singles, and (..., I, J) coincidences."""

    idler: Tensor
    signal: Tensor
    coincidences: Tensor


def detection_rates(setting: Setting, chip: Parameters, backend: ModuleType) -> Rates:
    """The rates of a square setting, or of one that has only the detected rows of its meshes."""
    light, window = light_of(setting, chip), 1e-9 * chip.coincidence_window_ns
    if chip.indistinguishability < 1:
        # Independent light: all sources in a common spectral mode, then each in one of its own.
        sources, common = setting.pump.shape[-1], chip.indistinguishability
        shares = np.vstack([np.full(sources, common), (1 - common) * np.eye(sources)])
    else:
        shares = np.ones((1, setting.pump.shape[-1]))
    shares = np.expand_dims(shares, tuple(range(1, 1 + len(setting.batch_shape))))
    if window:
        rates = _with_accidentals(light, shares, backend, window, chip.dark_count_hz)
    else:
        rates = _of_single_pairs(light, shares, backend, chip)
    # A detector that is not paralysable is ready for this share of the time.
    idler = 1 / (1 + 1e-6 * chip.idler_dead_time_us * rates.idler)
    signal = 1 / (1 + 1e-6 * chip.signal_dead_time_us * rates.signal)
    coincidences = rates.coincidences * _outer(idler, signal)
    return Rates(rates.idler * idler, rates.signal * signal, coincidences)


def light_of(setting: Setting, chip: Parameters) -> Light:
    """The light in one coincidence window; with none, in a time too short for two pairs."""
    sources = setting.pump.shape[-1]
    size = anp.sqrt(squared_modulus(setting.pump) + 1e-200)  # |c|, with a gradient at zero
    power = sources * chip.pump_power_mw * size / anp.sum(size, axis=-1, keepdims=True)
    spread = chip.source_spread * np.random.default_rng([chip.seed, 1]).standard_normal(sources)
    squeezing = power * np.sqrt(chip.brightness_hz_per_mw2 * np.exp(spread) * _mode_time(chip))
    if constant(squeezing).max() > _STRONGEST_SQUEEZING:
        raise ValueError(
            "a source makes thousands of pairs in each coincidence window; "
            "lower pump_power_mw, brightness_hz_per_mw2 or coincidence_window_ns"
        )
    length = chip.path_length_cm + chip.mzi_length_cm * Layout.of(chip, sources).layers
    loss_db = chip.routing_loss_db + chip.propagation_loss_db_per_cm * length + chip.facet_loss_db
    kept = 10 ** (-loss_db / 10)
    if kept < 1e-30:
        raise ValueError(f"no light gets through a loss of {loss_db:.0f} dB")
    transmissions = kept * chip.idler_efficiency, kept * chip.signal_efficiency
    return Light(squeezing, setting.pump / size, setting.departure, setting.arrival, transmissions)


def _mode_time(chip: Parameters) -> float:
    brief = 1e-6 / (chip.brightness_hz_per_mw2 * chip.pump_power_mw**2)
    return 1e-9 * chip.coincidence_window_ns or brief


def _with_accidentals(
    light: Light, shares: Tensor, backend: ModuleType, window: float, dark_hz: float
) -> Rates:
    squeezing = anp.arcsinh(np.sqrt(shares) * anp.sinh(light.squeezing))
    idler, signal, excess = backend.clicks(replace(light, squeezing=squeezing))
    # The chances that a detector stays dark multiply, so their logarithms add.
    bunching = anp.sum(anp.log1p(excess / _outer(1 - idler, 1 - signal)), axis=0)
    idler, signal = (
        -anp.expm1(anp.sum(anp.log1p(-clicks), axis=0) - dark_hz * window)
        for clicks in (idler, signal)
    )
    both = _outer(idler, signal) + _outer(1 - idler, 1 - signal) * anp.expm1(bunching)
    return Rates(idler / window, signal / window, both / window)


def _of_single_pairs(light: Light, shares: Tensor, backend: ModuleType, chip: Parameters) -> Rates:
    """The limit of a short window. The moments are linear in sinh² r and in sinh r cosh r."""
    amplitude = 1e3 * np.sqrt(shares) * light.squeezing  # of order 1, so that no digit is lost
    scale = 1e-6 / _mode_time(chip)
    idler, signal, _ = backend.moments(replace(light, squeezing=anp.arcsinh(amplitude)))
    *_, pairs = backend.moments(replace(light, squeezing=anp.arcsinh(2 * amplitude) / 2))
    idler, signal, pairs = (scale * anp.sum(rate, axis=0) for rate in (idler, signal, pairs))
    return Rates(idler + chip.dark_count_hz, signal + chip.dark_count_hz, pairs)


def _outer(left: Tensor, right: Tensor) -> Tensor:
    return left[..., :, None] * right[..., None, :]
