"""Tours from a plain QNode, trained as in demos/own_qnode.py; and the cost of a step."""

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


def mesh_correlation(cities: int) -> Callable:
    wires = range(sipic.resources(cities).qubits)

    @qml.qnode(qml.device("sipic.tsp", wires=wires))
    def circuit(angles: np.ndarray) -> np.ndarray:
        sipic.MeshAnsatz(angles, wires=wires)
        return qml.probs()

    return lambda angles: sipic.correlation_matrix(circuit(angles), cities)


def mesh_stepsize(cities: int) -> float:
    return min(0.1, 2 / cities)


def descend(total: Callable, start: np.ndarray, steps: int, stepsize: float) -> np.ndarray:
    optimizer, parameters = qml.AdamOptimizer(beta2=0.8), start
    for step in range(steps):
        optimizer.stepsize = stepsize * min(1, 2 * (1 - step / steps))
        parameters = optimizer.step(total, parameters, progress=step / steps)
    return parameters


def length_of(problem: sipic.Problem, X: np.ndarray) -> float:
    """Infinite for subtours."""
    order = sipic.decode(X).order
    return np.inf if order is None else problem.length(order)


def gaps(steps: int, instance: Published) -> np.ndarray:
    problem = sipic.load(instance.path)
    cost, correlation = sipic.TourCost(problem), mesh_correlation(problem.cities)
    start = sipic.MeshAnsatz.random(problem.cities, seed=0, batch=RESTARTS)
    angles = descend(
        lambda a, progress: cost(correlation(a), progress).sum(),
        start,
        steps,
        mesh_stepsize(problem.cities),
    )
    return np.array([length_of(problem, X) for X in correlation(angles)]) / instance.optimum - 1


def compare_steps(cities: int = 64) -> None:
    problem = random_problem(np.random.default_rng(0), cities, symmetric=True)
    cost, correlation = sipic.TourCost(problem), mesh_correlation(cities)
    angles, optimizer = sipic.MeshAnsatz.random(cities, seed=0), qml.AdamOptimizer()
    bare = qml.grad(lambda a: (problem.distances * correlation(a)).sum())
    ms = median_times(
        {
            "bare": lambda: bare(angles),
            "step": lambda: optimizer.step(lambda a: cost(correlation(a), 0.5), angles),
        }
    )
    header("Cities", "Gradient of Σ D·X, ms", "Adam step with `TourCost`, ms", "Ratio")
    row(cities, f"{ms['bare']:.2f}", f"{ms['step']:.2f}", f"{ms['step'] / ms['bare']:.2f}×")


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
    found = np.array(
        list(loky.get_reusable_executor().map(partial(gaps, options.steps), instances))
    )
    best = found.min(axis=1)
    header("Runs", "End on a tour", "Median gap", f"Best of {RESTARTS}: mean gap", "Worst")
    row(
        f"{len(instances)} × {RESTARTS}", f"{np.isfinite(found).mean():.1%}",
        f"{np.median(found):.2%}", f"{best.mean():.2%}", f"{best.max():.2%}",
    )  # fmt: skip


if __name__ == "__main__":
    main()
