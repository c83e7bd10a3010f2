"""The training of logs of format 1, which measures the whole gradient anew at each step."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...training.descent import Optimizer, random_matrices, random_schedule, train
from ...training.gradients import Measure, Pullback, pairings
from ...training.inverse import Matrices
from ...training.jobs import Job, Outcome
from ...training.laboratory import Laboratory, warn_of_few_counts
from ...tsp.correlation import normalised
from ...tsp.routes import successors_in
from ...tsp.tour_cost import Schedule
from ...tsp.weights import edge_weights, varied_weights

_FORBIDDEN_EDGE = 24.0
_COUNTS_PER_ENTRY = 14  # in each X of a step; more buys little
_SHARE = 0.85  # of the hours left that a run may take; the rest is for further training
_POOR = 20  # with so many times fewer counts than wanted, the first job warns
_HOPELESS = 50  # with so many times fewer, a later job is turned down
_PILOT_SHARE = 0.02  # of the hours, at most, for measuring the rate
_PRIOR = 0.5  # counts added to each entry, which keeps the logarithms of the cost tame


class FreshCountsTrainer:
    """A ``Trainer``. Once the hours have run low, it gives None in place of an outcome."""

    def __init__(self, laboratory: Laboratory) -> None:
        self._laboratory = laboratory
        self._coincidence_hz: float | None = None

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Outcome | None]:
        return map(self._train, jobs)

    def _train(self, job: Job) -> Outcome | None:
        laboratory = self._laboratory
        is_first = self._coincidence_hz is None
        if job.is_too_late():
            return None
        if self._coincidence_hz is None:
            self._coincidence_hz = self._pilot_rate()
        mixers, _ = pairings(laboratory.cities)
        matrices = len(job.runs) * job.steps * len(mixers)
        wanted = _COUNTS_PER_ENTRY * laboratory.cities**2 / self._coincidence_hz
        seconds = min(wanted, laboratory.exposure_each(matrices, _SHARE))
        if not is_first and seconds < wanted / _HOPELESS:
            laboratory.ran_out = True
            return None
        if laboratory.checked(seconds) < wanted / _POOR and is_first:
            warn_of_few_counts(seconds * self._coincidence_hz, "each X")

        def measure(settings: Matrices) -> NDArray[np.float64]:
            counted = laboratory.count_matrices(settings, seconds)
            return normalised(laboratory.corrected(counted) + _PRIOR)

        optimizer = Optimizer(by_shifts, step=0.18, momentum=0.75)
        trained, costs = train(measure, optimizer, *_beginning(job), job.progresses())
        last = laboratory.count_once(trained)
        routes = [successors_in(block) for block in laboratory.corrected(last)]
        return Outcome(np.array(routes), trained, costs, last)

    def _pilot_rate(self) -> float:
        """Measure the rate, since a real chip need not be as bright as its description."""
        laboratory = self._laboratory
        seconds = min(laboratory.chip.integration_time_s, laboratory.exposure_each(1, _PILOT_SHARE))
        identity = np.eye(laboratory.cities)[None]
        counts = laboratory.count_matrices(identity, seconds).coincidences.sum()
        if not counts:
            raise laboratory.dark_from_the_start(0)
        return counts / seconds


def _beginning(job: Job) -> tuple[Matrices, Matrices, Schedule]:
    """Return the edge weights, the first matrices and the schedules of a job's runs."""
    rng = np.random.default_rng(job.seed)
    batch = len(job.runs)
    if job.distances.ndim == 2:
        weights = varied_weights(job.distances, rng, job.runs, job.distance_weight)
        weights[:, np.isinf(job.distances)] = _FORBIDDEN_EDGE
    else:
        weights = np.array([edge_weights(distances) for distances in job.distances])
    start = random_matrices(rng, batch, weights.shape[-1]) if job.start is None else job.start
    return weights, start, random_schedule(rng, batch)


def by_shifts(measure: Measure, matrices: Matrices) -> tuple[NDArray[Any], Pullback]:
    """Estimate the gradient from about N measured X's, with no model of the chip.

    If rows a and b of W are mixed half and half, the difference between those rows of X is exactly
    the derivative for their rotation. Disjoint pairs of rows share one measurement.
    """
    batch, cities, _ = matrices.shape
    mixers, (mixer, a, b) = pairings(cities)
    settings = (mixers[:, None] @ matrices).reshape(-1, cities, cities)
    measured = measure(settings).reshape(len(mixers), batch, cities, cities)
    X = measured[0]  # the first mixer is the identity
    derivatives = (measured[mixer, :, a] - measured[mixer, :, b]).swapaxes(0, 1) / 2

    def pullback(slope: Matrices) -> Matrices:
        difference = slope[:, a] - slope[:, b]
        light = X[:, a] + X[:, b]
        # Each row of derivatives sums to zero but for noise, which an offset would let in.
        difference -= np.average(difference, axis=-1, weights=light + 1e-9, keepdims=True)
        result = np.zeros_like(matrices)
        result[:, a, b] = np.vecdot(difference, derivatives)
        return result

    return X, pullback
