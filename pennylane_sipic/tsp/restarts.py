"""The whole problem on one chip: train a batch of restarts and keep the best tour."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from .feasibility import NoTourError
from .problem import Problem
from .repair import join_subtours
from .result import Stage
from .routes import cycles_of, successors_in
from .training import Measure, random_matrices, random_schedule, train
from .weights import varied_weights

# While no run ends on a tour, training goes on with distances counting for less and less.
_STRENGTHS = (1.0, 0.4, 0.15, 0.05)


@dataclass(frozen=True)
class Found:
    """A tour, an orthogonal matrix whose X is that tour, and how they were reached."""

    order: list[int]
    matrix: NDArray[np.floating]
    history: NDArray[np.float64]
    stages: list[Stage]


def best_of_restarts(
    problem: Problem,
    measure: Measure,
    rng: np.random.Generator,
    restarts: int,
    steps: int,
    bar: tqdm,
) -> Found:
    matrices = random_matrices(rng, restarts, problem.cities)
    histories = np.empty((restarts, 0))
    stages: list[Stage] = []
    for strength in _STRENGTHS:
        name = "further training" if stages else "training"
        bar.set_description(name, refresh=False)
        bar.reset(steps)
        weights = varied_weights(problem.distances, rng, restarts, strength)
        runs = train(measure, weights, matrices, random_schedule(rng, restarts), steps, bar.update)
        matrices, histories = runs.matrices, np.hstack([histories, runs.costs])
        routes = [successors_in(X) for X in runs.correlations]
        loops = [cycles_of(route) for route in routes]
        best = _shortest(problem, [cycles[0] if len(cycles) == 1 else None for cycles in loops])
        if best is not None:
            stages.append(Stage(name, problem.length(loops[best][0])))
            return Found(loops[best][0], matrices[best], histories[best], stages)
        stages.append(Stage(name, None))

    orders = [join_subtours(problem.distances, route) for route in routes]
    best = _shortest(problem, [*orders])
    if best is None:
        raise NoTourError(
            "no tour was found that avoids the forbidden edges. There may be none; "
            "if there is, another seed may find it"
        )
    stages.append(Stage("repair", problem.length(orders[best]), classical=True))
    return Found(orders[best], tour_matrix(orders[best]), histories[best], stages)


def tour_matrix(order: list[int]) -> NDArray[np.float64]:
    matrix = np.zeros((len(order), len(order)))
    matrix[order, np.roll(order, -1)] = 1
    return matrix


def _shortest(problem: Problem, orders: list[list[int] | None]) -> int | None:
    """The first of the shortest tours; rounding, which the unit changes, decides nothing."""
    lengths = np.array([np.inf if order is None else problem.length(order) for order in orders])
    if np.isinf(lengths.min()):
        return None
    return int(np.argmax(lengths <= lengths.min() * (1 + 1e-13)))
