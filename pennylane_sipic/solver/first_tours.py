"""Where the first tours come from: runs of the whole problem, if the chip can hold it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._streams import Stream
from ..training.jobs import Job, Outcome, Trainer
from ..tsp.distances import Array, Cities, Distances
from ..tsp.nearest_neighbour import nearest_neighbour_tours
from ..tsp.problem import Problem, finite_costs, instance_of
from ..tsp.repair import join_subtours
from ..tsp.result import Stage
from ..tsp.routes import cycles_of
from .joining import joined
from .parameters import RESTARTS
from .plan import Plan
from .state import Candidate, Restarts, State, finite_length, ranked

REPAIR = "repair"
INITIAL = "initial tour"


def before_any_run(problem: Problem) -> State:
    return State([], [], routes=np.empty((0, problem.cities), np.intp), restarts=Restarts())


def from_restarts(
    problem: Problem,
    plan: Plan,
    trainer: Trainer,
    begun: State | None,
    *,
    distances: Array,
    deadlines: tuple[float, float],
    on_job: Callable[[Job], object],
    enough: Callable[[list[float]], bool],
    completed: Callable[[list[Job]], Iterable[tuple[Job, Outcome | None]]] | None = None,
) -> Iterator[State]:
    """The state after each batch of runs. If time is short, the last one may have no tour.

    ``begun`` is one of these states, to go on from. The runs are trained on ``distances``. The
    deadlines are for the runs, and for joining their subtours. ``completed`` trains the jobs in any
    order, in place of ``trainer``.
    """
    state = begun or before_any_run(problem)
    assert state.restarts is not None
    restarts = state.restarts
    while True:
        latest = state.routes[len(state.routes) - restarts.ended :]
        lengths = [_length(problem, route) for route in latest]
        jobs = [] if enough(lengths) else _jobs(distances, plan, restarts, deadlines[0])
        outcomes = completed(jobs) if completed else zip(jobs, trainer(jobs), strict=True)
        for job, outcome in outcomes:
            on_job(job)
            if outcome is None:
                continue
            lengths += [_length(problem, route) for route in outcome.successors]
            outcome = _continued(restarts.subtours.get(job.runs.start), outcome)
            tours = _tours_of(problem, outcome, forbidden_too=plan.rounds > 0)
            if plan.rounds:
                tours += _joined(problem, plan, trainer, outcome, job.seed, deadlines[1])
            tours = _best_distinct(problem, state.candidates + tours, plan.tours)
            restarts = _after(restarts, job.runs, outcome, has_a_tour=bool(tours))
            name = "further training" if restarts.attempt else "training"
            stages = state.stages[: restarts.attempt] + _stages(problem, name, tours)
            routes = np.concatenate([state.routes, outcome.successors])
            state = State(tours, stages, routes=routes, restarts=restarts)
            yield state
            if enough(lengths):
                break
        if (
            state.candidates
            or not lengths
            or restarts.attempt + 1 >= len(RESTARTS.distance_weights)
        ):
            break
        restarts = Restarts(restarts.attempt + 1, subtours=restarts.subtours)
    if state.candidates:
        yield replace(state, restarts=None)
    elif restarts.subtours:
        yield _repaired(problem, list(restarts.subtours.values()), state.stages, plan.tours)


def _jobs(distances: Array, plan: Plan, restarts: Restarts, deadline: float) -> list[Job]:
    """Those of this attempt that are still to do."""
    jobs = []
    for k, batch in enumerate(plan.restart_batches(len(distances))):
        runs = range(max(batch.start, restarts.next_run), batch.stop)
        if any(map(restarts.is_to_do, runs)):
            earlier = restarts.subtours.get(runs.start)
            job = Job(
                distances,
                runs,
                seed=(plan.seed, Stream.FIRST_TOURS, k, *range(1, restarts.attempt + 2)),
                steps=plan.steps,
                distance_weight=RESTARTS.distance_weights[restarts.attempt],
                start=earlier.matrices if earlier and len(earlier.costs) == len(runs) else None,
                deadline=deadline,
            )
            jobs.append(job)
    return jobs


def _after(restarts: Restarts, runs: range, outcome: Outcome, *, has_a_tour: bool) -> Restarts:
    """Once there is a tour, subtours are kept only as the starts of this attempt's later runs."""
    ended = {*restarts.ahead, *runs}
    next_run = restarts.next_run
    while next_run in ended:
        next_run += 1
    ahead = tuple(sorted(run for run in ended if run > next_run))
    after = Restarts(restarts.attempt, next_run, restarts.ended + len(runs), ahead=ahead)
    subtours = restarts.subtours | {runs.start: outcome}
    if has_a_tour:
        subtours = {first: kept for first, kept in subtours.items() if after.is_to_do(first)}
    return replace(after, subtours=subtours)


def _joined(
    problem: Problem,
    plan: Plan,
    trainer: Trainer,
    outcome: Outcome,
    seed: tuple[int, ...],
    deadline: float,
) -> Iterator[Candidate]:
    """The first few runs that ended on subtours, once windows have joined those."""
    runs = [run for run, route in enumerate(outcome.successors) if len(cycles_of(route)) > 1]
    for run in runs[: plan.tours]:
        costs = finite_costs(problem.distances)
        route = outcome.successors[run]
        order = joined(costs, route, plan.shapes[0], trainer, (*seed, 0, run), deadline)
        if order is not None:
            yield Candidate(order, history=outcome.costs[run])


def _stages(problem: Problem, name: str, candidates: list[Candidate]) -> list[Stage]:
    whole = [candidate for candidate in candidates if candidate.matrix is not None]
    stages = [Stage(name, finite_length(problem, whole[0]) if whole else None)]
    if len(whole) < len(candidates):
        stages.append(Stage("joining", finite_length(problem, candidates[0])))
    return stages


def from_one_run(problem: Problem, outcome: Outcome, name: str) -> State:
    candidates = _tours_of(problem, outcome)
    if not candidates:
        return _repaired(problem, [outcome], [Stage(name, None)], 1)
    stage = Stage(name, finite_length(problem, candidates[0]))
    return State(candidates, [stage], routes=outcome.successors)


def _repaired(problem: Problem, outcomes: list[Outcome], stages: list[Stage], most: int) -> State:
    tours = [
        Candidate(np.array(join_subtours(problem.distances, route)), history=costs)
        for outcome in outcomes
        for route, costs in zip(outcome.successors, outcome.costs, strict=True)
    ]
    candidates = _best_distinct(problem, tours, most)
    return State(
        candidates, [*stages, Stage(REPAIR, finite_length(problem, candidates[0]), classical=True)]
    )


def from_nearest_neighbours(
    problem: Problem,
    plan: Plan,
    name: str = "nearest neighbour",
    tours_from: Callable[[Distances, Cities], Iterable[Cities]] = nearest_neighbour_tours,
) -> State:
    """Classical tours from random cities."""
    rng = np.random.default_rng([plan.seed, Stream.FIRST_TOURS])
    starts = rng.permutation(problem.cities)[: plan.restarts]
    tours = [Candidate(order) for order in tours_from(instance_of(problem).distances, starts)]
    candidates = _best_distinct(problem, tours, plan.tours)
    return State(candidates, [Stage(name, finite_length(problem, candidates[0]), classical=True)])


def from_the_user(problem: Problem, order: list[int]) -> State:
    tour = Candidate(np.array(order, np.intp))
    return State([tour], [Stage(INITIAL, finite_length(problem, tour), classical=True)])


def _length(problem: Problem, successors: np.ndarray) -> float:
    order, *others = cycles_of(successors)
    return np.inf if others else problem.length(order)


def _continued(earlier: Outcome | None, later: Outcome) -> Outcome:
    if earlier is None or len(earlier.costs) != len(later.costs):
        return later
    return replace(later, costs=np.hstack([earlier.costs, later.costs]))


def _tours_of(
    problem: Problem, outcome: Outcome, *, forbidden_too: bool = False
) -> list[Candidate]:
    """The runs that ended on a tour, sharpest first. Windows can work forbidden edges out."""
    candidates = []
    sharpness = np.square(outcome.matrices).max(axis=-1).mean(axis=-1).round(2)
    for run in np.argsort(-sharpness, kind="stable").tolist():
        order, *others = cycles_of(outcome.successors[run])
        if not others and (forbidden_too or np.isfinite(problem.length(order))):
            candidates.append(Candidate.of_run(np.array(order), outcome, run))
    return candidates


def _best_distinct(problem: Problem, candidates: list[Candidate], most: int) -> list[Candidate]:
    distinct: dict[bytes, Candidate] = {}
    for candidate in ranked(problem, candidates) if candidates else []:
        distinct.setdefault(candidate.order.tobytes(), candidate)
    return list(distinct.values())[:most]
