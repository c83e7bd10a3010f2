"""How much work a solve does. It depends on the options alone, never on the machine."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from .._errors import InputError
from ..training.jobs import seconds_per_step
from ..training.vectors import WIDTH
from ..tsp.problem import Problem
from .parameters import POPULATION, RESTARTS, Bounds, Shape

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
        stops_early: whether they end once the tours have converged.
        feasibility_rounds: more rounds, for as long as every tour has a forbidden edge.
        epoch: the rounds from one perturbation to the next; 0 if there is none.
        jobs: in each round.
        shapes: of a job's windows. The first is the usual one.
    """

    seed: int
    modes: int
    restarts: int
    steps: int
    tours: int
    rounds: int
    stops_early: bool
    feasibility_rounds: int
    epoch: int
    jobs: int
    shapes: tuple[Shape, ...]

    @property
    def patience(self) -> int | None:
        """How many restarts may bring no gain before the rest are dropped."""
        return None

    def perturbs(self, number: int) -> bool:
        """Whether the round of that number perturbs all tours but the best."""
        return self.epoch > 0 and number % self.epoch < POPULATION.perturbation_share * self.epoch

    def tours_in(self, number: int) -> int:
        """In that round. Late in an epoch the longest drop out, and the rest get their windows."""
        if not self.epoch:
            return self.tours
        start = POPULATION.selection_after
        lateness = max(0, (number % self.epoch / self.epoch - start) / (1 - start))
        return round(self.tours * min(1, POPULATION.tours.least / self.tours) ** lateness)

    def shape_of(self, number: int) -> Shape:
        """Of that round. Late in an epoch, rounds take the shapes in turn."""
        is_early = self.epoch > 0 and number % self.epoch < POPULATION.wide_after * self.epoch
        return self.shapes[0 if is_early else number % len(self.shapes)]

    def batch_count(self, cities: int) -> int:
        """Enough batches of restarts to share among workers, each large enough to be worth it."""
        seconds = self.restarts * self.steps * seconds_per_step(cities)
        worthwhile = power_of_two(seconds / RESTARTS.seconds_of_a_batch, 1, POPULATION.most_jobs)
        numbers = self.restarts * (cities**2 + self.steps)
        return max(worthwhile, math.ceil(numbers / RESTARTS.numbers_in_a_batch))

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
    return min(RESTARTS.base_steps + RESTARTS.steps_per_city * cities, RESTARTS.most_steps)


def make_plan(
    cities: int, work: Work, seconds: float = math.inf, *, one_scale: bool = True
) -> Plan:
    """With exact probabilities. A time limit only thins the tours to as many as it can improve.

    ``one_scale`` says that a run of the whole problem can tell all its distances apart.
    """
    usual = POPULATION.usual_shape.pieces
    smallness = max(1, usual / work.modes) ** POPULATION.small_window_exponent
    windows = _windows(cities, work, smallness, one_scale)
    for_each_tour = POPULATION.windows_per_city_and_tour * smallness * cities  # in one epoch
    affordable = min(windows, seconds * POPULATION.windows_per_second * smallness)
    tours = int(POPULATION.tours.clip(affordable / for_each_tour))
    restarts, steps = _runs(cities, work, tours if windows else 0)
    jobs, shapes = _round(cities, work, tours, windows)
    late = np.mean([shape.batch for shape in shapes])
    per_round = jobs * (late + POPULATION.wide_after * (shapes[0].batch - late))
    rounds = math.ceil(windows / per_round)
    epochs = max(1, int(windows / (for_each_tour * tours)))
    for_feasibility = min(
        POPULATION.feasibility_windows_per_city * cities, POPULATION.most_feasibility_windows
    )
    if not rounds or work.windows:
        for_feasibility = 0
    plan = Plan(
        seed=work.seed,
        modes=work.modes,
        restarts=work.restarts or restarts,
        steps=work.steps or steps,
        tours=tours,
        rounds=rounds,
        stops_early=rounds > 0 and work.windows is None,
        feasibility_rounds=math.ceil(for_feasibility / per_round),
        epoch=math.ceil(rounds / epochs),
        jobs=jobs,
        shapes=shapes,
    )
    if (days := min(seconds, plan.seconds(cities)) / 86_400) > _MOST_DAYS:
        raise InputError(
            f"this would take about {days:,.0f} days of one core; "
            "lower effort, restarts, steps or windows, or give modes or a time_limit"
        )
    return plan


def has_one_scale(problem: Problem) -> bool:
    """Whether a small problem's distances lie within a few orders of magnitude."""
    if problem.cities >= POPULATION.fewest_cities:
        return False
    distances = problem.distances[(problem.distances > 0) & (problem.distances < np.inf)]
    return distances.max(initial=0) / POPULATION.widest_range <= distances.min(initial=np.inf)


def without_whole_runs(plan: Plan) -> Plan:
    """For when there is no time for them: windows alone, on classical first tours."""
    modes = max(shape.pieces for shape in plan.shapes)
    return replace(plan, modes=modes, restarts=plan.tours)


def _windows(cities: int, work: Work, smallness: float, one_scale: bool) -> int:
    if cities <= 3:  # there are no two pieces to exchange
        return 0
    if work.windows is not None:
        return work.windows
    if work.has_whole_runs(cities) and cities < POPULATION.fewest_cities and one_scale:
        return 0
    per_city = POPULATION.windows_per_city.clip(POPULATION.windows / cities)
    return math.ceil(work.effort * smallness * per_city * cities)


def _runs(cities: int, work: Work, tours: int) -> tuple[int, int]:
    """The restarts and their steps, before windows on so many tours or else before none."""
    root = math.sqrt(work.effort)
    restarts = RESTARTS.restarts.clip(RESTARTS.restarts_times_cities // cities)
    if tours:
        steps = RESTARTS.brief_steps.clip(RESTARTS.brief_steps_times_cities / cities)
        affordable = RESTARTS.brief_seconds_per_city * cities / (steps * seconds_per_step(cities))
        pairs = round(root * min(affordable, max(restarts, tours)) / 2)  # two cores stay busy
        restarts = max(2 * pairs, RESTARTS.restarts.least) if work.has_whole_runs(cities) else tours
    else:
        most = max(RESTARTS.steps_of_the_largest, RESTARTS.steps_times_cities // cities)
        steps = min(steps_to_anneal(cities), most)
        restarts *= root
    return max(1, round(restarts)), max(RESTARTS.fewest_steps, round(steps * root))


def _round(cities: int, work: Work, tours: int, windows: int) -> tuple[int, tuple[Shape, ...]]:
    """The jobs of a round, and their shapes."""
    usual = POPULATION.usual_shape
    pieces = min(usual.pieces, work.modes)
    if work.modes == cities:  # a window of nearly all cities would always give the same answer
        pieces = min(pieces, max(usual.pieces, cities) // 2)
    wanted = min(
        POPULATION.cuts_per_city * tours * cities / pieces, windows / POPULATION.fewest_rounds
    )
    largest_batch = usual.batch * usual.pieces / pieces
    jobs = power_of_two(2 * wanted / largest_batch, 1, POPULATION.most_jobs)
    share = Bounds(0, largest_batch).clip(wanted / jobs) / usual.batch
    shapes = [usual._replace(pieces=pieces)]
    if work.modes > pieces:
        shapes = shapes * (POPULATION.rounds_per_wide_round - 1) + [POPULATION.wide_shape]
    steps = None if work.has_whole_runs(cities) else work.steps  # or windows are the only runs
    return jobs, tuple(
        Shape(min(shape.pieces, work.modes), _filled(shape.batch * share), steps or shape.steps)
        for shape in shapes
    )


def _filled(batch: float) -> int:
    """A large batch fills whole vectors."""
    return WIDTH * round(batch / WIDTH) if batch > 2 * WIDTH else max(1, math.ceil(batch))


def power_of_two(number: float, least: int, most: int) -> int:
    """The largest one up to ``number``, within the bounds."""
    return 2 ** int(math.log2(np.clip(number, least, most)))
