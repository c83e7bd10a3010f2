"""Rounds of windows: a large-neighbourhood search, whose subproblems the device solves."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle, islice, tee

import numpy as np

from ..training.jobs import Job, Outcome, Trainer
from ..tsp.distances import Array, Cities, Stored
from ..tsp.problem import LENGTH_TOLERANCE, Problem
from .plan import Plan
from .splice import Splicer
from .state import Candidate, State, ranked
from .stopping import Rule
from .surroundings import Surroundings
from .windows import Cutter, Windows

# The mean of what an order may add to any tour but the best, in spacings. It leads out of traps.
_TEMPERATURE = 0.22
# A renewal trains on distances that are each off by this many e-folds, and keeps every answer.
_BIAS, _ROUNDS_OF_A_RENEWAL = 1.2, 2

# Puts the pieces in the order in which the device gets them.
Offer = Callable[[Windows, np.random.Generator], Windows]


def improved(
    problem: Problem,
    plan: Plan,
    trainer: Trainer,
    state: State,
    *,
    stop: Rule,
    deadline: float = math.inf,
    offer: Offer = Windows.shuffled,
) -> Iterator[State]:
    """The state after each further round.

    A round's windows are all cut before any answer is known, and the answers are taken in order,
    so the outcome does not depend on who trains what.
    """
    if stop(state):
        return
    surroundings = Surroundings(problem._distances)
    while not stop(state):
        candidates = list(islice(cycle(state.candidates), plan.tours))
        orders = np.array([candidate.order for candidate in candidates])
        to_train, to_splice = tee(_tasks(plan, surroundings, orders, state, deadline, offer))
        outcomes = trainer(job for job, _, _ in to_train)
        splicer, trained = Splicer(problem._distances, orders), None
        runs: dict[int, tuple[Outcome, int]] = {}
        for outcome, (_, windows, allowances) in zip(outcomes, to_splice, strict=True):
            if outcome is not None:
                changed = splicer.splice_in(windows, outcome.successors, allowances)
                runs |= {tour: (outcome, run) for tour, run in changed.items()}
                trained = outcome
        if trained is None:
            continue
        for k, (old, order) in enumerate(zip(candidates, splicer.orders, strict=True)):
            if plan.modes < problem.cities and (k in runs or old.matrix is None):
                candidates[k] = Candidate.of_run(order, *runs.get(k, (trained, 0)))
            elif k in runs and (k or _is_worth_the_matrix(problem, order, old)):
                candidates[k] = replace(old, order=order, matrix=None)
        candidates = ranked(problem, candidates)
        lengths = [*state.lengths, problem.length(candidates[0].order)]
        state = replace(state, candidates=candidates, lengths=lengths)
        yield state


def _is_worth_the_matrix(problem: Problem, order: Cities, old: Candidate) -> bool:
    """An order that is only as short does not replace the best tour while one run holds it."""
    if old.matrix is None or math.isinf(length := problem.length(old.order)):
        return True
    return problem.length(order) < length * (1 - LENGTH_TOLERANCE)


def _tasks(
    plan: Plan,
    surroundings: Surroundings,
    orders: Cities,
    state: State,
    deadline: float,
    offer: Offer,
) -> Iterator[tuple[Job, Windows, Array]]:
    """Made one by one, so that workers start on the first while the rest are being cut."""
    number, kept = len(state.lengths), _tours_kept(plan, state)
    pieces, batch, steps = plan.shapes[number % len(plan.shapes)]
    cutter = Cutter(surroundings, orders)
    for k in range(plan.jobs):
        rng = np.random.default_rng([plan.seed, 1, number, k])
        windows = offer(cutter.cut(pieces, batch, rng), rng)
        costs = surroundings.distances.between(windows.tails[..., None], windows.heads[:, None])
        runs, seed = range(k * batch, (k + 1) * batch), (plan.seed, 2, number, k)
        spacings = np.sqrt(surroundings.spacing[windows.leaving] * surroundings.typical_spacing)
        allowances = rng.exponential(_TEMPERATURE * spacings.mean(axis=1)) * (windows.tours > 0)
        is_renewed = windows.tours >= kept
        costs[is_renewed] *= rng.lognormal(0, _BIAS, costs[is_renewed].shape)
        allowances[is_renewed] = np.inf
        yield Job(costs, runs, seed, steps, deadline=deadline), windows, allowances


def _tours_kept(plan: Plan, state: State) -> int:
    """The rest are renewed: at first the copies, and later all but the best, as they grow alike."""
    cycles, phase = divmod(len(state.lengths), plan.renewal)
    if phase >= _ROUNDS_OF_A_RENEWAL:
        return plan.tours
    return 1 if cycles else plan.restarts


def load_kernels() -> None:
    """Compile them, or read them from the disk, before a clock starts."""
    distances, orders = Stored(1 - np.eye(4)), np.arange(4)[None]
    windows = Cutter(Surroundings(distances), orders).cut(3, 1, np.random.default_rng(0))
    Splicer(distances, orders).splice_in(windows, np.array([[1, 2, 0]]), np.zeros(1))
