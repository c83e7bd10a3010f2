"""Training from counts that measures each step's whole gradient anew.

Logs of format 1 were made so, and resume only if every setting and time here stays as it is.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..tsp.correlation import normalised
from ..tsp.routes import successors_in
from .descent import Optimizer, train
from .gradients import by_shifts, pairings
from .inverse import Matrices
from .jobs import Job, Outcome, beginning
from .laboratory import Laboratory, warn_of_few_counts

_OPTIMIZER = Optimizer(by_shifts, step=0.18, momentum=0.75)
_COUNTS_PER_ENTRY = 14  # in each X of a step; more buys little
_SHARE = 0.85  # of the hours left that a run may take; the rest is for training on
_POOR, _HOPELESS = 20, 50  # times fewer counts than wanted: warn, and turn a later job down
_PILOT_SHARE = 0.02  # of the hours, at most, for measuring the rate
_PRIOR = 0.5  # counts added to each entry, which keeps the logarithms of the cost tame


class FreshCountsTrainer:
    """A ``Trainer``. Once the hours have run low, it gives None."""

    def __init__(self, laboratory: Laboratory) -> None:
        self._laboratory = laboratory
        self._coincidence_hz: float | None = None

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Outcome | None]:
        return map(self._train, jobs)

    def _train(self, job: Job) -> Outcome | None:
        laboratory, first = self._laboratory, self._coincidence_hz is None
        if job.is_too_late():
            return None
        if self._coincidence_hz is None:
            self._coincidence_hz = self._pilot_rate()
        matrices = len(job.runs) * job.steps * len(pairings(laboratory.cities)[0])
        wanted = _COUNTS_PER_ENTRY * laboratory.cities**2 / self._coincidence_hz
        seconds = min(wanted, laboratory.seconds_each(matrices, _SHARE))
        if not first and seconds < wanted / _HOPELESS:
            laboratory.ran_out = True
            return None
        if laboratory.checked(seconds) < wanted / _POOR and first:
            warn_of_few_counts(seconds * self._coincidence_hz, "each X")

        def measure(settings: Matrices) -> NDArray[np.float64]:
            counted = laboratory.count_matrices(settings, seconds)
            return normalised(laboratory.corrected(counted) + _PRIOR)

        trained, costs = train(measure, _OPTIMIZER, *beginning(job), job.progresses())
        last = laboratory.count_once(trained)
        routes = [successors_in(block) for block in laboratory.corrected(last)]
        return Outcome(np.array(routes), trained, costs, last)

    def _pilot_rate(self) -> float:
        """Measured, since a real chip need not be as bright as its description."""
        laboratory = self._laboratory
        seconds = min(laboratory.chip.integration_time_s, laboratory.seconds_each(1, _PILOT_SHARE))
        counts = laboratory.count_matrices(
            np.eye(laboratory.cities)[None], seconds
        ).coincidences.sum()
        if not counts:
            raise laboratory.dark_from_the_start(0)
        return counts / seconds
