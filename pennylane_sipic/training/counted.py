"""Training from counts: how a job spends its share of the laboratory time."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..hardware.apparatus import Counted
from ..tsp.routes import successors_in
from ..tsp.tour_cost import Schedule
from ..tsp.weights import biased_weights
from .descent import Optimizer, random_matrices, train
from .gradients import pairings
from .inverse import Matrices
from .jobs import Job, Outcome
from .laboratory import Laboratory, warn_of_few_counts
from .running_estimate import FIRST_SHARE, RunningEstimate

_COUNTS_PER_ENTRY = 60  # of X, over a whole run; more sharpen X, and find no better tours
_MOST_FOR_FEW_RUNS = 4  # times that, if the number of runs is given and the hours allow
_POOR = 0.2  # times that: warn, and turn a later job down
_LAST_COUNTS_PER_CITY = 20  # in the X that a run's route is read from
_MOST_SETTLING = 0.7  # of a run's time
_FEWEST_STEPS = 30
_KEPT_BACK = 0.1  # of the hours, for training on and for the result's X

_PILOT_COUNTS, _PILOT_SHARE, _LONGEST_PILOT_S = 300, 0.1, 1200
_HOURS_BETWEEN_CHECKS, _BLURRED = 2, 0.1

_UNBIASED_RUNS, _LARGEST_BIAS = 3, 0.2


class CountedTrainer:
    """A ``Trainer``. Once the hours have run low, it gives None.

    Args:
        laboratory: where to count.
        runs: how many will share the hours, if the user has said.
        fixed_steps: whether the user has said those too, so that settling may not cut them.
    """

    def __init__(self, laboratory: Laboratory, *, runs: int | None, fixed_steps: bool) -> None:
        self._laboratory, self._runs_left, self._fixed_steps = laboratory, runs, fixed_steps
        self._reserve = min(
            _KEPT_BACK * laboratory.seconds_left,
            laboratory.chip.forecast(laboratory.cities).seconds,
        )
        self._hz = self._pilot_seconds = self._checked_at = 0.0
        self._correction, self._first_pilot = 1.0, np.empty(0)

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Outcome | None]:
        return map(self._train, jobs)

    def _train(self, job: Job) -> Outcome | None:
        laboratory, first = self._laboratory, not self._hz
        if job.is_too_late() or laboratory.ran_out:
            return None
        if first:
            self._measure_the_rate()
        self._check_for_drift()
        steps, seconds = self._allowance(job)
        if seconds * self._hz < _POOR * _COUNTS_PER_ENTRY * laboratory.cities**2:
            if not first:
                laboratory.ran_out = True
                return None
            warn_of_few_counts(laboratory.checked(seconds) * self._hz, "a run")
        return self._run(replace(job, steps=steps), seconds)

    def _allowance(self, job: Job) -> tuple[int, float]:
        """The steps of each run, and the seconds that it counts at each setting of an X in all."""
        laboratory, chip, runs = self._laboratory, self._laboratory.chip, len(job.runs)
        sharing = runs
        wanted = max(_COUNTS_PER_ENTRY * laboratory.cities**2 / self._hz, chip.integration_time_s)
        if self._runs_left:
            sharing, self._runs_left = max(runs, self._runs_left), max(0, self._runs_left - runs)
            wanted *= _MOST_FOR_FEW_RUNS
        available = (laboratory.seconds_left - self._reserve) / laboratory.settings / sharing
        steps, other_matrices = job.steps, len(pairings(laboratory.cities)[0])
        if chip.settling_time_s and not self._fixed_steps and available < math.inf:
            affordable = _MOST_SETTLING * available / chip.settling_time_s - other_matrices
            steps = min(steps, max(_FEWEST_STEPS, int(affordable)))
        return steps, min(wanted, available - (steps + other_matrices) * chip.settling_time_s)

    def _run(self, job: Job, seconds: float) -> Outcome:
        laboratory, cities, batch = self._laboratory, self._laboratory.cities, len(job.runs)
        last_seconds = min(_LAST_COUNTS_PER_CITY * cities / self._hz, seconds / 5)
        seconds -= last_seconds

        def measure(seconds: float, matrices: Matrices) -> NDArray[np.float64]:
            counted = laboratory.count_matrices(matrices, seconds)
            counts = laboratory.corrected(counted)
            # Scaled by the usual total where this X's own is too small to go by.
            usual = self._hz * seconds * self._correction
            totals = (counts.sum(axis=(-2, -1), keepdims=True) * usual + 10 * usual) / (usual + 10)
            return counts * cities / totals

        rng = np.random.default_rng(job.seed)
        first_seconds = FIRST_SHARE * seconds / len(pairings(cities)[0])
        estimate = RunningEstimate(partial(measure, first_seconds), job.steps)
        start = random_matrices(rng, batch, cities) if job.start is None else job.start
        trained, costs = train(
            partial(measure, (1 - FIRST_SHARE) * seconds / job.steps),
            Optimizer(estimate, step=0.17, decay=1, momentum=0.85),
            _weights(job, rng),
            start,
            _schedule(job, cities, rng),
            job.progresses(),
        )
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
                dimmest > 0.1 * self._hz * seconds
                or laboratory.seconds_each(len(matrices)) < seconds
            ):
                break
        return counted

    def _measure_the_rate(self) -> None:
        """A real chip need not be as bright as its description."""
        laboratory, chip = self._laboratory, self._laboratory.chip
        described_hz = chip.forecast(laboratory.cities).coincidence_hz
        share_of_the_hours = _PILOT_SHARE * laboratory.seconds_left / laboratory.settings
        longest = min(
            chip.integration_time_s, share_of_the_hours, _LONGEST_PILOT_S / laboratory.settings
        )
        for seconds in dict.fromkeys([min(_PILOT_COUNTS / described_hz, longest), longest]):
            counted = self._count_the_identity(seconds)
            if (counts := int(counted.coincidences.sum())) > _PILOT_COUNTS / 3:
                break
        if not counts or counts < 10 < described_hz * seconds / 20:
            raise laboratory.dark_from_the_start(counts)
        self._hz, self._pilot_seconds = counts / seconds, seconds
        self._correction = max(laboratory.corrected(counted).sum(), 1) / counts
        self._first_pilot = counted.coincidences[0]

    def _check_for_drift(self) -> None:
        """Phases that drift leave the rate as it is, and blur the identity."""
        laboratory = self._laboratory
        is_due = laboratory.hours > self._checked_at + _HOURS_BETWEEN_CHECKS
        if not is_due or laboratory.seconds_each(1, _PILOT_SHARE) < self._pilot_seconds:
            return
        pilots = self._first_pilot, self._count_the_identity(self._pilot_seconds).coincidences[0]
        before, now = (counts.trace() / max(counts.sum(), 1) for counts in pilots)
        self._checked_at, mean = laboratory.hours, (before + now) / 2
        if before - now > max(_BLURRED, 4 * math.sqrt(2 * mean * (1 - mean) / pilots[0].sum())):
            self._checked_at = math.inf
            warnings.warn(
                f"the chip drifts: after {laboratory.hours:.0f} h it sets the identity with an "
                f"overlap of {now:.0%}, down from {before:.0%}; calibrate it again",
                RuntimeWarning,
                stacklevel=2,
            )

    def _count_the_identity(self, seconds: float) -> Counted:
        return self._laboratory.count_matrices(np.eye(self._laboratory.cities)[None], seconds)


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
