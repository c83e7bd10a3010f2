"""Restarts and windows on a team of chips or of qubit machines.

There are no rounds here, since the slowest device would hold up each of them. Every outcome is
used as soon as it comes.
"""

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


def shared_plan(plan: Plan, cities: int, devices: int, *, samples: bool) -> ChipPlan:
    """Divide the same work into jobs that are small enough to keep every device busy to the end.

    A chip takes as long for a batch as for its runs one by one. A qubit machine does not, since
    each call waits in its queue.
    """
    assert isinstance(plan, ChipPlan)
    windows = plan.rounds * plan.shapes[0].batch
    if samples:
        restart_batch = min(plan.restarts_at_a_time, math.ceil(plan.restarts / devices))
        window_batch = windows / (SHOTS.jobs_per_device * devices)
    else:
        restart_batch = 1
        at_once = CHIP.cuts_per_city_at_once * cities / plan.modes
        window_batch = min(windows / CHIP.jobs_per_device, at_once) / devices
    window_batch = Bounds(1, plan.shapes[0].batch).clip(window_batch)
    return replace(plan, restarts_at_a_time=restart_batch, windows_at_a_time=int(window_batch))


def restarts(team: Team, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome | None]]:
    """Yield each job with its outcome as it ends. A station first finishes the job in its log."""
    waiting = {job.seed: job for job in jobs}
    unfinished = team.records.unfinished
    resumed = {}
    for station, (seed, _) in list(unfinished.items()):
        if seed in waiting:
            resumed[station] = waiting.pop(seed)
            del unfinished[station]
    return team.completed(waiting.values(), resumed)


def improved(
    problem: Problem, plan: Plan, team: Team, state: State, deadline: float
) -> Iterator[State]:
    """Yield the state after each job of windows.

    A job is cut from the tours as they are when it starts. ``State.lengths`` gets as many entries
    as the rounds of a single device would give it.
    """
    assert isinstance(plan, ChipPlan)
    if not plan.rounds:
        return
    (shape,) = plan.shapes
    records = team.records

    def rounds_begun() -> int:
        return math.ceil(records.windows / shape.batch)

    if rounds_begun() < len(state.lengths):  # a single device's log does not count its windows
        records.windows = len(state.lengths) * shape.batch
    job_plan = replace(plan, shapes=(shape._replace(batch=plan.windows_at_a_time),))
    neighbours = NeighbourLists(instance_of(problem).distances)
    under_way: dict[tuple[int, ...], Task] = {}  # by the job's seed

    def cut_a_job(number: int, cut_from: State) -> Job:
        """Each job is made as a round of its own, whose number goes into its seed."""
        orders = np.array([tour.order for tour in population(plan, cut_from)])
        (task,) = tasks(job_plan, neighbours, orders, number, deadline)
        under_way[task.job.seed] = task
        return task.job

    def needs_more_windows() -> bool:
        begun = records.windows + len(under_way) * plan.windows_at_a_time
        return begun < plan.rounds * shape.batch

    resumed: dict[Station, Job] = {}
    for station, (seed, state_then) in records.unfinished.items():
        _, stream, number, *_ = seed
        if stream == Stream.TRAINING and seed not in under_way and needs_more_windows():
            resumed[station] = cut_a_job(number, state_then)

    def fresh_jobs() -> Iterator[Job]:
        after_the_resumed = [number + 1 for _, _, number, *_ in under_way]
        number = max([records.windows, *after_the_resumed])
        while needs_more_windows():
            job = cut_a_job(number, state)  # the loop below keeps ``state`` up to date
            if job.is_too_late():
                return
            yield job
            number += 1

    for ended, outcome in team.completed(fresh_jobs(), resumed):
        task = under_way.pop(ended.seed)
        tours = spliced(problem, plan, population(plan, state), [(outcome, task)])
        if tours:
            records.windows += len(ended.runs)
            earlier_rounds = min(rounds_begun(), plan.rounds) - 1
            lengths = [*state.lengths[:earlier_rounds], problem.length(tours[0].order)]
            state = replace(state, candidates=tours, lengths=lengths)
            yield state
