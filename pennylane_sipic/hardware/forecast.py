"""What a chip will count, and how long it will take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import whole_number
from ..photonics import analytic
from ..photonics.setting import Setting
from .detection import NANOSECOND, balanced, detection_rates
from .parameters import Parameters, layout_of


@dataclass(frozen=True)
class Forecast:
    """The count rates and times that :meth:`Chip.forecast` predicts.

    They hold for N equally pumped sources, and for meshes that are set perfectly to a tour. The
    N×N matrix of coincidences, X, is then bright in only N entries.

    Attributes
    ----------
    coincidence_hz : float
        The coincidences a second, summed over the N² entries of X.
    accidental_hz : float
        The part of ``coincidence_hz`` that comes from unrelated clicks.
    coincidence_to_accidental : float
        The ratio of all coincidences to the accidental ones, in the entries of the tour. It is
        ``inf`` if the chip's ``coincidence_window_ns`` is 0.
    idler_hz, signal_hz : float
        The clicks a second of one of that photon's detectors, averaged over the N outputs.
    settings : int
        How many settings of the heaters are measured for one X: N² in the projective scheme, and
        otherwise 1.
    seconds : float
        The laboratory time for one X, with the time for the heaters to settle.
    counts : float
        The expected number of coincidences in one X.

    Examples
    --------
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
    rates = detection_rates(setting, chip, analytic)
    idler = rates.idler[:cities]
    signal = rates.signal[:cities]
    pairs = rates.coincidences[:cities, :cities]
    accidentals = np.outer(idler, signal) * NANOSECOND * chip.coincidence_window_ns
    # Both meshes are the identity, so the diagonal stands for the entries of a tour.
    ratio = pairs.trace() / accidentals.trace() if accidentals.any() else np.inf
    settings = layout.settings(cities)
    return Forecast(
        coincidence_hz=float(pairs.sum()),
        accidental_hz=float(accidentals.sum()),
        coincidence_to_accidental=float(ratio),
        idler_hz=float(idler.mean()),
        signal_hz=float(signal.mean()),
        settings=settings,
        seconds=settings * (chip.integration_time_s + chip.settling_time_s),
        counts=float(pairs.sum() * chip.integration_time_s),
    )
