"""How much work a solve does. It depends on the options alone, never on the machine."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .state import MOST_CANDIDATES


class Shape(NamedTuple):
    """Of one job of windows."""

    pieces: int
    batch: int
    steps: int


# Runs of the whole problem. Small ones are cheap, and gain more from restarts than from steps.
_RESTARTS_TIMES_CITIES, _FEWEST_RESTARTS, _MOST_RESTARTS = 1200, 2, 96
_BASE_STEPS, _STEPS_PER_CITY, _MOST_STEPS = 100, 25, 1500
# A step costs N³, so large problems get fewer, and leave more to the windows.
_MOST_STEPS_TIMES_CITIES, _STEPS_OF_THE_LARGEST = 600_000, 300
_FEWEST_STEPS = 40  # at any effort; a shorter run seldom ends on a tour
_ENTRIES_WORTH_A_STEP = 12_000  # of X in a batch; with fewer, the device's overhead dominates
_MOST_BATCHES = 8
_LARGEST_BATCHED = 200  # cities; beyond that one run fills a job

# Windows.
_SMALLEST_FOR_WINDOWS = 10  # below this, the restarts find the optimum
_WINDOWS_PER_CITY = 120
_SHAPES = (Shape(16, 96, 60), Shape(24, 64, 110))  # quick ones and thorough ones, in turn
_FEWEST_JOBS, _MOST_JOBS = 8, 32  # in a round
_WINDOWS_PER_JOB = 3000  # over the search, before a round gets more jobs
_PHASES = 5  # the candidates halve after each, until one is left

# On a chip. A step is one X, or in a log of format 1 about N of them.
_CHIP_STEPS, _CHIP_BATCH = 100, 8
_CHIP_STEPS_PER_CITY, _MOST_CHIP_STEPS = 25, 600
_CHIP_RESTARTS_AT_A_TIME = 4
_PATIENCE_PER_CITY, _LEAST_PATIENCE, _MOST_PATIENCE = 4, 2, 48  # in restarts, from four cities up
_CHIP_CUTS_PER_CITY = 32


@dataclass(frozen=True, kw_only=True)
class Work:
    """The options of ``solve`` that fix its result. A checkpoint stores them."""

    seed: int
    effort: float
    modes: int
    restarts: int | None = None
    steps: int | None = None
    windows: int | None = None


@dataclass(frozen=True)
class Plan:
    """The numbers of a search.

    Attributes:
        seed: the user's.
        modes: the size of the largest problem that a run trains.
        restarts: runs of the whole problem, or classical first tours if it does not fit.
        steps: of each such run.
        rounds: of windows.
        jobs: in each round.
        shapes: of a job's windows; rounds take them in turn.
    """

    seed: int
    modes: int
    restarts: int
    steps: int
    rounds: int
    jobs: int
    shapes: tuple[Shape, ...]

    @property
    def patience(self) -> int | None:
        """How many restarts may bring no gain before the rest are dropped."""
        return None

    def candidates(self, rounds_done: int) -> int:
        """How many of the best tours still get windows."""
        halvings = _PHASES * rounds_done // max(self.rounds, 1)
        return min(self.jobs, max(1, MOST_CANDIDATES // 2**halvings))

    def restart_batches(self, cities: int) -> list[range]:
        """Enough batches to share among workers, each large enough to be worth a step."""
        if cities > _LARGEST_BATCHED:
            count = self.restarts
        else:
            worthwhile = self.restarts * cities**2 / _ENTRIES_WORTH_A_STEP
            count = min(self.restarts, _power_of_two(worthwhile, 1, _MOST_BATCHES))
        ends = np.linspace(0, self.restarts, count + 1).astype(int).tolist()
        return [range(start, stop) for start, stop in pairwise(ends)]

    def entries(self, cities: int) -> int:
        """About how many entries of X the whole search measures."""
        whole = self.restarts * self.steps * cities**2 if self.modes == cities else 0
        job = max(pieces**2 * batch * steps for pieces, batch, steps in self.shapes)
        return whole + self.rounds * self.jobs * job


@dataclass(frozen=True)
class ChipPlan(Plan):
    """Restarts cost hours, so they come a few at a time and may stop early."""

    until_they_agree: bool

    @property
    def patience(self) -> int | None:
        return _patience(self.modes) if self.until_they_agree else None

    def restart_batches(self, cities: int) -> list[range]:
        runs = range(self.restarts)
        return [
            runs[start : start + _CHIP_RESTARTS_AT_A_TIME]
            for start in runs[::_CHIP_RESTARTS_AT_A_TIME]
        ]


def chip_plan(cities: int, work: Work) -> ChipPlan:
    plan, fits = make_plan(cities, work, on_chip=True), work.modes >= cities
    usual = min(_CHIP_STEPS + _CHIP_STEPS_PER_CITY * plan.modes, _MOST_CHIP_STEPS)
    steps = work.steps or max(_FEWEST_STEPS, round(usual * work.effort) if fits else usual)
    plan = replace(plan, steps=steps, shapes=tuple(s._replace(steps=steps) for s in plan.shapes))
    if fits and work.restarts is None:
        plan = replace(plan, restarts=4 * _patience(cities) + 4)
    return ChipPlan(**vars(plan), until_they_agree=work.restarts is None)


def _patience(cities: int) -> int:
    return min(max(_PATIENCE_PER_CITY * (cities - 4), _LEAST_PATIENCE), _MOST_PATIENCE)


def steps_to_anneal(cities: int) -> int:
    return min(_BASE_STEPS + _STEPS_PER_CITY * cities, _MOST_STEPS)


def make_plan(cities: int, work: Work, *, on_chip: bool) -> Plan:
    work = replace(work, modes=min(work.modes, cities))
    usual = _on_a_chip(cities, work) if on_chip else _on_a_simulator(cities, work)
    windows = math.ceil(usual.windows) if work.windows is None else work.windows
    if cities <= 3:  # there are no two pieces to exchange
        windows = 0
    shapes = usual.shapes
    fewest_windows = _PHASES * _windows_in_a_round(usual.jobs, shapes)
    if windows < fewest_windows:  # smaller jobs, so that each phase still has a round
        scale = windows / fewest_windows
        shapes = [shape._replace(batch=max(1, round(shape.batch * scale))) for shape in shapes]
    return Plan(
        seed=work.seed,
        modes=work.modes,
        restarts=work.restarts or max(1, usual.restarts),
        steps=work.steps or max(_FEWEST_STEPS, round(usual.steps)),
        rounds=math.ceil(windows / _windows_in_a_round(usual.jobs, shapes)),
        jobs=usual.jobs,
        shapes=tuple(shapes),
    )


class _Usual(NamedTuple):
    """What the effort gives, before the user's exact numbers."""

    restarts: int
    steps: float
    windows: float
    jobs: int
    shapes: list[Shape]


def _on_a_simulator(cities: int, work: Work) -> _Usual:
    fits, root = work.modes == cities, math.sqrt(work.effort)
    restarts = np.clip(_RESTARTS_TIMES_CITIES // cities, _FEWEST_RESTARTS, _MOST_RESTARTS)
    affordable_steps = max(_STEPS_OF_THE_LARGEST, _MOST_STEPS_TIMES_CITIES // cities)
    windows = _WINDOWS_PER_CITY * cities * work.effort
    if fits and cities < _SMALLEST_FOR_WINDOWS:
        windows = 0
    shapes = [shape._replace(pieces=min(shape.pieces, work.modes)) for shape in _SHAPES]
    if work.steps and not fits:  # the windows are then the only runs
        shapes = [shape._replace(steps=work.steps) for shape in shapes]
    return _Usual(
        restarts=round(restarts * root) if fits else MOST_CANDIDATES,
        steps=min(steps_to_anneal(cities), affordable_steps) * root,
        windows=windows,
        jobs=_power_of_two(windows / _WINDOWS_PER_JOB, _FEWEST_JOBS, _MOST_JOBS),
        shapes=shapes,
    )


def _on_a_chip(cities: int, work: Work) -> _Usual:
    fits = work.modes == cities
    return _Usual(
        restarts=1,
        steps=_CHIP_STEPS * work.effort if fits else _CHIP_STEPS,
        windows=0 if fits else _CHIP_CUTS_PER_CITY * cities / work.modes * work.effort,
        jobs=1,
        shapes=[Shape(work.modes, _CHIP_BATCH, work.steps or _CHIP_STEPS)],
    )


def _windows_in_a_round(jobs: int, shapes: list[Shape]) -> float:
    return jobs * float(np.mean([shape.batch for shape in shapes]))


def _power_of_two(number: float, least: int, most: int) -> int:
    """The largest one up to ``number``, within the bounds."""
    return 2 ** int(math.log2(np.clip(number, least, most)))
