"""A chip at work, simulated or real: settings in, rates and counts out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..photonics import analytic, gaussian
from ..photonics.setting import Setting
from ..photonics.tensors import Tensor, is_traced, value
from .detection import detection_rates
from .fabrication import realised_setting
from .heaters import Array, HeaterSetting, Layout, check_modes, heater_currents
from .log import MeasurementLog
from .parameters import Parameters, mesh_errors

Lab = Callable[[HeaterSetting], Any]

_OPTICS = {"analytic": analytic, "strawberryfields": gaussian}


@dataclass(frozen=True)
class Apparatus:
    """A chip, and what stands in for it: a backend, or a lab's own function."""

    chip: Parameters
    backend: str
    rng: np.random.Generator
    lab: Lab | None = None
    log: MeasurementLog | None = None

    def rates(self, setting: Setting) -> Tensor:
        """The coincidences a second on each of the (..., N, N) pairs of outputs."""
        setting = on_chip(setting)
        if mesh_errors(self.chip):
            return self._rates_of_currents(heater_currents(setting, self.chip), setting)
        return detection_rates(setting, self.chip, _OPTICS[self.backend]).coincidences

    def counts(self, setting: Setting, seconds: float) -> NDArray[np.int64]:
        """The (..., N, N) coincidences, counted for that long at each setting of the heaters."""
        setting = on_chip(setting)
        if self.lab is None and self.log is None:
            return self._drawn(self.rates(setting), seconds)
        currents = heater_currents(setting, self.chip)
        layout = Layout.of(self.chip, setting.pump.shape[-1])
        shape = () if layout.projective else (layout.modes, layout.modes)
        counts = np.zeros(currents.shape[:-1] + shape, dtype=np.int64)
        if self.lab is None:  # drawn even if logged, so that a resumed run draws what it would have
            counts = self._drawn(self.rates(setting), seconds).reshape(counts.shape)
        for index in np.ndindex(currents.shape[:-1]):
            table = layout.table(currents[index], self.chip, index[-1], seconds)
            recalled = self.log.recall(table) if self.log else None
            if recalled is not None:
                counts[index] = _as_counts(recalled, shape, "the log holds")
                continue
            if self.lab is not None:
                counts[index] = _as_counts(self.lab(table), shape, "the lab's function returned")
            if self.log is not None:
                self.log.append(table, counts[index])
        return counts.reshape(*setting.batch_shape, layout.modes, layout.modes)

    def _drawn(self, rates: Array, seconds: float) -> NDArray[np.int64]:
        return self.rng.poisson(np.maximum(rates, 0) * seconds)

    def _rates_of_currents(self, currents: Array, setting: Setting) -> Array:
        layout = Layout.of(self.chip, setting.pump.shape[-1])
        # One X at a time once they are large, which bounds the memory.
        blocks = currents.reshape(-1, *currents.shape[-2:])
        size = max(1, 2**17 // layout.modes**4)
        rates = []
        for start in range(0, len(blocks), size):
            light = realised_setting(blocks[start : start + size], self.chip, layout, self.rng)
            rates.append(detection_rates(light, self.chip, _OPTICS[self.backend]).coincidences)
        return np.concatenate(rates).reshape(*setting.batch_shape, layout.modes, layout.modes)


def on_chip(setting: Setting) -> Setting:
    """A setting on one number of waveguides, as NumPy arrays unless it is being differentiated."""
    parts = (setting.pump, setting.departure, setting.arrival)
    check_modes(max(part.shape[-1] for part in parts if part is not None))
    plain = [part if part is None or is_traced(part) else value(part) for part in parts]
    return Setting(*plain).square()


def rates_of(chip: Parameters, setting: HeaterSetting) -> Array:
    """The physical model on a table's currents alone."""
    layout = Layout.of(chip, setting.modes)
    places = [heater[:4] for heater in setting.heaters]
    if places != layout.places or (setting.projector is not None) != layout.projective:
        raise ValueError(f"these are not the heaters of a chip with the {chip.scheme} scheme")
    currents = np.array([heater.current_ma for heater in setting.heaters])
    rates = detection_rates(realised_setting(currents, chip, layout), chip, analytic).coincidences
    return rates[0, 0] if layout.projective else rates


def _as_counts(counts: Any, shape: tuple[int, ...], source: str) -> NDArray[np.int64]:
    array = np.asarray(counts)
    numbers = array.dtype.kind in "iuf" and array.shape == shape and np.isfinite(array).all()
    if not numbers or (array < 0).any() or (array % 1).any():
        wanted = f"an array of shape {shape} of whole numbers" if shape else "one whole number"
        raise ValueError(f"coincidences must be {wanted} from 0, but {source} {counts!r}")
    return array.astype(np.int64)
