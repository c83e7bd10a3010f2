"""A unit of training: a batch of runs that any worker can do, with one possible outcome."""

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

FEWEST_STEPS = 15  # that a deadline may leave a run

# A short run of the whole problem needs longer steps, or it ends before it reaches a tour.
_WAY_TO_GO = 45
_LONGEST_STEP = 0.8
# Windows are many and brief. These give the most gains for each step, on generated instances.
_WINDOW_OPTIMIZER = Optimizer(step=1.15, decay=1.05, momentum=0.72)
_WINDOW_SCHEDULE = Schedule(1.0, 0.7, lateness=7.5, final_determinant=33, final_temperature=-0.12)

_CHECKED_ENTRIES = 1024  # of exact X's in a job; more would only cost time

_kept_circuit = lru_cache(maxsize=4)(CorrelationCircuit)


@dataclass(frozen=True)
class Job:
    """What to train.

    Attributes:
        distances: (k, k) for restarts of one problem, or (batch, k, k) for a run of each.
        runs: their numbers among all restarts.
        seed: fixes every draw.
        steps: of each run.
        distance_weight: how much distances count.
        start: the matrices to go on from.
        deadline: on ``time.time``; a run that would miss it anneals faster.
    """

    distances: NDArray[np.float64]
    runs: range
    seed: tuple[int, ...]
    steps: int
    distance_weight: float = 1.0
    start: Matrices | None = None
    deadline: float = math.inf

    def is_too_late(self) -> bool:
        return time.time() >= self.deadline

    def progresses(self) -> Iterator[float]:
        """From 0 towards 1, for each step."""
        start = time.time()
        for step in range(self.steps):
            spent = (time.time() - start) / max(self.deadline - start, 1e-9) if step else 0
            if spent >= 1:
                return
            yield max(step / self.steps, spent)

    @property
    def seconds(self) -> float:
        return len(self.runs) * self.steps * seconds_per_step(self.distances.shape[-1])


class Evidence(NamedTuple):
    """For the device's check: of the random starts and the last X's, and the X's spent."""

    at_random: Contrast
    trained: Contrast
    work: float


@dataclass(frozen=True)
class Outcome:
    """For each run: the route in its last X, its matrix, its costs, and that X's counts if any."""

    successors: NDArray[np.intp]
    matrices: Matrices
    costs: NDArray[np.float64]
    counts: Counted | None = None
    evidence: Evidence | None = None
    device: int | None = None  # its number, among several


# Gives the outcomes in the order of the jobs; None for one that there was no time left for.
Trainer = Callable[[Iterable[Job]], Iterator[Outcome | None]]


def seconds_per_step(cities: int) -> float:
    """Of one run on ``sipic.tsp`` and a typical core; good to a factor of three."""
    return 1e-6 + 1.5e-10 * cities**3


def circuit_on(device: qml.devices.Device | str, cities: int) -> CorrelationCircuit:
    return (_kept_circuit if isinstance(device, str) else CorrelationCircuit)(device, cities)


def runs_to_check(cities: int) -> int:
    return max(1, _CHECKED_ENTRIES // cities**2)


def run_job(device: qml.devices.Device | str, job: Job) -> Outcome | None:
    """Train on a device that gives exact probabilities."""
    if job.is_too_late():
        return None
    _keep_freed_memory()
    cities = job.distances.shape[-1]
    circuit = circuit_on(device, cities)
    at_random = None
    checked = slice(runs_to_check(cities))

    def contrast(matrices: Matrices, X: NDArray[np.float64]) -> Contrast:
        return Contrast.of(Sample(matrices[checked], X[checked]))

    def measure(matrices: Matrices) -> NDArray[np.float64]:
        nonlocal at_random
        X = circuit.of_matrices(matrices)
        if at_random is None:
            at_random = contrast(matrices, X) if job.start is None else Contrast()
        return X

    with one_thread():
        anneal = _anneal_windows if job.distances.ndim == 3 else _anneal_whole
        matrices, costs = anneal(job, measure)
        if at_random is None or costs.shape[1] < min(job.steps, FEWEST_STEPS):
            return None  # the deadline left only noise
        X = measure(matrices)
        if not np.isfinite(X.sum()):  # the check will name the cause
            X = np.zeros(X.shape)
        evidence = Evidence(at_random, contrast(matrices, X), costs.size)
        return Outcome(successors_in_each(X), matrices, costs, evidence=evidence)


def _anneal_whole(job: Job, measure: Measure) -> tuple[Matrices, NDArray[np.float64]]:
    step = float(np.clip(_WAY_TO_GO / job.steps, Optimizer.step, _LONGEST_STEP))
    descend = _descent_for(len(job.distances))
    return descend(measure, Optimizer(step=step), *beginning(job), job.progresses())


def _anneal_windows(job: Job, measure: Measure) -> tuple[Matrices, NDArray[np.float64]]:
    rng = np.random.default_rng(job.seed)
    weights = window_weights(job.distances)
    start = cheap_random_matrices(rng, *weights.shape[:2])
    descend = _descent_for(weights.shape[-1])
    return descend(measure, _WINDOW_OPTIMIZER, weights, start, _WINDOW_SCHEDULE, job.progresses())


def _descent_for(cities: int) -> Callable[..., tuple[Matrices, NDArray[np.float64]]]:
    """The fused step is made of intrinsics, which exist only when compiled."""
    if cities > LARGEST_FUSED or numba.config.DISABLE_JIT:
        return train
    return train_interleaved if cities <= LARGEST_INTERLEAVED else train_fused


def beginning(job: Job) -> tuple[Matrices, Matrices, Schedule]:
    """The weights, first matrices and schedules of runs of the whole problem."""
    rng = np.random.default_rng(job.seed)
    batch = len(job.runs)
    weights = varied_weights(job.distances, rng, job.runs, job.distance_weight)
    start = random_matrices(rng, batch, weights.shape[-1]) if job.start is None else job.start
    return weights, start, random_schedule(rng, batch)


def load_kernel(modes: int) -> None:
    """Compile the step for so many modes, or read it from the disk."""
    size = min(modes, LARGEST_INTERLEAVED + 1)
    _anneal_windows(Job(np.ones((1, size, size)), range(1), (0,), steps=1), np.square)


@cache
def _keep_freed_memory() -> None:
    """glibc returns each step's arrays to the system, at a cost, until it has seen a larger one."""
    np.empty(2**24, np.uint8)


def one_thread() -> AbstractContextManager[object]:
    """Workers fill the cores already, and the number of threads could change the rounding."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
