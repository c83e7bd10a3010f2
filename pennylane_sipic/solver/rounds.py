"""Rounds of windows: a large-neighbourhood search, whose subproblems the device solves."""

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

# Puts the pieces in the order in which the device gets them.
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
    number: int,
    deadline: float,
    offer: Offer = Windows.shuffled,
) -> Iterator[Task]:
    """Of one round. They are made one by one, so that workers can start on the first."""
    pieces, batch, steps = plan.shape_of(number)
    perturbs = plan.perturbs(number)
    cutter = Cutter(neighbours, orders, crossover=not perturbs)
    for k in range(plan.jobs):
        rng = np.random.default_rng([plan.seed, Stream.CUTS, number, k])
        windows = offer(cutter.cut(pieces, batch, rng), rng)
        costs = windows.costs(neighbours.distances)
        # An edge that is longer than all the cut ones together is as useless as any longer one.
        # Its own length would only distort the scale of the rest.
        cut_length = neighbours.distances.between(windows.leaving, windows.entering).sum(axis=1)
        np.minimum(costs, 2 * cut_length[:, None, None], out=costs, where=costs < np.inf)
        thresholds = np.zeros(batch)
        if perturbs:
            others = windows.tours > 0
            costs[others] *= rng.lognormal(0, POPULATION.perturbation_noise, costs[others].shape)
            thresholds[others] = np.inf
        runs = range(k * batch, (k + 1) * batch)
        seed = (plan.seed, Stream.TRAINING, number, k)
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
    """The state after each further round.

    A round's windows are all cut before any answer is known, and the answers are taken in order,
    so the outcome does not depend on who trains what.
    """
    if stop(state):
        return
    neighbours = NeighbourLists(instance_of(problem).distances)
    while not stop(state):
        tours = population(plan, state)
        orders = np.array([tour.order for tour in tours])
        to_train, to_splice = tee(tasks(plan, neighbours, orders, len(state.lengths), deadline))
        outcomes = trainer(task.job for task in to_train)
        if tours := spliced(problem, plan, tours, zip(outcomes, to_splice, strict=True)):
            lengths = [*state.lengths, problem.length(tours[0].order)]
            state = replace(state, candidates=tours, lengths=lengths)
            yield state


def population(plan: Plan, state: State) -> list[Candidate]:
    """The plan's number of tours. If there are too few first tours, the rest are copies."""
    return list(islice(cycle(state.candidates), plan.tours_in(len(state.lengths))))


def spliced(
    problem: Problem,
    plan: Plan,
    tours: list[Candidate],
    answers: Iterable[tuple[Outcome | None, Task]],
) -> list[Candidate]:
    """The tours with the answers that they accept, best first; none if no job had an outcome."""
    splicer = Splicer(instance_of(problem).distances, np.array([tour.order for tour in tours]))
    trained = None
    runs: dict[int, tuple[Outcome, int]] = {}
    for outcome, task in answers:
        if outcome is not None:
            changed = splicer.splice_in(task.windows, outcome.successors, task.thresholds)
            runs |= {tour: (outcome, run) for tour, run in changed.items()}
            trained = outcome
    if trained is None:
        return []
    tours = tours.copy()
    for k, (old, order) in enumerate(zip(tours, splicer.orders, strict=True)):
        if plan.modes < problem.cities and (k in runs or old.matrix is None):
            tours[k] = Candidate.of_run(order, *runs.get(k, (trained, 0)))
        elif k in runs and (k or _is_worth_the_matrix(problem, order, old)):
            tours[k] = Candidate(order, history=old.history)
    return ranked(problem, tours)


def _is_worth_the_matrix(problem: Problem, order: Cities, old: Candidate) -> bool:
    """An order that is only as short does not replace the best tour while one run holds it."""
    if old.matrix is None or math.isinf(length := problem.length(old.order)):
        return True
    return problem.length(order) < length * (1 - LENGTH_TOLERANCE)
