"""When a search stops. Each rule is a small object; a job only paces itself to what they allow."""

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
_PROBE_SIZE = 256  # of the matrices whose product is timed
_PRODUCTS_PER_STEP = 8


@dataclass(frozen=True)
class Limits:
    """The user's: seconds of computing, hours in the laboratory, and shots."""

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
    """The plan is done. Some rounds do not count if every tour had a forbidden edge after them."""

    rounds: int
    feasibility_rounds: int = 0

    def __call__(self, state: State) -> bool:
        return (
            len(state.lengths) - min(state.lengths.count(math.inf), self.feasibility_rounds)
            >= self.rounds
        )


@dataclass(frozen=True)
class Converged:
    """In the plan's last epoch, many tours have the best length, and it has stopped falling.

    It counts rounds and not seconds, so a seed fixes the end.
    """

    problem: Problem
    plan: Plan

    def __call__(self, state: State) -> bool:
        plan = self.plan
        patience = math.ceil(POPULATION.converged_after * plan.epoch)
        last_epoch = (plan.rounds - 1) // plan.epoch * plan.epoch
        if len(state.lengths) < last_epoch + 2 * patience:
            return False
        best = state.lengths[-1] * (1 + LENGTH_TOLERANCE)
        if not state.lengths[-1 - patience] <= best < math.inf:
            return False
        agreeing = max(POPULATION.tours.least, POPULATION.agreeing_share * plan.tours)
        others = state.candidates[math.ceil(agreeing) - 1 :]
        return bool(others) and self.problem.length(others[0].order) <= best


@dataclass(frozen=True)
class MaxRuntime:
    """The deadline has passed."""

    seconds: float
    start: float = field(default_factory=lambda: time.time())

    @property
    def deadline(self) -> float:
        return self.start + self.seconds

    def first_tours_deadline(self, *, windows_follow: bool) -> float:
        return self.start + self.seconds * (RESTARTS.share_of_the_time if windows_follow else 1)

    def allows_whole_runs(self, cities: int, *, windows_follow: bool) -> bool:
        """Whether a brief run would end in time, by this machine's speed at matrix products."""
        if math.isinf(self.seconds) or cities <= _PROBE_SIZE:
            return True  # such a run finds out for itself, at little cost
        matrix = np.ones((_PROBE_SIZE, _PROBE_SIZE), np.float32)
        product = min(timeit.repeat(lambda: matrix @ matrix, number=1, repeat=3))
        run = RESTARTS.fewest_steps * _PRODUCTS_PER_STEP * product * (cities / _PROBE_SIZE) ** 3
        return time.time() + run < self.first_tours_deadline(windows_follow=windows_follow)

    def __call__(self, state: State) -> bool:
        return time.time() >= self.deadline


@dataclass(frozen=True)
class OutOfBudget:
    """The hours or shots that are left would not pay for another job."""

    device: CountingDevice

    def __call__(self, state: State) -> bool:
        return self.device.ran_out


@dataclass(frozen=True)
class Agreement:
    """Restarts have agreed on the best length, and ``patience`` more have not beaten it.

    If they never agree, they get twice as long. With no patience, all of them run.
    """

    patience: int | None

    def __call__(self, lengths: list[float]) -> bool:
        """From the length of each run so far; inf for one that ended on no tour."""
        if self.patience is None or not lengths:
            return False
        best = min(lengths) * (1 + LENGTH_TOLERANCE)
        hits = [run for run, length in enumerate(lengths) if length <= best]
        agree = len(hits) >= RESTARTS.agreeing_runs and best < math.inf
        return len(lengths) - 1 - hits[0] >= (self.patience if agree else 2 * self.patience + 2)


def end_of_the_windows(problem: Problem, plan: Plan) -> Rule:
    rules: list[Rule] = [MaxRounds(plan.rounds, plan.feasibility_rounds)]
    if plan.stops_early:
        rules.append(Converged(problem, plan))
    return any_of(*rules)


def any_of(*rules: Rule) -> Rule:
    return lambda state: any(rule(state) for rule in rules)
