"""From a setting to rates: SFWM, loss, threshold detectors. Differentiable with Autograd.

One coincidence window is one mode of two-mode squeezed light from each source.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from types import ModuleType
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from .._errors import InputError
from ..photonics.setting import Light, Setting
from ..photonics.tensors import Tensor, constant, squared_modulus
from .parameters import Parameters, layout_of, visibility_matrix

_STRONGEST_SQUEEZING = 5.0


class Rates(NamedTuple):
    """Clicks a second: (..., I) and (..., J) singles, and (..., I, J) coincidences."""

    idler: Tensor
    signal: Tensor
    coincidences: Tensor


def detection_rates(
    setting: Setting, chip: Parameters, backend: ModuleType, hours: float = 0.0
) -> Rates:
    """The rates of a square setting, or of one that has only the detected rows of its meshes."""
    light, window = light_of(setting, chip, hours), 1e-9 * chip.coincidence_window_ns
    modes = _spectral_modes(chip, setting.pump.shape[-1])
    modes = np.expand_dims(modes, tuple(range(1, 1 + len(setting.batch_shape))))
    light, shares = replace(light, phases=light.phases * np.where(modes < 0, -1, 1)), modes**2
    if window:
        rates = _with_accidentals(light, shares, backend, window, chip.dark_count_hz)
    else:
        rates = _of_single_pairs(light, shares, backend, chip)
    # A detector that is not paralysable is ready for this share of the time.
    idler = 1 / (1 + 1e-6 * chip.idler_dead_time_us * rates.idler)
    signal = 1 / (1 + 1e-6 * chip.signal_dead_time_us * rates.signal)
    coincidences = rates.coincidences * _outer(idler, signal)
    return Rates(rates.idler * idler, rates.signal * signal, coincidences)


def light_of(setting: Setting, chip: Parameters, hours: float = 0.0) -> Light:
    """The light in one coincidence window; with none, in a time too short for two pairs."""
    sources = setting.pump.shape[-1]
    size = anp.sqrt(squared_modulus(setting.pump) + 1e-200)  # |c|, with a gradient at zero
    power = sources * chip.pump_power_mw * size / anp.sum(size, axis=-1, keepdims=True)
    squeezing = power * np.sqrt(_brightness(chip, sources) * _mode_time(chip))
    if constant(squeezing).max() > _STRONGEST_SQUEEZING:
        raise InputError(
            "a source makes thousands of pairs in each coincidence window; "
            "lower pump_power_mw, brightness_hz_per_mw2 or coincidence_window_ns"
        )
    fading = 10 ** (-min(chip.loss_drift_db_per_hour * hours, 300) / 10)
    idler, signal = (fading * kept for kept in common_transmissions(chip, sources))
    return Light(
        squeezing,
        setting.pump / size,
        setting.departure,
        setting.arrival,
        transmissions=(
            idler * np.array(chip.idler_relative_efficiency or 1),
            signal * np.array(chip.signal_relative_efficiency or 1),
        ),
        path_transmissions=path_transmissions(chip),
    )


@lru_cache(maxsize=8)
def _brightness(chip: Parameters, sources: int) -> Tensor:
    spread = chip.source_spread * np.random.default_rng([chip.seed, 1]).standard_normal(sources)
    return chip.brightness_hz_per_mw2 * np.exp(spread) * np.array(chip.relative_brightness or 1)


def common_transmissions(chip: Parameters, modes: int) -> tuple[float, float]:
    """The chance that an idler, and a signal, is detected on the best of paths."""
    length = chip.path_length_cm + chip.mzi_length_cm * layout_of(chip, modes).layers
    loss_db = chip.routing_loss_db + chip.propagation_loss_db_per_cm * length + chip.facet_loss_db
    kept = 10 ** (-loss_db / 10)
    if kept < 1e-30:
        raise InputError(f"no light gets through a loss of {loss_db:.0f} dB")
    return kept * chip.idler_efficiency, kept * chip.signal_efficiency


def path_transmissions(chip: Parameters) -> tuple[Tensor, Tensor]:
    idler, signal = np.array(chip.idler_path_loss_db or 0), np.array(chip.signal_path_loss_db or 0)
    return 10 ** (-idler / 10), 10 ** (-signal / 10)


def balanced(setting: Setting, chip: Parameters) -> Setting:
    """With more pump for the sources that are known to be dim, or to have lossy paths."""
    idler, signal = path_transmissions(chip)
    strengths = idler * signal * np.array(chip.relative_brightness or 1)
    return replace(setting, pump=setting.pump / np.sqrt(strengths)) if strengths.ndim else setting


def detector_weights(chip: Parameters, size: int) -> Tensor:
    """How well each pair of the first detectors counts; dividing by it corrects X."""
    sides = chip.idler_relative_efficiency, chip.signal_relative_efficiency
    return np.outer(*(np.array(side or [1.0])[:size] for side in sides))


@lru_cache(maxsize=8)
def _spectral_modes(chip: Parameters, sources: int) -> Tensor:
    """Each source's amplitude in each independent mode; their products sum to the visibilities."""
    if chip.visibilities:
        weights, vectors = np.linalg.eigh(visibility_matrix(chip, sources))
        return vectors * np.sqrt(np.maximum(weights, 0)) @ vectors.T  # the one symmetric root
    if chip.indistinguishability == 1:
        return np.ones((1, sources))
    common = chip.indistinguishability  # then each source has the rest in a mode of its own
    return np.sqrt(np.vstack([np.full(sources, common), (1 - common) * np.eye(sources)]))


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
