"""Other ways to a tour: classical solvers, and controls with the windows but not the training."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import loky
import numpy as np

import pennylane_sipic as sipic
from pennylane_sipic.solver.first_tours import from_nearest_neighbours, nearest_neighbour
from pennylane_sipic.solver.plan import Work, make_plan
from pennylane_sipic.solver.rounds import improved
from pennylane_sipic.solver.stopping import MaxRounds
from pennylane_sipic.training.circuit import CorrelationCircuit
from pennylane_sipic.training.descent import Optimizer, random_matrices, train
from pennylane_sipic.training.jobs import Job, Outcome, one_thread
from pennylane_sipic.tsp.routes import successors_in

CONTROL_MODES = 16


def lkh(problem: sipic.Problem) -> list[int]:
    import elkai

    return elkai.DistanceMatrix(problem.distances.astype(int).tolist()).solve_tsp(runs=1)[:-1]


def or_tools(problem: sipic.Problem) -> list[int]:
    """The routing solver with its defaults: a cheapest-arc start, then descent."""
    from ortools.constraint_solver import pywrapcp

    manager = pywrapcp.RoutingIndexManager(problem.cities, 1, 0)
    model = pywrapcp.RoutingModel(manager)
    costs = model.RegisterTransitMatrix(problem.distances.astype(int).tolist())
    model.SetArcCostEvaluatorOfAllVehicles(costs)
    solution = model.SolveWithParameters(pywrapcp.DefaultRoutingSearchParameters())
    order, index = [], model.Start(0)
    while not model.IsEnd(index):
        order.append(manager.IndexToNode(index))
        index = solution.Value(model.NextVar(index))
    return order


def greedy(problem: sipic.Problem) -> list[int]:
    return nearest_neighbour(problem.distances, 0).tolist()


class _NoAnnealing:
    def at(self, progress: float) -> np.ndarray:
        return np.zeros((2, 1, 1, 1), np.float32)


def _window_job(trained: bool, job: Job) -> Outcome:
    size = job.distances.shape[-1]
    matrices = random_matrices(np.random.default_rng(job.seed), len(job.runs), size)
    with one_thread():
        measure = CorrelationCircuit("sipic.tsp", size).of_matrices
        if trained:
            # The sum over subsets only adds to the diagonal. At its published weight it would
            # swamp D, so the diagonal is just twice the longest edge, which has the same minima.
            costs = job.distances * (1 - np.eye(size))
            weights = costs / (costs.max(axis=(1, 2), keepdims=True) + 1e-30) + 2 * np.eye(size)
            steps = weights.astype(np.float32), matrices, _NoAnnealing(), job.progresses()
            matrices, _ = train(measure, Optimizer(), *steps)
        successors = np.array([successors_in(X) for X in measure(matrices)])
    return Outcome(successors, matrices, np.empty((len(matrices), 0)))


def _windows_with(run: Callable[[Job], Outcome], problem: sipic.Problem) -> list[int]:
    """The first tours and the windows of `solve(problem, modes=16)`, with other answers."""
    plan = make_plan(problem.cities, Work(seed=0, effort=1, modes=CONTROL_MODES), on_chip=False)
    first = from_nearest_neighbours(problem, plan)
    trainer = partial(loky.get_reusable_executor().map, run)
    *_, last = improved(problem, plan, trainer, first, stop=MaxRounds(plan.rounds))
    return last.best.order.tolist()


random_x = partial(_windows_with, partial(_window_job, False))
published_cost = partial(_windows_with, partial(_window_job, True))
