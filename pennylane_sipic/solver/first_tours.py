"""The first tours of a search.

They come from restarts if the device can hold the whole problem. Otherwise they come from the
nearest-neighbour heuristic, or from the user.
"""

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

# These are names of stages in ``Result.stages``.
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
    runs_deadline: float,
    joining_deadline: float,
    on_job: Callable[[Job], object],
    enough: Callable[[list[float]], bool],
    in_any_order: Callable[[list[Job]], Iterable[tuple[Job, Outcome | None]]] | None = None,
) -> Iterator[State]:
    """Train the restarts on ``distances``, and yield the state after each batch of them.

    If no run ends on a tour, further attempts train the same runs on, with distance counting for
    less. If those fail too, the subtours are repaired classically. If time is short, the last
    state may have no tour.

    ``begun`` is a state that was yielded earlier, from which to go on. ``enough`` is given the
    lengths of this attempt's runs, and says whether to stop. ``in_any_order`` trains the jobs in
    place of ``trainer``, and gives each with its outcome as soon as it ends.
    """
    state = begun or before_any_run(problem)
    assert state.restarts is not None
    restarts = state.restarts
    windows_follow = plan.rounds > 0
    while True:
        routes_of_this_attempt = state.routes[len(state.routes) - restarts.ended :]
        lengths = [_length(problem, route) for route in routes_of_this_attempt]
        jobs = [] if enough(lengths) else _jobs(distances, plan, restarts, runs_deadline)
        outcomes = in_any_order(jobs) if in_any_order else zip(jobs, trainer(jobs), strict=True)
        for job, outcome in outcomes:
            on_job(job)
            if outcome is None:
                continue
            lengths += [_length(problem, route) for route in outcome.successors]
            outcome = _with_earlier_costs(outcome, restarts.subtours.get(job.runs.start))
            # Windows can work forbidden edges out of a tour, so such a tour is then worth keeping.
            tours = _tours_of(problem, outcome, forbidden_too=windows_follow)
            if windows_follow:
                tours += _joined(problem, plan, trainer, outcome, job.seed, joining_deadline)
            tours = _best_distinct(problem, state.candidates + tours, plan.tours)
            restarts = _after(restarts, job.runs, outcome, has_a_tour=bool(tours))
            name = "further training" if restarts.attempt else "training"
            stages = state.stages[: restarts.attempt] + _stages(problem, name, tours)
            routes = np.concatenate([state.routes, outcome.successors])
            state = State(tours, stages, routes=routes, restarts=restarts)
            yield state
            if enough(lengths):
                break
        is_last_attempt = restarts.attempt + 1 >= len(RESTARTS.distance_weights)
        ran_out = not lengths  # of time or budget, before any run ended
        if state.candidates or ran_out or is_last_attempt:
            break
        restarts = Restarts(restarts.attempt + 1, subtours=restarts.subtours)
    if state.candidates:
        yield replace(state, restarts=None)
    elif restarts.subtours:
        yield _repaired(problem, list(restarts.subtours.values()), state.stages, plan.tours)


def _jobs(distances: Array, plan: Plan, restarts: Restarts, deadline: float) -> list[Job]:
    """Return the jobs of this attempt that are still to do."""
    jobs = []
    attempts = range(1, restarts.attempt + 2)  # each attempt adds a number to the seed
    for number, batch in enumerate(plan.restart_batches(len(distances))):
        runs = range(max(batch.start, restarts.next_run), batch.stop)
        if not any(restarts.is_to_do(run) for run in runs):
            continue
        earlier = restarts.subtours.get(runs.start)
        job = Job(
            distances,
            runs,
            seed=(plan.seed, Stream.FIRST_TOURS, number, *attempts),
            steps=plan.steps,
            distance_weight=RESTARTS.distance_weights[restarts.attempt],
            start=earlier.matrices if earlier and len(earlier.costs) == len(runs) else None,
            deadline=deadline,
        )
        jobs.append(job)
    return jobs


def _after(restarts: Restarts, runs: range, outcome: Outcome, *, has_a_tour: bool) -> Restarts:
    """Return the progress of the restarts once these runs have ended too."""
    ended = {*restarts.ahead, *runs}
    next_run = restarts.next_run
    while next_run in ended:
        next_run += 1
    ahead = tuple(sorted(run for run in ended if run > next_run))
    after = Restarts(restarts.attempt, next_run, restarts.ended + len(runs), ahead=ahead)
    subtours = restarts.subtours | {runs.start: outcome}
    if has_a_tour:  # no further attempt follows, so only this one's later runs need their starts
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
    """Yield the tours that windows make of the first few runs that ended on subtours."""
    runs = [run for run, route in enumerate(outcome.successors) if len(cycles_of(route)) > 1]
    for run in runs[: plan.tours]:
        costs = finite_costs(problem.distances)
        route = outcome.successors[run]
        order = joined(costs, route, plan.shapes[0], trainer, (*seed, 0, run), deadline)
        if order is not None:
            yield Candidate(order, history=outcome.costs[run])


def _stages(problem: Problem, name: str, candidates: list[Candidate]) -> list[Stage]:
    """Return the stage of the training, and that of the joining if it gave any of the tours."""
    trained = [candidate for candidate in candidates if candidate.matrix is not None]
    stages = [Stage(name, finite_length(problem, trained[0]) if trained else None)]
    if len(trained) < len(candidates):
        stages.append(Stage("joining", finite_length(problem, candidates[0])))
    return stages


def from_outcome(problem: Problem, outcome: Outcome, name: str) -> State:
    """Return the best tour of runs that were trained elsewhere, as the stage of that name."""
    candidates = _best_distinct(problem, _tours_of(problem, outcome), 1)
    if not candidates:
        return _repaired(problem, [outcome], [Stage(name, None)], 1)
    stage = Stage(name, finite_length(problem, candidates[0]))
    return State(candidates, [stage], routes=outcome.successors)


def _repaired(problem: Problem, outcomes: list[Outcome], stages: list[Stage], most: int) -> State:
    """Join each run's subtours classically, and keep at most so many of the tours."""
    tours = [
        Candidate(np.array(join_subtours(problem.distances, route)), history=costs)
        for outcome in outcomes
        for route, costs in zip(outcome.successors, outcome.costs, strict=True)
    ]
    candidates = _best_distinct(problem, tours, most)
    repair = Stage(REPAIR, finite_length(problem, candidates[0]), classical=True)
    return State(candidates, [*stages, repair])


def from_nearest_neighbours(
    problem: Problem,
    plan: Plan,
    name: str = "nearest neighbour",
    tours_from: Callable[[Distances, Cities], Iterable[Cities]] = nearest_neighbour_tours,
) -> State:
    """Make classical tours by the nearest-neighbour heuristic, from random cities."""
    rng = np.random.default_rng([plan.seed, Stream.FIRST_TOURS])
    starts = rng.permutation(problem.cities)[: plan.restarts]
    tours = [Candidate(order) for order in tours_from(instance_of(problem).distances, starts)]
    candidates = _best_distinct(problem, tours, plan.tours)
    return State(candidates, [Stage(name, finite_length(problem, candidates[0]), classical=True)])


def from_the_user(problem: Problem, order: list[int]) -> State:
    tour = Candidate(np.array(order, np.intp))
    return State([tour], [Stage(INITIAL, finite_length(problem, tour), classical=True)])


def _length(problem: Problem, successors: np.ndarray) -> float:
    """Return the length of a route, or inf if it has subtours."""
    order, *others = cycles_of(successors)
    return np.inf if others else problem.length(order)


def _with_earlier_costs(later: Outcome, earlier: Outcome | None) -> Outcome:
    """Put the costs of the same runs' earlier attempt in front of their new ones."""
    if earlier is None or len(earlier.costs) != len(later.costs):
        return later
    return replace(later, costs=np.hstack([earlier.costs, later.costs]))


def _tours_of(
    problem: Problem, outcome: Outcome, *, forbidden_too: bool = False
) -> list[Candidate]:
    """Return the runs that ended on a tour, first those whose X is nearest to a permutation."""
    candidates = []
    sharpness = np.square(outcome.matrices).max(axis=-1).mean(axis=-1).round(2)
    for run in np.argsort(-sharpness, kind="stable").tolist():
        order, *others = cycles_of(outcome.successors[run])
        if not others and (forbidden_too or np.isfinite(problem.length(order))):
            candidates.append(Candidate.of_run(np.array(order), outcome, run))
    return candidates


def _best_distinct(problem: Problem, candidates: list[Candidate], most: int) -> list[Candidate]:
    if not candidates:
        return []
    distinct: dict[bytes, Candidate] = {}
    for candidate in ranked(problem, candidates):
        distinct.setdefault(candidate.order.tobytes(), candidate)
    return list(distinct.values())[:most]
