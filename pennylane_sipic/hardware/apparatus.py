"""A chip at work, simulated or real: settings in, rates and counts out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import dct

from .._errors import InputError
from ..photonics import analytic, gaussian
from ..photonics.setting import Setting
from ..photonics.tensors import Tensor, constant, is_traced, value
from .currents import heater_currents
from .detection import balanced, detection_rates
from .fabrication import heated_phases, phase_drifts, realised_setting, true_parts
from .heaters import Array, HeaterSetting, heater_table
from .lab.bench import Bench
from .lab.chip_log import ChipLog
from .lab.driver import Counts, Reading
from .lab.equivalence import same_measurement
from .lab.watch import RateWatch
from .layout import Layout
from .load import Demand
from .parameters import Parameters, layout_of, mesh_errors

_OPTICS = {"analytic": analytic, "strawberryfields": gaussian}
_MOST_AMPLITUDES = 2**18  # at a time, which bounds the memory
_ENTRIES_TO_TRY = 2**15  # of random matrices, against the limit on power


class Counted(NamedTuple):
    """(..., N, N) coincidences, and the accidentals among them if the lab gives its singles."""

    coincidences: Counts
    accidentals: Array

    def member(self, index: int) -> Counted:
        return Counted(self.coincidences[index], self.accidentals[index])

    def plus(self, more: Counted) -> Counted:
        return Counted(self.coincidences + more.coincidences, self.accidentals + more.accidentals)


@dataclass
class Apparatus:
    """A chip, and what stands in for it: a backend, or a lab's own function.

    Results cover the waveguides of the setting; with a detector on every output, all of the chip's.
    """

    chip: Parameters
    backend: str
    rng: np.random.Generator
    lab: Bench | None = None
    log: ChipLog | None = None
    watch: RateWatch | None = None
    seconds: float = 0.0  # of all that was counted, over which a simulated chip has drifted
    overtime: float = 0.0  # the seconds that a lab has counted beyond those asked for
    last: Counted | None = None
    demand: Demand | None = None  # kept in a dry run

    @contextmanager
    def unattended(self, watch: RateWatch) -> Iterator[None]:
        """For one long run, which has the log to itself and stops if the chip goes dark.

        However it ends, the heaters are then switched off.
        """
        with self.log.held() if self.log else nullcontext():
            # A badly set mesh also darkens the detectors, and a simulation shows that to the end.
            watch.may_go_dark = self.lab is not None or self.chip.loss_drift_db_per_hour > 0
            self.watch = watch
            try:
                yield
                watch.finish()
            finally:
                self.watch = None
                self.switch_off()

    def switch_off(self) -> None:
        if self.lab is not None:
            self.lab.switch_off()

    def check_the_power(self, modes: int) -> None:
        """Refuse now, and not after hours, a limit that some of a training's settings exceed."""
        if self.chip.max_power_mw is not None:
            shape = (_ENTRIES_TO_TRY // (modes * max(modes, 8)), modes, modes)
            matrices = np.linalg.qr(np.random.default_rng(0).standard_normal(shape))[0]
            setting = Setting(np.full(modes, modes**-0.5), matrices, None)
            heater_currents(on_chip(setting, self.chip), self.chip)

    def signature(self, modes: int) -> list[float]:
        """The currents of one dense setting, which tell chips and calibrations apart."""
        dense = Setting(np.full(modes, modes**-0.5), dct(np.eye(modes), norm="ortho"), None)
        currents = heater_currents(on_chip(dense, self.chip), self.chip)
        return currents.reshape(-1, currents.shape[-1])[0].round(9).tolist()

    def has_signature(self, modes: int, signature: list[float]) -> bool:
        ours, theirs = np.array(self.signature(modes)), np.array(signature, dtype=float)
        return same_measurement(ours, theirs, self.chip, layout_of(self.chip, modes))

    def notes(self) -> dict[str, Any]:
        """What a run that skips the logged measurements needs, to go on as it would have."""
        assert self.watch is not None
        generator = None if self.lab else self.rng.bit_generator.state
        return {"seconds": self.seconds, "first_rate": self.watch.first_rate, "rng": generator}

    def restore(self, notes: dict[str, Any]) -> None:
        assert self.watch is not None
        hz, counts = notes["first_rate"]
        self.seconds = float(notes["seconds"])
        self.watch.first_rate = float(hz), float(counts)
        generator = self.rng.bit_generator
        if notes["rng"] and notes["rng"]["bit_generator"] == type(generator).__name__:
            generator.state = notes["rng"]

    def rates(self, setting: Setting) -> Tensor:
        """The coincidences a second on each of the (..., N, N) pairs of outputs."""
        setting, chip = on_chip(setting, self.chip), self.chip
        layout, hours = layout_of(chip, setting.modes), self.seconds / 3600
        size = setting.modes if layout.projective else layout.modes
        if mesh_errors(chip):
            currents = heater_currents(setting, chip)
            rates = rates_of_currents(currents, chip, layout, self.backend, self.rng, hours)
            return rates.reshape(*setting.batch_shape, size, size)
        whole = balanced(setting.square(layout.modes), chip)
        rates = detection_rates(whole, chip, _OPTICS[self.backend], hours).coincidences
        return rates[..., :size, :size]

    def counts(self, setting: Setting, seconds: float) -> Counted:
        """Counted for that long at each setting of the heaters."""
        setting = on_chip(setting, self.chip)
        layout = layout_of(self.chip, setting.modes)
        settings = layout.settings(setting.modes)
        if self.demand is not None:
            self.demand.add(heater_currents(setting, self.chip), seconds, self.chip, layout)
        drawn = None
        if self.lab is None:  # drawn even if logged, so that a resumed run draws what it would have
            drawn = self.rng.poisson(np.maximum(self.rates(setting), 0) * seconds)
        self.seconds += (
            math.prod(setting.batch_shape) * settings * (seconds + self.chip.settling_time_s)
        )
        if drawn is not None and self.log is None:
            if self.watch is not None:
                for total in np.ravel(drawn.sum(axis=(-2, -1))).tolist():
                    self.watch.observe(total, seconds, settings)
            self.last = Counted(drawn, np.zeros(drawn.shape))
        else:
            self.last = self._one_by_one(setting, layout, seconds, drawn)
        return self.last

    def measure(self, table: HeaterSetting, drawn: Counts | None = None) -> Reading:
        """From the log if it has it; else the lab's counts, or those drawn, which are logged."""
        if self.watch is not None and self.watch.is_halted:
            raise CancelledError
        reading = self.log.recall_reading(table) if self.log else None
        if reading is None:
            reading = (
                self.lab.measure(table) if self.lab else Reading(np.array(drawn), table.seconds)
            )
            if self.log is not None:
                self.log.append_reading(table, reading)
        self.overtime += reading.seconds - table.seconds
        if self.watch is not None:
            self.watch.observe(reading.coincidences.sum(), reading.seconds)
        return reading

    def _one_by_one(
        self, setting: Setting, layout: Layout, seconds: float, drawn: Counts | None
    ) -> Counted:
        currents = heater_currents(setting, self.chip)
        shape = currents.shape[:-1] + layout.counts_shape
        counts = np.zeros(shape, np.int64) if drawn is None else drawn.reshape(shape)
        accidentals, times = np.zeros(shape), np.zeros(shape)
        for index in np.ndindex(currents.shape[:-1]):
            projector = divmod(index[-1], setting.modes)
            table = heater_table(currents[index], self.chip, layout, seconds, projector)
            reading = self.measure(table, counts[index])
            counts[index] = reading.coincidences
            accidentals[index] = reading.accidentals(self.chip)
            times[index] = reading.seconds
        size = setting.modes if layout.projective else layout.modes
        shape = (*setting.batch_shape, size, size)
        return _in_equal_times(
            counts.reshape(shape), accidentals.reshape(shape), times.reshape(shape)
        )


def _in_equal_times(counts: Counts, accidentals: Array, seconds: Array) -> Counted:
    """Each X as if all its entries had been counted as briefly as the briefest.

    Scaling up would claim counts that were never made. What rounding adds goes to the accidentals,
    so that the difference stays exact however few the counts are.
    """
    shares = seconds.min(axis=(-2, -1), keepdims=True) / seconds
    whole = np.rint(counts * shares)
    return Counted(whole.astype(np.int64), accidentals * shares + (whole - counts * shares))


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
    hours: float = 0.0,
) -> Array:
    """The coincidences a second for (..., heaters) currents; with a generator, with phase noise."""
    parts, flat = true_parts(chip, layout), currents.reshape(-1, currents.shape[-1])
    size, rates = max(1, _MOST_AMPLITUDES // (layout.modes**2 * layout.detectors)), []
    for start in range(0, len(flat), size):
        phases = heated_phases(flat[start : start + size], parts)
        phases += hours * phase_drifts(chip, layout)
        if rng is not None and chip.phase_noise_rad:
            phases += chip.phase_noise_rad * rng.standard_normal(phases.shape)
        setting = realised_setting(phases, parts, layout)
        rates.append(detection_rates(setting, chip, _OPTICS[backend], hours).coincidences)
    return np.concatenate(rates).reshape(currents.shape[:-1] + layout.counts_shape)


def rates_of(chip: Parameters, setting: HeaterSetting, hours: float) -> Array:
    """The physical model on a table's currents alone."""
    layout = layout_of(chip, setting.modes)
    places = [heater[:4] for heater in setting.heaters]
    if places != layout.places or (setting.projector is not None) != layout.projective:
        raise InputError(
            f"these are not the heaters of a chip with {layout.modes} waveguides "
            f"and the {chip.scheme} scheme"
        )
    currents = np.array([heater.current_ma for heater in setting.heaters])
    return rates_of_currents(currents, chip, layout, hours=hours)[()]
