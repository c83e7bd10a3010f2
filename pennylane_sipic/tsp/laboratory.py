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

from .gauges import by_shifts, measurements_by_shifts
from .inverse import Matrices
from .jobs import Job, Outcome, anneal
from .probe import Probe, polished
from .routes import successors_in
from .training import Recipe

_RECIPE = Recipe(by_shifts, step=0.18, momentum=0.75)
_COUNTS_PER_ENTRY = 14  # in each X of a step; more buys little
_SHARE = 0.85  # of the hours left that a run may take; the rest is for training on
_PRIOR = 0.5  # counts added to each entry, which keeps the logarithms of the cost tame


class Laboratory:
    """A device with a chip, and a budget of hours."""

    def __init__(self, device: qml.devices.Device, cities: int, hours: float) -> None:
        self.chip, self.probe = device.chip, Probe(device, cities)
        self._cities, self._budget = cities, 3600 * hours
        self._settings = self.chip.forecast(cities).settings
        self._spent = 0.0
        self._coincidence_hz: float | None = None

    @property
    def hours(self) -> float:
        """Spent so far."""
        return float(self._spent) / 3600

    def seconds_each(self, matrices: int, share: float = 1.0) -> float:
        """The longest count at each setting that lets that many X's fit a share of what is left."""
        left = share * (self._budget - self._spent)
        return left / (matrices * self._settings) - self.chip.settling_time_s

    def count(self, operations: list[Operator], seconds: float) -> NDArray[np.int64]:
        counts = self.probe.counts(operations, seconds)
        settings = self._settings * math.prod(counts.shape[:-2])
        self._spent += settings * (seconds + self.chip.settling_time_s)
        return counts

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
        if not first and seconds < wanted / 50:
            return None
        if self._checked(seconds) < wanted / 20 and first:
            warnings.warn(
                f"these hours leave about {seconds * self._coincidence_hz:.2g} coincidences for "
                "each X, too few to train well; allow more hours, or fewer steps or modes",
                RuntimeWarning,
                stacklevel=2,
            )

        def measure(settings: Matrices) -> NDArray[np.float64]:
            return normalised(self._count_matrices(settings, seconds) + _PRIOR)

        trained, costs = anneal(job, measure, _RECIPE)
        counts = self.count_once(trained)
        return Outcome(np.array([successors_in(block) for block in counts]), trained, costs, counts)

    def _pilot_rate(self) -> float:
        """Measured, since a real chip need not be as bright as its description."""
        before = self._spent
        counts = self.count_once(np.eye(self._cities)[None], share=0.02).sum()
        if not counts:
            raise ValueError(
                "the first measurement counted no coincidence; "
                "the chip is too dark for its integration_time_s, or for these hours"
            )
        return counts / ((self._spent - before) / self._settings - self.chip.settling_time_s)

    def _count_matrices(self, matrices: NDArray[Any], seconds: float) -> NDArray[np.int64]:
        return self.count(self.probe.with_matrices(polished(matrices.astype(float))), seconds)

    def _checked(self, seconds: float) -> float:
        if seconds <= 0:
            raise ValueError(
                f"the heaters' settling time alone would use up {self._budget / 3600:g} hours; "
                "allow more hours, or fewer steps"
            )
        return seconds


def normalised(counts: NDArray[Any]) -> NDArray[np.float64]:
    """(..., N, N) counts scaled to sum to N, as the paper does."""
    totals = counts.sum(axis=(-2, -1), keepdims=True)
    return counts * (counts.shape[-1] / np.where(totals > 0, totals, 1))
