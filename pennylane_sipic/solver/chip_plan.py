"""The plan of a solve on a chip. Logs of the formats 1 to 3 rely on these numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from .parameters import RESTARTS, Bounds, Shape
from .plan import Plan, Work


class ChipParameters(NamedTuple):
    """The work on a chip, at ``effort=1``."""

    # A run takes base_steps + steps_per_mode × modes gradient steps, up to most_steps.
    base_steps: int = 100
    steps_per_mode: int = 25
    most_steps: int = 600
    # The patience is the number of restarts that may bring no gain. It grows by so many for each
    # city beyond four, within the range.
    patience_per_city: int = 4
    patience: Bounds = Bounds(2, 48)

    # All windows together make so many cuts.
    cuts_per_city: int = 32
    # A chip trains so many windows at a time, or fewer if that would leave too few rounds.
    batch: int = 8
    fewest_rounds: int = 5
    # If the user asks for several first tours, at most so many are improved side by side.
    most_tours: int = 8

    # Each of several chips gets at least so many jobs, so that all end at about the same time.
    jobs_per_device: int = 16
    # The windows that are under way on all chips together make at most so many cuts, but a job
    # always has at least one window.
    cuts_per_city_at_once: float = 0.5


CHIP = ChipParameters()


@dataclass(frozen=True, kw_only=True)
class ChipPlan(Plan):
    """A plan whose restarts come a few at a time, and may stop early."""

    restarts_without_gain: int | None
    restarts_at_a_time: int = 4
    windows_at_a_time: int = 1  # on each of several devices

    @property
    def patience(self) -> int | None:
        return self.restarts_without_gain

    def restart_batches(self, cities: int) -> list[range]:
        runs = range(self.restarts)
        size = self.restarts_at_a_time
        return [runs[start : start + size] for start in range(0, self.restarts, size)]


def chip_plan(cities: int, work: Work) -> ChipPlan:
    """Plan either restarts or, if the chip does not train the whole problem, windows."""
    patience = round(CHIP.patience.clip(CHIP.patience_per_city * (cities - 4)))
    steps = min(CHIP.base_steps + CHIP.steps_per_mode * work.modes, CHIP.most_steps)
    if work.has_whole_runs(cities):
        steps = round(steps * work.effort)
        restarts = 4 * (patience + 1)  # a cap: ``stopping.Agreement`` usually ends them sooner
        windows = 0
    else:
        restarts = 1
        windows = math.ceil(CHIP.cuts_per_city * cities / work.modes * work.effort)

    # The user's own numbers take precedence.
    steps = work.steps or max(RESTARTS.fewest_steps, steps)
    restarts = work.restarts or restarts
    if work.windows is not None:
        windows = work.windows

    batch = min(CHIP.batch, max(1, round(windows / CHIP.fewest_rounds)))
    rounds = math.ceil(windows / batch)
    return ChipPlan(
        restarts_without_gain=None if work.restarts else patience,
        seed=work.seed,
        modes=work.modes,
        restarts=restarts,
        steps=steps,
        tours=min(restarts, CHIP.most_tours),
        rounds=rounds,
        stops_early=False,
        feasibility_rounds=0,
        epoch=0,
        jobs=1,
        shapes=(Shape(work.modes, batch, steps),),
    )
