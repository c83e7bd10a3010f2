"""The count rates of a setting, from the sources through the losses to the detectors.

Each source makes pairs by spontaneous four-wave mixing (SFWM). Within one coincidence window, its
light is one two-mode squeezed state, of squeezing r. A threshold detector clicks on one photon or
more. *Singles* are the clicks of one detector, and *accidentals* are coincidences of unrelated
clicks. Sources that are partly distinguishable emit into several *spectral modes*, which do not
interfere with each other. Autograd can differentiate the rates.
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
from .parameters import Parameters, Stream, layout_of, random_stream, visibility_matrix

NANOSECOND = 1e-9
_MICROSECOND = 1e-6
_STRONGEST_SQUEEZING = 5.0
_LEAST_TRANSMISSION = 1e-30
_MOST_DRIFTED_DB = 300  # so that some light is always left to normalise by
_TINY = 1e-200  # under a square root, it keeps the gradient finite at zero
# With no coincidence window, the model takes a time in which a source makes this many pairs.
_FEW_PAIRS = 1e-6
_MAGNIFICATION = 1e3  # 1 / √_FEW_PAIRS, which brings the squeezing in that time up to about 1


class Rates(NamedTuple):
    """The clicks a second of I idler detectors and J signal detectors.

    The singles have the shapes (..., I) and (..., J), and the coincidences (..., I, J).
    """

    idler: Tensor
    signal: Tensor
    coincidences: Tensor


def detection_rates(
    setting: Setting, chip: Parameters, backend: ModuleType, hours: float = 0.0
) -> Rates:
    """Return the rates of a setting, whose meshes are square or have only their detected rows."""
    light = light_of(setting, chip, hours)
    # The spectral modes become a further batch axis, in front of the setting's own.
    batch_axes = tuple(range(1, 1 + len(setting.batch_shape)))
    amplitudes = np.expand_dims(_spectral_modes(chip, setting.pump.shape[-1]), batch_axes)
    light = replace(light, phases=light.phases * np.where(amplitudes < 0, -1, 1))
    shares = amplitudes**2
    window = NANOSECOND * chip.coincidence_window_ns
    if window:
        rates = _with_accidentals(light, shares, backend, window, chip.dark_count_hz)
    else:
        rates = _of_single_pairs(light, shares, backend, chip)
    idler_live = _live_share(rates.idler, chip.idler_dead_time_us)
    signal_live = _live_share(rates.signal, chip.signal_dead_time_us)
    coincidences = rates.coincidences * _outer(idler_live, signal_live)
    return Rates(rates.idler * idler_live, rates.signal * signal_live, coincidences)


def light_of(setting: Setting, chip: Parameters, hours: float = 0.0) -> Light:
    """Return the light of one coincidence window, after the chip has drifted for ``hours``."""
    sources = setting.pump.shape[-1]
    moduli = anp.sqrt(squared_modulus(setting.pump) + _TINY)
    # SFWM takes two pump photons, so a pair's amplitude is proportional to the pump's power.
    powers = sources * chip.pump_power_mw * moduli / anp.sum(moduli, axis=-1, keepdims=True)
    squeezing = powers * np.sqrt(_brightness(chip, sources) * _mode_time(chip))
    if constant(squeezing).max() > _STRONGEST_SQUEEZING:
        raise InputError(
            "a source makes thousands of pairs in each coincidence window; "
            "lower pump_power_mw, brightness_hz_per_mw2 or coincidence_window_ns"
        )
    fading = _transmission(min(chip.loss_drift_db_per_hour * hours, _MOST_DRIFTED_DB))
    idler, signal = common_transmissions(chip, sources)
    return Light(
        squeezing,
        setting.pump / moduli,
        setting.departure,
        setting.arrival,
        transmissions=(
            fading * idler * np.array(chip.idler_relative_efficiency or 1),
            fading * signal * np.array(chip.signal_relative_efficiency or 1),
        ),
        path_transmissions=path_transmissions(chip),
    )


def common_transmissions(chip: Parameters, modes: int) -> tuple[float, float]:
    """Return the chances that an idler and a signal are detected, given the losses of all paths."""
    length = chip.path_length_cm + chip.mzi_length_cm * layout_of(chip, modes).layers
    loss_db = chip.routing_loss_db + chip.propagation_loss_db_per_cm * length + chip.facet_loss_db
    kept = _transmission(loss_db)
    if kept < _LEAST_TRANSMISSION:
        raise InputError(f"no light gets through a loss of {loss_db:.0f} dB")
    return kept * chip.idler_efficiency, kept * chip.signal_efficiency


def path_transmissions(chip: Parameters) -> tuple[Tensor, Tensor]:
    """Return the further transmissions from each source to its mesh, of idler and signal."""
    idler = _transmission(np.array(chip.idler_path_loss_db or 0))
    signal = _transmission(np.array(chip.signal_path_loss_db or 0))
    return idler, signal


def balanced(setting: Setting, chip: Parameters) -> Setting:
    """Give more pump to the sources that are known to be dim, or to have lossy paths."""
    idler, signal = path_transmissions(chip)
    strengths = idler * signal * np.array(chip.relative_brightness or 1)
    if strengths.ndim == 0:  # none of them was measured
        return setting
    return replace(setting, pump=setting.pump / np.sqrt(strengths))


def detector_weights(chip: Parameters, size: int) -> Tensor:
    """Return each pair's relative efficiency, among the first ``size`` detectors of each photon.

    Dividing counts by these weights corrects X.
    """
    idler = np.array(chip.idler_relative_efficiency or [1.0])
    signal = np.array(chip.signal_relative_efficiency or [1.0])
    return np.outer(idler[:size], signal[:size])


def _transmission(loss_db: Tensor) -> Tensor:
    return 10 ** (-loss_db / 10)


def _live_share(singles_hz: Tensor, dead_time_us: float) -> Tensor:
    """Return the share of the time in which a non-paralysable detector is ready to click."""
    return 1 / (1 + _MICROSECOND * dead_time_us * singles_hz)


@lru_cache(maxsize=8)
def _brightness(chip: Parameters, sources: int) -> Tensor:
    """Return the true brightness of each source, with its random error."""
    spread = chip.source_spread * random_stream(chip, Stream.BRIGHTNESS).standard_normal(sources)
    return chip.brightness_hz_per_mw2 * np.exp(spread) * np.array(chip.relative_brightness or 1)


@lru_cache(maxsize=8)
def _spectral_modes(chip: Parameters, sources: int) -> Tensor:
    """Return A, whose entry (m, k) is the amplitude of source k in spectral mode m.

    AᵀA is the matrix of visibilities.
    """
    if chip.visibilities:
        weights, vectors = np.linalg.eigh(visibility_matrix(chip, sources))
        # The symmetric square root is unique, while the eigenvectors are not.
        return (vectors * np.sqrt(np.maximum(weights, 0))) @ vectors.T
    if chip.indistinguishability == 1:
        return np.ones((1, sources))
    # All sources share one mode, and each emits the rest of its pairs into a mode of its own.
    shared = chip.indistinguishability
    return np.sqrt(np.vstack([np.full(sources, shared), (1 - shared) * np.eye(sources)]))


def _mode_time(chip: Parameters) -> float:
    """Return the seconds that one squeezed state lasts: the window, or else a very short time."""
    window = NANOSECOND * chip.coincidence_window_ns
    return window or _FEW_PAIRS / (chip.brightness_hz_per_mw2 * chip.pump_power_mw**2)


def _with_accidentals(
    light: Light, shares: Tensor, backend: ModuleType, window: float, dark_hz: float
) -> Rates:
    """Return the rates for any number of pairs in a window, before the detectors' dead time.

    A detector stays dark only if it does so in every spectral mode. Those chances multiply, so
    their logarithms are summed over the first axis.
    """

    def in_any_mode(clicks: Tensor) -> Tensor:
        return -anp.expm1(anp.sum(anp.log1p(-clicks), axis=0) - dark_hz * window)

    squeezing = anp.arcsinh(np.sqrt(shares) * anp.sinh(light.squeezing))
    idler, signal, covariance = backend.clicks(replace(light, squeezing=squeezing))
    # This is the logarithm of P(both dark) / (P(idler dark) P(signal dark)).
    bunching = anp.sum(anp.log1p(covariance / _outer(1 - idler, 1 - signal)), axis=0)
    idler = in_any_mode(idler)
    signal = in_any_mode(signal)
    both = _outer(idler, signal) + _outer(1 - idler, 1 - signal) * anp.expm1(bunching)
    return Rates(idler / window, signal / window, both / window)


def _of_single_pairs(light: Light, shares: Tensor, backend: ModuleType, chip: Parameters) -> Rates:
    """Return the rates in the limit of a short window, before the detectors' dead time.

    In that limit sinh r and sinh r cosh r are both r. The singles are linear in sinh² r, and a
    pair's amplitude in sinh r cosh r. So the backend is given a squeezing at which each of those is
    a large multiple of r, which loses no digits, and its result is scaled back.
    """
    amplitude = _MAGNIFICATION * np.sqrt(shares) * light.squeezing
    scale = _FEW_PAIRS / _mode_time(chip)
    idler, signal, _ = backend.moments(replace(light, squeezing=anp.arcsinh(amplitude)))
    _, _, pairs = backend.moments(replace(light, squeezing=anp.arcsinh(2 * amplitude) / 2))
    return Rates(
        idler=scale * anp.sum(idler, axis=0) + chip.dark_count_hz,
        signal=scale * anp.sum(signal, axis=0) + chip.dark_count_hz,
        coincidences=scale * anp.sum(pairs, axis=0),
    )


def _outer(left: Tensor, right: Tensor) -> Tensor:
    return left[..., :, None] * right[..., None, :]
