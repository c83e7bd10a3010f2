"""Training from counts: how a job spends its share of the laboratory time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial, reduce
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from ..hardware.apparatus import Counted
from ..tsp.routes import successors_in
from ..tsp.tour_cost import Schedule
from ..tsp.weights import biased_weights
from .descent import Optimizer, random_matrices, train
from .device_check import LOOK_SHARE, looks_for
from .gradients import pairings
from .inverse import Matrices
from .jobs import Job, Outcome
from .laboratory import Laboratory, Rate, warn_of_few_counts
from .running_estimate import FIRST_SHARE, RunningEstimate

_COUNTS_PER_ENTRY = 60  # of X, over a whole run; more sharpen X, and find no better tours
_MOST_FOR_FEW_RUNS = 4  # times that, if the number of runs is given and the hours allow
_POOR = 0.2  # times that: warn, and turn a later job down
_LAST_COUNTS_PER_CITY = 20  # in the X that a run's route is read from
_MOST_SETTLING = 0.7  # of a run's time
_FEWEST_STEPS = 30
_KEPT_BACK = 0.1  # of the hours, for training on and for the result's X

# The first look at the chip, which also measures its rate.
_MOST_LOOK_COUNTS, _FEWEST_LOOK_COUNTS = 2000, 30
_TRUST = 3  # counts; the weight of the described rate beside the measured one
_DIM_SHARE, _LONGEST_LOOK_S = 0.1, 1200  # of the hours, and in all, if it finds too few counts
_DARK_COUNTS, _SURE_COUNTS = 10, 200  # so few are dark, where so many were expected

_UNBIASED_RUNS, _LARGEST_BIAS = 3, 0.2


class CountedTrainer:
    """A ``Trainer``. Once the hours have run low, it gives None.

    Args:
        laboratory: where to count.
        runs: how many will share the hours, if the user has said.
        fixed_steps: whether the user has said those too, so that settling may not cut them.
    """

    def __init__(self, laboratory: Laboratory, runs: int | None, fixed_steps: bool) -> None:
        self._laboratory, self._runs_left, self._fixed_steps = laboratory, runs, fixed_steps
        one_X = laboratory.chip.forecast(laboratory.cities).seconds
        self._reserve = min(_KEPT_BACK * laboratory.budget, one_X)

    @property
    def _rate(self) -> Rate:
        assert self._laboratory.rate is not None
        return self._laboratory.rate

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Outcome | None]:
        return map(self._train, jobs)

    def _train(self, job: Job) -> Outcome | None:
        laboratory, first = self._laboratory, self._laboratory.rate is None
        if job.is_too_late() or laboratory.ran_out:
            return None
        self._prepare(job)
        steps, seconds = self._allowance(job)
        if seconds * self._rate.hz < _POOR * _COUNTS_PER_ENTRY * laboratory.cities**2:
            if not first:
                laboratory.ran_out = True
                return None
            warn_of_few_counts(laboratory.checked(seconds) * self._rate.hz, "a run")
        return self._run(replace(job, steps=steps), seconds)

    def _allowance(self, job: Job) -> tuple[int, float]:
        """The steps of each run, and the seconds that it counts at each setting of an X in all."""
        laboratory, chip, runs = self._laboratory, self._laboratory.chip, len(job.runs)
        sharing, wanted = runs, self._wanted_seconds(self._rate.hz)
        if self._runs_left:
            sharing, self._runs_left = max(runs, self._runs_left), max(0, self._runs_left - runs)
        available = (laboratory.seconds_left - self._reserve) / laboratory.settings / sharing
        steps, other_matrices = job.steps, len(pairings(laboratory.cities)[0])
        if chip.settling_time_s and not self._fixed_steps and available < math.inf:
            affordable = _MOST_SETTLING * available / chip.settling_time_s - other_matrices
            steps = min(steps, max(_FEWEST_STEPS, int(affordable)))
        return steps, min(wanted, available - (steps + other_matrices) * chip.settling_time_s)

    def _wanted_seconds(self, hz: float) -> float:
        """At each setting, over a whole run."""
        laboratory = self._laboratory
        seconds = _COUNTS_PER_ENTRY * laboratory.cities**2 / hz
        seconds = max(seconds, laboratory.chip.integration_time_s)
        return seconds * _MOST_FOR_FEW_RUNS if self._runs_left else seconds

    def _run(self, job: Job, seconds: float) -> Outcome:
        laboratory, cities, batch = self._laboratory, self._laboratory.cities, len(job.runs)
        last_seconds = min(_LAST_COUNTS_PER_CITY * cities / self._rate.hz, seconds / 5)
        seconds -= last_seconds
        step_seconds = (1 - FIRST_SHARE) * seconds / job.steps
        laboratory.kept_back = laboratory.cost(batch, last_seconds)

        def is_affordable(progress: float) -> bool:  # not if probes have taken the time
            cost = laboratory.cost(batch, step_seconds)
            return not progress or cost + laboratory.kept_back <= laboratory.seconds_left

        def measure(seconds: float, matrices: Matrices, at_random: bool = False) -> NDArray:
            counted = laboratory.count_matrices(matrices, seconds, at_random=at_random)
            counts = laboratory.corrected(counted)
            # Scaled by the usual total where this X's own is too small to go by.
            usual = self._rate.hz * seconds * self._rate.correction
            totals = (counts.sum(axis=(-2, -1), keepdims=True) * usual + 10 * usual) / (usual + 10)
            return counts * cities / totals

        rng = np.random.default_rng(job.seed)
        first_seconds = FIRST_SHARE * seconds / len(pairings(cities)[0])
        measure_first = partial(measure, first_seconds, at_random=job.start is None)
        estimate = RunningEstimate(measure_first, job.steps)
        start = random_matrices(rng, batch, cities) if job.start is None else job.start
        trained, costs = train(
            partial(measure, step_seconds),
            Optimizer(estimate, step=0.17, decay=1, momentum=0.85),
            _weights(job, rng),
            start,
            _schedule(job, cities, rng),
            takewhile(is_affordable, job.progresses()),
        )
        laboratory.kept_back = 0.0
        last = self._count_with_light(trained, last_seconds)
        routes = [successors_in(block) for block in laboratory.corrected(last)]
        return Outcome(np.array(routes), trained, costs, last)

    def _count_with_light(self, matrices: Matrices, seconds: float) -> Counted:
        """No route is read from a dark X. Counting it again lets the watch see that it stays so."""
        laboratory = self._laboratory
        for _ in range(4):
            counted = laboratory.count_matrices(matrices, seconds)
            dimmest = counted.coincidences.sum(axis=(-2, -1)).min()
            if (
                dimmest > 0.1 * self._rate.hz * seconds
                or laboratory.seconds_each(len(matrices)) < seconds
            ):
                break
        return counted

    def _prepare(self, job: Job) -> None:
        if self._laboratory.rate is None:
            self._look(job)

    def _look(self, job: Job) -> None:
        """Count random matrices. A real chip need not be as bright as its description."""
        laboratory, runs = self._laboratory, len(job.runs)
        described_hz = laboratory.chip.forecast(laboratory.cities).coincidence_hz
        longest = min(_DIM_SHARE * laboratory.seconds_left, _LONGEST_LOOK_S) / laboratory.settings
        looks = looks_for(runs * min(job.steps, _FEWEST_STEPS))
        allowed = min(longest, LOOK_SHARE * laboratory.seconds_left / laboratory.settings)
        counted: list[Counted] = []
        counts, seconds = 0, 0.0
        for _ in range(looks):
            hz = (counts + _TRUST) / (seconds + _TRUST / described_hz)
            wanted = min(LOOK_SHARE * runs * self._wanted_seconds(hz), _MOST_LOOK_COUNTS / hz)
            each = min(wanted, allowed) / looks
            counted.append(laboratory.look(each))
            counts, seconds = counts + int(counted[-1].coincidences.sum()), seconds + each
        if counts < _FEWEST_LOOK_COUNTS and seconds < longest / 2:
            more = min(2 * _FEWEST_LOOK_COUNTS * seconds / (counts + 0.1), longest - seconds)
            counted.append(laboratory.look(more))
            seconds += more
        self._set_the_rate(reduce(Counted.plus, counted), seconds)

    def _set_the_rate(self, counted: Counted, seconds: float) -> None:
        laboratory, counts = self._laboratory, int(counted.coincidences.sum())
        expected = laboratory.chip.forecast(laboratory.cities).coincidence_hz * seconds
        if not counts or (counts < _DARK_COUNTS and expected > _SURE_COUNTS):
            raise laboratory.dark_from_the_start(counts)
        correction = float(max(laboratory.corrected(counted).sum(), 1)) / counts
        laboratory.rate = Rate(counts / seconds, correction)


def _weights(job: Job, rng: np.random.Generator) -> Matrices:
    """Runs on the same weights tend to agree on the same wrong tour, so later ones get a bias."""
    if job.distances.ndim == 3:
        return np.array([biased_weights(distances, rng, 0) for distances in job.distances])
    biases = [0 if run < _UNBIASED_RUNS else rng.uniform(0, _LARGEST_BIAS) for run in job.runs]
    return np.array([biased_weights(job.distances, rng, b, job.distance_weight) for b in biases])


def _schedule(job: Job, cities: int, rng: np.random.Generator) -> Schedule:
    """With few cities μ starts low and rises late, or it would choose the tour by itself."""
    shape, is_first = (len(job.runs), 1, 1), job.runs[0] == 0
    spread = np.exp(rng.uniform(-0.8, 0.6, shape))
    spread[0] = 1 if is_first else spread[0]
    determinant = spread * min(1.1, 0.2 * (cities / 4) ** 1.6)
    temperature = determinant * rng.uniform(0.5, 0.8, shape)
    return Schedule(determinant.astype(np.float32), temperature.astype(np.float32), lateness=5)
