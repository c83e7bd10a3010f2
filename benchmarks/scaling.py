"""What going through the device costs a training step, and what a second worker gains."""

from __future__ import annotations

import time
from functools import partial

import numpy as np

import pennylane_sipic as sipic
from pennylane_sipic.training.circuit import CorrelationCircuit
from pennylane_sipic.training.descent import Optimizer
from pennylane_sipic.training.fused import train_fused
from pennylane_sipic.training.jobs import Job, beginning, one_thread
from pennylane_sipic.training.workers import shut_down_workers

from .instances import random_problem
from .report import header, row
from .timing import median_times

_STEPS = 20


def compare_steps(rng: np.random.Generator) -> None:
    header("N", "Batch", "A step through the device, ms", "With X = W² on bare arrays", "Ratio")
    for cities, batch in ((16, 256), (32, 64), (100, 6)):  # two jobs of windows, one of restarts
        distances = random_problem(rng, cities, symmetric=True).distances
        job = Job(distances, range(batch), (0,), _STEPS)
        run = Optimizer(), *beginning(job), list(job.progresses())
        measures = {
            "device": CorrelationCircuit("sipic.tsp", cities).of_matrices,
            "bare": np.square,
        }
        with one_thread():
            works = {name: partial(train_fused, how, *run) for name, how in measures.items()}
            ms = median_times(works, 5)
        device = ms["device"] / _STEPS
        bare = ms["bare"] / _STEPS
        row(cities, batch, f"{device:.2f}", f"{bare:.2f}", f"{device / bare:.2f}×")


def compare_workers(rng: np.random.Generator) -> None:
    problem = random_problem(rng, 300, symmetric=True)

    def seconds(workers: int, effort: float = 1) -> float:
        shut_down_workers()  # their start counts
        start = time.perf_counter()
        sipic.solve(problem, workers=workers, effort=effort)
        return time.perf_counter() - start

    seconds(1, 0.001)  # loads the kernels
    header("300 cities, one worker, s", "Two workers", "Ratio")
    for _ in range(2):
        one = seconds(1)
        two = seconds(2)
        row(f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}×")


if __name__ == "__main__":
    compare_steps(np.random.default_rng(0))
    compare_workers(np.random.default_rng(0))
