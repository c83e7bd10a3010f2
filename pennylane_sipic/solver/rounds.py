"""Rounds of windows: a large-neighbourhood search, whose subproblems the device solves.

Each round cuts windows from the tours (``windows.py``), trains the device on each of them, and
puts the answers back into the tours (``splice.py``).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import cycle, islice, tee
from typing import NamedTuple

import numpy as np

from .._streams import Stream
from ..training.jobs import Job, Outcome, Trainer
from ..tsp.distances import Array, Cities
from ..tsp.problem import LENGTH_TOLERANCE, Problem, instance_of
from .neighbours import NeighbourLists
from .parameters import POPULATION
from .plan import Plan
from .splice import Splicer
from .state import Candidate, State, ranked
from .stopping import Rule
from .windows import Cutter, Windows

# An offer puts the pieces of each window into the order in which the device gets them.
Offer = Callable[[Windows, np.random.Generator], Windows]


class Task(NamedTuple):
    """A job, its windows, and by how much each answer may lengthen its tour."""

    job: Job
    windows: Windows
    thresholds: Array


def tasks(
    plan: Plan,
    neighbours: NeighbourLists,
    orders: Cities,
    round_number: int,
    deadline: float,
    offer: Offer = Windows.shuffled,
) -> Iterator[Task]:
    """Yield the tasks of one round, one by one, so that workers can start on the first."""
    pieces, batch, steps = plan.shape_of(round_number)
    perturbs = plan.perturbs(round_number)
    cutter = Cutter(neighbours, orders, crossover=not perturbs)
    for job_number in range(plan.jobs):
        rng = np.random.default_rng([plan.seed, Stream.CUTS, round_number, job_number])
        windows = offer(cutter.cut(pieces, batch, rng), rng)
        costs = windows.costs(neighbours.distances)
        # An edge that is longer than all the cut edges together can never be accepted. Its length
        # is capped, or it would distort the scale of the rest.
        cut_length = neighbours.distances.between(windows.leaving, windows.entering).sum(axis=1)
        np.minimum(costs, 2 * cut_length[:, None, None], out=costs, where=costs < np.inf)
        thresholds = np.zeros(batch)
        if perturbs:  # all tours but the best train on noisy distances, and accept any answer
            others = windows.tours > 0
            costs[others] *= rng.lognormal(0, POPULATION.perturbation_noise, costs[others].shape)
            thresholds[others] = np.inf
        runs = range(job_number * batch, (job_number + 1) * batch)
        seed = (plan.seed, Stream.TRAINING, round_number, job_number)
        yield Task(Job(costs, runs, seed, steps, deadline=deadline), windows, thresholds)


def improved(
    problem: Problem,
    plan: Plan,
    trainer: Trainer,
    state: State,
    *,
    stop: Rule,
    deadline: float = math.inf,
    tasks: Callable[[Plan, NeighbourLists, Cities, int, float], Iterator[Task]] = tasks,
) -> Iterator[State]:
    """Yield the state after each further round, until the rule says to stop.

    A round's windows are all cut before any answer is known, and the answers are taken in order,
    so the outcome does not depend on who trains what.
    """
    if stop(state):
        return
    neighbours = NeighbourLists(instance_of(problem).distances)
    while not stop(state):
        tours = population(plan, state)
        orders = np.array([tour.order for tour in tours])
        round_number = len(state.lengths)
        to_train, to_splice = tee(tasks(plan, neighbours, orders, round_number, deadline))
        outcomes = trainer(task.job for task in to_train)
        tours = spliced(problem, plan, tours, zip(outcomes, to_splice, strict=True))
        if tours:
            lengths = [*state.lengths, problem.length(tours[0].order)]
            state = replace(state, candidates=tours, lengths=lengths)
            yield state


def population(plan: Plan, state: State) -> list[Candidate]:
    """Return the tours of the next round. If the state has too few, the rest are copies."""
    return list(islice(cycle(state.candidates), plan.tours_in(len(state.lengths))))


def spliced(
    problem: Problem,
    plan: Plan,
    tours: list[Candidate],
    answers: Iterable[tuple[Outcome | None, Task]],
) -> list[Candidate]:
    """Return the tours, best first, after each has taken the answers that it accepts.

    The list is empty if no job had an outcome, because the time or the budget ran out.
    """
    splicer = Splicer(instance_of(problem).distances, np.array([tour.order for tour in tours]))
    last_outcome = None
    changed_by: dict[int, tuple[Outcome, int]] = {}  # the last run that changed each tour
    for outcome, task in answers:
        if outcome is not None:
            changed = splicer.splice_in(task.windows, outcome.successors, task.thresholds)
            changed_by |= {tour: (outcome, run) for tour, run in changed.items()}
            last_outcome = outcome
    if last_outcome is None:
        return []
    tours = tours.copy()
    for k, (old, order) in enumerate(zip(tours, splicer.orders, strict=True)):
        if plan.modes < problem.cities:
            # A small chip's result shows the X of a window, so every tour needs to keep one.
            if k in changed_by:
                tours[k] = Candidate.of_run(order, *changed_by[k])
            elif old.matrix is None:
                tours[k] = Candidate.of_run(order, last_outcome, run=0)
        elif k in changed_by and (k > 0 or _replaces_the_best(problem, order, old)):
            tours[k] = Candidate(order, history=old.history)
    return ranked(problem, tours)


def _replaces_the_best(problem: Problem, order: Cities, best: Candidate) -> bool:
    """A best tour that still has its trained matrix gives way only to a strictly shorter one."""
    if best.matrix is None:
        return True
    length = problem.length(best.order)
    return math.isinf(length) or problem.length(order) < length * (1 - LENGTH_TOLERANCE)
