"""How much work a solve does on a device with shots, and the most that it may spend."""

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


class ShotParameters(NamedTuple):
    """The work on a device with shots, at ``effort=1``.

    Attributes:
        base_steps: a run takes these, and ``steps_per_mode`` for each mode, up to ``most_steps``.
        restarts_per_city: up to ``most_restarts``.
        patience_per_city: restarts that may bring no gain, for each city beyond four.
        patience: the range of their number.
        batches: of restarts. Larger ones wait in fewer queues, and smaller ones can stop sooner.
        batch_multiple: a batch has a multiple of so many restarts.
        cuts_per_city: of all windows together.
        window_steps: as a share of a run's. Many brief windows gain the most.
        further_runs: beside the restarts that a user asks for, in case none ends on a tour.
        probe_circuits: are kept for each device, in case it gives cause for doubt.
        jobs_per_device: at least, on several machines, so that they end at about the same time.
    """

    base_steps: int = 16
    steps_per_mode: int = 3
    most_steps: int = 600
    restarts_per_city: float = 2.25
    most_restarts: int = 48
    patience_per_city: float = 2.5
    patience: Bounds = Bounds(2, 18)
    batches: int = 3
    batch_multiple: int = 4
    cuts_per_city: int = 64
    window_steps: float = 0.5
    further_runs: int = 4
    probe_circuits: int = 32
    jobs_per_device: int = 8


SHOTS = ShotParameters()


class Budget(NamedTuple):
    """The most that a solve spends."""

    circuits: int
    shots: int  # of each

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
    """A total that is too small thins whichever of the shots, runs and steps the user left open."""
    if shots is None:
        shots = usual_shots(work.modes)
        if total_shots:
            circuits = _circuits(cities, _wanted(cities, work, shots), method, shots)
            fewest = math.ceil(COUNTS_PER_ENTRY * work.modes**2 / _usual_steps(work.modes))
            shots = min(max(total_shots // circuits, fewest), shots)
    chosen = _wanted(cities, work, shots)
    further = min(work.restarts or 0, SHOTS.further_runs)
    with_further = replace(chosen, restarts=(chosen.restarts or 0) + further)
    circuits = _circuits(cities, with_further, method, shots) + SHOTS.probe_circuits
    # Each further device is checked too, and may fail in the middle of a batch.
    lost = CHIP.batch * circuits_of_a_run(work.modes, chosen.steps or 0, shots)
    circuits += (devices - 1) * (
        looks_for(circuits) + SHOTS.probe_circuits + min(lost, circuits // devices)
    )
    if total_shots is not None and total_shots < circuits * shots:
        circuits = total_shots // shots
        if method != "paper":  # which fits its steps to the budget as it goes
            chosen = _thinned(cities, work, chosen, Budget(circuits, shots))
    plan = chip_plan(cities, chosen)
    patience = round(SHOTS.patience.clip(SHOTS.patience_per_city * (cities - 4)))
    plan = replace(
        plan,
        restarts_without_gain=None if work.restarts else patience,
        at_a_time=_in_whole_batches(min(plan.restarts, SHOTS.most_restarts) / SHOTS.batches),
    )
    return plan, Budget(circuits, shots)


def plan_for_a_plugin(cities: int, work: Work) -> Plan:
    """With exact probabilities, one slow circuit at a time: about as much work as with shots."""
    chosen = _wanted(cities, work, usual_shots(work.modes))
    steps = work.steps or max(chosen.steps or 0, RESTARTS.fewest_steps)
    plan = chip_plan(cities, replace(chosen, steps=steps))
    return Plan(**{field.name: getattr(plan, field.name) for field in fields(Plan)})


def _in_whole_batches(restarts: float) -> int:
    return SHOTS.batch_multiple * max(1, round(restarts / SHOTS.batch_multiple))


def _usual_steps(modes: int) -> int:
    return SHOTS.base_steps + SHOTS.steps_per_mode * modes


def _wanted(cities: int, work: Work, shots: int) -> Work:
    """The user's work, with a number for each choice that they left open."""
    modes = work.modes
    fits = work.has_whole_runs(cities)
    usual = _usual_steps(modes) * (1 if fits else SHOTS.window_steps)
    usual = max(usual, COUNTS_PER_ENTRY * modes**2 / shots)
    root = math.sqrt(work.effort) if fits else 1
    windows = 0 if fits else math.ceil(SHOTS.cuts_per_city * cities / modes * work.effort)
    restarts = _in_whole_batches(min(SHOTS.restarts_per_city * cities, SHOTS.most_restarts) * root)
    return replace(
        work,
        steps=work.steps or max(FEWEST_STEPS, round(min(usual, SHOTS.most_steps) * root)),
        restarts=work.restarts or (restarts if fits else 1),
        windows=windows if work.windows is None else work.windows,
    )


def _thinned(cities: int, work: Work, chosen: Work, budget: Budget) -> Work:
    def needed() -> int:
        return _circuits(cities, chosen, "default", budget.shots)

    runs = "restarts" if work.has_whole_runs(cities) else "windows"
    for name, fewest in ((runs, 1), ("steps", FEWEST_STEPS)):
        while getattr(work, name) is None and needed() > budget.circuits:
            if (count := getattr(chosen, name)) <= fewest:
                break
            fewer: dict[str, Any] = {name: max(int(0.95 * count), fewest)}
            chosen = replace(chosen, **fewer)
    if needed() > budget.circuits:
        raise InputError(
            f"total_shots is too small: with these options the shortest solve takes {needed():,} "
            f"circuits of {budget.shots:,} shots, {needed() * budget.shots:,} in all"
        )
    return chosen


def _circuits(cities: int, work: Work, method: str, shots: int) -> int:
    """Of the runs, the first look and the result's X."""
    if method == "paper":
        return circuits_of_the_paper(work.steps)
    plan = chip_plan(cities, work)
    runs = plan.rounds * plan.shapes[0].batch + (
        plan.restarts if work.has_whole_runs(cities) else 0
    )
    training = runs * circuits_of_a_run(work.modes, plan.steps, shots)
    return training + looks_for(training) + 1
