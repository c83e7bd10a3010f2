"""Where the first tours come from: runs of the whole problem, if the chip can hold it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .jobs import Job, Outcome, Trainer
from .plan import Plan
from .problem import Problem, finite_costs
from .repair import join_subtours
from .result import Stage
from .routes import cycles_of
from .state import MOST_LANES, Lane, State, finite_length, ranked

REPAIR = "repair"
# While no run ends on a tour, training goes on with distances counting for less and less.
_STRENGTHS = (1.0, 0.4, 0.15, 0.05)


def from_restarts(
    problem: Problem, plan: Plan, trainer: Trainer, deadline: float, on_job: Callable[[Job], object]
) -> Iterator[State]:
    """The state after each job that leaves a tour; the last is final."""
    jobs = [
        Job(problem.distances, runs, (plan.seed, 0, k), plan.steps, deadline=deadline)
        for k, runs in enumerate(plan.restart_batches(problem.cities))
    ]
    stages: list[Stage] = []
    ended: dict[int, Outcome] = {}
    for attempt, strength in enumerate(_STRENGTHS):
        name = "further training" if attempt else "training"
        lanes: list[Lane] = []
        jobs = [
            replace(job, seed=(*job.seed, attempt + 1), strength=strength, start=_start(ended, k))
            for k, job in enumerate(jobs)
        ]
        trained = False
        for k, outcome in enumerate(trainer(jobs)):
            on_job(jobs[k])
            if outcome is not None:
                trained, ended[k] = True, _continued(ended.get(k), outcome)
                lanes = _best_distinct(problem, lanes + tours_of(problem, ended[k]))
            if lanes:
                yield State(lanes, [*stages, Stage(name, finite_length(problem, lanes[0]))])
        if lanes:
            return
        stages += [Stage(name, None)] * trained
    yield repaired(problem, list(ended.values()), stages)


def repaired(problem: Problem, outcomes: list[Outcome], stages: list[Stage]) -> State:
    joined = [
        Lane(np.array(join_subtours(problem.distances, route)), history=costs)
        for outcome in outcomes
        for route, costs in zip(outcome.successors, outcome.costs, strict=True)
    ]
    lanes = _best_distinct(problem, joined)
    return State(lanes, [*stages, Stage(REPAIR, finite_length(problem, lanes[0]), classical=True)])


def from_nearest_neighbours(problem: Problem, plan: Plan) -> State:
    """For a chip that is too small: classical tours from random cities."""
    starts = np.random.default_rng([plan.seed, 0]).permutation(problem.cities)[: plan.restarts]
    costs = finite_costs(problem.distances)
    lanes = _best_distinct(problem, [Lane(nearest_neighbour(costs, start)) for start in starts])
    stage = Stage("nearest neighbour", finite_length(problem, lanes[0]), classical=True)
    return State(lanes, [stage])


def nearest_neighbour(costs: np.ndarray, start: int) -> np.ndarray:
    """The greedy tour from a city, turned to begin at city 0."""
    order, visited = [start], np.zeros(len(costs))
    for _ in range(len(costs) - 1):
        visited[order[-1]] = np.inf
        order.append(int(np.argmin(costs[order[-1]] + visited)))
    return np.roll(order, -order.index(0))


def _start(ended: dict[int, Outcome], job: int) -> np.ndarray | None:
    return ended[job].matrices if job in ended else None


def _continued(earlier: Outcome | None, later: Outcome) -> Outcome:
    return replace(later, costs=np.hstack([earlier.costs, later.costs])) if earlier else later


def tours_of(problem: Problem, outcome: Outcome) -> list[Lane]:
    """The runs that ended on a tour of allowed edges, sharpest first."""
    lanes = []
    sharpness = np.square(outcome.matrices).max(axis=-1).mean(axis=-1).round(2)
    for run in np.argsort(-sharpness, kind="stable").tolist():
        order, *others = cycles_of(outcome.successors[run])
        if not others and np.isfinite(problem.length(order)):
            lanes.append(Lane.of_run(np.array(order), outcome, run))
    return lanes


def _best_distinct(problem: Problem, lanes: list[Lane]) -> list[Lane]:
    distinct: dict[bytes, Lane] = {}
    for lane in ranked(problem, lanes):
        distinct.setdefault(lane.order.tobytes(), lane)
    return list(distinct.values())[:MOST_LANES]
