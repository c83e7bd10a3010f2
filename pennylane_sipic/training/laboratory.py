"""Counting coincidences on a device with a chip, with a clock on the laboratory time."""

from __future__ import annotations

import math
import warnings
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from .._checks import real_number
from .._errors import DeviceFailure, InputError
from ..hardware.apparatus import Apparatus, Counted
from ..hardware.chip import Chip
from ..hardware.detection import detector_weights
from ..hardware.lab.driver import Lab
from ..hardware.lab.folder import FolderLab
from ..hardware.lab.watch import RateWatch
from .circuit import CorrelationCircuit
from .contrast import Sample
from .counting_device import CountingDevice
from .device_check import PROBE_COUNTS_PER_MODE, Advice

_SAME_RATE = 2.0  # a factor, between the rates that two descriptions of one chip forecast


class Rate(NamedTuple):
    """The measured coincidences a second, and the factor that ``corrected`` gives them."""

    hz: float
    correction: float


class Laboratory(CountingDevice):
    """A device with a chip, whose budget is time.

    Attributes:
        rate: None until a trainer has measured it.
    """

    unit = "hours"

    def __init__(self, device: qml.devices.Device, cities: int, hours: float, seed: int) -> None:
        self.chip: Chip = device.chip
        super().__init__(CorrelationCircuit(device, cities), 3600 * hours, seed, _advice(self.chip))
        self.forecast = self.chip.forecast(cities)
        self.usual = self.chip.integration_time_s
        self.settling = self.chip.settling_time_s
        self.settings = self.forecast.settings
        self.rate: Rate | None = None
        self.apparatus: Apparatus = device._apparatus
        self.apparatus.check_the_power(cities)
        self.log = self.apparatus.log
        self._detector_weights = detector_weights(self.chip, cities)

    @property
    def hours(self) -> float:
        """Spent so far."""
        return float(self.spent) / 3600

    @property
    def driver(self) -> Lab | Path | None:
        """The lab's function or its folder. A simulated chip has none."""
        lab = self.apparatus.lab.function if self.apparatus.lab else None
        return lab._folder if isinstance(lab, FolderLab) else lab

    def cancel(self, *, at_once: bool = False) -> None:
        super().cancel()
        if at_once and (watch := self.apparatus.watch):
            watch.is_halted = True

    def account(self) -> dict[str, Any]:
        return {"laboratory_hours": self.hours}

    def spending(self) -> str:
        return f"{self.hours:.4g} hours"

    def identity(self) -> dict[str, Any]:
        currents = self.apparatus.signature(self.cities)
        return {"currents_ma": currents, "coincidence_hz": self.forecast.coincidence_hz}

    def difference(self, logged: dict[str, Any]) -> str | None:
        if "shots" in logged:
            return "of a device with shots"
        brightness = logged["coincidence_hz"] / self.forecast.coincidence_hz
        is_alike = self.apparatus.has_signature(self.cities, logged["currents_ma"])
        if is_alike and 1 / _SAME_RATE < brightness < _SAME_RATE:
            return None
        return "of another chip or calibration"

    def notes(self) -> dict[str, Any]:
        rate = self.rate and self.rate._asdict()
        return {"seconds": self.spent, "rate": rate, "apparatus": self.apparatus.notes()}

    def restore(self, notes: dict[str, Any]) -> None:
        self.spent = real_number("seconds", notes["seconds"])
        rate = notes["rate"]
        if rate is not None:
            self.rate = Rate(*(real_number(key, rate[key], positive=True) for key in Rate._fields))
        self.apparatus.restore(notes["apparatus"])

    def unattended(self) -> AbstractContextManager[None]:
        # With all sources pumped, each row of X has light.
        two_rows = 2 * self.cities if self.settings > 1 else 0
        watch = RateWatch(
            self.settings, 3 * self.settings - 1, two_rows, self.settling, steady=True
        )
        watch.label = self.check.label
        return self.apparatus.unattended(watch)

    def confirm_the_light(self) -> None:
        assert self.apparatus.watch is not None
        self.apparatus.watch.finish()

    def count(self, operations: list[Operator], exposure: float) -> Counted:
        overtime = self.apparatus.overtime
        counts = self.circuit.coincidences(operations, self.checked(exposure))
        matrices = math.prod(counts.shape[:-2])
        self.spent += self.cost(matrices, exposure) + (self.apparatus.overtime - overtime)
        self._measurements += matrices * self.settings
        assert self.apparatus.last is not None
        return Counted(counts, self.apparatus.last.accidentals[..., : self.cities, : self.cities])

    def for_training(self, counted: Counted, exposure: float) -> NDArray[np.float64]:
        """Scaled by the usual total where this X's own is too small to go by."""
        assert self.rate is not None
        counts = self.corrected(counted)
        usual = self.rate.hz * exposure * self.rate.correction
        totals = (counts.sum(axis=(-2, -1), keepdims=True) * usual + 10 * usual) / (usual + 10)
        return counts * self.cities / totals

    def checked(self, seconds: float) -> float:
        if seconds <= 0:
            raise InputError(
                f"the heaters' settling time alone would use up {self.budget / 3600:g} hours; "
                "allow more hours, or fewer steps"
            )
        return seconds

    def dark_from_the_start(self, counts: int) -> DeviceFailure:
        return DeviceFailure(
            f"the first measurement counted {counts or 'no'} coincidence(s); "
            "the chip is too dark for its integration_time_s, or for these hours",
            self._measurements,
        )

    def _sample(self, matrices: NDArray[Any], counted: Counted, exposure: float) -> Sample:
        """Negative entries stay, or few counts would bias it. Accidentals add only noise."""
        pairs = counted.coincidences - counted.accidentals
        totals = counted.coincidences.sum(axis=(-2, -1))
        counts = np.maximum(pairs.sum(axis=(-2, -1)), 0) ** 2 / np.maximum(totals, 1)
        return Sample(matrices, pairs / self._detector_weights, counts)

    def _probe_exposure(self) -> float:
        hz = self.rate.hz if self.rate else self.forecast.coincidence_hz
        return PROBE_COUNTS_PER_MODE * self.cities / hz


def _advice(chip: Chip) -> Advice:
    cause = (
        "The chip's calibration is probably out of date: run calibrate again"
        if chip.heater_offsets_rad
        else "The chip's description has no calibration: run calibrate, and use the chip it returns"
    )
    others = "Swapped outputs and accidental coincidences lower the contrast too"
    return Advice("chip", f"{cause}. {others}", "calibrate it again")


def warn_of_few_counts(counts: float, of_what: str) -> None:
    warnings.warn(
        f"these hours leave about {counts:.2g} coincidences for {of_what}, too few to train well; "
        "allow more hours, or fewer steps or modes",
        RuntimeWarning,
        stacklevel=3,
    )
