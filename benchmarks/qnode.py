"""Tours from a plain QNode, trained as docs/qnode.md says; and the cost of a step."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import loky
import numpy as np
import pennylane as qml

import pennylane_sipic as sipic

from .instances import Published, published, random_problem
from .report import header, row
from .timing import median_times

RESTARTS = 8
_ANSATZES = (sipic.MatrixAnsatz, sipic.MeshAnsatz)


def correlation_of(ansatz: type, cities: int) -> Callable:
    wires = range(sipic.resources(cities).qubits)

    @qml.qnode(qml.device("sipic.tsp", wires=wires))
    def circuit(parameters: np.ndarray) -> np.ndarray:
        ansatz(parameters, wires=wires)
        return qml.probs()

    return lambda parameters: sipic.correlation_matrix(circuit(parameters), cities)


def mesh_stepsize(cities: int) -> float:
    return min(0.1, 2 / cities)


def descend(total: Callable, start: np.ndarray, steps: int, stepsize: float) -> np.ndarray:
    optimizer = qml.AdamOptimizer(beta2=0.8)
    parameters = start
    for step in range(steps):
        optimizer.stepsize = stepsize * min(1, 2 * (1 - step / steps))
        parameters = optimizer.step(total, parameters, progress=step / steps)
    return parameters


def length_of(problem: sipic.Problem, X: np.ndarray) -> float:
    """Infinite for subtours."""
    order = sipic.decode(X).order
    return np.inf if order is None else problem.length(order)


def gaps(ansatz: type, steps: int, instance: Published) -> np.ndarray:
    problem = sipic.load(instance.path)
    cost = sipic.TourCost(problem)
    correlation = correlation_of(ansatz, problem.cities)
    parameters = ansatz.random(problem.cities, seed=0, batch=RESTARTS)

    def total(parameters: np.ndarray, progress: float) -> float:
        return cost(correlation(parameters), progress).sum()

    if ansatz is sipic.MeshAnsatz:
        parameters = descend(total, parameters, steps, mesh_stepsize(problem.cities))
    else:
        optimizer = qml.AdamOptimizer(0.1)
        for step in range(steps):
            parameters = optimizer.step(total, parameters, progress=step / steps)
    return np.array([length_of(problem, X) for X in correlation(parameters)]) / instance.optimum - 1


def compare_steps(cities: int = 64) -> None:
    cost = sipic.TourCost(random_problem(np.random.default_rng(0), cities, symmetric=True))

    def one_step(ansatz: type, batch: int | None) -> Callable:
        correlation = correlation_of(ansatz, cities)
        optimizer = qml.AdamOptimizer(0.1)

        def step(start: np.ndarray) -> np.ndarray:
            return optimizer.step(lambda p: cost(correlation(p), 0.5).sum(), start)

        return partial(step, step(ansatz.random(cities, seed=0, batch=batch)))

    header("Cities", "Runs", "`MatrixAnsatz`, ms", "`MeshAnsatz`, ms", "Ratio")
    for batch in (None, RESTARTS):
        times = median_times({ansatz.__name__: one_step(ansatz, batch) for ansatz in _ANSATZES})
        matrix, mesh = times.values()
        row(cities, batch or 1, f"{matrix:.2f}", f"{mesh:.2f}", f"{matrix / mesh:.2f}×")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="TSPLIB files, with optima.csv")
    parser.add_argument("--steps", type=int, default=1000)
    options = parser.parse_args()
    compare_steps()
    if not options.folder.is_dir():
        print(f"skipped: there is no TSPLIB folder at {options.folder}")
        return
    instances = [instance for instance in published(options.folder) if instance.group == "small"]
    pool = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    header("Ansatz", "Runs", "End on a tour", "Median gap", f"Best of {RESTARTS}: mean", "Worst")
    for ansatz in _ANSATZES:
        found = np.array(list(pool.map(partial(gaps, ansatz, options.steps), instances)))
        best = found.min(axis=1)
        row(
            ansatz.__name__, f"{len(instances)} × {RESTARTS}", f"{np.isfinite(found).mean():.1%}",
            f"{np.median(found):.2%}", f"{best.mean():.2%}", f"{best.max():.2%}",
        )  # fmt: skip


if __name__ == "__main__":
    main()
