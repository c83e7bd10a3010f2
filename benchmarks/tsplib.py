"""Gaps to the published optima of a TSPLIB folder, with seconds, beside other solvers."""

from __future__ import annotations

import argparse
import importlib.util
import resource
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import pennylane_sipic as sipic
from pennylane_sipic.training.workers import shut_down_workers

from . import baselines
from .instances import published
from .report import header, row

Solver = Callable[[sipic.Problem], list[int]]
_EXTRAS = {"lkh": "elkai", "or-tools": "ortools"}


def _ours(problem: sipic.Problem, stages: list[list], **options: object) -> list[int]:
    result = sipic.solve(problem, **options)
    assert not result.repaired
    stages.append(result.stages)
    return result.order


def main() -> None:
    stages: list[list] = []
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="TSPLIB files, with optima.csv")
    parser.add_argument("--set", default="small")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--only", nargs="+", help="some of the table's solvers")
    options = parser.parse_args()
    if not options.folder.is_dir():
        print(f"skipped: there is no TSPLIB folder at {options.folder}")
        return
    ours = partial(_ours, seed=options.seed, effort=options.effort)
    solvers: dict[str, Solver] = {
        "sipic": partial(ours, stages=stages),
        "modes-16": partial(ours, stages=[], modes=baselines.CONTROL_MODES),
        "random-x": baselines.random_x,
        "published-cost": baselines.published_cost,
        "lkh": baselines.lkh,
        "or-tools": baselines.or_tools,
        "nearest-neighbour": baselines.greedy,
    }
    solvers = {name: solvers[name] for name in options.only or solvers}
    for name, module in _EXTRAS.items():
        if name in solvers and importlib.util.find_spec(module) is None:
            print(f'{name} is skipped; install the "bench" extra to compare with it')
            del solvers[name]

    figures = []
    header("Instance", "Cities", *solvers, "sipic before windows")
    for instance in (entry for entry in published(options.folder) if entry.group == options.set):
        problem, cells = sipic.load(instance.path), []
        for solver in solvers.values():
            start = time.perf_counter()
            gap = problem.length(solver(problem)) / instance.optimum - 1
            cells.append((gap, time.perf_counter() - start))
        figures.append(cells)
        before = f"{stages[-1][0].length / instance.optimum - 1:.2%}" if stages else ""
        row(instance.name, problem.cities, *(f"{g:.2%} ({s:.1f} s)" for g, s in cells), before)
    gaps, seconds = np.array(figures).T
    means = zip(gaps.mean(axis=1), seconds.mean(axis=1), strict=True)
    row("mean", "", *(f"{gap:.2%} ({taken:.1f} s)" for gap, taken in means), "")
    row("worst", "", *(f"{gap:.2%}" for gap in gaps.max(axis=1)), "")
    row("optimal", "", *(f"{np.sum(own == 0)} of {len(own)}" for own in gaps), "")

    shut_down_workers()  # only ended workers report their memory
    own, worker = (
        resource.getrusage(who).ru_maxrss / 1024
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(f"\nPeak memory: {own:.0f} MiB here, and {worker:.0f} MiB in the largest worker")


if __name__ == "__main__":
    main()
