"""Training from counts: the part that a chip and a device with shots have in common.

A run makes a first estimate of what the device does, refines it with one X at each step (see
``running_estimate.py``), and reads its route from one last X. ``timed.py`` and ``sampled.py``
decide how long each of those X's is counted.
"""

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

COUNTS_PER_ENTRY = 60  # for each entry of X, over a whole run; more find no better tours
LAST_COUNTS_PER_CITY = 20  # in the X that a run's route is read from
_UNBIASED_RUNS = 3

# The first μ of a run grows as a power of the number of cities, up to a limit.
_FIRST_MU_AT_FOUR_CITIES = 0.2
_FIRST_MU_EXPONENT = 1.6
_LARGEST_FIRST_MU = 1.1
_LOG_MU_SPREAD = (-0.8, 0.6)  # the range of the logarithm of each run's random factor on that
_FIRST_TEMPERATURE_RANGE = (0.5, 0.8)  # as a share of the first μ
_LATENESS = 5


class Tuning(NamedTuple):
    """The optimizer of a run, and the largest random error that later runs put on each edge."""

    optimizer: Optimizer
    largest_bias: float


class Exposures(NamedTuple):
    """How a run spends its share of the budget. An exposure is in seconds or in shots.

    Attributes:
        steps: The number of gradient steps.
        first: The exposure of each X of the first estimate.
        step: The exposure of the X of each further step.
        last: The exposure of the X that the route is read from.
    """

    steps: int
    first: float
    step: float
    last: float


class CountedTrainer(ABC):
    """A ``Trainer`` on a ``CountingDevice``. It yields None once the budget has run low."""

    def __init__(self, device: CountingDevice) -> None:
        self._device = device

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Outcome | None]:
        return map(self._train, jobs)

    @abstractmethod
    def _exposures(self, job: Job) -> Exposures | None:
        """Fit the job to the budget, or return None. The first call also looks at the device."""

    @abstractmethod
    def _tuning(self, steps: int) -> Tuning:
        """Return the tuning for a run of so many steps."""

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
        batch = len(job.runs)
        # Reserve the last X of each run, and one X for the result of the solve.
        device.reserved = device.cost(batch, exposures.last) + device.shortest_exposure

        def is_affordable(progress: float) -> bool:
            """Probes may use up the budget, and then the run ends early."""
            is_first_step = progress == 0
            cost = device.cost(batch, exposures.step)
            return is_first_step or cost + device.reserved <= device.left

        def measure(exposure: float, matrices: Matrices, at_random: bool = False) -> NDArray:
            counted = device.count_matrices(matrices, exposure, at_random=at_random)
            return device.for_training(counted, exposure)

        rng = np.random.default_rng(job.seed)
        tuning = self._tuning(job.steps)
        measure_first = partial(measure, exposures.first, at_random=job.start is None)
        estimate = RunningEstimate(measure_first, job.steps)
        start = random_matrices(rng, batch, device.cities) if job.start is None else job.start
        trained, costs = train(
            partial(measure, exposures.step),
            replace(tuning.optimizer, estimator=estimate),
            _weights(job, tuning.largest_bias, rng),
            start,
            _schedule(job, device.cities, rng),
            takewhile(is_affordable, job.progresses()),
        )
        device.reserved = device.shortest_exposure
        last = self._count_the_last(trained, exposures.last)
        routes = [successors_in(counts) for counts in device.corrected(last)]
        return Outcome(np.array(routes), trained, costs, last)


def _weights(job: Job, largest_bias: float, rng: np.random.Generator) -> Matrices:
    """Return the edge weights of each run.

    Restarts on the same weights tend to agree on the same wrong tour, so later ones get a bias.
    """
    if job.has_windows:
        return np.array([biased_weights(distances, rng, 0) for distances in job.distances])
    biases = [0 if run < _UNBIASED_RUNS else rng.uniform(0, largest_bias) for run in job.runs]
    weights = [biased_weights(job.distances, rng, bias, job.distance_weight) for bias in biases]
    return np.array(weights)


def _schedule(job: Job, cities: int, rng: np.random.Generator) -> Schedule:
    """Draw a schedule for each run.

    With few cities, μ starts low and rises late. Otherwise the determinant term would choose the
    tour, regardless of the distances.
    """
    shape = (len(job.runs), 1, 1)
    spread = np.exp(rng.uniform(*_LOG_MU_SPREAD, shape))
    if job.runs[0] == 0:  # the very first run gets the typical μ
        spread[0] = 1
    typical_mu = _FIRST_MU_AT_FOUR_CITIES * (cities / 4) ** _FIRST_MU_EXPONENT
    mu = spread * min(_LARGEST_FIRST_MU, typical_mu)
    temperature = mu * rng.uniform(*_FIRST_TEMPERATURE_RANGE, shape)
    return Schedule(mu.astype(np.float32), temperature.astype(np.float32), lateness=_LATENESS)
