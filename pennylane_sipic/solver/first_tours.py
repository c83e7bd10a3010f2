"""Where the first tours come from: runs of the whole problem, if the chip can hold it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..training.jobs import Job, Outcome, Trainer
from ..tsp.problem import Problem, finite_costs
from ..tsp.repair import join_subtours
from ..tsp.result import Stage
from ..tsp.routes import cycles_of
from .plan import Plan
from .state import MOST_CANDIDATES, Candidate, State, finite_length, ranked

REPAIR = "repair"
# While no run ends on a tour, training goes on with distances counting for less and less.
_DISTANCE_WEIGHTS = (1.0, 0.4, 0.15, 0.05)


def from_restarts(
    problem: Problem,
    plan: Plan,
    trainer: Trainer,
    deadline: float,
    on_job: Callable[[Job], object],
    enough: Callable[[list[float]], bool],
) -> Iterator[State]:
    """The state after each job that leaves a tour; the last is final."""
    jobs = [
        Job(problem.distances, runs, (plan.seed, 0, k), plan.steps, deadline=deadline)
        for k, runs in enumerate(plan.restart_batches(problem.cities))
    ]
    stages: list[Stage] = []
    ended: dict[int, Outcome] = {}
    for attempt, weight in enumerate(_DISTANCE_WEIGHTS):
        name = "further training" if attempt else "training"
        candidates: list[Candidate] = []
        jobs = [
            replace(
                job, seed=(*job.seed, attempt + 1), distance_weight=weight, start=_start(ended, k)
            )
            for k, job in enumerate(jobs)
        ]
        lengths: list[float] = []
        for k, outcome in enumerate(trainer(jobs)):
            on_job(jobs[k])
            if outcome is not None:
                ended[k] = _continued(ended.get(k), outcome)
                lengths += [_length(problem, route) for route in outcome.successors]
                candidates = _best_distinct(problem, candidates + _tours_of(problem, ended[k]))
            if candidates:
                yield State(
                    candidates, [*stages, Stage(name, finite_length(problem, candidates[0]))]
                )
            if enough(lengths):
                break
        if candidates:
            return
        if lengths:
            stages.append(Stage(name, None))
    yield _repaired(problem, list(ended.values()), stages)


def from_one_run(problem: Problem, outcome: Outcome, name: str) -> State:
    candidates = _tours_of(problem, outcome)
    if not candidates:
        return _repaired(problem, [outcome], [Stage(name, None)])
    return State(candidates, [Stage(name, finite_length(problem, candidates[0]))])


def _repaired(problem: Problem, outcomes: list[Outcome], stages: list[Stage]) -> State:
    joined = [
        Candidate(np.array(join_subtours(problem.distances, route)), history=costs)
        for outcome in outcomes
        for route, costs in zip(outcome.successors, outcome.costs, strict=True)
    ]
    candidates = _best_distinct(problem, joined)
    return State(
        candidates, [*stages, Stage(REPAIR, finite_length(problem, candidates[0]), classical=True)]
    )


def from_nearest_neighbours(problem: Problem, plan: Plan) -> State:
    """For a chip that is too small: classical tours from random cities."""
    starts = np.random.default_rng([plan.seed, 0]).permutation(problem.cities)[: plan.restarts]
    costs = finite_costs(problem.distances)
    candidates = _best_distinct(
        problem, [Candidate(nearest_neighbour(costs, start)) for start in starts]
    )
    stage = Stage("nearest neighbour", finite_length(problem, candidates[0]), classical=True)
    return State(candidates, [stage])


def nearest_neighbour(costs: np.ndarray, start: int) -> np.ndarray:
    """The greedy tour from a city, turned to begin at city 0."""
    order, visited = [start], np.zeros(len(costs))
    for _ in range(len(costs) - 1):
        visited[order[-1]] = np.inf
        order.append(int(np.argmin(costs[order[-1]] + visited)))
    return np.roll(order, -order.index(0))


def _length(problem: Problem, successors: np.ndarray) -> float:
    order, *others = cycles_of(successors)
    return np.inf if others else problem.length(order)


def _start(ended: dict[int, Outcome], job: int) -> np.ndarray | None:
    return ended[job].matrices if job in ended else None


def _continued(earlier: Outcome | None, later: Outcome) -> Outcome:
    return replace(later, costs=np.hstack([earlier.costs, later.costs])) if earlier else later


def _tours_of(problem: Problem, outcome: Outcome) -> list[Candidate]:
    """The runs that ended on a tour of allowed edges, sharpest first."""
    candidates = []
    sharpness = np.square(outcome.matrices).max(axis=-1).mean(axis=-1).round(2)
    for run in np.argsort(-sharpness, kind="stable").tolist():
        order, *others = cycles_of(outcome.successors[run])
        if not others and np.isfinite(problem.length(order)):
            candidates.append(Candidate.of_run(np.array(order), outcome, run))
    return candidates


def _best_distinct(problem: Problem, candidates: list[Candidate]) -> list[Candidate]:
    distinct: dict[bytes, Candidate] = {}
    for candidate in ranked(problem, candidates):
        distinct.setdefault(candidate.order.tobytes(), candidate)
    return list(distinct.values())[:MOST_CANDIDATES]
