"""Training on a device with shots: how a job spends its circuits."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .counted import LAST_COUNTS_PER_CITY, CountedTrainer, Exposures, Tuning
from .descent import Optimizer
from .device_check import looks_for
from .gradients import mixer_count
from .jobs import Job
from .running_estimate import FIRST_SHARE
from .sampler import Sampler

FEWEST_STEPS = 10
# Circuits are expensive, so a run takes fewer and longer steps than it does on a chip.
_PATH_LENGTH = 32  # the number of steps times their length
_SHORTEST_STEP = 0.17
_LONGEST_STEP = 0.6
_RESULT_CIRCUITS = 1  # these are kept for the X of the solve's result


def exposures_of_a_run(modes: int, steps: int, shots: int) -> Exposures:
    """Give each step one circuit. The first estimate and the last X may repeat theirs."""
    first_circuits = FIRST_SHARE / (1 - FIRST_SHARE) * steps
    first_repeats = max(1, int(first_circuits / mixer_count(modes)))
    last_repeats = math.ceil(LAST_COUNTS_PER_CITY * modes / shots)
    return Exposures(steps, first=first_repeats * shots, step=shots, last=last_repeats * shots)


def circuits_of_a_run(modes: int, steps: int, shots: int) -> int:
    """Count a run's circuits. Its first step uses the first estimate, and needs no other."""
    _, first, step, last = exposures_of_a_run(modes, steps, shots)
    return round((mixer_count(modes) * first + (steps - 1) * step + last) / shots)


def _affordable_steps(modes: int, wanted: int, shots: int, circuits: int) -> int:
    """Return the most steps, up to those wanted, that a run can take with so many circuits."""
    for steps in range(min(wanted, circuits), 0, -1):
        if circuits_of_a_run(modes, steps, shots) <= circuits:
            return steps
    return 0


class SampledTrainer(CountedTrainer):
    """Keeps the shots of each circuit, and fits a job's number of steps to the budget."""

    def __init__(self, sampler: Sampler) -> None:
        super().__init__(sampler)
        self._sampler = sampler

    def _exposures(self, job: Job) -> Exposures | None:
        sampler = self._sampler
        runs = len(job.runs)
        modes = sampler.cities
        shots = sampler.shots
        is_first_job = sampler.spent == 0
        if is_first_job:
            circuits = runs * circuits_of_a_run(modes, job.steps, shots)
            sampler.reserved = (circuits + _RESULT_CIRCUITS) * shots
            sampler.look(shots, looks_for(circuits))
        circuits_per_run = int(sampler.left // shots - _RESULT_CIRCUITS) // runs
        steps = _affordable_steps(modes, job.steps, shots, circuits_per_run)
        if steps < job.steps / 2:
            return None
        return exposures_of_a_run(modes, steps, shots)

    def _tuning(self, steps: int) -> Tuning:
        step = min(max(_PATH_LENGTH / steps, _SHORTEST_STEP), _LONGEST_STEP)
        return Tuning(Optimizer(step=step, decay=1, momentum=0.75), largest_bias=0.1)


class SharedShots:
    """One budget of shots for several machines. Each gets a part of it for the length of a job."""

    def __init__(self, samplers: Sequence[Sampler], total: int) -> None:
        self._samplers = samplers
        self._total = total

    def grant(self, number: int, job: Job, busy: Sequence[int]) -> bool:
        """Give machine ``number`` the shots for a job, or return False if too few are free.

        The machines whose numbers are in ``busy`` keep what they were granted.
        """
        sampler = self._samplers[number]
        circuits = len(job.runs) * circuits_of_a_run(sampler.cities, job.steps, sampler.shots)
        looks = 0 if sampler.spent else looks_for(circuits)
        needed = (looks + circuits + _RESULT_CIRCUITS) * sampler.shots
        # With no machine busy, no shots will come back, so a last job may take half its steps.
        fewest = needed if busy else needed / 2
        free = self._free_shots(busy)
        if free < fewest:
            return False
        fair_share = free // (len(self._samplers) - len(busy))
        sampler.budget = sampler.spent + min(free, max(needed, fair_share))
        return True

    def grant_the_rest(self, number: int) -> None:
        """Give machine ``number`` all shots that have not been spent."""
        sampler = self._samplers[number]
        sampler.budget = sampler.spent + self._free_shots(busy=())

    def _free_shots(self, busy: Sequence[int]) -> float:
        taken = [
            sampler.budget if number in busy else sampler.spent
            for number, sampler in enumerate(self._samplers)
        ]
        return self._total - sum(taken)
