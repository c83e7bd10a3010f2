"""Training on a device with shots: how a job spends its circuits."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .counted import LAST_COUNTS_PER_CITY, CountedTrainer, Exposures, Tuning
from .descent import Optimizer
from .device_check import looks_for
from .gradients import pairings
from .jobs import Job
from .running_estimate import FIRST_SHARE
from .sampler import Sampler

FEWEST_STEPS = 10
# A run's steps times their length. Circuits are dear, so they are fewer and longer than a chip's.
_WAY_TO_GO = 32
_SHORTEST_STEP = 0.17
_LONGEST_STEP = 0.6


def exposures_of_a_run(modes: int, steps: int, shots: int) -> Exposures:
    """One circuit for each step. The first estimate and the last X may repeat theirs."""
    first = max(1, int(FIRST_SHARE / (1 - FIRST_SHARE) * steps / len(pairings(modes)[0])))
    last = math.ceil(LAST_COUNTS_PER_CITY * modes / shots)
    return Exposures(steps, first * shots, shots, last * shots)


def circuits_of_a_run(modes: int, steps: int, shots: int) -> int:
    _, first, step, last = exposures_of_a_run(modes, steps, shots)
    return round((len(pairings(modes)[0]) * first + (steps - 1) * step + last) / shots)


def most_steps(modes: int, wanted: int, shots: int, circuits: int) -> int:
    """That a run can take with so many circuits, up to those wanted; 0 if it can take none."""
    fewer = range(min(wanted, circuits), 0, -1)
    return next((steps for steps in fewer if circuits_of_a_run(modes, steps, shots) <= circuits), 0)


class SampledTrainer(CountedTrainer):
    """Keeps each circuit's shots, and fits the steps to what is left."""

    def __init__(self, sampler: Sampler) -> None:
        super().__init__(sampler)
        self._sampler = sampler

    def _exposures(self, job: Job) -> Exposures | None:
        sampler = self._sampler
        runs = len(job.runs)
        modes = sampler.cities
        shots = sampler.shots
        is_first = not sampler.spent
        if is_first:
            circuits = runs * circuits_of_a_run(modes, job.steps, shots)
            sampler.kept_back = (circuits + 1) * shots
            sampler.look(shots, looks_for(circuits))
        each = int(sampler.left // shots - 1) // runs  # one circuit is for the result's X
        steps = most_steps(modes, job.steps, shots, each)
        return exposures_of_a_run(modes, steps, shots) if 2 * steps >= job.steps else None

    def _tuning(self, steps: int) -> Tuning:
        step = min(max(_WAY_TO_GO / steps, _SHORTEST_STEP), _LONGEST_STEP)
        return Tuning(Optimizer(step=step, decay=1, momentum=0.75), largest_bias=0.1)


class SharedShots:
    """One budget for several machines. Each gets a part of it for the length of a job."""

    def __init__(self, samplers: Sequence[Sampler], total: int) -> None:
        self._samplers = samplers
        self._total = total

    def grant(self, number: int, job: Job, busy: Sequence[int]) -> bool:
        """To that machine, while the ``busy`` ones keep theirs. False if too little is free."""
        sampler = self._samplers[number]
        circuits = len(job.runs) * circuits_of_a_run(sampler.cities, job.steps, sampler.shots)
        looks = 0 if sampler.spent else looks_for(circuits)
        needed = (looks + circuits + 1) * sampler.shots
        free = self._free(busy)
        if free < (needed if busy else needed / 2):  # a last job may take fewer steps
            return False
        fair = free // (len(self._samplers) - len(busy))
        sampler.budget = sampler.spent + min(free, max(needed, fair))
        return True

    def grant_the_rest(self, number: int) -> None:
        self._samplers[number].budget = self._samplers[number].spent + self._free(())

    def _free(self, busy: Sequence[int]) -> float:
        taken = (one.budget if k in busy else one.spent for k, one in enumerate(self._samplers))
        return self._total - sum(taken)
