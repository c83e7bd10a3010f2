"""Counting coincidences on a device with a chip, with a clock on the laboratory time."""

from __future__ import annotations

import math
import warnings
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from .._checks import real_number
from .._failure import DeviceFailure
from ..hardware.apparatus import Apparatus, Counted
from ..hardware.chip import Chip
from ..hardware.detection import detector_weights
from ..hardware.lab.log import MeasurementLog
from ..hardware.lab.watch import RateWatch
from ..tsp.correlation import block_error, normalised
from .circuit import CorrelationCircuit, reorthogonalised
from .contrast import Contrast, Sample
from .device_check import DeviceCheck

_PROBE_COUNTS_PER_MODE = 8  # in each X of a probe
_PROBE_SHARE = 0.25  # of the hours that are left, at most, for one batch of them


class Rate(NamedTuple):
    """The measured coincidences a second, and the factor that ``corrected`` gives them."""

    hz: float
    correction: float


class Laboratory:
    """A device with a chip, a budget of hours, and a check on every X that it counts.

    Attributes:
        settings: how many one X takes.
        ran_out: whether a job had to be turned down.
        rate: None until a trainer has measured it.
        kept_back: the seconds that the check may not use, since a run needs them to end.
    """

    def __init__(self, device: qml.devices.Device, cities: int, hours: float, seed: int) -> None:
        self.chip, self.cities = device.chip, cities
        self.circuit = CorrelationCircuit(device, cities)
        self.settings = self.chip.forecast(cities).settings
        self.check = DeviceCheck(self._probe, seed, _remedy(self.chip))
        self.ran_out = False
        self.rate: Rate | None = None
        self.kept_back = 0.0
        self.apparatus: Apparatus = device._apparatus
        self._weights = detector_weights(self.chip, cities)
        self.budget, self._spent = 3600 * hours, 0.0
        self._measurements = self._cleared_measurements = 0

    @property
    def hours(self) -> float:
        """Spent so far."""
        return float(self._spent) / 3600

    @property
    def seconds_left(self) -> float:
        return self.budget - self._spent

    @property
    def log(self) -> MeasurementLog | None:
        return self.apparatus.log

    def notes(self) -> dict[str, Any]:
        """For a log's record, from which ``restore`` goes on."""
        rate = self.rate and self.rate._asdict()
        return {"seconds": self._spent, "rate": rate, "apparatus": self.apparatus.notes()}

    def restore(self, notes: dict[str, Any]) -> None:
        self._spent, rate = real_number("seconds", notes["seconds"]), notes["rate"]
        if rate is not None:
            self.rate = Rate(*(real_number(key, rate[key], positive=True) for key in Rate._fields))
        self.apparatus.restore(notes["apparatus"])

    def unattended(self) -> AbstractContextManager[None]:
        # With all sources pumped, each row of X has light.
        two_rows = 2 * self.cities if self.settings > 1 else 0
        watch = RateWatch(
            self.settings, 3 * self.settings - 1, two_rows, self.chip.settling_time_s, steady=True
        )
        return self.apparatus.unattended(watch)

    def confirm_the_light(self) -> None:
        """Raises if the last X was dark, before a record would keep it."""
        assert self.apparatus.watch is not None
        self.apparatus.watch.finish()

    def seconds_each(self, matrices: int, share: float = 1.0) -> float:
        """The longest count at each setting that lets that many X's fit a share of what is left."""
        return share * self.seconds_left / (matrices * self.settings) - self.chip.settling_time_s

    def cost(self, matrices: int, seconds: float) -> float:
        """The laboratory time of that many X's, counted for so long at each setting."""
        return matrices * self.settings * (seconds + self.chip.settling_time_s)

    def count(self, operations: list[Operator], seconds: float) -> Counted:
        counts = self.circuit.counts(operations, self.checked(seconds))
        settings = self.settings * math.prod(counts.shape[:-2])
        self._spent += settings * (seconds + self.chip.settling_time_s)
        self._measurements += settings
        assert self.apparatus.last is not None
        return Counted(counts, self.apparatus.last.accidentals[..., : self.cities, : self.cities])

    def count_matrices(
        self, matrices: NDArray[Any], seconds: float, *, at_random: bool = False
    ) -> Counted:
        """``at_random`` says that no training has fitted these matrices to the chip."""
        counted = self._count_unchecked(matrices, seconds)
        seen = Contrast.of(self._sample(matrices, counted))
        try:
            self.check.observe(seen, self.cities, at_random=at_random)
        except DeviceFailure as failure:
            doubtful = self._measurements - self._cleared_measurements
            failure._measurements = failure._measurements or doubtful
            raise
        if self.check.is_cleared:
            self._cleared_measurements = self._measurements
        return counted

    def look(self, seconds: float) -> Counted:
        """Count one random matrix, for the check."""
        matrices = self.check.random_matrices(1, self.cities)
        return self.count_matrices(matrices, seconds, at_random=True)

    def count_once(self, matrices: NDArray[Any], share: float = 0.5) -> Counted:
        """For the chip's own time, if that fits a share of the hours that are left."""
        seconds = min(self.chip.integration_time_s, self.seconds_each(len(matrices), share))
        return self.count_matrices(matrices, seconds)

    def corrected(self, counted: Counted) -> NDArray[np.float64]:
        """Less accidentals, and for unequal detectors."""
        return np.maximum(counted.coincidences - counted.accidentals, 0) / self._weights

    def correlation(self, counted: Counted) -> NDArray[np.float64]:
        return normalised(self.corrected(counted))

    def correlation_error(self, counted: Counted) -> NDArray[np.float64]:
        return block_error(counted.coincidences, self._weights, counted.accidentals)

    def checked(self, seconds: float) -> float:
        if seconds <= 0:
            raise ValueError(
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

    def _count_unchecked(self, matrices: NDArray[Any], seconds: float) -> Counted:
        exact = reorthogonalised(matrices.astype(float))
        return self.count(self.circuit.with_matrices(exact), seconds)

    def _sample(self, matrices: NDArray[Any], counted: Counted) -> Sample:
        """Negative entries stay, or few counts would bias it. Accidentals add only noise."""
        pairs = counted.coincidences - counted.accidentals
        totals = counted.coincidences.sum(axis=(-2, -1))
        counts = np.maximum(pairs.sum(axis=(-2, -1)), 0) ** 2 / np.maximum(totals, 1)
        return Sample(matrices, pairs / self._weights, counts)

    def _probe(self, matrices: NDArray[Any]) -> Sample | None:
        hz = self.rate.hz if self.rate else self.chip.forecast(self.cities).coincidence_hz
        seconds = _PROBE_COUNTS_PER_MODE * self.cities / hz
        if self.cost(len(matrices), seconds) > _PROBE_SHARE * (self.seconds_left - self.kept_back):
            return None
        return self._sample(matrices, self._count_unchecked(matrices, seconds))


def _remedy(chip: Chip) -> str:
    cause = (
        "The chip's calibration is probably out of date: run calibrate again"
        if chip.heater_offsets_rad
        else "The chip's description has no calibration: run calibrate, and use the chip it returns"
    )
    return f"{cause}. Swapped outputs and accidental coincidences lower the contrast too"


def warn_of_few_counts(counts: float, of_what: str) -> None:
    warnings.warn(
        f"these hours leave about {counts:.2g} coincidences for {of_what}, too few to train well; "
        "allow more hours, or fewer steps or modes",
        RuntimeWarning,
        stacklevel=3,
    )
