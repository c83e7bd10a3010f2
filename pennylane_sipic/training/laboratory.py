"""Counting coincidences on a device with a chip, within a budget of laboratory time."""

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
from ..hardware.apparatus import Counted
from ..hardware.chip import Chip
from ..hardware.detection import detector_weights
from ..hardware.lab.driver import Lab
from ..hardware.lab.folder import FolderLab, folder_of
from ..hardware.lab.watch import RateWatch
from ..plugin.counting import apparatus_of
from .circuit import CorrelationCircuit
from .contrast import Sample
from .counting_device import CountingDevice
from .device_check import PROBE_COUNTS_PER_MODE, Advice

_SECONDS_PER_HOUR = 3600
_SAME_RATE = 2.0  # two descriptions of one chip forecast rates within this factor of each other
_DARK_MATRICES = 3  # a chip has failed if so many X's in a row are dark
_PRIOR_COUNTS = 10  # the weight of the expected total of an X, beside its measured total


class Rate(NamedTuple):
    """The measured brightness of a chip.

    Attributes:
        hz: The coincidences in a whole X, for each second of exposure.
        correction: The factor by which ``Laboratory.corrected`` changes their number.
    """

    hz: float
    correction: float


class Laboratory(CountingDevice):
    """A device with a chip. The user gives its budget in hours, and it is kept in seconds.

    Attributes:
        rate: The chip's brightness, or None until a trainer has measured it.
    """

    unit = "hours"

    def __init__(self, device: qml.devices.Device, cities: int, hours: float, seed: int) -> None:
        self.chip: Chip = device.chip
        circuit = CorrelationCircuit(device, cities)
        super().__init__(circuit, _SECONDS_PER_HOUR * hours, seed, _advice(self.chip))
        self.forecast = self.chip.forecast(cities)
        self.usual_exposure = self.chip.integration_time_s
        self.settling = self.chip.settling_time_s
        self.settings = self.forecast.settings
        self.rate: Rate | None = None
        apparatus = apparatus_of(device)
        assert apparatus is not None
        self.apparatus = apparatus
        self.apparatus.check_the_power(cities)
        self.log = self.apparatus.log
        self._detector_weights = detector_weights(self.chip, cities)

    @property
    def hours(self) -> float:
        """The hours that have been spent."""
        return float(self.spent) / _SECONDS_PER_HOUR

    @property
    def driver(self) -> Lab | Path | None:
        """The lab's function or its folder. A simulated chip has neither."""
        lab = self.apparatus.lab.function if self.apparatus.lab else None
        return folder_of(lab) if isinstance(lab, FolderLab) else lab

    def cancel(self, *, at_once: bool = False) -> None:
        super().cancel()
        watch = self.apparatus.watch
        if at_once and watch:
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
        rate_ratio = logged["coincidence_hz"] / self.forecast.coincidence_hz
        has_same_rate = 1 / _SAME_RATE < rate_ratio < _SAME_RATE
        has_same_currents = self.apparatus.has_signature(self.cities, logged["currents_ma"])
        if has_same_currents and has_same_rate:
            return None
        return "of another chip or calibration"

    def notes(self) -> dict[str, Any]:
        rate = None if self.rate is None else self.rate._asdict()
        return {"seconds": self.spent, "rate": rate, "apparatus": self.apparatus.notes()}

    def restore(self, notes: dict[str, Any]) -> None:
        self.spent = real_number("seconds", notes["seconds"])
        rate = notes["rate"]
        if rate is not None:
            self.rate = Rate(*(real_number(key, rate[key], positive=True) for key in Rate._fields))
        self.apparatus.restore(notes["apparatus"])

    def unattended(self) -> AbstractContextManager[None]:
        patience = _DARK_MATRICES * self.settings - 1
        # All sources are pumped, so on a good chip any two rows' worth of settings have light.
        short_patience = 2 * self.cities if self.settings > 1 else 0
        watch = RateWatch(self.settings, patience, short_patience, self.settling, steady=True)
        watch.label = self.check.label
        return self.apparatus.unattended(watch)

    def confirm_the_light(self) -> None:
        assert self.apparatus.watch is not None
        self.apparatus.watch.finish()

    def count(self, operations: list[Operator], exposure: float) -> Counted:
        earlier_overtime = self.apparatus.overtime
        counts = self.circuit.coincidences(operations, self.checked(exposure))
        overtime = self.apparatus.overtime - earlier_overtime
        matrices = math.prod(counts.shape[:-2])
        self.spent += self.cost(matrices, exposure) + overtime
        self._measurements += matrices * self.settings
        assert self.apparatus.last is not None
        return Counted(counts, self.apparatus.last.accidentals[..., : self.cities, : self.cities])

    def for_training(self, counted: Counted, exposure: float) -> NDArray[np.float64]:
        """Scale each X by a weighted mean of its own total and the expected total.

        With few counts its own total is unreliable, so the expected one then weighs more.
        """
        assert self.rate is not None
        counts = self.corrected(counted)
        measured = counts.sum(axis=(-2, -1), keepdims=True)
        expected = self.rate.hz * exposure * self.rate.correction
        totals = (measured * expected + _PRIOR_COUNTS * expected) / (expected + _PRIOR_COUNTS)
        return counts * self.cities / totals

    def checked(self, seconds: float) -> float:
        """Return this exposure, or raise if settling has left no time for counting."""
        if seconds <= 0:
            hours = self.budget / _SECONDS_PER_HOUR
            raise InputError(
                f"the heaters' settling time alone would use up {hours:g} hours; "
                "allow more hours, or fewer steps"
            )
        return seconds

    def dark_from_the_start(self, counts: int) -> DeviceFailure:
        """Return the error for a chip whose first measurement gave so few counts."""
        return DeviceFailure(
            f"the first measurement counted {counts or 'no'} coincidence(s); "
            "the chip is too dark for its integration_time_s, or for these hours",
            self._measurements,
        )

    def _sample(self, matrices: NDArray[Any], counted: Counted, exposure: float) -> Sample:
        # Negative entries stay, since clipping them would bias the contrast at low counts.
        pairs = counted.coincidences - counted.accidentals
        # Accidentals add noise. Without them, this many counts would be just as precise.
        totals = counted.coincidences.sum(axis=(-2, -1))
        effective_counts = np.maximum(pairs.sum(axis=(-2, -1)), 0) ** 2 / np.maximum(totals, 1)
        return Sample(matrices, pairs / self._detector_weights, effective_counts)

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
    return Advice("chip", for_low_contrast=f"{cause}. {others}", for_drift="calibrate it again")


def warn_of_few_counts(counts: float, of_what: str) -> None:
    warnings.warn(
        f"these hours leave about {counts:.2g} coincidences for {of_what}, too few to train well; "
        "allow more hours, or fewer steps or modes",
        RuntimeWarning,
        stacklevel=3,
    )
