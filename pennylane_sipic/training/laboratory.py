"""Counting coincidences on a device with a chip, with a clock on the laboratory time."""

from __future__ import annotations

import math
import warnings
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from ..hardware.apparatus import Apparatus, Counted
from ..hardware.detection import detector_weights
from ..hardware.lab.watch import DarkChipError, RateWatch
from ..tsp.correlation import block_error, normalised
from .circuit import CorrelationCircuit, reorthogonalised


class Laboratory:
    """A device with a chip, and a budget of hours.

    Attributes:
        settings: how many one X takes.
        ran_out: whether a job had to be turned down.
    """

    def __init__(self, device: qml.devices.Device, cities: int, hours: float) -> None:
        self.chip, self.circuit, self.cities = (
            device.chip,
            CorrelationCircuit(device, cities),
            cities,
        )
        self.settings, self.ran_out = self.chip.forecast(cities).settings, False
        self._apparatus: Apparatus = device._apparatus
        self._weights = detector_weights(self.chip, cities)
        self._budget, self._spent = 3600 * hours, 0.0
        self._measurements = 0

    @property
    def hours(self) -> float:
        """Spent so far."""
        return float(self._spent) / 3600

    @property
    def seconds_left(self) -> float:
        return self._budget - self._spent

    @property
    def log_format(self) -> int | None:
        return self._apparatus.log.format if self._apparatus.log else None

    def unattended(self) -> AbstractContextManager[None]:
        # With all sources pumped, each row of X has light.
        two_rows = 2 * self.cities if self.settings > 1 else 0
        watch = RateWatch(
            self.settings, 3 * self.settings - 1, two_rows, self.chip.settling_time_s, steady=True
        )
        return self._apparatus.unattended(watch)

    def seconds_each(self, matrices: int, share: float = 1.0) -> float:
        """The longest count at each setting that lets that many X's fit a share of what is left."""
        return share * self.seconds_left / (matrices * self.settings) - self.chip.settling_time_s

    def count(self, operations: list[Operator], seconds: float) -> Counted:
        counts = self.circuit.counts(operations, self.checked(seconds))
        settings = self.settings * math.prod(counts.shape[:-2])
        self._spent += settings * (seconds + self.chip.settling_time_s)
        self._measurements += settings
        assert self._apparatus.last is not None
        return Counted(counts, self._apparatus.last.accidentals[..., : self.cities, : self.cities])

    def count_matrices(self, matrices: NDArray[Any], seconds: float) -> Counted:
        exact = reorthogonalised(matrices.astype(float))
        return self.count(self.circuit.with_matrices(exact), seconds)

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
                f"the heaters' settling time alone would use up {self._budget / 3600:g} hours; "
                "allow more hours, or fewer steps"
            )
        return seconds

    def dark_from_the_start(self, counts: int) -> DarkChipError:
        return DarkChipError(
            f"the first measurement counted {counts or 'no'} coincidence(s); "
            "the chip is too dark for its integration_time_s, or for these hours",
            self._measurements,
        )


def warn_of_few_counts(counts: float, of_what: str) -> None:
    warnings.warn(
        f"these hours leave about {counts:.2g} coincidences for {of_what}, too few to train well; "
        "allow more hours, or fewer steps or modes",
        RuntimeWarning,
        stacklevel=3,
    )
