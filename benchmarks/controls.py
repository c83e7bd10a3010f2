"""What the windows gain with a trained chip, and with answers that need no device."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import loky
import numpy as np

import pennylane_sipic as sipic
from pennylane_sipic.solver.first_tours import from_nearest_neighbours
from pennylane_sipic.solver.plan import Work, make_plan

from . import baselines
from .instances import Published, published
from .report import header, row

_MODES = (4, 8, 16)


def _trained(problem: sipic.Problem, seed: int, modes: int) -> list[int]:
    return sipic.solve(problem, seed=seed, modes=modes, workers=1).order


def _first_tour(problem: sipic.Problem, seed: int, modes: int) -> list[int]:
    plan = make_plan(problem.cities, Work(seed=seed, effort=1, modes=modes))
    return from_nearest_neighbours(problem, plan).best.order.tolist()


def _at_its_best(control: Callable, problem: sipic.Problem, seed: int, modes: int) -> list[int]:
    tours = [control(problem, seed, modes, one_tour=choice) for choice in (True, False)]
    return min(tours, key=problem.length)


_ANSWERS = {
    "The trained chip": _trained,
    "Random X": partial(_at_its_best, baselines.random_x),
    "Always the offered order": partial(_at_its_best, baselines.offered_order),
    "The same, with the pieces not shuffled": partial(_at_its_best, baselines.order_as_cut),
    "No windows": _first_tour,
}


def _gap(answers: str, modes: int, instance: Published, seed: int) -> float:
    problem = sipic.load(instance.path)
    return problem.length(_ANSWERS[answers](problem, seed, modes)) / instance.optimum - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="TSPLIB files, with optima.csv")
    parser.add_argument("--cities", type=int, nargs=2, default=(40, 100), help="fewest and most")
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    if not options.folder.is_dir():
        print(f"skipped: there is no TSPLIB folder at {options.folder}")
        return
    fewest, most = options.cities
    instances = [
        entry
        for entry in published(options.folder)
        if entry.group in ("small", "medium") and fewest <= sipic.load(entry.path).cities <= most
    ]
    trials = [(instance, seed) for instance in instances for seed in range(options.seeds)]
    pool = loky.get_reusable_executor()
    header(f"Mean gap of {len(instances)} instances", *(f"{modes} modes" for modes in _MODES))
    for answers in _ANSWERS:
        gaps = [
            list(pool.map(partial(_gap, answers, modes), *zip(*trials, strict=True)))
            for modes in _MODES
        ]
        row(answers, *(f"{gap:.2%}" for gap in np.mean(gaps, axis=1)))


if __name__ == "__main__":
    main()
