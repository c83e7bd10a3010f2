"""What the paper leaves open, at equal numbers of evaluations: registers, optimizers, no chip."""

from __future__ import annotations

import argparse
import importlib.util
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import loky
import numpy as np
import pennylane as qml
from pennylane import numpy as pnp
from scipy.optimize import minimize

import pennylane_sipic as sipic

from .instances import random_problem, shortest_length
from .qnode import correlation_of, descend, length_of, mesh_stepsize
from .report import header, row

GRADIENTS = 500  # of each run with exact probabilities
RUNS = 8  # for each instance
COUNTED = 120  # X's on the published chip: 16 hours
FIXED_PROGRESS = 0.5  # for optimizers that need the cost to stand still


def one_register(cities: int, rng: np.random.Generator) -> tuple[Callable, np.ndarray, float]:
    """X as a function of parameters, their start, and Adam's step size."""
    return (
        correlation_of(sipic.MeshAnsatz, cities),
        sipic.MeshAnsatz.random(cities, rng, batch=RUNS),
        mesh_stepsize(cities),
    )


def both_registers(cities: int, rng: np.random.Generator) -> tuple[Callable, np.ndarray, float]:
    half = sipic.resources(cities).qubits // 2

    @qml.qnode(qml.device("sipic.tsp", wires=2 * half))
    def circuit(angles: np.ndarray) -> np.ndarray:
        sipic.MeshAnsatz(angles[0], wires=range(2 * half))
        sipic.Mesh(angles[1], wires=range(half, 2 * half))
        return qml.probs()

    start = pnp.stack([sipic.MeshAnsatz.random(cities, rng, batch=RUNS) for _ in range(2)])
    return (
        lambda angles: sipic.correlation_matrix(circuit(angles), cities),
        start,
        mesh_stepsize(cities) / 2**0.5,
    )


def sinkhorn(cities: int, rng: np.random.Generator) -> tuple[Callable, np.ndarray, float]:
    def normalised(logits: np.ndarray) -> np.ndarray:
        X = pnp.exp(logits)
        for _ in range(10):
            X = X / X.sum(axis=-2, keepdims=True)
            X = X / X.sum(axis=-1, keepdims=True)
        return X

    return normalised, pnp.array(rng.normal(size=(RUNS, cities, cities))), 0.1


def with_gradients(model: Callable, problem: sipic.Problem, seed: int) -> list[float]:
    correlation, start, stepsize = model(problem.cities, np.random.default_rng(seed))
    cost = sipic.TourCost(problem)
    end = descend(
        lambda p, progress: cost(correlation(p), progress).sum(), start, GRADIENTS, stepsize
    )
    return [length_of(problem, X) for X in correlation(end)]


def spsa(cost: Callable, start: np.ndarray, seed: int) -> np.ndarray:
    np.random.seed(seed)  # noqa: NPY002  (PennyLane's SPSA draws from the global generator)
    steps = COUNTED // 2
    angles = pnp.array(start)
    optimizer = qml.SPSAOptimizer(steps, a=0.25, c=0.2)
    for step in range(steps):
        angles = optimizer.step(lambda a, p=0.7 * step / steps: cost(np.asarray(a), p), angles)
    return angles


def cobyla(cost: Callable, start: np.ndarray, seed: int) -> np.ndarray:
    options = {"maxiter": COUNTED, "rhobeg": 1.0, "tol": 1e-9}
    return minimize(cost, start, args=(FIXED_PROGRESS,), method="COBYLA", options=options).x


def bayesian(cost: Callable, start: np.ndarray, seed: int) -> np.ndarray:
    from bayes_opt import BayesianOptimization
    from bayes_opt.acquisition import UpperConfidenceBound
    from sklearn.gaussian_process.kernels import Matern

    class AmongRandomPoints(UpperConfidenceBound):
        """Polishing each suggestion as well would take a minute for each run."""

        def suggest(self, *args: object, **options: object) -> np.ndarray:
            return super().suggest(*args, **options | {"n_random": 3000, "n_smart": 0})

    bounds = {f"angle{k}": (0, np.pi) for k in range(len(start))}
    optimizer = BayesianOptimization(
        lambda **angles: -cost(np.array([*angles.values()]), FIXED_PROGRESS),
        bounds,
        acquisition_function=AmongRandomPoints(kappa=1.0),
        random_state=seed,
        verbose=0,
    )
    optimizer.set_gp_params(kernel=Matern(1.0, nu=2.5), alpha=1e-2, optimizer=None)
    optimizer.maximize(init_points=COUNTED // 4, n_iter=COUNTED - COUNTED // 4)
    return np.array([*optimizer.max["params"].values()])


def from_counts(optimizer: Callable, problem: sipic.Problem, seed: int) -> list[float]:
    @qml.qnode(
        qml.device("sipic.tsp", wires=4, chip=replace(sipic.Chip.paper(), seed=seed), seed=seed)
    )
    def circuit(angles: np.ndarray) -> np.ndarray:
        sipic.FourCityAnsatz(angles, wires=range(4))
        return sipic.coincidences()

    tour_cost = sipic.TourCost(problem)

    def cost(angles: np.ndarray, progress: float) -> np.float64:
        return tour_cost(sipic.correlation_matrix(circuit(angles), 4), progress)

    with warnings.catch_warnings(action="ignore"):
        angles = optimizer(cost, np.random.default_rng(seed).uniform(0, np.pi, 6), seed)
    return [length_of(problem, sipic.correlation_matrix(circuit(np.asarray(angles)), 4))]


def by_solve(problem: sipic.Problem, seed: int) -> list[float]:
    chip = replace(sipic.Chip.paper(), seed=seed)
    result = sipic.solve(problem, chip=chip, seed=seed, restarts=1, steps=COUNTED - 6)
    return [np.inf if result.repaired else result.length]


def gaps(method: Callable, cities: int, instance: int) -> np.ndarray:
    problem = random_problem(
        np.random.default_rng([cities, instance]), cities, symmetric=instance % 2 == 0
    )
    return np.array(method(problem, instance)) / shortest_length(problem) - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=20)
    options = parser.parse_args()
    pool = loky.get_reusable_executor()
    models = {
        "One register": one_register,
        "Both registers": both_registers,
        "Sinkhorn, no chip": sinkhorn,
    }
    rows = [
        (name, cities, f"{GRADIENTS} gradients", partial(with_gradients, model), 1)
        for cities in (8, 16)
        for name, model in models.items()
    ]
    optimizers = {"SPSA": spsa, "COBYLA": cobyla, "Bayesian optimization": bayesian}
    if importlib.util.find_spec("bayes_opt") is None:
        print('Bayesian optimization is skipped; install the "bench" extra to compare with it')
        del optimizers["Bayesian optimization"]
    counted = {name: partial(from_counts, one) for name, one in optimizers.items()} | {
        "`solve`": by_solve
    }
    rows += [(name, 4, f"{COUNTED} X's", method, 2) for name, method in counted.items()]
    header("Method", "Cities", "Evaluations", "Runs", "On a tour", "On the best tour", "Median gap")
    for name, cities, evaluations, method, more in rows:
        instances = range(more * options.instances)
        found = np.concatenate(list(pool.map(partial(gaps, method, cities), instances)))
        row(
            name, cities, evaluations, len(found), f"{np.isfinite(found).mean():.0%}",
            f"{np.mean(found < 1e-9):.0%}", f"{max(0, np.median(found)):.1%}",
        )  # fmt: skip


if __name__ == "__main__":
    main()
