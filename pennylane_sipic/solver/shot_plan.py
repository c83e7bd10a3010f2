"""The plan of a solve on a device with shots, and its budget: the most that it may spend."""

from __future__ import annotations

import math
from dataclasses import fields, replace
from typing import Any, NamedTuple

from .._errors import InputError
from ..training.circuit import usual_shots
from ..training.counted import COUNTS_PER_ENTRY
from ..training.device_check import looks_for
from ..training.paper_protocol import circuits_of_the_paper
from ..training.sampled import FEWEST_STEPS, circuits_of_a_run
from .chip_plan import CHIP, chip_plan
from .parameters import RESTARTS, Bounds
from .plan import Plan, Work

_SHRINK_FACTOR = 0.95  # work shrinks by this factor, again and again, until it fits its budget


class ShotParameters(NamedTuple):
    """The work on a device with shots, at ``effort=1``."""

    # A run takes base_steps + steps_per_mode × modes gradient steps, up to most_steps.
    base_steps: int = 16
    steps_per_mode: int = 3
    most_steps: int = 600

    restarts_per_city: float = 2.25
    most_restarts: int = 48
    # The patience is the number of restarts that may bring no gain. It grows by so many for each
    # city beyond four, within the range.
    patience_per_city: float = 2.5
    patience: Bounds = Bounds(2, 18)
    # The restarts come in about so many batches. Larger batches wait in a machine's queue less
    # often, and smaller ones can stop sooner. A batch's size is a multiple of batch_multiple.
    batches: int = 3
    batch_multiple: int = 4

    # All windows together make so many cuts.
    cuts_per_city: int = 64
    # A window takes this share of a restart's steps, since many brief windows gain the most.
    window_steps: float = 0.5

    # Beside the restarts that a user asks for, the budget allows so many more runs, in case none
    # ends on a tour.
    further_runs: int = 4
    # The budget keeps so many circuits for each device, in case its check has cause for doubt.
    probe_circuits: int = 32
    # Each of several machines gets at least so many jobs, so that all end at about the same time.
    jobs_per_device: int = 8


SHOTS = ShotParameters()


class Budget(NamedTuple):
    """The most that a solve spends."""

    circuits: int
    shots: int  # of each circuit

    @property
    def total_shots(self) -> int:
        return self.circuits * self.shots

    def __str__(self) -> str:
        return (
            f"at most {self.circuits:,} circuits of {self.shots:,} shots, "
            f"{self.total_shots:,} in all"
        )


def shot_plan(
    cities: int,
    work: Work,
    method: str,
    shots: int | None,
    total_shots: int | None,
    devices: int = 1,
) -> tuple[Plan, Budget]:
    """Plan a solve with shots, and work out its budget.

    If ``total_shots`` is too small, the shots of a circuit are reduced first, then the runs, and
    then their steps. A number that the user has given is never reduced.
    """
    if shots is None:
        shots = _shots_of_a_circuit(cities, work, method, total_shots)
    chosen = _with_defaults(cities, work, shots)
    further_runs = min(work.restarts or 0, SHOTS.further_runs)
    with_further_runs = replace(chosen, restarts=(chosen.restarts or 0) + further_runs)
    circuits = _circuits(cities, with_further_runs, method, shots) + SHOTS.probe_circuits

    # Each further device is checked too, and may fail in the middle of a batch.
    circuits_of_a_batch = CHIP.batch * circuits_of_a_run(work.modes, chosen.steps or 0, shots)
    lost_in_a_failure = min(circuits_of_a_batch, circuits // devices)
    circuits += (devices - 1) * (looks_for(circuits) + SHOTS.probe_circuits + lost_in_a_failure)

    if total_shots is not None and total_shots < circuits * shots:
        circuits = total_shots // shots
        if method != "paper":  # the published protocol fits its steps to the budget as it goes
            chosen = _cut_down(cities, work, chosen, Budget(circuits, shots))
    plan = chip_plan(cities, chosen)
    patience = round(SHOTS.patience.clip(SHOTS.patience_per_city * (cities - 4)))
    batch = _in_whole_batches(min(plan.restarts, SHOTS.most_restarts) / SHOTS.batches)
    plan = replace(
        plan, restarts_without_gain=None if work.restarts else patience, restarts_at_a_time=batch
    )
    return plan, Budget(circuits, shots)


def plan_for_a_plugin(cities: int, work: Work) -> Plan:
    """Plan for a plugin that gives exact probabilities, but runs one slow circuit at a time.

    It gets about as much work as a device with shots.
    """
    chosen = _with_defaults(cities, work, usual_shots(work.modes))
    steps = work.steps or max(chosen.steps or 0, RESTARTS.fewest_steps)
    plan = chip_plan(cities, replace(chosen, steps=steps))
    return Plan(**{field.name: getattr(plan, field.name) for field in fields(Plan)})


def _shots_of_a_circuit(cities: int, work: Work, method: str, total_shots: int | None) -> int:
    """Return the usual shots, or fewer to fit the total, but enough for a run to learn from."""
    usual = usual_shots(work.modes)
    if not total_shots:
        return usual
    circuits = _circuits(cities, _with_defaults(cities, work, usual), method, usual)
    fewest = math.ceil(COUNTS_PER_ENTRY * work.modes**2 / _usual_steps(work.modes))
    return min(max(total_shots // circuits, fewest), usual)


def _in_whole_batches(restarts: float) -> int:
    return SHOTS.batch_multiple * max(1, round(restarts / SHOTS.batch_multiple))


def _usual_steps(modes: int) -> int:
    return SHOTS.base_steps + SHOTS.steps_per_mode * modes


def _with_defaults(cities: int, work: Work, shots: int) -> Work:
    """Return the user's work, with a number for each choice that they left open."""
    modes = work.modes
    steps: float = _usual_steps(modes)
    if work.has_whole_runs(cities):
        scale = math.sqrt(work.effort)  # the restarts and their steps share the effort equally
        usual_restarts = min(SHOTS.restarts_per_city * cities, SHOTS.most_restarts)
        restarts = _in_whole_batches(usual_restarts * scale)
        windows = 0
    else:
        scale = 1
        steps *= SHOTS.window_steps
        restarts = 1
        windows = math.ceil(SHOTS.cuts_per_city * cities / modes * work.effort)
    steps = max(steps, COUNTS_PER_ENTRY * modes**2 / shots)  # few shots need more steps
    steps = min(steps, SHOTS.most_steps) * scale
    return replace(
        work,
        steps=work.steps or max(FEWEST_STEPS, round(steps)),
        restarts=work.restarts or restarts,
        windows=windows if work.windows is None else work.windows,
    )


def _cut_down(cities: int, work: Work, chosen: Work, budget: Budget) -> Work:
    """Reduce the runs of ``chosen``, and then their steps, until they fit the budget.

    ``work`` holds the user's own numbers, which stay as they are.
    """

    def needed() -> int:
        return _circuits(cities, chosen, "default", budget.shots)

    runs = "restarts" if work.has_whole_runs(cities) else "windows"
    for name, fewest in ((runs, 1), ("steps", FEWEST_STEPS)):
        if getattr(work, name) is not None:
            continue
        while needed() > budget.circuits and getattr(chosen, name) > fewest:
            count = max(int(_SHRINK_FACTOR * getattr(chosen, name)), fewest)
            fewer: dict[str, Any] = {name: count}
            chosen = replace(chosen, **fewer)
    if needed() > budget.circuits:
        raise InputError(
            f"total_shots is too small: with these options the shortest solve takes {needed():,} "
            f"circuits of {budget.shots:,} shots, {needed() * budget.shots:,} in all"
        )
    return chosen


def _circuits(cities: int, work: Work, method: str, shots: int) -> int:
    """Count the circuits of the runs, of the first check of the device, and of the result's X."""
    if method == "paper":
        return circuits_of_the_paper(work.steps)
    plan = chip_plan(cities, work)
    runs = plan.rounds * plan.shapes[0].batch
    if work.has_whole_runs(cities):
        runs += plan.restarts
    training = runs * circuits_of_a_run(work.modes, plan.steps, shots)
    return training + looks_for(training) + 1
