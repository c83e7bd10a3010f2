"""Training from counted coincidences, with a clock on the laboratory time that they take."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from ..hardware.detection import detector_weights
from ..tsp.correlation import block_error, normalised
from ..tsp.routes import successors_in
from .circuit import CorrelationCircuit, reorthogonalised
from .descent import Optimizer
from .gradients import by_shifts, measurements_by_shifts
from .inverse import Matrices
from .jobs import Job, Outcome, anneal

_OPTIMIZER = Optimizer(by_shifts, step=0.18, momentum=0.75)
_COUNTS_PER_ENTRY = 14  # in each X of a step; more buys little
_SHARE = 0.85  # of the hours left that a run may take; the rest is for training on
_POOR, _HOPELESS = 20, 50  # times fewer counts than wanted: warn, and turn a later job down
_PILOT_SHARE = 0.02  # of the hours, at most, for measuring the rate
_PRIOR = 0.5  # counts added to each entry, which keeps the logarithms of the cost tame


class Laboratory:
    """A device with a chip, and a budget of hours."""

    def __init__(self, device: qml.devices.Device, cities: int, hours: float) -> None:
        self.chip, self.circuit = device.chip, CorrelationCircuit(device, cities)
        self._cities, self._budget = cities, 3600 * hours
        self._settings = self.chip.forecast(cities).settings
        self._weights = detector_weights(self.chip, cities)
        self._spent = 0.0
        self._coincidence_hz: float | None = None
        self.ran_out = False  # whether a job had to be turned down

    @property
    def hours(self) -> float:
        """Spent so far."""
        return float(self._spent) / 3600

    def seconds_each(self, matrices: int, share: float = 1.0) -> float:
        """The longest count at each setting that lets that many X's fit a share of what is left."""
        left = share * (self._budget - self._spent)
        return left / (matrices * self._settings) - self.chip.settling_time_s

    def count(self, operations: list[Operator], seconds: float) -> NDArray[np.int64]:
        counts = self.circuit.counts(operations, seconds)
        settings = self._settings * math.prod(counts.shape[:-2])
        self._spent += settings * (seconds + self.chip.settling_time_s)
        return counts

    def correlation(self, counts: NDArray[Any]) -> NDArray[np.float64]:
        """X from (..., N, N) counts, corrected for unequal detectors."""
        return normalised(counts / self._weights)

    def correlation_error(self, counts: NDArray[Any]) -> NDArray[np.float64]:
        return block_error(counts, self._weights)

    def count_once(self, matrices: NDArray[Any], share: float = 0.5) -> NDArray[np.int64]:
        """The counts of a batch of matrices, for the chip's own time if the budget has it."""
        seconds = min(self.chip.integration_time_s, self.seconds_each(len(matrices), share))
        return self._count_matrices(matrices, self._checked(seconds))

    def train(self, jobs: Iterable[Job]) -> Iterator[Outcome | None]:
        """A ``Trainer``. Once the hours have run low, it gives None."""
        return map(self._train, jobs)

    def _train(self, job: Job) -> Outcome | None:
        first = self._coincidence_hz is None
        if self._coincidence_hz is None:
            self._coincidence_hz = self._pilot_rate()
        matrices = len(job.runs) * job.steps * measurements_by_shifts(self._cities)
        wanted = _COUNTS_PER_ENTRY * self._cities**2 / self._coincidence_hz
        seconds = min(wanted, self.seconds_each(matrices, _SHARE))
        if not first and seconds < wanted / _HOPELESS:
            self.ran_out = True
            return None
        if self._checked(seconds) < wanted / _POOR and first:
            warnings.warn(
                f"these hours leave about {seconds * self._coincidence_hz:.2g} coincidences for "
                "each X, too few to train well; allow more hours, or fewer steps or modes",
                RuntimeWarning,
                stacklevel=2,
            )

        def measure(settings: Matrices) -> NDArray[np.float64]:
            return self.correlation(self._count_matrices(settings, seconds) + _PRIOR)

        trained, costs = anneal(job, measure, _OPTIMIZER)
        counts = self.count_once(trained)
        routes = [successors_in(block) for block in counts / self._weights]
        return Outcome(np.array(routes), trained, costs, counts)

    def _pilot_rate(self) -> float:
        """Measured, since a real chip need not be as bright as its description."""
        before = self._spent
        counts = self.count_once(np.eye(self._cities)[None], share=_PILOT_SHARE).sum()
        if not counts:
            raise ValueError(
                "the first measurement counted no coincidence; "
                "the chip is too dark for its integration_time_s, or for these hours"
            )
        return counts / ((self._spent - before) / self._settings - self.chip.settling_time_s)

    def _count_matrices(self, matrices: NDArray[Any], seconds: float) -> NDArray[np.int64]:
        return self.count(
            self.circuit.with_matrices(reorthogonalised(matrices.astype(float))), seconds
        )

    def _checked(self, seconds: float) -> float:
        if seconds <= 0:
            raise ValueError(
                f"the heaters' settling time alone would use up {self._budget / 3600:g} hours; "
                "allow more hours, or fewer steps"
            )
        return seconds
