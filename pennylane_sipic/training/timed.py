"""Training on a chip: how a job spends its share of the laboratory time."""

from __future__ import annotations

import math
from functools import reduce

from ..hardware.apparatus import Counted
from .counted import COUNTS_PER_ENTRY, LAST_COUNTS_PER_CITY, CountedTrainer, Exposures, Tuning
from .descent import Optimizer
from .device_check import LOOK_SHARE, looks_for
from .gradients import pairings
from .inverse import Matrices
from .jobs import Job
from .laboratory import Laboratory, Rate, warn_of_few_counts
from .running_estimate import FIRST_SHARE

_TUNING = Tuning(Optimizer(step=0.17, decay=1, momentum=0.85), largest_bias=0.2)
_MOST_FOR_FEW_RUNS = 4  # times the usual counts, if the number of runs is given and the hours allow
_POOR = 0.2  # times the usual counts: warn, and turn a later job down
_MOST_SETTLING = 0.7  # of a run's time
_FEWEST_STEPS = 30
_KEPT_BACK = 0.1  # of the hours, for training on and for the result's X

# The first look at the chip, which also measures its rate.
_MOST_LOOK_COUNTS = 2000
_FEWEST_LOOK_COUNTS = 30
_TRUST = 3  # counts; the weight of the described rate beside the measured one
_DIM_SHARE = 0.1  # of the hours, if it finds too few counts
_LONGEST_LOOK_S = 1200
_DARK_COUNTS = 10  # a chip is dark with fewer,
_SURE_COUNTS = 200  # where more than these were expected


class TimedTrainer(CountedTrainer):
    """Keeps the steps, and fits each X's seconds to the hours.

    Args:
        laboratory: where to count.
        runs: how many will share the hours, if the user has said.
        fixed_steps: whether the user has said those too, so that settling may not cut them.
    """

    def __init__(self, laboratory: Laboratory, runs: int | None, fixed_steps: bool) -> None:
        super().__init__(laboratory)
        self._laboratory = laboratory
        self._runs_left = runs
        self._fixed_steps = fixed_steps
        one_X = laboratory.forecast.seconds
        self._reserve = min(_KEPT_BACK * laboratory.budget, one_X)

    @property
    def _rate(self) -> Rate:
        assert self._laboratory.rate is not None
        return self._laboratory.rate

    def _exposures(self, job: Job) -> Exposures | None:
        laboratory = self._laboratory
        is_first = self._laboratory.rate is None
        self._prepare(job)
        steps, seconds = self._allowance(job)
        if seconds * self._rate.hz < _POOR * COUNTS_PER_ENTRY * laboratory.cities**2:
            if not is_first:
                return None
            warn_of_few_counts(laboratory.checked(seconds) * self._rate.hz, "a run")
        last = min(LAST_COUNTS_PER_CITY * laboratory.cities / self._rate.hz, seconds / 5)
        seconds -= last
        first = FIRST_SHARE * seconds / len(pairings(laboratory.cities)[0])
        return Exposures(steps, first, (1 - FIRST_SHARE) * seconds / steps, last)

    def _tuning(self, steps: int) -> Tuning:
        return _TUNING

    def _allowance(self, job: Job) -> tuple[int, float]:
        """The steps of each run, and the seconds that it counts at each setting of an X in all."""
        laboratory = self._laboratory
        chip = self._laboratory.chip
        runs = len(job.runs)
        sharing = runs
        wanted = self._wanted_seconds(self._rate.hz)
        if self._runs_left:
            sharing = max(runs, self._runs_left)
            self._runs_left = max(0, self._runs_left - runs)
        available = (laboratory.left - self._reserve) / laboratory.settings / sharing
        steps = job.steps
        other_matrices = len(pairings(laboratory.cities)[0])
        if chip.settling_time_s and not self._fixed_steps and available < math.inf:
            affordable = _MOST_SETTLING * available / chip.settling_time_s - other_matrices
            steps = min(steps, max(_FEWEST_STEPS, int(affordable)))
        return steps, min(wanted, available - (steps + other_matrices) * chip.settling_time_s)

    def _wanted_seconds(self, hz: float) -> float:
        """At each setting, over a whole run."""
        laboratory = self._laboratory
        seconds = COUNTS_PER_ENTRY * laboratory.cities**2 / hz
        seconds = max(seconds, laboratory.chip.integration_time_s)
        return seconds * _MOST_FOR_FEW_RUNS if self._runs_left else seconds

    def _count_the_last(self, matrices: Matrices, seconds: float) -> Counted:
        """No route is read from a dark X. Counting it again lets the watch see that it stays so."""
        laboratory = self._laboratory
        for _ in range(4):
            counted = laboratory.count_matrices(matrices, seconds)
            dimmest = counted.coincidences.sum(axis=(-2, -1)).min()
            if (
                dimmest > 0.1 * self._rate.hz * seconds
                or laboratory.exposure_each(len(matrices)) < seconds
            ):
                break
        return counted

    def _prepare(self, job: Job) -> None:
        if self._laboratory.rate is None:
            self._look(job)

    def _look(self, job: Job) -> None:
        """Count random matrices. A real chip need not be as bright as its description."""
        laboratory = self._laboratory
        runs = len(job.runs)
        described_hz = laboratory.forecast.coincidence_hz
        longest = min(_DIM_SHARE * laboratory.left, _LONGEST_LOOK_S) / laboratory.settings
        looks = looks_for(runs * min(job.steps, _FEWEST_STEPS))
        allowed = min(longest, LOOK_SHARE * laboratory.left / laboratory.settings)
        counted: list[Counted] = []
        counts = 0
        seconds = 0.0
        for _ in range(looks):
            hz = (counts + _TRUST) / (seconds + _TRUST / described_hz)
            wanted = min(LOOK_SHARE * runs * self._wanted_seconds(hz), _MOST_LOOK_COUNTS / hz)
            each = min(wanted, allowed) / looks
            counted.append(laboratory.look(each))
            counts = counts + int(counted[-1].coincidences.sum())
            seconds = seconds + each
        if counts < _FEWEST_LOOK_COUNTS and seconds < longest / 2:
            more = min(2 * _FEWEST_LOOK_COUNTS * seconds / (counts + 0.1), longest - seconds)
            counted.append(laboratory.look(more))
            seconds += more
        self._set_the_rate(reduce(Counted.plus, counted), seconds)

    def _set_the_rate(self, counted: Counted, seconds: float) -> None:
        laboratory = self._laboratory
        counts = int(counted.coincidences.sum())
        expected = laboratory.forecast.coincidence_hz * seconds
        if not counts or (counts < _DARK_COUNTS and expected > _SURE_COUNTS):
            raise laboratory.dark_from_the_start(counts)
        correction = float(max(laboratory.corrected(counted).sum(), 1)) / counts
        laboratory.rate = Rate(counts / seconds, correction)
