"""What a chip will count, and how long it will take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import whole_number
from ..photonics import analytic
from ..photonics.setting import Setting
from .detection import balanced, detection_rates
from .parameters import Parameters, layout_of


@dataclass(frozen=True)
class Forecast:
    """What ``Chip.forecast`` returns: the rates with the meshes set to a tour.

    Attributes:
        coincidence_hz: summed over the N² entries of X.
        accidental_hz: the part of it that comes from unrelated clicks.
        coincidence_to_accidental: the ratio on the entries of the tour; inf with no window.
        idler_hz: the singles of one detector.
        signal_hz: likewise.
        settings: how many are measured for one X.
        seconds: the laboratory time for one X.
        counts: the coincidences in one X.

    >>> forecast = sipic.Chip.paper().forecast(4)
    >>> 20 < forecast.coincidence_hz < 30, forecast.settings, forecast.seconds / 60
    (True, 16, 8.0)
    """

    coincidence_hz: float
    accidental_hz: float
    coincidence_to_accidental: float
    idler_hz: float
    signal_hz: float
    settings: int
    seconds: float
    counts: float


def forecast(chip: Parameters, cities: int) -> Forecast:
    layout = layout_of(chip, whole_number("cities", cities, 1))
    setting = balanced(Setting(np.ones(cities)).square(layout.modes), chip)
    idler, signal, pairs = detection_rates(setting, chip, analytic)
    idler, signal, pairs = idler[:cities], signal[:cities], pairs[:cities, :cities]
    accidentals = np.outer(idler, signal) * 1e-9 * chip.coincidence_window_ns
    settings = layout.settings(cities)
    return Forecast(
        coincidence_hz=float(pairs.sum()),
        accidental_hz=float(accidentals.sum()),
        coincidence_to_accidental=float(pairs.trace() / accidentals.trace())
        if accidentals.any()
        else np.inf,
        idler_hz=float(idler.mean()),
        signal_hz=float(signal.mean()),
        settings=settings,
        seconds=settings * (chip.integration_time_s + chip.settling_time_s),
        counts=float(pairs.sum() * chip.integration_time_s),
    )
