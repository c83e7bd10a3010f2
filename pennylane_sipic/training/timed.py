"""Training on a chip: how a job spends its share of the laboratory time.

Unless a name says otherwise, seconds in this file are an exposure: the time at each setting of an
X, which may take several settings.
"""

from __future__ import annotations

import math
from functools import reduce

from ..hardware.apparatus import Counted
from .counted import COUNTS_PER_ENTRY, LAST_COUNTS_PER_CITY, CountedTrainer, Exposures, Tuning
from .descent import Optimizer
from .device_check import LOOK_SHARE, looks_for
from .gradients import mixer_count
from .inverse import Matrices
from .jobs import Job
from .laboratory import Laboratory, Rate, warn_of_few_counts
from .running_estimate import FIRST_SHARE

_TUNING = Tuning(Optimizer(step=0.17, decay=1, momentum=0.85), largest_bias=0.2)
_LONGER_FOR_GIVEN_RUNS = 4  # if the user fixes the number of runs, each may count so much longer
_POOR_SHARE = 0.2  # of the usual counts; with less, the first job warns and a later one is refused
_MOST_SETTLING = 0.7  # the share of a run's time that the heaters may take to settle
_FEWEST_STEPS = 30
_RESERVED_SHARE = 0.1  # of the hours, at most, for further training and for the result's X

# The last X of a run, from which its route is read.
_LAST_PARTS = 5  # it gets at most one of so many parts of the run's time
_LAST_TRIES = 4
_LAST_DARK_SHARE = 0.1  # it is dark with this share of the expected counts, or less

# The first look at the chip, which also measures its rate.
_MOST_LOOK_COUNTS = 2000
_FEWEST_LOOK_COUNTS = 30
_PRIOR_COUNTS = 3  # the weight of the described rate, beside the measured one
_LONGEST_LOOK_SHARE = 0.1  # a dim chip gets at most this share of the hours
_LONGEST_LOOK_S = 1200  # and at most these seconds, for all settings together
_DARK_COUNTS = 10  # a chip is dark if it gives fewer counts than these,
_SURE_COUNTS = 200  # although more than these were expected


class TimedTrainer(CountedTrainer):
    """Keeps a job's number of steps where it can, and fits the exposures to the hours.

    Args:
        laboratory: The chip and its budget.
        runs: The number of runs that will share the hours, if the user has given it.
        fixed_steps: Whether the user has given the steps, so that slow heaters may not reduce them.
    """

    def __init__(self, laboratory: Laboratory, runs: int | None, fixed_steps: bool) -> None:
        super().__init__(laboratory)
        self._laboratory = laboratory
        self._runs_left = runs
        self._fixed_steps = fixed_steps
        cost_of_one_X = laboratory.forecast.seconds
        self._reserve = min(_RESERVED_SHARE * laboratory.budget, cost_of_one_X)

    @property
    def _rate(self) -> Rate:
        assert self._laboratory.rate is not None
        return self._laboratory.rate

    def _exposures(self, job: Job) -> Exposures | None:
        laboratory = self._laboratory
        cities = laboratory.cities
        is_first_job = laboratory.rate is None
        self._prepare(job)
        hz = self._rate.hz
        steps, seconds = self._allowance(job)
        if seconds * hz < _POOR_SHARE * COUNTS_PER_ENTRY * cities**2:
            if not is_first_job:
                return None
            warn_of_few_counts(laboratory.checked(seconds) * hz, "a run")
        last = min(LAST_COUNTS_PER_CITY * cities / hz, seconds / _LAST_PARTS)
        seconds -= last
        first = FIRST_SHARE * seconds / mixer_count(cities)
        step = (1 - FIRST_SHARE) * seconds / steps
        return Exposures(steps, first, step, last)

    def _tuning(self, steps: int) -> Tuning:
        return _TUNING

    def _allowance(self, job: Job) -> tuple[int, float]:
        """Return the steps of each run, and the sum of the exposures of all its X's."""
        laboratory = self._laboratory
        settling = laboratory.settling
        wanted = self._wanted_seconds(self._rate.hz)
        sharing_runs = len(job.runs)
        if self._runs_left:
            sharing_runs = max(len(job.runs), self._runs_left)
            self._runs_left = max(0, self._runs_left - len(job.runs))
        available = (laboratory.left - self._reserve) / laboratory.settings / sharing_runs
        steps = job.steps
        other_matrices = mixer_count(laboratory.cities)  # a run counts these beside one a step
        if settling and not self._fixed_steps and available < math.inf:
            affordable_steps = _MOST_SETTLING * available / settling - other_matrices
            steps = min(steps, max(_FEWEST_STEPS, int(affordable_steps)))
        return steps, min(wanted, available - (steps + other_matrices) * settling)

    def _wanted_seconds(self, hz: float) -> float:
        """Return the sum of a run's exposures at this rate, if the hours were unlimited."""
        laboratory = self._laboratory
        seconds = COUNTS_PER_ENTRY * laboratory.cities**2 / hz
        seconds = max(seconds, laboratory.usual_exposure)
        return seconds * _LONGER_FOR_GIVEN_RUNS if self._runs_left else seconds

    def _count_the_last(self, matrices: Matrices, seconds: float) -> Counted:
        """Count again if an X is dark, since it shows no route.

        If the chip stays dark, its ``RateWatch`` then has enough evidence to stop the solve.
        """
        laboratory = self._laboratory
        for _ in range(_LAST_TRIES):
            counted = laboratory.count_matrices(matrices, seconds)
            fewest_counts = counted.coincidences.sum(axis=(-2, -1)).min()
            has_light = fewest_counts > _LAST_DARK_SHARE * self._rate.hz * seconds
            is_out_of_time = laboratory.exposure_each(len(matrices)) < seconds
            if has_light or is_out_of_time:
                break
        return counted

    def _prepare(self, job: Job) -> None:
        """Make sure that the rate is known. The method of early logs overrides this."""
        if self._laboratory.rate is None:
            self._look(job)

    def _look(self, job: Job) -> None:
        """Measure the rate at random matrices. A chip need not be as bright as its description."""
        laboratory = self._laboratory
        runs = len(job.runs)
        described_hz = laboratory.forecast.coincidence_hz
        longest = min(_LONGEST_LOOK_SHARE * laboratory.left, _LONGEST_LOOK_S) / laboratory.settings
        allowed = min(longest, LOOK_SHARE * laboratory.left / laboratory.settings)
        looks = looks_for(runs * min(job.steps, _FEWEST_STEPS))
        counted: list[Counted] = []
        counts = 0
        seconds = 0.0
        for _ in range(looks):
            # The estimate starts at the described rate, and moves towards the measured one.
            hz = (counts + _PRIOR_COUNTS) / (seconds + _PRIOR_COUNTS / described_hz)
            wanted = min(LOOK_SHARE * runs * self._wanted_seconds(hz), _MOST_LOOK_COUNTS / hz)
            exposure = min(wanted, allowed) / looks
            counted.append(laboratory.look(exposure))
            counts += int(counted[-1].coincidences.sum())
            seconds += exposure
        if counts < _FEWEST_LOOK_COUNTS and seconds < longest / 2:
            # Aim at twice the counts that are needed. The 0.1 allows for having none so far.
            wanted = 2 * _FEWEST_LOOK_COUNTS * seconds / (counts + 0.1)
            exposure = min(wanted, longest - seconds)
            counted.append(laboratory.look(exposure))
            seconds += exposure
        self._set_the_rate(reduce(Counted.plus, counted), seconds)

    def _set_the_rate(self, counted: Counted, seconds: float) -> None:
        laboratory = self._laboratory
        counts = int(counted.coincidences.sum())
        expected = laboratory.forecast.coincidence_hz * seconds
        if counts == 0 or (counts < _DARK_COUNTS and expected > _SURE_COUNTS):
            raise laboratory.dark_from_the_start(counts)
        correction = float(max(laboratory.corrected(counted).sum(), 1)) / counts
        laboratory.rate = Rate(counts / seconds, correction)
