"""Other ways to a tour: classical solvers, and controls with the windows but not the training."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import pennylane_sipic as sipic
from pennylane_sipic.solver import rounds
from pennylane_sipic.solver.first_tours import from_nearest_neighbours
from pennylane_sipic.solver.plan import Plan, Work, make_plan
from pennylane_sipic.solver.stopping import end_of_the_windows
from pennylane_sipic.solver.windows import Windows
from pennylane_sipic.training.circuit import CorrelationCircuit
from pennylane_sipic.training.descent import Optimizer, cheap_random_matrices
from pennylane_sipic.training.fused import train_fused
from pennylane_sipic.training.jobs import Job, Outcome, one_thread
from pennylane_sipic.tsp.routes import successors_in_each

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
    order = []
    index = model.Start(0)
    while not model.IsEnd(index):
        order.append(manager.IndexToNode(index))
        index = solution.Value(model.NextVar(index))
    return order


def nearest_neighbour(distances: np.ndarray, start: int) -> list[int]:
    order = [start]
    waiting = set(range(len(distances))) - {start}
    while waiting:
        order.append(min(waiting, key=distances[order[-1]].__getitem__))
        waiting.remove(order[-1])
    return order


def greedy(problem: sipic.Problem) -> list[int]:
    return nearest_neighbour(problem.distances, 0)


class _NoAnnealing:
    def at(self, progress: float) -> np.ndarray:
        return np.zeros((2, 1, 1, 1), np.float32)


def _window_job(job: Job, *, trained: bool) -> Outcome:
    size = job.distances.shape[-1]
    matrices = cheap_random_matrices(np.random.default_rng(job.seed), len(job.runs), size)
    with one_thread():
        measure = CorrelationCircuit("sipic.tsp", size).of_matrices
        if trained:
            # The sum over subsets only adds to the diagonal. At its published weight it would
            # swamp D, so the diagonal is just twice the longest edge, which has the same minima.
            costs = job.distances * (1 - np.eye(size))
            weights = costs / (costs.max(axis=(1, 2), keepdims=True) + 1e-30) + 2 * np.eye(size)
            steps = weights.astype(np.float32), matrices, _NoAnnealing(), job.progresses()
            matrices, _ = train_fused(measure, Optimizer(step=1.15, momentum=0.72), *steps)
        successors = successors_in_each(measure(matrices))
    return Outcome(successors, matrices, np.empty((len(matrices), 0)))


def _offered_order(job: Job) -> Outcome:
    batch, size = job.distances.shape[:2]
    successors = np.tile(np.roll(np.arange(size), -1), (batch, 1))
    return Outcome(successors, np.eye(size)[successors], np.empty((batch, 0)))


def _windows_with(
    answer: Callable[[Job], Outcome],
    problem: sipic.Problem,
    seed: int,
    modes: int = CONTROL_MODES,
    offer: rounds.Offer = Windows.shuffled,
    planner: Callable[[int, Work], Plan] = make_plan,
    one_tour: bool = True,
) -> list[int]:
    """The first tours and as many windows as `solve(problem, modes=modes)`, with other answers.

    Poor answers cannot repair a perturbation, so they mostly gain more on a single tour.
    """
    plan = planner(problem.cities, Work(seed=seed, effort=1, modes=min(modes, problem.cities)))
    if one_tour:
        plan = replace(plan, tours=1, epoch=0, stops_early=False)
    first = from_nearest_neighbours(problem, plan)
    stop = end_of_the_windows(problem, plan)
    tasks = partial(rounds.tasks, offer=offer)
    *_, last = rounds.improved(problem, plan, partial(map, answer), first, stop=stop, tasks=tasks)
    return last.best.order.tolist()


random_x = partial(_windows_with, partial(_window_job, trained=False))
published_cost = partial(_windows_with, partial(_window_job, trained=True))
offered_order = partial(_windows_with, _offered_order)
order_as_cut = partial(offered_order, offer=lambda windows, rng: windows)
