"""Training from counts: how often it ends on the best tour, unrepaired, and in how many hours.

Each instance gets a chip with a new seed, and half of them are asymmetric.
"""

from __future__ import annotations

import argparse
import math
import warnings
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import loky
import numpy as np

import pennylane_sipic as sipic

from .instances import random_problem, shortest_length
from .report import header, row

PUBLISHED = sipic.Chip.paper()
BRIGHT = sipic.Chip.bright()
SETTLING = replace(PUBLISHED, settling_time_s=1)
DISTINGUISHABLE = replace(PUBLISHED, indistinguishability=0)
SCALE = 50  # of the distances: the size of the published penalties, which depend on the unit


class Case(NamedTuple):
    name: str
    chip: sipic.Chip
    cities: int
    instances: int
    options: dict


ONE_RUN = {"restarts": 1, "hours": 3}
PAPER = {"method": "paper"}
CASES = [
    Case("Published, `restarts=1`", PUBLISHED, 4, 200, ONE_RUN),
    Case("The same, with 1 s of settling", SETTLING, 4, 200, ONE_RUN),
    Case("The same, distinguishable sources", DISTINGUISHABLE, 4, 200, ONE_RUN),
    Case("Published", PUBLISHED, 4, 100, {}),
    Case("Published", PUBLISHED, 8, 50, {}),
    Case("Bright", BRIGHT, 8, 50, {}),
    Case("Bright", BRIGHT, 16, 20, {}),
    Case('Published, `method="paper"`', PUBLISHED, 4, 200, PAPER),
    Case("The same, distinguishable sources", DISTINGUISHABLE, 4, 200, PAPER),
]


def trial(case: Case, offset: int, instance: int) -> tuple[float, ...]:
    seed = offset + instance
    rng = np.random.default_rng([2511, case.cities, seed])
    distances = random_problem(rng, case.cities, symmetric=instance % 2 == 0).distances
    problem = sipic.Problem(SCALE * distances)
    with warnings.catch_warnings(action="ignore"):
        result = sipic.solve(problem, chip=replace(case.chip, seed=seed), seed=seed, **case.options)
    is_best = not result.repaired and result.length <= shortest_length(problem) * (1 + 1e-12)
    chance = (2 if instance % 2 == 0 else 1) / math.factorial(case.cities - 1)
    guessing = -math.expm1((result.runs or 1) * math.log1p(-chance))  # one guess for each run
    return is_best, not result.repaired, result.overlap, result.laboratory_hours, guessing


def duration(hours: float) -> str:
    return f"{hours:.1f} h" if hours > 0.1 else f"{3600 * hours:.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(CASES)))
    parser.add_argument("--instances", type=int, help="in place of each row's own number")
    parser.add_argument("--seed", type=int, default=0, help="of the first instance")
    options = parser.parse_args()
    pool = loky.get_reusable_executor()
    header(
        "Chip", "Cities", "Hours allowed", "On the best tour", "Guessing",
        "On a tour", "Overlap there, median", "Time used, mean",
    )  # fmt: skip
    for case in (CASES[k] for k in options.rows):
        count = options.instances or case.instances
        outcomes = pool.map(partial(trial, case, options.seed), range(count))
        best, toured, overlaps, hours, guessing = np.transpose(list(outcomes))
        row(
            case.name, case.cities, case.options.get("hours", 30), f"{best.mean():.1%} of {count}",
            f"{100 * guessing.mean():.2g}%", f"{toured.mean():.0%}",
            f"{np.median(overlaps[best > 0]):.1%}", duration(hours.mean()),
        )  # fmt: skip


if __name__ == "__main__":
    main()
