"""How much work a solve does. It depends on the options alone, never on the machine."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from ..training.jobs import seconds_per_step


class Shape(NamedTuple):
    """Of one job of windows."""

    pieces: int
    batch: int
    steps: int


# Runs of the whole problem. Small ones are cheap, and gain more from restarts than from steps.
_RESTARTS_TIMES_CITIES, _FEWEST_RESTARTS, _MOST_RESTARTS = 1200, 2, 96
_BASE_STEPS, _STEPS_PER_CITY, _MOST_STEPS = 100, 25, 1500
# A step costs N³, so large problems get fewer.
_MOST_STEPS_TIMES_CITIES, _STEPS_OF_THE_LARGEST = 600_000, 300
FEWEST_STEPS = 40  # at any effort; a shorter run seldom ends on a tour
# Before windows, several different tours are worth more than a good one.
_BRIEF_STEPS_TIMES_CITIES, _BRIEFEST, _LONGEST_BRIEF = 12_000, 50, 200
_BRIEF_SECONDS_PER_CITY = 0.006
_SECONDS_OF_A_BATCH, _MOST_NUMBERS_IN_A_BATCH = 0.25, 4_000_000

# Windows.
_SMALLEST_FOR_WINDOWS = 10  # below this, the restarts find the optimum
_SHAPES = (*[Shape(16, 256, 20)] * 3, Shape(32, 64, 36))  # rounds take them in turn
_MOST_WINDOWS, _FEWEST_PER_CITY, _MOST_PER_CITY = 500_000, 150, 900
_PER_CITY_AND_TOUR, _FEWEST_TOURS, _MOST_TOURS = 75, 3, 64
_RENEWAL_PER_CITY_SQUARED = 0.03  # windows of one tour; by then it has stopped gaining
# The search ends after this many windows without a gain, or two renewals if those take longer.
_STALE_PER_CITY_SQUARED, _MOST_STALE = 2.5, 110_000
_GRACE_PER_CITY, _MOST_GRACE = 3000, 300_000  # windows
_CITIES_PER_WINDOW = 4  # of a tour in one round; closer windows spoil each other's answers
_MOST_JOBS = 32  # in a round
_FEWEST_ROUNDS = 12
_WINDOWS_PER_SECOND = 15_000  # on a typical core
_MOST_DAYS = 100  # of one core


@dataclass(frozen=True, kw_only=True)
class Work:
    """The options of ``solve`` that fix its result. A checkpoint stores them."""

    seed: int
    effort: float
    modes: int
    restarts: int | None = None
    steps: int | None = None
    windows: int | None = None
    initial: str | None = None  # a fingerprint of the user's tour

    def has_whole_runs(self, cities: int) -> bool:
        """Whether the first tours come from runs of the whole problem."""
        return self.modes == cities and self.initial is None

    def as_stored(self) -> dict[str, Any]:
        """Without an initial tour, just what earlier releases stored."""
        return {name: one for name, one in vars(self).items() if name != "initial" or one}


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The numbers of a search.

    Attributes:
        seed: the user's.
        modes: the size of the largest problem that a run trains.
        restarts: runs of the whole problem, or classical first tours if it does not fit.
        steps: of each such run.
        tours: that the windows improve side by side.
        rounds: of windows, at most.
        stale_rounds: in a row without a gain, after which the search ends.
        grace: more rounds, for as long as every tour has a forbidden edge.
        renewal: the rounds after which all tours but the best start afresh.
        jobs: in each round.
        shapes: of a job's windows; rounds take them in turn.
    """

    seed: int
    modes: int
    restarts: int
    steps: int
    tours: int
    rounds: int
    stale_rounds: int
    grace: int
    renewal: int
    jobs: int
    shapes: tuple[Shape, ...]

    @property
    def patience(self) -> int | None:
        """How many restarts may bring no gain before the rest are dropped."""
        return None

    def batch_count(self, cities: int) -> int:
        """Enough batches of restarts to share among workers, each large enough to be worth it."""
        worthwhile = self.restarts * self.steps * seconds_per_step(cities) / _SECONDS_OF_A_BATCH
        for_memory = self.restarts * (cities**2 + self.steps) / _MOST_NUMBERS_IN_A_BATCH
        return max(power_of_two(worthwhile, 1, _MOST_JOBS), math.ceil(for_memory))

    def restart_batches(self, cities: int) -> list[range]:
        count = min(self.restarts, self.batch_count(cities))
        ends = np.linspace(0, self.restarts, count + 1).astype(int).tolist()
        return [range(start, stop) for start, stop in pairwise(ends)]

    def seconds(self, cities: int) -> float:
        """About how long all of it would take on one core."""
        whole = self.restarts * self.steps * seconds_per_step(cities) if self.modes == cities else 0
        job = np.mean([batch * steps * 2 * seconds_per_step(k) for k, batch, steps in self.shapes])
        return whole + self.rounds * self.jobs * float(job)


def first_difference(stored: dict[str, Any], ours: dict[str, Any]) -> str | None:
    """How stored options differ from those of this call."""
    if stored.get("initial") != ours.get("initial"):
        return f"made with {'another' if 'initial' in stored else 'no'} initial tour"
    for name, theirs in stored.items():
        if ours[name] != theirs:
            return f"made with {name}={theirs!r}, not {ours[name]!r}"
    return None


def steps_to_anneal(cities: int) -> int:
    return min(_BASE_STEPS + _STEPS_PER_CITY * cities, _MOST_STEPS)


def make_plan(cities: int, work: Work, seconds: float = math.inf) -> Plan:
    """With exact probabilities. A time limit only thins the tours to as many as it can improve."""
    fits, root = work.has_whole_runs(cities), math.sqrt(work.effort)
    per_city = work.effort * np.clip(_MOST_WINDOWS / cities, _FEWEST_PER_CITY, _MOST_PER_CITY)
    windows = math.ceil(per_city * cities) if work.windows is None else work.windows
    if cities <= 3 or (fits and cities < _SMALLEST_FOR_WINDOWS and work.windows is None):
        windows = 0  # three cities have no two pieces to exchange
    affordable = min(windows, seconds * _WINDOWS_PER_SECOND) / cities / _PER_CITY_AND_TOUR
    tours = int(np.clip(affordable, _FEWEST_TOURS, _MOST_TOURS))
    restarts = np.clip(_RESTARTS_TIMES_CITIES // cities, _FEWEST_RESTARTS, _MOST_RESTARTS)
    if windows:
        steps = np.clip(_BRIEF_STEPS_TIMES_CITIES / cities, _BRIEFEST, _LONGEST_BRIEF)
        affordable = _BRIEF_SECONDS_PER_CITY * cities / (steps * seconds_per_step(cities))
        pairs = round(root * min(affordable, max(restarts, tours)) / 2)  # two cores stay busy
        restarts = max(2 * pairs, _FEWEST_RESTARTS) if fits else tours
    else:
        steps = max(_STEPS_OF_THE_LARGEST, _MOST_STEPS_TIMES_CITIES // cities)
        steps, restarts = min(steps_to_anneal(cities), steps), root * restarts
    jobs, shapes = _round(cities, work, tours, windows)
    per_round = jobs * np.mean([shape.batch for shape in shapes])
    rounds = math.ceil(windows / per_round)
    renewal = max(_FEWEST_ROUNDS, round(_RENEWAL_PER_CITY_SQUARED * cities**2 * tours / per_round))
    stale = work.effort * min(_STALE_PER_CITY_SQUARED * cities**2, _MOST_STALE)
    grace = min(_GRACE_PER_CITY * cities, _MOST_GRACE) if work.windows is None and windows else 0
    plan = Plan(
        seed=work.seed,
        modes=work.modes,
        restarts=work.restarts or max(1, round(restarts)),
        steps=work.steps or max(FEWEST_STEPS, round(steps * root)),
        tours=tours,
        rounds=rounds,
        stale_rounds=rounds if work.windows else max(2 * renewal, math.ceil(stale / per_round)),
        grace=math.ceil(grace / per_round),
        renewal=renewal,
        jobs=jobs,
        shapes=shapes,
    )
    if (days := min(seconds, plan.seconds(cities)) / 86_400) > _MOST_DAYS:
        raise InputError(
            f"this would take about {days:,.0f} days of one core; "
            "lower effort, restarts, steps or windows, or give modes or a time_limit"
        )
    return plan


def without_whole_runs(plan: Plan) -> Plan:
    """For when there is no time for them: windows alone, on classical first tours."""
    modes = max(shape.pieces for shape in plan.shapes)
    return replace(plan, modes=modes, restarts=plan.tours)


def _round(cities: int, work: Work, tours: int, windows: int) -> tuple[int, tuple[Shape, ...]]:
    """The jobs of a round, and their shapes."""
    wanted = min(tours * cities / _CITIES_PER_WINDOW, windows / _FEWEST_ROUNDS) / _SHAPES[0].batch
    share = min(1, windows / _FEWEST_ROUNDS / _SHAPES[0].batch)
    steps = None if work.has_whole_runs(cities) else work.steps  # or windows are the only runs
    usual = _SHAPES if work.modes > _SHAPES[0].pieces else _SHAPES[:1]
    shapes = tuple(
        Shape(
            min(shape.pieces, work.modes), math.ceil(shape.batch * share) or 1, steps or shape.steps
        )
        for shape in usual
    )
    return power_of_two(1.5 * wanted, 1, _MOST_JOBS), shapes


def power_of_two(number: float, least: int, most: int) -> int:
    """The largest one up to ``number``, within the bounds."""
    return 2 ** int(math.log2(np.clip(number, least, most)))
