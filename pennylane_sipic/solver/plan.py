"""The plan of a solve: how many restarts, steps, tours and windows it gets.

A plan depends on the options alone, and never on the machine, so that a seed fixes the result.
This file makes the plan for exact probabilities. ``chip_plan.py`` and ``shot_plan.py`` make the
plans for a chip and for shots.
"""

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
from .parameters import POPULATION, RESTARTS, Shape

_MOST_DAYS = 100  # work that would take one core longer is refused
_SECONDS_PER_DAY = 86_400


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
        """Return the options for a file, which has the key ``initial`` only if there is one."""
        stored = dict(vars(self))
        if self.initial is None:
            del stored["initial"]
        return stored


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The amounts of work in a search. A checkpoint stores them under these names.

    Attributes:
        seed: The user's seed.
        modes: The size of the largest problem that a run trains.
        restarts: The number of runs of the whole problem. If the device cannot hold the problem,
            it is the number of classical first tours.
        steps: The gradient steps of each restart.
        tours: The size of the population.
        rounds: The most rounds of windows.
        stops_early: Whether the rounds end as soon as the population has converged.
        feasibility_rounds: The most extra rounds, while every tour has a forbidden edge.
        epoch: The rounds from one perturbation to the next, or 0 if there is no perturbation.
        jobs: The number of jobs in each round.
        shapes: The shapes of the jobs, which the rounds take in turn. The first is the usual one.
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
        """How many restarts may bring no gain before the rest are dropped. None runs them all."""
        return None

    def perturbs(self, round_number: int) -> bool:
        """Whether this round perturbs all tours but the best."""
        return self._is_in_first(POPULATION.perturbation_share, round_number)

    def tours_in(self, round_number: int) -> int:
        """Return the size of the population in this round.

        Late in an epoch it shrinks geometrically, and the remaining tours get all the windows.
        """
        if not self.epoch:
            return self.tours
        progress = (round_number % self.epoch) / self.epoch
        start = POPULATION.selection_after
        lateness = max(0, (progress - start) / (1 - start))
        final_share = min(1, POPULATION.tours.least / self.tours)
        return round(self.tours * final_share**lateness)

    def shape_of(self, round_number: int) -> Shape:
        """Return the shape of this round's jobs. Early in an epoch it is always the usual one."""
        if self._is_in_first(POPULATION.wide_after, round_number):
            return self.shapes[0]
        return self.shapes[round_number % len(self.shapes)]

    def _is_in_first(self, share: float, round_number: int) -> bool:
        """Whether the round lies within that share of its epoch, counted from the start."""
        return self.epoch > 0 and round_number % self.epoch < share * self.epoch

    def batch_count(self, cities: int) -> int:
        """Return how many batches of restarts are worth sharing out, or are needed for memory."""
        seconds = self.restarts * self.steps * seconds_per_step(cities)
        worthwhile = power_of_two(seconds / RESTARTS.seconds_of_a_batch, 1, POPULATION.most_jobs)
        numbers = self.restarts * (cities**2 + self.steps)
        return max(worthwhile, math.ceil(numbers / RESTARTS.numbers_in_a_batch))

    def restart_batches(self, cities: int) -> list[range]:
        """Return the numbers of the restarts in each batch."""
        count = min(self.restarts, self.batch_count(cities))
        ends = np.linspace(0, self.restarts, count + 1).astype(int).tolist()
        return [range(start, stop) for start, stop in pairwise(ends)]

    def seconds(self, cities: int) -> float:
        """Estimate how long the whole search would take on one core."""
        for_restarts = 0.0
        if self.modes == cities:
            for_restarts = self.restarts * self.steps * seconds_per_step(cities)
        # A window is taken to cost twice its training steps.
        for_a_job = np.mean(
            [batch * steps * 2 * seconds_per_step(pieces) for pieces, batch, steps in self.shapes]
        )
        return for_restarts + self.rounds * self.jobs * float(for_a_job)


def first_difference(stored: dict[str, Any], ours: dict[str, Any]) -> str | None:
    """Say how the stored options differ from those of this call, or return None if they agree."""
    if stored.get("initial") != ours.get("initial"):
        return f"made with {'another' if 'initial' in stored else 'no'} initial tour"
    for name, theirs in stored.items():
        if ours[name] != theirs:
            return f"made with {name}={theirs!r}, not {ours[name]!r}"
    return None


def steps_to_anneal(cities: int) -> int:
    """Return the steps of a run that should find a good tour with no help from windows."""
    return min(RESTARTS.base_steps + RESTARTS.steps_per_city * cities, RESTARTS.most_steps)


def make_plan(
    cities: int, work: Work, seconds: float = math.inf, *, one_scale: bool = True
) -> Plan:
    """Plan a search with exact probabilities.

    A time limit of ``seconds`` only reduces the population to a size that can be improved in that
    time. ``one_scale`` is the verdict of ``has_one_scale``.
    """
    usual_pieces = POPULATION.usual_shape.pieces
    small_chip_factor = max(1, usual_pieces / work.modes) ** POPULATION.small_window_exponent
    windows = _window_count(cities, work, small_chip_factor, one_scale)
    windows_per_tour = POPULATION.windows_per_city_and_tour * small_chip_factor * cities
    affordable = min(windows, seconds * POPULATION.windows_per_second * small_chip_factor)
    tours = int(POPULATION.tours.clip(affordable / windows_per_tour))
    epochs = max(1, int(windows / (windows_per_tour * tours)))

    if windows:
        restarts, steps = _brief_runs(cities, work, tours)
    else:
        restarts, steps = _full_runs(cities, work)

    jobs, shapes = _jobs_of_a_round(cities, work, tours, windows)
    early_batch = shapes[0].batch
    late_batch = np.mean([shape.batch for shape in shapes])
    windows_per_round = jobs * (late_batch + POPULATION.wide_after * (early_batch - late_batch))
    rounds = math.ceil(windows / windows_per_round)
    feasibility_windows = 0
    if rounds and not work.windows:
        feasibility_windows = min(
            POPULATION.feasibility_windows_per_city * cities, POPULATION.most_feasibility_windows
        )

    plan = Plan(
        seed=work.seed,
        modes=work.modes,
        restarts=work.restarts or max(1, round(restarts)),
        steps=work.steps or max(RESTARTS.fewest_steps, round(steps)),
        tours=tours,
        rounds=rounds,
        stops_early=rounds > 0 and work.windows is None,
        feasibility_rounds=math.ceil(feasibility_windows / windows_per_round),
        epoch=math.ceil(rounds / epochs),
        jobs=jobs,
        shapes=shapes,
    )
    days = min(seconds, plan.seconds(cities)) / _SECONDS_PER_DAY
    if days > _MOST_DAYS:
        raise InputError(
            f"this would take about {days:,.0f} days of one core; "
            "lower effort, restarts, steps or windows, or give modes or a time_limit"
        )
    return plan


def has_one_scale(problem: Problem) -> bool:
    """Whether the problem is small, and its distances lie within a few orders of magnitude.

    A run of the whole problem can then tell all distances apart, and no windows are needed.
    """
    if problem.cities >= POPULATION.fewest_cities:
        return False
    distances = problem.distances[(problem.distances > 0) & (problem.distances < np.inf)]
    return distances.max(initial=0) / POPULATION.widest_range <= distances.min(initial=np.inf)


def without_whole_runs(plan: Plan) -> Plan:
    """Return the plan for when no restart would end in time: windows on classical first tours."""
    modes = max(shape.pieces for shape in plan.shapes)
    return replace(plan, modes=modes, restarts=plan.tours)


def _window_count(cities: int, work: Work, small_chip_factor: float, one_scale: bool) -> int:
    if cities <= 3:  # there are no two pieces to exchange
        return 0
    if work.windows is not None:
        return work.windows
    if work.has_whole_runs(cities) and cities < POPULATION.fewest_cities and one_scale:
        return 0
    per_city = POPULATION.windows_per_city.clip(POPULATION.windows / cities)
    return math.ceil(work.effort * small_chip_factor * per_city * cities)


def _usual_restarts(cities: int) -> float:
    return RESTARTS.restarts.clip(RESTARTS.restarts_times_cities // cities)


def _full_runs(cities: int, work: Work) -> tuple[float, float]:
    """Return the restarts and their steps if no windows follow. They share the effort equally."""
    scale = math.sqrt(work.effort)
    most_steps = max(RESTARTS.steps_of_the_largest, RESTARTS.steps_times_cities // cities)
    steps = min(steps_to_anneal(cities), most_steps)
    return _usual_restarts(cities) * scale, steps * scale


def _brief_runs(cities: int, work: Work, tours: int) -> tuple[float, float]:
    """Return the restarts and their steps if they only supply a population of so many tours."""
    scale = math.sqrt(work.effort)
    steps = RESTARTS.brief_steps.clip(RESTARTS.brief_steps_times_cities / cities)
    if not work.has_whole_runs(cities):
        return tours, steps * scale
    affordable = RESTARTS.brief_seconds_per_city * cities / (steps * seconds_per_step(cities))
    wanted = max(_usual_restarts(cities), tours)
    pairs = round(scale * min(affordable, wanted) / 2)  # an even number keeps two cores busy
    return max(2 * pairs, RESTARTS.restarts.least), steps * scale


def _jobs_of_a_round(
    cities: int, work: Work, tours: int, windows: int
) -> tuple[int, tuple[Shape, ...]]:
    """Return the number of jobs in a round, and the shapes that the rounds take in turn."""
    usual = POPULATION.usual_shape
    pieces = min(usual.pieces, work.modes)
    if work.modes == cities:  # a window of nearly all cities would always give the same answer
        pieces = min(pieces, max(usual.pieces, cities) // 2)
    windows_per_round = min(
        POPULATION.cuts_per_city * tours * cities / pieces, windows / POPULATION.fewest_rounds
    )
    largest_batch = usual.batch * usual.pieces / pieces
    jobs = power_of_two(2 * windows_per_round / largest_batch, 1, POPULATION.most_jobs)
    batch_scale = min(windows_per_round / jobs, largest_batch) / usual.batch

    def scaled(shape: Shape) -> Shape:
        steps = shape.steps
        if work.steps and not work.has_whole_runs(cities):  # the windows are the only runs
            steps = work.steps
        batch = _rounded_batch(shape.batch * batch_scale)
        return Shape(min(shape.pieces, work.modes), batch, steps)

    narrow = scaled(usual._replace(pieces=pieces))
    if work.modes == pieces:
        return jobs, (narrow,)
    narrow_rounds = (narrow,) * (POPULATION.rounds_per_wide_round - 1)
    return jobs, (*narrow_rounds, scaled(POPULATION.wide_shape))


def _rounded_batch(batch: float) -> int:
    """Round a small batch up, and a large one so that it fills the processor's vectors."""
    if batch > 2 * WIDTH:
        return WIDTH * round(batch / WIDTH)
    return max(1, math.ceil(batch))


def power_of_two(number: float, least: int, most: int) -> int:
    """Return the largest power of two that is at most ``number``, within the bounds."""
    return 2 ** int(math.log2(np.clip(number, least, most)))
