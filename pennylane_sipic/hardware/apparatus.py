"""A chip at work, simulated or real. It takes settings, and returns rates and counts."""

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
from ..photonics.setting import Setting, trial_matrices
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
_MOST_AMPLITUDES = 2**18  # that are simulated at a time, which bounds the memory
_ENTRIES_TO_TRY = 2**15  # in all the random matrices that test the limit on power
_DARK_AMPLITUDE = 1e-9
_SECONDS_PER_HOUR = 3600


class Counted(NamedTuple):
    """The coincidences of a batch of X's, and the accidentals among them.

    Both have the shape (..., N, N). The accidentals are 0 unless a lab reports its singles, which
    are the clicks of each detector alone.
    """

    coincidences: Counts
    accidentals: Array

    def member(self, index: int) -> Counted:
        """Pick one X of the batch."""
        return Counted(self.coincidences[index], self.accidentals[index])

    def plus(self, more: Counted) -> Counted:
        return Counted(self.coincidences + more.coincidences, self.accidentals + more.accidentals)


@dataclass
class Apparatus:
    """A chip, and the source of its counts: a simulation, or a lab's own function.

    In the projective scheme, a result covers the waveguides of the setting. With a detector on
    every output, it covers all the waveguides of the chip.

    Attributes:
        chip: The description of the chip.
        backend: The name of the optics that simulate it.
        rng: The generator of the simulation's phase noise and counts.
        lab: The real chip, or None for a simulation.
        log: The file in which each measurement is kept, and from which a run is resumed.
        watch: What notices during a long run that the chip has gone dark.
        seconds: The laboratory time so far, over which a simulated chip has drifted.
        overtime: The seconds that a lab has counted beyond those that it was asked for.
        last: The result of the latest call of ``counts``.
        demand: In a dry run, the tally of what the run would ask of a lab.
    """

    chip: Parameters
    backend: str
    rng: np.random.Generator
    lab: Bench | None = None
    log: ChipLog | None = None
    watch: RateWatch | None = None
    seconds: float = 0.0
    overtime: float = 0.0
    last: Counted | None = None
    demand: Demand | None = None

    @contextmanager
    def unattended(self, watch: RateWatch) -> Iterator[None]:
        """Enclose one long run, which has the log to itself and stops if the chip goes dark.

        The heaters are switched off afterwards, however the run ends.
        """
        with self.log.held() if self.log else nullcontext():
            # Without drift, a simulated chip is dark only where a mesh is badly set, so it goes on.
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
        """Try random settings against the limit on power, so that a run fails before it starts."""
        if self.chip.max_power_mw is None:
            return
        count = _ENTRIES_TO_TRY // (modes * max(modes, 8))
        self._departure_currents(trial_matrices(count, modes))  # raises beyond the limit

    def signature(self, modes: int) -> list[float]:
        """Return the currents for one fixed matrix, which tell chips and calibrations apart."""
        currents = self._departure_currents(dct(np.eye(modes), norm="ortho"))
        first_setting = currents.reshape(-1, currents.shape[-1])[0]
        return first_setting.round(9).tolist()

    def has_signature(self, modes: int, signature: list[float]) -> bool:
        ours = np.array(self.signature(modes))
        theirs = np.array(signature, dtype=float)
        return same_measurement(ours, theirs, self.chip, layout_of(self.chip, modes))

    def notes(self) -> dict[str, Any]:
        """Return the state that a resumed run needs, to go on as the first run would have."""
        assert self.watch is not None
        generator = None if self.lab else self.rng.bit_generator.state
        return {"seconds": self.seconds, "first_rate": self.watch.first_rate, "rng": generator}

    def restore(self, notes: dict[str, Any]) -> None:
        """Take up the state that ``notes`` returned."""
        assert self.watch is not None
        hz, counts = notes["first_rate"]
        self.seconds = float(notes["seconds"])
        self.watch.first_rate = (float(hz), float(counts))
        generator = self.rng.bit_generator
        if notes["rng"] and notes["rng"]["bit_generator"] == type(generator).__name__:
            generator.state = notes["rng"]

    def rates(self, setting: Setting) -> Tensor:
        """Simulate the coincidences a second on each pair of outputs, in the shape (..., N, N)."""
        chip = self.chip
        setting = on_chip(setting, chip)
        layout = layout_of(chip, setting.modes)
        hours = self.seconds / _SECONDS_PER_HOUR
        size = _measured_outputs(setting, layout)
        if mesh_errors(chip):
            currents = heater_currents(setting, chip)
            rates = rates_of_currents(currents, chip, layout, self.backend, self.rng, hours)
            return rates.reshape(*setting.batch_shape, size, size)
        # Perfect MZIs apply the setting's own matrices, which keeps the rates differentiable.
        padded = balanced(setting.square(layout.modes), chip)
        rates = detection_rates(padded, chip, _OPTICS[self.backend], hours).coincidences
        return rates[..., :size, :size]

    def counts(self, setting: Setting, seconds: float) -> Counted:
        """Count coincidences, for that many seconds at each setting of the heaters."""
        setting = on_chip(setting, self.chip)
        layout = layout_of(self.chip, setting.modes)
        settings_per_x = layout.settings(setting.modes)
        if self.demand is not None:
            self.demand.add(heater_currents(setting, self.chip), seconds, self.chip, layout)
        drawn = None
        if self.lab is None:
            # Even counts that the log holds are drawn, to keep a resumed run's generator in step.
            drawn = self.rng.poisson(np.maximum(self.rates(setting), 0) * seconds)
        settings = math.prod(setting.batch_shape) * settings_per_x
        self.seconds += settings * (seconds + self.chip.settling_time_s)
        if drawn is not None and self.log is None:
            if self.watch is not None:
                for total in np.ravel(drawn.sum(axis=(-2, -1))).tolist():
                    self.watch.observe(total, seconds, settings_per_x)
            self.last = Counted(drawn, np.zeros(drawn.shape))
        else:
            self.last = self._count_one_by_one(setting, layout, seconds, drawn)
        return self.last

    def measure(self, table: HeaterSetting, drawn: Counts | None = None) -> Reading:
        """Measure one setting of the heaters, unless the log already holds its counts.

        New counts come from the lab, or in a simulation are those ``drawn``. They are logged.
        """
        if self.watch is not None and self.watch.is_halted:
            raise CancelledError
        reading = self.log.recall_reading(table) if self.log else None
        if reading is None:
            if self.lab:
                reading = self.lab.measure(table)
            else:
                reading = Reading(np.array(drawn), table.seconds)
            if self.log is not None:
                self.log.append_reading(table, reading)
        self.overtime += reading.seconds - table.seconds
        if self.watch is not None:
            self.watch.observe(reading.coincidences.sum(), reading.seconds)
        return reading

    def _departure_currents(self, matrices: Array) -> Array:
        """Return the currents that pump all sources equally and set the departure mesh alone."""
        modes = matrices.shape[-1]
        setting = Setting(np.full(modes, modes**-0.5), matrices, None)
        return heater_currents(on_chip(setting, self.chip), self.chip)

    def _count_one_by_one(
        self, setting: Setting, layout: Layout, seconds: float, drawn: Counts | None
    ) -> Counted:
        """Pass each setting of the heaters through ``measure``, and put the X's together."""
        currents = heater_currents(setting, self.chip)
        shape = currents.shape[:-1] + layout.counts_shape
        counts = np.zeros(shape, np.int64) if drawn is None else drawn.reshape(shape)
        accidentals = np.zeros(shape)
        times = np.zeros(shape)
        for index in np.ndindex(currents.shape[:-1]):
            projector = divmod(index[-1], setting.modes)
            table = heater_table(currents[index], self.chip, layout, seconds, projector)
            reading = self.measure(table, counts[index])
            counts[index] = reading.coincidences
            accidentals[index] = reading.accidentals(self.chip)
            times[index] = reading.seconds
        size = _measured_outputs(setting, layout)
        shape = (*setting.batch_shape, size, size)
        return _in_equal_times(
            counts.reshape(shape), accidentals.reshape(shape), times.reshape(shape)
        )


def _measured_outputs(setting: Setting, layout: Layout) -> int:
    """Return the number of rows, and of columns, of the X that is measured."""
    return setting.modes if layout.projective else layout.modes


def _in_equal_times(counts: Counts, accidentals: Array, seconds: Array) -> Counted:
    """Scale the entries of each X down to the shortest time that any of them was counted for.

    Scaling up would claim counts that were never made. The error of rounding goes into the
    accidentals too, so that the counts less the accidentals stay exact however few they are.
    """
    shares = seconds.min(axis=(-2, -1), keepdims=True) / seconds
    scaled = counts * shares
    rounded = np.rint(scaled)
    return Counted(rounded.astype(np.int64), accidentals * shares + (rounded - scaled))


def on_chip(setting: Setting, chip: Parameters) -> Setting:
    """Give the pump and both meshes one size. Parts that need no gradient become NumPy arrays."""
    if chip.modes is None:
        layout_of(chip, setting.modes)  # refuses too large a setting, before padding makes it dear
    parts = (setting.pump, setting.departure, setting.arrival)
    plain = [part if part is None or is_traced(part) else value(part) for part in parts]
    square = Setting(*plain).square()
    return _without_spare_waveguides(square, chip.modes) if chip.modes else square


def _without_spare_waveguides(setting: Setting, modes: int) -> Setting:
    """Drop the waveguides beyond the chip's ``modes``, if no light reaches them.

    Qubit gates span a whole register, even if they leave its last waveguides dark.
    """
    if setting.modes <= modes:
        return setting
    pump, departure, arrival = vars(setting).values()
    beyond = (pump[..., modes:], departure[..., modes:, :modes], arrival[..., modes:, :modes])
    if any(np.abs(constant(part)).max() > _DARK_AMPLITUDE for part in beyond):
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
    """Simulate the coincidences a second for currents of shape (..., heaters).

    Phase noise is added only if there is an ``rng`` to draw it.
    """
    parts = true_parts(chip, layout)
    flat = currents.reshape(-1, currents.shape[-1])
    chunk = max(1, _MOST_AMPLITUDES // (layout.modes**2 * layout.detectors))
    rates = []
    for start in range(0, len(flat), chunk):
        phases = heated_phases(flat[start : start + chunk], parts)
        phases += hours * phase_drifts(chip, layout)
        if rng is not None and chip.phase_noise_rad:
            phases += chip.phase_noise_rad * rng.standard_normal(phases.shape)
        setting = realised_setting(phases, parts, layout)
        rates.append(detection_rates(setting, chip, _OPTICS[backend], hours).coincidences)
    return np.concatenate(rates).reshape(currents.shape[:-1] + layout.counts_shape)


def rates_of(chip: Parameters, setting: HeaterSetting, hours: float) -> Array:
    """Simulate the rates for a table of heaters. Only its currents count, and not its phases."""
    layout = layout_of(chip, setting.modes)
    places = [(one.stage, one.mzi, one.layer, one.waveguide) for one in setting.heaters]
    is_projective = setting.projector is not None
    if places != layout.places or is_projective != layout.projective:
        raise InputError(
            f"these are not the heaters of a chip with {layout.modes} waveguides "
            f"and the {chip.scheme} scheme"
        )
    currents = np.array([heater.current_ma for heater in setting.heaters])
    return rates_of_currents(currents, chip, layout, hours=hours)[()]  # one rate becomes a scalar
