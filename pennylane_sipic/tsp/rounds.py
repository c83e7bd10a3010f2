"""Rounds of windows, which improve the first tours."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .jobs import Job, Trainer
from .plan import Plan
from .problem import LENGTH_TOLERANCE, Problem, finite_costs
from .splice import splice_in
from .state import Lane, State, ranked
from .windows import Cutter, Windows


def improved(
    problem: Problem,
    plan: Plan,
    trainer: Trainer,
    state: State,
    deadline: float,
    on_job: Callable[[Job], object],
) -> Iterator[State]:
    """The state after each further round.

    A round's windows are all cut before any answer is known, and the answers are taken in order,
    so the outcome does not depend on who trains what.
    """
    if len(state.lengths) >= plan.rounds:
        return
    costs = finite_costs(problem.distances)
    cutter = Cutter(costs, max(size for size, _, _ in plan.shapes))
    for _ in range(len(state.lengths), plan.rounds):
        if state.lengths and time.time() > deadline:
            return
        cut: list[tuple[int, Windows, Job]] = []
        jobs = _jobs(problem, plan, cutter, state, deadline, cut)
        lanes, trained = list(state.lanes), False
        for k, outcome in enumerate(trainer(jobs)):
            lane, windows, job = cut[k]
            on_job(job)
            if outcome is None:
                continue
            trained, old = True, lanes[lane]
            order, run = splice_in(old.order, windows, outcome.successors, costs, cutter.symmetric)
            if plan.modes < problem.cities and (run is not None or old.matrix is None):
                lanes[lane] = Lane.of_run(order, outcome, run or 0)
            elif run is not None and problem.length(order) < problem.length(old.order) * (
                1 - LENGTH_TOLERANCE
            ):
                lanes[lane] = Lane(order, history=old.history)
            elif run is not None and old.matrix is None:  # as long as before, and worth a try
                lanes[lane] = replace(old, order=order)
        if not trained:
            return
        lanes = ranked(problem, lanes)
        state = State(lanes, state.stages, [*state.lengths, problem.length(lanes[0].order)])
        yield state


def _jobs(
    problem: Problem,
    plan: Plan,
    cutter: Cutter,
    state: State,
    deadline: float,
    cut: list[tuple[int, Windows, Job]],
) -> Iterator[Job]:
    """Made one by one, so that workers start on the first while the rest are being cut."""
    number, orders = len(state.lengths), [lane.order for lane in state.lanes]
    size, batch, steps = plan.shapes[number % len(plan.shapes)]
    for k in range(plan.jobs):
        lane = k % min(len(orders), plan.lanes(number))
        rng = np.random.default_rng([plan.seed, 1, number, k])
        windows = cutter.cut(orders[lane], orders, size, batch, rng)
        runs, seed = range(k * batch, (k + 1) * batch), (plan.seed, 2, number, k)
        job = Job(windows.distances(problem.distances), runs, seed, steps, deadline=deadline)
        cut.append((lane, windows, job))
        yield job
