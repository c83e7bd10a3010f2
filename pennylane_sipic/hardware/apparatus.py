"""A chip at work, simulated or real: settings in, rates and counts out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..photonics import analytic, gaussian
from ..photonics.setting import Setting
from ..photonics.tensors import Tensor, constant, is_traced, value
from .currents import heater_currents
from .detection import balanced, detection_rates
from .fabrication import heated_phases, realised_setting, true_parts
from .heaters import Array, HeaterSetting, heater_table
from .layout import Layout
from .log import MeasurementLog
from .parameters import Parameters, layout_of, mesh_errors

Lab = Callable[[HeaterSetting], Any]
Counts = NDArray[np.int64]

_OPTICS = {"analytic": analytic, "strawberryfields": gaussian}
_MOST_AMPLITUDES = 2**18  # at a time, which bounds the memory


@dataclass(frozen=True)
class Apparatus:
    """A chip, and what stands in for it: a backend, or a lab's own function.

    Results cover the waveguides of the setting; with a detector on every output, all of the chip's.
    """

    chip: Parameters
    backend: str
    rng: np.random.Generator
    lab: Lab | None = None
    log: MeasurementLog | None = None

    def rates(self, setting: Setting) -> Tensor:
        """The coincidences a second on each of the (..., N, N) pairs of outputs."""
        setting = on_chip(setting, self.chip)
        layout = layout_of(self.chip, setting.modes)
        size = setting.modes if layout.projective else layout.modes
        if mesh_errors(self.chip):
            currents = heater_currents(setting, self.chip)
            rates = rates_of_currents(currents, self.chip, layout, self.backend, self.rng)
            return rates.reshape(*setting.batch_shape, size, size)
        whole = balanced(setting.square(layout.modes), self.chip)
        rates = detection_rates(whole, self.chip, _OPTICS[self.backend]).coincidences
        return rates[..., :size, :size]

    def counts(self, setting: Setting, seconds: float) -> Counts:
        """The (..., N, N) coincidences, counted for that long at each setting of the heaters."""
        setting = on_chip(setting, self.chip)
        if self.lab is None and self.log is None:
            return self._drawn(self.rates(setting), seconds)
        currents, layout = heater_currents(setting, self.chip), layout_of(self.chip, setting.modes)
        counts = np.zeros(currents.shape[:-1] + layout.counts_shape, dtype=np.int64)
        if self.lab is None:  # drawn even if logged, so that a resumed run draws what it would have
            counts = self._drawn(self.rates(setting), seconds).reshape(counts.shape)
        for index in np.ndindex(currents.shape[:-1]):
            projector = divmod(index[-1], setting.modes)
            table = heater_table(currents[index], self.chip, layout, seconds, projector)
            counts[index] = self.measure(table, counts[index])
        size = setting.modes if layout.projective else layout.modes
        return counts.reshape(*setting.batch_shape, size, size)

    def measure(self, table: HeaterSetting, drawn: Counts | None = None) -> Counts:
        """From the log if it has them; else the lab's counts, or those drawn, which are logged."""
        shape = layout_of(self.chip, table.modes).counts_shape
        recalled = self.log.recall(table) if self.log else None
        if recalled is not None:
            return as_counts(recalled, shape, "the log holds")
        counts = drawn if self.lab is None else self.lab(table)
        counts = as_counts(counts, shape, "the lab's function returned")
        if self.log is not None:
            self.log.append(table, counts)
        return counts

    def _drawn(self, rates: Array, seconds: float) -> Counts:
        return self.rng.poisson(np.maximum(rates, 0) * seconds)


def on_chip(setting: Setting, chip: Parameters) -> Setting:
    """A setting on one number of waveguides, as NumPy arrays unless it is being differentiated."""
    if chip.modes is None:
        layout_of(chip, setting.modes)  # refuses one that is too large, before it is padded
    parts = (setting.pump, setting.departure, setting.arrival)
    plain = [part if part is None or is_traced(part) else value(part) for part in parts]
    square = Setting(*plain).square()
    return _without_spare_waveguides(square, chip.modes) if chip.modes else square


def _without_spare_waveguides(setting: Setting, modes: int) -> Setting:
    """Qubit gates span a whole register, though they may leave its last waveguides dark."""
    if setting.modes <= modes:
        return setting
    pump, departure, arrival = vars(setting).values()
    beyond = pump[..., modes:], departure[..., modes:, :modes], arrival[..., modes:, :modes]
    if any(np.abs(constant(part)).max() > 1e-9 for part in beyond):
        return setting
    return Setting(pump[..., :modes], departure[..., :modes, :modes], arrival[..., :modes, :modes])


def rates_of_currents(
    currents: Array,
    chip: Parameters,
    layout: Layout,
    backend: str = "analytic",
    rng: np.random.Generator | None = None,
) -> Array:
    """The coincidences a second for (..., heaters) currents; with a generator, with phase noise."""
    parts, flat = true_parts(chip, layout), currents.reshape(-1, currents.shape[-1])
    size, rates = max(1, _MOST_AMPLITUDES // (layout.modes**2 * len(layout.outputs))), []
    for start in range(0, len(flat), size):
        phases = heated_phases(flat[start : start + size], parts)
        if rng is not None and chip.phase_noise_rad:
            phases += chip.phase_noise_rad * rng.standard_normal(phases.shape)
        setting = realised_setting(phases, parts, layout)
        rates.append(detection_rates(setting, chip, _OPTICS[backend]).coincidences)
    return np.concatenate(rates).reshape(currents.shape[:-1] + layout.counts_shape)


def rates_of(chip: Parameters, setting: HeaterSetting) -> Array:
    """The physical model on a table's currents alone."""
    layout = layout_of(chip, setting.modes)
    places = [heater[:4] for heater in setting.heaters]
    if places != layout.places or (setting.projector is not None) != layout.projective:
        raise ValueError(
            f"these are not the heaters of a chip with {layout.modes} waveguides "
            f"and the {chip.scheme} scheme"
        )
    currents = np.array([heater.current_ma for heater in setting.heaters])
    return rates_of_currents(currents, chip, layout)[()]


def as_counts(counts: Any, shape: tuple[int, ...], source: str) -> Counts:
    array = np.asarray(counts)
    numbers = array.dtype.kind in "iuf" and array.shape == shape and np.isfinite(array).all()
    if not numbers or (array < 0).any() or (array % 1).any():
        wanted = f"an array of shape {shape} of whole numbers" if shape else "one whole number"
        raise ValueError(f"coincidences must be {wanted} from 0, but {source} {counts!r}")
    return array.astype(np.int64)
