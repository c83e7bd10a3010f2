"""A unit of training: a batch of runs that any worker can do, with one possible outcome."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from ..hardware.apparatus import Counted
from ..tsp.routes import successors_in
from ..tsp.weights import edge_weights, varied_weights
from .circuit import CorrelationCircuit
from .descent import Optimizer, random_matrices, random_schedule, train
from .gradients import Measure
from .inverse import Matrices

_FEWEST_STEPS = 40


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
        """The job with run 0 always trains, so that there is something to read a tour from."""
        return self.runs[0] > 0 and time.time() > self.deadline

    def progresses(self) -> Iterator[float]:
        """From 0 towards 1, for each step."""
        start = time.time()
        for step in range(self.steps):
            spent = (time.time() - start) / max(self.deadline - start, 1e-9)
            progress = max(step / self.steps, min(spent, step / _FEWEST_STEPS))
            if progress >= 1:
                return
            yield progress


@dataclass(frozen=True)
class Outcome:
    """For each run: the route in its last X, its matrix, its costs, and that X's counts if any."""

    successors: NDArray[np.intp]
    matrices: Matrices
    costs: NDArray[np.float64]
    counts: Counted | None = None


# Gives the outcomes in the order of the jobs; None for one that there was no time left for.
Trainer = Callable[[Iterable[Job]], Iterator[Outcome | None]]


def run_job(device: qml.devices.Device | str, job: Job) -> Outcome | None:
    """Train on a device that gives probabilities."""
    if job.is_too_late():
        return None
    with one_thread():
        measure = CorrelationCircuit(device, job.distances.shape[-1]).of_matrices
        matrices, costs = anneal(job, measure, Optimizer())
        return Outcome(np.array([successors_in(X) for X in measure(matrices)]), matrices, costs)


def anneal(
    job: Job, measure: Measure, optimizer: Optimizer
) -> tuple[Matrices, NDArray[np.float64]]:
    rng, batch = np.random.default_rng(job.seed), len(job.runs)
    if job.distances.ndim == 2:
        weights = varied_weights(job.distances, rng, job.runs, job.distance_weight)
    else:
        weights = np.array([edge_weights(distances) for distances in job.distances])
    start = random_matrices(rng, batch, weights.shape[-1]) if job.start is None else job.start
    return train(measure, optimizer, weights, start, random_schedule(rng, batch), job.progresses())


def one_thread() -> AbstractContextManager[object]:
    """Workers fill the cores already, and the number of threads could change the rounding."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
