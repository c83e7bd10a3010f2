"""How much work a solve does on a chip. Logs of the formats 1 to 3 rely on these numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .plan import FEWEST_STEPS, Plan, Shape, Work

_STEPS, _STEPS_PER_MODE, _MOST_STEPS = 100, 25, 600
_PATIENCE_PER_CITY, _LEAST_PATIENCE, _MOST_PATIENCE = 4, 2, 48  # in restarts, from four cities up
_CUTS_PER_CITY, _BATCH, _FEWEST_ROUNDS, _MOST_TOURS = 32, 8, 5, 8


@dataclass(frozen=True, kw_only=True)
class ChipPlan(Plan):
    """Restarts come a few at a time, and may stop early."""

    restarts_without_gain: int | None
    at_a_time: int = 4

    @property
    def patience(self) -> int | None:
        return self.restarts_without_gain

    def restart_batches(self, cities: int) -> list[range]:
        runs = range(self.restarts)
        return [runs[start : start + self.at_a_time] for start in runs[:: self.at_a_time]]


def chip_plan(cities: int, work: Work) -> ChipPlan:
    fits = work.has_whole_runs(cities)
    usual = min(_STEPS + _STEPS_PER_MODE * work.modes, _MOST_STEPS)
    steps = work.steps or max(FEWEST_STEPS, round(usual * work.effort) if fits else usual)
    restarts = work.restarts or (4 * _patience(cities) + 4 if fits else 1)
    windows = 0 if fits else math.ceil(_CUTS_PER_CITY * cities / work.modes * work.effort)
    windows = windows if work.windows is None else work.windows
    batch = min(_BATCH, max(1, round(windows / _FEWEST_ROUNDS)))
    rounds = math.ceil(windows / batch)
    return ChipPlan(
        restarts_without_gain=None if work.restarts else _patience(cities),
        seed=work.seed,
        modes=work.modes,
        restarts=restarts,
        steps=steps,
        tours=min(restarts, _MOST_TOURS),
        rounds=rounds,
        stale_rounds=rounds,
        renewal=rounds + 1,
        grace=0,
        jobs=1,
        shapes=(Shape(work.modes, batch, steps),),
    )


def _patience(cities: int) -> int:
    return min(max(_PATIENCE_PER_CITY * (cities - 4), _LEAST_PATIENCE), _MOST_PATIENCE)
