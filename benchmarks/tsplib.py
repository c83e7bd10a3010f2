"""Gaps to the published optima of a TSPLIB folder, beside other solvers, each on one core."""

from __future__ import annotations

import argparse
import csv
import importlib.util
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import pennylane_sipic as sipic
from pennylane_sipic.solver import rounds
from pennylane_sipic.solver.state import State

from . import baselines
from .gap_plot import Trace, plot_gaps
from .instances import Published, published
from .report import header, row

Solver = Callable[[sipic.Problem], list[int]]
_EXTRAS = {"lkh": "elkai", "or-tools": "ortools"}
_PLOTTED_SETS = ("medium", "hard")


def _ours(problem: sipic.Problem, **options: object) -> list[int]:
    result = sipic.solve(problem, workers=1, **options)
    assert not result.repaired
    return result.order


def _solvers(only: list[str] | None, seed: int) -> dict[str, Solver]:
    solvers: dict[str, Solver] = {
        "sipic": partial(_ours, seed=seed),
        "modes-16": partial(_ours, seed=seed, modes=baselines.CONTROL_MODES),
        "random-x": partial(baselines.random_x, seed=seed),
        "order-as-cut": partial(baselines.order_as_cut, seed=seed),
        "published-cost": partial(baselines.published_cost, seed=seed),
        "lkh": baselines.lkh,
        "or-tools": baselines.or_tools,
        "nearest-neighbour": baselines.greedy,
    }
    solvers = {name: solvers[name] for name in only or solvers}
    for name, module in _EXTRAS.items():
        if name in solvers and importlib.util.find_spec(module) is None:
            print(f'{name} is skipped; install the "bench" extra to compare with it')
            del solvers[name]
    return solvers


def _traced(solver: Solver, instance: Published) -> Trace:
    """The gap before the windows, after each round of them, and at the end."""
    problem = sipic.load(instance.path)
    points = []
    improved = rounds.improved
    start = time.perf_counter()

    def note(order: list[int]) -> None:
        points.append((time.perf_counter() - start, problem.length(order) / instance.optimum - 1))

    def noting(*arguments: object, **options: object) -> Iterator[State]:
        note(arguments[-1].best.order)
        for state in improved(*arguments, **options):
            note(state.best.order)
            yield state

    with mock.patch.object(rounds, "improved", noting):
        note(solver(problem))
    return Trace(*np.array(points).T)


def _summary(group: str, traces: dict[str, list[Trace]]) -> None:
    header(f"Set `{group}`", "Mean gap", "Worst", "Optimal", "Mean time", "Before windows")
    for name, own in traces.items():
        gaps = np.array([trace.gaps[-1] for trace in own])
        seconds = np.mean([trace.seconds[-1] for trace in own])
        before = f"{np.mean([trace.gaps[0] for trace in own]):.2%}" if len(own[0].gaps) > 1 else ""
        figures = f"{gaps.mean():.2%}", f"{gaps.max():.2%}", f"{np.sum(gaps == 0)} of {len(own)}"
        row(name, *figures, f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s", before)


def _write_table(path: Path, results: dict[Published, dict[str, Trace]]) -> None:
    with path.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["instance", "set", "solver", "gap_percent", "seconds"])
        for instance, traces in results.items():
            for name, (seconds, gaps) in traces.items():
                figures = f"{100 * gaps[-1]:.2f}", f"{seconds[-1]:.2f}"
                table.writerow([instance.name, instance.group, name, *figures])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="TSPLIB files, with optima.csv")
    parser.add_argument("--sets", nargs="+", default=["small", *_PLOTTED_SETS, "large"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", help="some of the solvers")
    parser.add_argument("--table", type=Path, help="a CSV file for every instance's figures")
    parser.add_argument("--plot", type=Path, help="the medium and hard sets' gap against time")
    options = parser.parse_args()
    if not options.folder.is_dir():
        print(f"skipped: there is no TSPLIB folder at {options.folder}")
        return
    solvers = _solvers(options.only, options.seed)
    results: dict[Published, dict[str, Trace]] = {}

    def by_solver(*groups: str) -> dict[str, list[Trace]]:
        chosen = [traces for instance, traces in results.items() if instance.group in groups]
        return {name: [traces[name] for traces in chosen] for name in solvers}

    for solver in solvers.values():
        solver(sipic.Problem(1 + np.ones((20, 20))))  # imports and kernels
    for group in options.sets:
        known = [entry for entry in published(options.folder) if entry.optimum]
        for instance in (entry for entry in known if entry.group == group):
            results[instance] = {name: _traced(one, instance) for name, one in solvers.items()}
        _summary(group, by_solver(group))
        if options.table:
            _write_table(options.table, results)
    if options.plot:
        plot_gaps(by_solver(*_PLOTTED_SETS), options.plot)


if __name__ == "__main__":
    main()
