"""Rounds of windows, which improve the first tours."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import tee
from typing import NamedTuple

import numpy as np

from ..training.jobs import Job, Outcome, Trainer
from ..tsp.problem import LENGTH_TOLERANCE, Problem, finite_costs
from .plan import Plan
from .splice import splice_in
from .state import Candidate, State, ranked
from .stopping import Rule
from .windows import Cutter, Windows


class _Task(NamedTuple):
    """Windows cut from one candidate, and the job that orders their pieces."""

    candidate: int
    windows: Windows
    job: Job


def improved(
    problem: Problem,
    plan: Plan,
    trainer: Trainer,
    state: State,
    *,
    stop: Rule,
    deadline: float = math.inf,
    on_job: Callable[[], object] = lambda: None,
) -> Iterator[State]:
    """The state after each further round.

    A round's windows are all cut before any answer is known, and the answers are taken in order,
    so the outcome does not depend on who trains what.
    """
    if stop(state):
        return
    costs = finite_costs(problem.distances)
    cutter = Cutter(costs, max(shape.pieces for shape in plan.shapes))

    def with_answers(old: Candidate, windows: Windows, outcome: Outcome) -> Candidate:
        order, run = splice_in(old.order, windows, outcome.successors, costs, cutter.symmetric)
        if plan.modes < problem.cities and (run is not None or old.matrix is None):
            return Candidate.of_run(order, outcome, run or 0)
        if run is None:
            return old
        if problem.length(order) < problem.length(old.order) * (1 - LENGTH_TOLERANCE):
            return Candidate(order, history=old.history)
        # As long as before. That is worth a try, but not the loss of the matrix that gave the tour.
        return replace(old, order=order) if old.matrix is None else old

    while not stop(state):
        to_train, to_splice = tee(_tasks(problem, plan, cutter, state, deadline))
        outcomes = trainer(task.job for task in to_train)
        candidates, trained = list(state.candidates), False
        for outcome, (k, windows, _) in zip(outcomes, to_splice, strict=True):
            on_job()
            if outcome is not None:
                candidates[k], trained = with_answers(candidates[k], windows, outcome), True
        if trained:
            candidates = ranked(problem, candidates)
            lengths = [*state.lengths, problem.length(candidates[0].order)]
            state = State(candidates, state.stages, lengths)
            yield state


def _tasks(
    problem: Problem, plan: Plan, cutter: Cutter, state: State, deadline: float
) -> Iterator[_Task]:
    """Made one by one, so that workers start on the first while the rest are being cut."""
    number, orders = len(state.lengths), [candidate.order for candidate in state.candidates]
    pieces, batch, steps = plan.shapes[number % len(plan.shapes)]
    for k in range(plan.jobs):
        candidate = k % min(len(orders), plan.candidates(number))
        rng = np.random.default_rng([plan.seed, 1, number, k])
        windows = cutter.cut(orders[candidate], orders, pieces, batch, rng)
        runs, seed = range(k * batch, (k + 1) * batch), (plan.seed, 2, number, k)
        job = Job(windows.distances(problem.distances), runs, seed, steps, deadline=deadline)
        yield _Task(candidate, windows, job)
