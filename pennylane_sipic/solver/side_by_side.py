"""Restarts and windows on several devices that count, with no round for a slow one to hold up."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._streams import Stream
from ..training.jobs import Job, Outcome
from ..tsp.problem import Problem, instance_of
from .chip_plan import CHIP, ChipPlan
from .neighbours import NeighbourLists
from .parameters import Bounds
from .plan import Plan
from .rounds import Task, population, spliced, tasks
from .shot_plan import SHOTS
from .state import State
from .station import Station
from .team import Team


def shared(plan: Plan, cities: int, devices: int, *, samples: bool) -> ChipPlan:
    """The same work, in jobs that are small enough to keep every device busy to the end.

    A chip takes as long for a batch as for its runs one by one. A qubit machine does not, since
    each call waits in its queue.
    """
    assert isinstance(plan, ChipPlan)
    windows = plan.rounds * plan.shapes[0].batch
    if samples:
        restarts = min(plan.at_a_time, math.ceil(plan.restarts / devices))
        batch = windows / (SHOTS.jobs_per_device * devices)
    else:
        restarts = 1
        at_once = CHIP.cuts_per_city_at_once * cities / plan.modes
        batch = min(windows / CHIP.jobs_per_device, at_once) / devices
    windows_at_a_time = int(Bounds(1, plan.shapes[0].batch).clip(batch))
    return replace(plan, at_a_time=restarts, windows_at_a_time=windows_at_a_time)


def restarts(team: Team, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome | None]]:
    """As they end."""
    waiting = {job.seed: job for job in jobs}
    unfinished = team.records.unfinished
    resumed = {
        station: waiting.pop(seed) for station, (seed, _) in unfinished.items() if seed in waiting
    }
    for station in resumed:
        del unfinished[station]
    return team.completed(waiting.values(), resumed)


def improved(
    problem: Problem, plan: Plan, team: Team, state: State, deadline: float
) -> Iterator[State]:
    """The state after each job of windows. A job is cut from the tours as they are when it starts.

    ``State.lengths`` gets as many entries as the rounds of a single device would give it.
    """
    assert isinstance(plan, ChipPlan)
    if not plan.rounds:
        return
    (shape,) = plan.shapes
    records = team.records
    if math.ceil(records.windows / shape.batch) < len(state.lengths):  # from a single device's log
        records.windows = len(state.lengths) * shape.batch
    job_plan = replace(plan, shapes=(shape._replace(batch=plan.windows_at_a_time),))
    neighbours = NeighbourLists(instance_of(problem).distances)
    under_way: dict[tuple[int, ...], Task] = {}

    def job(number: int, cut_from: State) -> Job:
        orders = np.array([tour.order for tour in population(plan, cut_from)])
        (task,) = tasks(job_plan, neighbours, orders, number, deadline)
        under_way[task.job.seed] = task
        return task.job

    def is_needed() -> bool:
        begun = records.windows + len(under_way) * plan.windows_at_a_time
        return begun < plan.rounds * shape.batch

    resumed: dict[Station, Job] = {}
    for station, (seed, then) in records.unfinished.items():
        if seed[1] == Stream.TRAINING and seed not in under_way and is_needed():
            resumed[station] = job(seed[2], then)

    def fresh_jobs() -> Iterator[Job]:
        number = max([records.windows, *(seed[2] + 1 for seed in under_way)])
        while is_needed() and not (following := job(number, state)).is_too_late():
            yield following
            number += 1

    for ended, outcome in team.completed(fresh_jobs(), resumed):
        task = under_way.pop(ended.seed)
        if tours := spliced(problem, plan, population(plan, state), [(outcome, task)]):
            records.windows += len(ended.runs)
            earlier = min(math.ceil(records.windows / shape.batch), plan.rounds) - 1
            lengths = [*state.lengths[:earlier], problem.length(tours[0].order)]
            state = replace(state, candidates=tours, lengths=lengths)
            yield state
