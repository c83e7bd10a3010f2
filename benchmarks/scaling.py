"""What going through the device costs a training step, and what a second worker gains."""

from __future__ import annotations

import time
from functools import partial

import numpy as np

import pennylane_sipic as sipic
from pennylane_sipic.tsp.jobs import one_thread
from pennylane_sipic.tsp.probe import Probe
from pennylane_sipic.tsp.training import Recipe, random_matrices, random_schedule, train
from pennylane_sipic.tsp.weights import edge_weights

from .instances import random_problem
from .report import header, row
from .timing import median_times

_STEPS = 20


def compare_steps(rng: np.random.Generator) -> None:
    header("N", "Batch", "Through the device, ms", "With X = W² on bare arrays", "Ratio")
    for cities, batch in ((24, 64), (100, 3)):  # the batches that `solve` uses
        weights = edge_weights(random_problem(rng, cities, symmetric=True).distances)
        start, schedule = random_matrices(rng, batch, cities), random_schedule(rng, batch)
        run = Recipe(), weights, start, schedule, [step / _STEPS for step in range(_STEPS)]
        measures = {"device": Probe("sipic.tsp", cities).of_matrices, "bare": np.square}
        with one_thread():
            ms = median_times({name: partial(train, m, *run) for name, m in measures.items()}, 5)
        device, bare = ms["device"] / _STEPS, ms["bare"] / _STEPS
        row(cities, batch, f"{device:.2f}", f"{bare:.2f}", f"{device / bare:.2f}×")


def compare_workers(rng: np.random.Generator) -> None:
    problem = random_problem(rng, 100, symmetric=True)
    header("Workers", "Seconds for 100 cities, with start-up", "Length")
    seconds = {}
    sipic.solve(problem, effort=0.01, workers=1)  # compiles the kernels
    for workers in (1, 2):
        start = time.perf_counter()
        length = sipic.solve(problem, workers=workers).length
        seconds[workers] = time.perf_counter() - start
        row(workers, f"{seconds[workers]:.1f}", f"{length:.6f}")
    print(f"\nTwo workers are {seconds[1] / seconds[2]:.2f}× faster than one")


if __name__ == "__main__":
    compare_steps(np.random.default_rng(0))
    compare_workers(np.random.default_rng(0))
