"""The rules that decide when a search stops.

Each rule is a small object, which is called and returns True once it is time to stop. A job never
decides that. It only paces itself, to fit into the time or budget that is left.
"""

from __future__ import annotations

import math
import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..training.counting_device import CountingDevice
from ..tsp.problem import LENGTH_TOLERANCE, Problem
from .parameters import POPULATION, RESTARTS
from .plan import Plan
from .state import State

Rule = Callable[[State], bool]

_USUAL_HOURS = 30.0  # the paper's longest run
_TIMED_SIZE = 256  # the rows of the matrices whose product is timed
_PRODUCTS_PER_STEP = 8  # a training step takes about as long as so many matrix products


@dataclass(frozen=True)
class Limits:
    """The user's limits: seconds of computing, hours in the laboratory, and shots."""

    time_limit: float | None = None
    hours: float | None = None
    total_shots: int | None = None

    @property
    def seconds(self) -> float:
        return self.time_limit or math.inf

    def laboratory_hours(self, *, through_windows: bool) -> float:
        return self.hours or (math.inf if through_windows else _USUAL_HOURS)


@dataclass(frozen=True)
class MaxRounds:
    """Stops once the planned rounds are done.

    A round after which every tour still had a forbidden edge does not count, up to
    ``feasibility_rounds`` times.
    """

    rounds: int
    feasibility_rounds: int = 0

    def __call__(self, state: State) -> bool:
        uncounted = min(state.lengths.count(math.inf), self.feasibility_rounds)
        return len(state.lengths) - uncounted >= self.rounds


@dataclass(frozen=True)
class Converged:
    """Stops in the last epoch, once many tours have the best length and it has stopped falling.

    It counts rounds and not seconds, so a seed fixes the end.
    """

    problem: Problem
    plan: Plan

    def __call__(self, state: State) -> bool:
        plan = self.plan
        patience = math.ceil(POPULATION.converged_after * plan.epoch)
        start_of_last_epoch = (plan.rounds - 1) // plan.epoch * plan.epoch
        if len(state.lengths) < start_of_last_epoch + 2 * patience:
            return False
        best = state.lengths[-1] * (1 + LENGTH_TOLERANCE)
        has_fallen = state.lengths[-1 - patience] > best
        if has_fallen or math.isinf(best):
            return False
        needed = math.ceil(max(POPULATION.tours.least, POPULATION.agreeing_share * plan.tours))
        if len(state.candidates) < needed:
            return False
        # The tours are sorted, so it is enough to look at the last one that has to agree.
        return self.problem.length(state.candidates[needed - 1].order) <= best


@dataclass(frozen=True)
class MaxRuntime:
    """Stops once the deadline has passed."""

    seconds: float
    start: float = field(default_factory=lambda: time.time())

    @property
    def deadline(self) -> float:
        return self.start + self.seconds

    def first_tours_deadline(self, *, windows_follow: bool) -> float:
        return self.start + self.seconds * (RESTARTS.share_of_the_time if windows_follow else 1)

    def allows_whole_runs(self, cities: int, *, windows_follow: bool) -> bool:
        """Whether a brief run would end in time, by this machine's speed at matrix products."""
        if math.isinf(self.seconds) or cities <= _TIMED_SIZE:
            return True  # little time is lost if so small a run turns out to be too slow
        matrix = np.ones((_TIMED_SIZE, _TIMED_SIZE), np.float32)
        product_seconds = min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=3))
        products = RESTARTS.fewest_steps * _PRODUCTS_PER_STEP
        run_seconds = products * product_seconds * (cities / _TIMED_SIZE) ** 3
        return time.time() + run_seconds < self.first_tours_deadline(windows_follow=windows_follow)

    def __call__(self, state: State) -> bool:
        return time.time() >= self.deadline


@dataclass(frozen=True)
class OutOfBudget:
    """Stops once the hours or shots that are left would not pay for another job."""

    device: CountingDevice

    def __call__(self, state: State) -> bool:
        return self.device.ran_out


@dataclass(frozen=True)
class Agreement:
    """Stops the restarts once several have the best length, and ``patience`` more have run.

    The patience counts from the first run that had this length. While too few runs agree, it is
    about twice as long. If it is None, all restarts run.
    """

    patience: int | None

    def __call__(self, lengths: list[float]) -> bool:
        """``lengths`` has the length of each run so far, or inf if it ended on no tour."""
        if self.patience is None or not lengths:
            return False
        best = min(lengths) * (1 + LENGTH_TOLERANCE)
        hits = [run for run, length in enumerate(lengths) if length <= best]
        agree = len(hits) >= RESTARTS.agreeing_runs and best < math.inf
        patience = self.patience if agree else 2 * (self.patience + 1)
        runs_without_gain = len(lengths) - 1 - hits[0]
        return runs_without_gain >= patience


def end_of_the_windows(problem: Problem, plan: Plan) -> Rule:
    """Return the rule by which the plan itself ends, whatever the time and the budget."""
    rules: list[Rule] = [MaxRounds(plan.rounds, plan.feasibility_rounds)]
    if plan.stops_early:
        rules.append(Converged(problem, plan))
    return any_of(*rules)


def any_of(*rules: Rule) -> Rule:
    return lambda state: any(rule(state) for rule in rules)
