"""``solve`` with its defaults on qiskit.aer, with the noise and coupling maps of IBM's machines.

It takes hours. Each trial is added to a table as it ends, and those in the table are not run again.
"""

from __future__ import annotations

import argparse
import csv
import logging
import math
import warnings
from concurrent.futures import as_completed
from pathlib import Path
from typing import NamedTuple

import loky
import numpy as np
import pennylane as qml

import pennylane_sipic as sipic
from pennylane_sipic.solver.plan import Plan, Work
from pennylane_sipic.solver.shot_plan import shot_plan

from . import baselines
from .instances import random_problem, shortest_length
from .machines import machine
from .report import header, row

ROOT = Path(__file__).parents[1]
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"], "1")
_SPENDING = ("Contrast", "Circuits, mean (most)", "Calls", "Shots")
_CONTROL_SEEDS = 20
_CONTROLS = {
    "Random X": baselines.random_x,
    "Always the offered order": baselines.offered_order,
    "The same, with the pieces not shuffled": baselines.order_as_cut,
}


class Case(NamedTuple):
    """With fewer modes than cities, the problem is the 30 capitals, and the trials are seeds."""

    machine: str
    cities: int
    modes: int
    trials: int


class Trial(NamedTuple):
    machine: str
    cities: int
    modes: int
    seed: int
    gap_percent: float
    repaired: int
    runs: int
    runs_on_best: int
    contrast: float
    circuits: int
    calls: int
    shots: int


CASES = [
    Case("FakeGuadalupeV2", 4, 4, 40),
    Case("FakeGuadalupeV2", 5, 5, 10),
    Case("FakeGuadalupeV2", 6, 6, 10),
    Case("FakeGuadalupeV2", 8, 8, 20),
    Case("FakeMarrakesh", 12, 12, 4),
    Case("FakeMarrakesh", 16, 16, 10),
    Case("FakeGuadalupeV2", 30, 8, 2),
]


def instance(case: Case, seed: int) -> tuple[sipic.Problem, float]:
    """And its shortest length. The capitals' is that of an exact simulation."""
    if case.modes < case.cities:
        problem = sipic.load(ROOT / "demos" / "capitals.csv")
        return problem, sipic.solve(problem, workers=1).length
    rng = np.random.default_rng([2502, case.cities, seed])
    problem = random_problem(rng, case.cities, symmetric=seed % 2 == 0)
    return problem, shortest_length(problem)


def trial(case: Case, seed: int) -> Trial:
    logging.disable()
    problem, shortest = instance(case, seed)
    device = machine(case.machine, sipic.resources(case.modes).qubits, seed)
    with warnings.catch_warnings(action="ignore"), qml.Tracker(device) as tracker:
        result = sipic.solve(problem, device=device, modes=case.modes, seed=seed)
    assert tracker.totals["executions"] == result.circuits
    gap = round(100 * (result.length / shortest - 1), 6) + 0
    return Trial(
        *case[:3], seed, gap, int(result.repaired), result.runs or 0,
        0 if gap else result.runs_on_tour or 0, round(result.contrast, 3),
        result.circuits, tracker.totals["batches"], result.shots,
    )  # fmt: skip


def read_table(path: Path) -> list[Trial]:
    if not path.exists():
        path.write_text(",".join(Trial._fields) + "\n")
    with path.open(newline="") as file:
        return [Trial(name, *map(float, rest)) for name, *rest in list(csv.reader(file))[1:]]


def _spending(trials: list[Trial]) -> list[str]:
    circuits = [one.circuits for one in trials]
    return [
        f"{np.median([one.contrast for one in trials]):.2f}",
        f"{np.mean(circuits):,.0f} ({max(circuits):,.0f})",
        f"{np.mean([one.calls for one in trials]):,.0f}",
        f"{np.mean([one.shots for one in trials]):,.0f}",
    ]


def _percent(chances: list[float]) -> str:
    return f"{100 * np.mean(chances):.2g}%"


def _report_whole(case: Case, trials: list[Trial]) -> None:
    best = sum(not (one.gap_percent or one.repaired) for one in trials)
    single = sum(one.runs_on_best for one in trials) / sum(one.runs for one in trials)
    chances = [(2 - one.seed % 2) / math.factorial(case.cities - 1) for one in trials]
    with_as_many = [
        -math.expm1(t.runs * math.log1p(-p)) for t, p in zip(trials, chances, strict=True)
    ]
    row(
        case.machine, case.cities, f"{best} of {len(trials)}", _percent(with_as_many),
        f"{single:.0%}", _percent(chances), *_spending(trials),
    )  # fmt: skip


def _report_windows(case: Case, trials: list[Trial]) -> None:
    def planner(cities: int, work: Work) -> Plan:
        return shot_plan(cities, work, "default", None, None)[0]

    header(f"The capitals, {case.modes} modes", "Seeds", "Mean gap", "Worst", *_SPENDING)
    gaps = [one.gap_percent for one in trials]
    row(case.machine, len(gaps), f"{np.mean(gaps):.1f}%", f"{max(gaps):.1f}%", *_spending(trials))
    problem, shortest = instance(case, 0)
    for name, control in _CONTROLS.items():
        orders = [
            control(problem, seed, case.modes, planner=planner) for seed in range(_CONTROL_SEEDS)
        ]
        gaps = [100 * (problem.length(order) / shortest - 1) for order in orders]
        row(name, len(gaps), f"{np.mean(gaps):.1f}%", f"{max(gaps):.1f}%", *[""] * len(_SPENDING))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", type=Path, default=ROOT / "docs" / "qubits.csv")
    parser.add_argument("--cities", type=int, nargs="*", help="run only these rows, or none")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    done = {one[:4] for one in read_table(options.table)}
    pool = loky.get_reusable_executor(
        options.workers, env=_ONE_THREAD | {"QISKIT_PARALLEL": "FALSE"}
    )
    futures = [
        pool.submit(trial, case, seed)
        for cities in (options.cities if options.cities is not None else [c.cities for c in CASES])
        for case in CASES
        for seed in range(case.trials)
        if case.cities == cities and (*case[:3], seed) not in done
    ]
    for future in as_completed(futures):
        with options.table.open("a", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(future.result())
    table = read_table(options.table)
    header(
        "Noise model", "Cities", "On the best tour", "As many guesses", "Single runs", "One guess",
        *_SPENDING,
    )  # fmt: skip
    for case in CASES:
        if trials := [one for one in table if one[:3] == case[:3]]:
            (_report_whole if case.modes == case.cities else _report_windows)(case, trials)


if __name__ == "__main__":
    main()
