"""What going through the device costs a training step, and what a second worker gains."""

from __future__ import annotations

import time
from functools import partial

import numpy as np

import pennylane_sipic as sipic
from pennylane_sipic.training.circuit import CorrelationCircuit
from pennylane_sipic.training.descent import Optimizer, random_matrices, random_schedule, train
from pennylane_sipic.training.jobs import one_thread
from pennylane_sipic.training.workers import shut_down_workers
from pennylane_sipic.tsp.weights import edge_weights

from .instances import random_problem
from .report import header, row
from .timing import median_times

_STEPS = 20


def compare_steps(rng: np.random.Generator) -> None:
    header("N", "Batch", "Through the device, ms", "With X = W² on bare arrays", "Ratio")
    for cities, batch in ((24, 64), (100, 3)):  # a batch of windows, and one of restarts
        weights = edge_weights(random_problem(rng, cities, symmetric=True).distances)
        start, schedule = random_matrices(rng, batch, cities), random_schedule(rng, batch)
        run = Optimizer(), weights, start, schedule, [step / _STEPS for step in range(_STEPS)]
        measures = {
            "device": CorrelationCircuit("sipic.tsp", cities).of_matrices,
            "bare": np.square,
        }
        with one_thread():
            ms = median_times({name: partial(train, m, *run) for name, m in measures.items()}, 5)
        device, bare = ms["device"] / _STEPS, ms["bare"] / _STEPS
        row(cities, batch, f"{device:.2f}", f"{bare:.2f}", f"{device / bare:.2f}×")


def compare_workers(rng: np.random.Generator) -> None:
    problem = random_problem(rng, 100, symmetric=True)

    def seconds(workers: int, effort: float) -> float:
        start = time.perf_counter()
        sipic.solve(problem, workers=workers, effort=effort)
        return time.perf_counter() - start

    seconds(1, 0.001)  # compiles the kernels
    header("100 cities, one worker, s", "Starting two", "Two workers", "Ratio", "With the start")
    for _ in range(3):
        one = seconds(1, 1)
        shut_down_workers()
        start, two = seconds(2, 0.001), seconds(2, 1)
        ratios = f"{one / two:.2f}×", f"{one / (start + two):.2f}×"
        row(f"{one:.1f}", f"{start:.1f}", f"{two:.1f}", *ratios)


if __name__ == "__main__":
    compare_steps(np.random.default_rng(0))
    compare_workers(np.random.default_rng(0))
