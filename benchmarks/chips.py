"""Several chips side by side: the time with labs that really wait, and the gap of many runs."""

from __future__ import annotations

import argparse
import logging
import time
from dataclasses import replace
from functools import partial

import loky
import numpy as np
import pennylane as qml

import pennylane_sipic as sipic

from .instances import random_problem
from .report import header, row

_CITIES = 48
_OPTIONS = {"modes": 6, "steps": 20}  # brief windows, so that one chip takes minutes and not hours
_CHIP = replace(sipic.Chip.bright(), settling_time_s=0.06, max_current_ma=30)
_TEAMS = (1, 4, 16)


class WaitingLab:
    """Answers once the heaters would have settled and the counting would be over."""

    def __init__(self, seed: int, slowness: float = 1) -> None:
        self._rng = np.random.default_rng(seed)
        self._slowness = slowness

    def __call__(self, setting: sipic.HeaterSetting) -> np.ndarray:
        due = time.monotonic() + self._slowness * (_CHIP.settling_time_s + setting.seconds)
        counts = self._rng.poisson(_CHIP.rates(setting) * setting.seconds)
        time.sleep(max(0, due - time.monotonic()))
        return counts


def _problem(seed: int) -> tuple[sipic.Problem, float]:
    problem = random_problem(np.random.default_rng(seed), _CITIES, symmetric=seed % 4 > 0)
    return problem, sipic.solve(problem, workers=1).length


def compare_times() -> None:
    problem, best = _problem(1)
    sipic.solve(problem, chip=_CHIP, windows=1, **_OPTIONS)  # loads the kernels
    teams = {str(count): [WaitingLab(k) for k in range(count)] for count in _TEAMS}
    teams["4, one a third as fast"] = [WaitingLab(k, slowness=3 if k == 3 else 1) for k in range(4)]
    header("Chips", "Time", "Speed-up", "Gap", "Windows of a chip")
    times = []
    for name, labs in teams.items():
        devices = [qml.device("sipic.tsp", chip=_CHIP, lab=lab) for lab in labs]
        start = time.perf_counter()
        result = sipic.solve(problem, device=devices, **_OPTIONS)
        times.append(time.perf_counter() - start)
        runs = [share.runs for share in result.devices or []]
        row(
            name, f"{times[-1]:.0f} s", f"{times[0] / times[-1]:.1f}×",
            f"{result.length / best - 1:.1%}", f"{min(runs)} to {max(runs)}" if runs else "All",
        )  # fmt: skip


def _simulated(seed: int) -> list[tuple[float, float, float]]:
    problem, best = _problem(seed)
    results = [
        sipic.solve(problem, chip=[_CHIP] * count, seed=seed, **_OPTIONS) for count in _TEAMS
    ]
    return [
        (one.stages[0].length / best - 1, one.length / best - 1, one.laboratory_hours)
        for one in results
    ]


def compare_gaps(instances: int) -> None:
    figures = np.array(list(loky.get_reusable_executor().map(_simulated, range(instances))))
    firsts, gaps, hours = figures.transpose(2, 1, 0)
    header("Chips", "First tour", "Mean gap", "Against one chip", "Speed-up in laboratory time")
    for count, first, gap, taken in zip(_TEAMS, firsts, gaps, hours, strict=True):
        change = 100 * (gap - gaps[0])
        against = f"{change.mean():+.1f} ± {change.std(ddof=1) / instances**0.5:.1f} points"
        speed_up = f"{hours[0].sum() / taken.sum():.1f}×"
        row(
            count,
            f"{first.mean():.1%}",
            f"{gap.mean():.1%}",
            against if count > 1 else "",
            speed_up,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=["times", "gaps"])
    parser.add_argument("--instances", type=int, default=12)
    options = parser.parse_args()
    logging.getLogger("pennylane_sipic").setLevel(logging.ERROR)  # each chip announces its heaters
    parts = {"times": compare_times, "gaps": partial(compare_gaps, options.instances)}
    for name in options.only:
        parts[name]()


if __name__ == "__main__":
    main()
