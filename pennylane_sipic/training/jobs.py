"""Jobs, their outcomes, and the training of a job on a device with exact probabilities.

A job is a batch of runs. It carries its own seed, so its outcome is the same on any worker.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numba
import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from ..hardware.apparatus import Counted
from ..tsp.routes import successors_in_each
from ..tsp.tour_cost import Schedule
from ..tsp.weights import varied_weights, window_weights
from .circuit import CorrelationCircuit
from .contrast import Contrast, Sample
from .descent import Optimizer, cheap_random_matrices, random_matrices, random_schedule, train
from .fused import LARGEST_FUSED, train_fused
from .gradients import Measure
from .interleaved import LARGEST_INTERLEAVED, train_interleaved
from .inverse import Matrices

_FEWEST_STEPS = 15  # a run is discarded if its deadline leaves it fewer

# A short run of the whole problem needs longer steps, or it ends before it reaches a tour.
_PATH_LENGTH = 45  # the number of steps times their length
_LONGEST_STEP = 0.8
# Windows are many and brief. On generated instances, these values gain the most for each step.
_WINDOW_OPTIMIZER = Optimizer(step=1.15, decay=1.05, momentum=0.72)
_WINDOW_SCHEDULE = Schedule(1.0, 0.7, lateness=7.5, final_determinant=33, final_temperature=-0.12)

_CHECKED_ENTRIES = 1024  # the check sees so many entries of a batch of X's; more only cost time
_STEP_OVERHEAD_S = 1e-6
_STEP_S_PER_CITY_CUBED = 1.5e-10
_LARGE_ALLOCATION = 2**24  # bytes

_cached_circuit = lru_cache(maxsize=4)(CorrelationCircuit)
_loaded_sizes: set[int] = set()


@dataclass(frozen=True)
class Job:
    """A batch of runs to train.

    Attributes:
        distances: One (N, N) matrix for restarts of the whole problem, or a (batch, N, N) array of
            windows, each of which gets one run.
        runs: The numbers of these runs among all restarts.
        seed: The seed of every random draw in the job.
        steps: The gradient steps of each run.
        distance_weight: The factor on the distances in the cost.
        start: The matrices to go on from. With None, the runs start at random.
        deadline: A value of ``time.time()``. A run that would miss it anneals faster.
    """

    distances: NDArray[np.float64]
    runs: range
    seed: tuple[int, ...]
    steps: int
    distance_weight: float = 1.0
    start: Matrices | None = None
    deadline: float = math.inf

    @property
    def modes(self) -> int:
        return self.distances.shape[-1]

    @property
    def has_windows(self) -> bool:
        return self.distances.ndim == 3

    @property
    def seconds(self) -> float:
        """A rough estimate of the time that the job takes with exact probabilities."""
        return len(self.runs) * self.steps * seconds_per_step(self.modes)

    def is_too_late(self) -> bool:
        return time.time() >= self.deadline

    def progresses(self) -> Iterator[float]:
        """Yield each step's progress: the share of the steps or of the time used, if that is more.

        The first step is always taken.
        """
        start = time.time()
        seconds_allowed = max(self.deadline - start, 1e-9)
        for step in range(self.steps):
            share_of_time = (time.time() - start) / seconds_allowed if step > 0 else 0
            if share_of_time >= 1:
                return
            yield max(step / self.steps, share_of_time)


class Evidence(NamedTuple):
    """What a job with exact probabilities tells the check of the device.

    Attributes:
        at_random: The contrast at the random matrices that the runs started from.
        trained: The contrast at the trained matrices.
        work: The number of X's that the job has spent.
    """

    at_random: Contrast
    trained: Contrast
    work: float


@dataclass(frozen=True)
class Outcome:
    """The result of a job. The first axis of each array is the run.

    Attributes:
        successors: The route in each run's last X, as the city that follows each city.
        matrices: The trained matrices W.
        costs: The cost at each step.
        counts: The counts behind each run's last X, on a chip or with shots.
        evidence: What the check needs to know, with exact probabilities.
        device: The number of the device that did the job, if there are several.
    """

    successors: NDArray[np.intp]
    matrices: Matrices
    costs: NDArray[np.float64]
    counts: Counted | None = None
    evidence: Evidence | None = None
    device: int | None = None


# A trainer yields the outcomes in the order of the jobs, and None if time or budget ran out.
Trainer = Callable[[Iterable[Job]], Iterator[Outcome | None]]


def seconds_per_step(cities: int) -> float:
    """Estimate one step of one run on ``sipic.tsp`` and a typical core, to a factor of three."""
    return _STEP_OVERHEAD_S + _STEP_S_PER_CITY_CUBED * cities**3


def circuit_on(device: qml.devices.Device | str, cities: int) -> CorrelationCircuit:
    """Return the circuit for a device. A device that is given by name is made once, and reused."""
    if isinstance(device, str):
        return _cached_circuit(device, cities)
    return CorrelationCircuit(device, cities)


def runs_to_check(cities: int) -> int:
    """Return how many exact X's of a batch the check of the device looks at."""
    return max(1, _CHECKED_ENTRIES // cities**2)


def run_job(device: qml.devices.Device | str, job: Job) -> Outcome | None:
    """Train a job on a device with exact probabilities. Return None if there is too little time."""
    if job.is_too_late():
        return None
    _keep_freed_memory()
    circuit = circuit_on(device, job.modes)
    checked = slice(runs_to_check(job.modes))
    first_contrast = None

    def contrast(matrices: Matrices, X: NDArray[np.float64]) -> Contrast:
        return Contrast.of(Sample(matrices[checked], X[checked]))

    def measure(matrices: Matrices) -> NDArray[np.float64]:
        nonlocal first_contrast
        X = circuit.of_matrices(matrices)
        if first_contrast is None:
            first_contrast = contrast(matrices, X) if job.start is None else Contrast()
        return X

    with one_thread():
        anneal = _anneal_windows if job.has_windows else _anneal_whole_problem
        matrices, costs = anneal(job, measure)
        if first_contrast is None or costs.shape[1] < min(job.steps, _FEWEST_STEPS):
            return None  # the deadline came while the matrices were still nearly random
        X = measure(matrices)
        if not np.isfinite(X.sum()):  # the check of the device will name the cause
            X = np.zeros(X.shape)
        evidence = Evidence(first_contrast, contrast(matrices, X), costs.size)
        return Outcome(successors_in_each(X), matrices, costs, evidence=evidence)


def _anneal_whole_problem(job: Job, measure: Measure) -> tuple[Matrices, NDArray[np.float64]]:
    step = float(np.clip(_PATH_LENGTH / job.steps, Optimizer.step, _LONGEST_STEP))
    weights, start, schedule = beginning(job)
    descend = _fastest_descent(job.modes)
    return descend(measure, Optimizer(step=step), weights, start, schedule, job.progresses())


def _anneal_windows(job: Job, measure: Measure) -> tuple[Matrices, NDArray[np.float64]]:
    rng = np.random.default_rng(job.seed)
    weights = window_weights(job.distances)
    start = cheap_random_matrices(rng, len(weights), job.modes)
    descend = _fastest_descent(job.modes)
    return descend(measure, _WINDOW_OPTIMIZER, weights, start, _WINDOW_SCHEDULE, job.progresses())


def _fastest_descent(cities: int) -> Callable[..., tuple[Matrices, NDArray[np.float64]]]:
    # The compiled steps are made of intrinsics, which cannot run without the compiler.
    if cities > LARGEST_FUSED or numba.config.DISABLE_JIT:
        return train
    return train_interleaved if cities <= LARGEST_INTERLEAVED else train_fused


def beginning(job: Job) -> tuple[Matrices, Matrices, Schedule]:
    """Return the edge weights, first matrices and schedules for runs of the whole problem."""
    rng = np.random.default_rng(job.seed)
    batch = len(job.runs)
    weights = varied_weights(job.distances, rng, job.runs, job.distance_weight)
    start = random_matrices(rng, batch, job.modes) if job.start is None else job.start
    return weights, start, random_schedule(rng, batch)


def load_kernel(modes: int) -> None:
    """Compile the step for so many modes, or read it from the disk, by taking one step."""
    size = min(modes, LARGEST_INTERLEAVED + 1)  # all larger sizes share one kernel
    _anneal_windows(Job(np.ones((1, size, size)), range(1), seed=(0,), steps=1), np.square)
    _loaded_sizes.add(size)


def loaded_sizes() -> list[int]:
    """Return the sizes for which ``load_kernel`` has run in this process."""
    return sorted(_loaded_sizes)


@cache
def _keep_freed_memory() -> None:
    """Allocate and free one large array, which speeds up all later steps.

    Until glibc has freed a larger block, it wastes time returning each step's arrays to the system.
    """
    np.empty(_LARGE_ALLOCATION, np.uint8)


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread. Workers fill the cores, and threads could change the rounding."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
