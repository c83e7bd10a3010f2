"""How much work a solve does on a chip. Logs of the formats 1 to 3 rely on these numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from .parameters import RESTARTS, Bounds, Shape
from .plan import Plan, Work


class ChipParameters(NamedTuple):
    """The work on a chip, at ``effort=1``.

    Attributes:
        base_steps: a run takes these, and ``steps_per_mode`` for each mode, up to ``most_steps``.
        patience_per_city: restarts that may bring no gain, for each city beyond four.
        patience: the range of their number.
        cuts_per_city: of all windows together.
        batch: the windows that one chip trains at a time.
        fewest_rounds: of windows; few windows come in smaller batches.
        most_tours: that are improved side by side, if the user asks for several restarts.
        jobs_per_device: at least, on several chips, so that they end at about the same time.
        cuts_per_city_at_once: on all chips together, as far as single windows allow.
    """

    base_steps: int = 100
    steps_per_mode: int = 25
    most_steps: int = 600
    patience_per_city: int = 4
    patience: Bounds = Bounds(2, 48)
    cuts_per_city: int = 32
    batch: int = 8
    fewest_rounds: int = 5
    most_tours: int = 8
    jobs_per_device: int = 16
    cuts_per_city_at_once: float = 0.5


CHIP = ChipParameters()


@dataclass(frozen=True, kw_only=True)
class ChipPlan(Plan):
    """Restarts come a few at a time, and may stop early."""

    restarts_without_gain: int | None
    at_a_time: int = 4
    windows_at_a_time: int = 1  # on each of several devices

    @property
    def patience(self) -> int | None:
        return self.restarts_without_gain

    def restart_batches(self, cities: int) -> list[range]:
        runs = range(self.restarts)
        return [runs[start : start + self.at_a_time] for start in runs[:: self.at_a_time]]


def chip_plan(cities: int, work: Work) -> ChipPlan:
    fits = work.has_whole_runs(cities)
    usual = min(CHIP.base_steps + CHIP.steps_per_mode * work.modes, CHIP.most_steps)
    steps = work.steps or max(RESTARTS.fewest_steps, round(usual * work.effort) if fits else usual)
    restarts = work.restarts or (4 * _patience(cities) + 4 if fits else 1)
    windows = 0 if fits else math.ceil(CHIP.cuts_per_city * cities / work.modes * work.effort)
    windows = windows if work.windows is None else work.windows
    batch = min(CHIP.batch, max(1, round(windows / CHIP.fewest_rounds)))
    rounds = math.ceil(windows / batch)
    return ChipPlan(
        restarts_without_gain=None if work.restarts else _patience(cities),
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


def _patience(cities: int) -> int:
    return round(CHIP.patience.clip(CHIP.patience_per_city * (cities - 4)))
