"""Training from counts, on a chip or on a device with shots."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..hardware.apparatus import Counted
from ..tsp.routes import successors_in
from ..tsp.tour_cost import Schedule
from ..tsp.weights import biased_weights
from .counting_device import CountingDevice
from .descent import Optimizer, random_matrices, train
from .inverse import Matrices
from .jobs import Job, Outcome
from .running_estimate import RunningEstimate

COUNTS_PER_ENTRY = 60  # of X, over a whole run; more sharpen X, and find no better tours
LAST_COUNTS_PER_CITY = 20  # in the X that a run's route is read from
_UNBIASED_RUNS = 3


class Tuning(NamedTuple):
    """The optimizer of a run, and the largest random error that later runs put on each edge."""

    optimizer: Optimizer
    largest_bias: float


class Exposures(NamedTuple):
    """How a run spends its share of the budget.

    Attributes:
        steps: how many it takes.
        first: for each X of the first estimate.
        step: for the X of each further step.
        last: for the X that its route is read from.
    """

    steps: int
    first: float
    step: float
    last: float


class CountedTrainer(ABC):
    """A ``Trainer``. Once the budget has run low, it gives None."""

    def __init__(self, device: CountingDevice) -> None:
        self._device = device

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Outcome | None]:
        return map(self._train, jobs)

    @abstractmethod
    def _exposures(self, job: Job) -> Exposures | None:
        """None if the job cannot be paid for. Before the first job, it looks at the device."""

    @abstractmethod
    def _tuning(self, steps: int) -> Tuning: ...

    def _count_the_last(self, matrices: Matrices, exposure: float) -> Counted:
        return self._device.count_matrices(matrices, exposure)

    def _train(self, job: Job) -> Outcome | None:
        if job.is_too_late() or self._device.ran_out:
            return None
        exposures = self._exposures(job)
        if exposures is None:
            self._device.ran_out = True
            return None
        return self._run(replace(job, steps=exposures.steps), exposures)

    def _run(self, job: Job, exposures: Exposures) -> Outcome:
        device = self._device
        cities = self._device.cities
        batch = len(job.runs)
        device.kept_back = device.cost(batch, exposures.last) + device.least  # and the result's X

        def is_affordable(progress: float) -> bool:  # not if probes have taken the budget
            cost = device.cost(batch, exposures.step)
            return not progress or cost + device.kept_back <= device.left

        def measure(exposure: float, matrices: Matrices, at_random: bool = False) -> NDArray:
            counted = device.count_matrices(matrices, exposure, at_random=at_random)
            return device.for_training(counted, exposure)

        rng = np.random.default_rng(job.seed)
        tuning = self._tuning(job.steps)
        measure_first = partial(measure, exposures.first, at_random=job.start is None)
        estimate = RunningEstimate(measure_first, job.steps)
        start = random_matrices(rng, batch, cities) if job.start is None else job.start
        trained, costs = train(
            partial(measure, exposures.step),
            replace(tuning.optimizer, estimator=estimate),
            _weights(job, tuning.largest_bias, rng),
            start,
            _schedule(job, cities, rng),
            takewhile(is_affordable, job.progresses()),
        )
        device.kept_back = device.least
        last = self._count_the_last(trained, exposures.last)
        routes = [successors_in(block) for block in device.corrected(last)]
        return Outcome(np.array(routes), trained, costs, last)


def _weights(job: Job, largest_bias: float, rng: np.random.Generator) -> Matrices:
    """Runs on the same weights tend to agree on the same wrong tour, so later ones get a bias."""
    if job.distances.ndim == 3:
        return np.array([biased_weights(distances, rng, 0) for distances in job.distances])
    biases = [0 if run < _UNBIASED_RUNS else rng.uniform(0, largest_bias) for run in job.runs]
    return np.array([biased_weights(job.distances, rng, b, job.distance_weight) for b in biases])


def _schedule(job: Job, cities: int, rng: np.random.Generator) -> Schedule:
    """With few cities μ starts low and rises late, or it would choose the tour by itself."""
    shape = (len(job.runs), 1, 1)
    is_first = job.runs[0] == 0
    spread = np.exp(rng.uniform(-0.8, 0.6, shape))
    spread[0] = 1 if is_first else spread[0]
    determinant = spread * min(1.1, 0.2 * (cities / 4) ** 1.6)
    temperature = determinant * rng.uniform(0.5, 0.8, shape)
    return Schedule(determinant.astype(np.float32), temperature.astype(np.float32), lateness=5)
