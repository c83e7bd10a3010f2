"""Thousands of cities on all cores: time, memory, a Dask cluster, and chips side by side."""

from __future__ import annotations

import argparse
import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import pennylane_sipic as sipic
from pennylane_sipic.solver.chip_plan import chip_plan
from pennylane_sipic.solver.plan import Plan, Work, make_plan
from pennylane_sipic.training.workers import shut_down_workers

from .instances import Published, published, random_problem
from .report import header, row

_MODES = 16
_WORK = Work(seed=0, effort=1, modes=_MODES)


def _solve(path: Path, options: dict) -> tuple[sipic.Result, float]:
    problem = sipic.load(path)
    sipic.solve(sipic.Problem(np.ones((12, 12))), effort=0.01)  # the start-up: imports and kernels
    start = time.perf_counter()
    result = sipic.solve(problem, **options)
    seconds = time.perf_counter() - start
    shut_down_workers()
    return result, seconds


def measured(instance: Published, **options: object) -> sipic.Result:
    """Prints a row. The solve has a new process, whose memory is added to its workers'."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        future, peak = pool.submit(_solve, instance.path, options), 0
        while not future.done():
            with suppress(psutil.Error):  # one of them has just ended
                processes = psutil.Process().children(recursive=True)
                peak = max(peak, sum(process.memory_info().rss for process in processes))
            time.sleep(0.2)
        result, seconds = future.result()
    row(
        instance.name,
        ", ".join(f"`{name}={choice}`" for name, choice in options.items()),
        f"{result.length / instance.optimum - 1:.2%}",
        f"{seconds:.1f} s",
        f"{1000 * seconds / len(result.order):.0f} ms",
        f"{peak / 1e9:.2f} GB",
        ", ".join(stage.name for stage in result.stages),
    )
    return result


def compare_with_dask(instance: Published, local: sipic.Result) -> None:
    from distributed import Client

    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        result, seconds = _solve(
            instance.path, {"modes": _MODES, "executor": client.get_executor()}
        )
    same = "the same tour" if result.order == local.order else "ANOTHER TOUR"
    print(f"\n{instance.name} on two Dask workers: {same}, in {seconds:.0f} s")


def _windows(plan: Plan, rounds: int) -> int:
    return rounds * plan.jobs * plan.shapes[0].batch


def forecast_chips(results: dict[str, sipic.Result], cities: int = 100) -> None:
    """From the laboratory time of a window, as a solve on the model of a bright chip spends it."""
    problem = random_problem(np.random.default_rng(0), cities, symmetric=True)
    counted = sipic.solve(problem, modes=_MODES, chip=sipic.Chip.bright())
    plan = chip_plan(cities, _WORK)
    hours = counted.laboratory_hours / _windows(plan, plan.rounds)
    longer = counted.length / sipic.solve(problem).length - 1
    print(f"\n{cities} cities: {3600 * hours:.2f} s a window; {longer:.1%} above `solve`'s tour")
    header("Instance", "Windows as", "Windows", "1 chip", "10 chips", "100 chips")
    for name, result in results.items():
        on_a_chip = chip_plan(len(result.order), _WORK)
        simulated = make_plan(len(result.order), _WORK), len(result.window_lengths)
        for source, windows in (
            ("on a chip", _windows(on_a_chip, on_a_chip.rounds)),
            ("simulated", _windows(*simulated)),
        ):
            times = (_duration(hours * math.ceil(windows / chips)) for chips in (1, 10, 100))
            row(name, source, f"{windows:,}", *times)


def _duration(hours: float) -> str:
    return f"{60 * hours:.1f} min" if hours < 1 else f"{hours:.1f} h"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="TSPLIB files, with more in its folder huge")
    folder = parser.parse_args().folder
    if not folder.is_dir():
        print(f"skipped: there is no TSPLIB folder at {folder}")
        return
    header("Instance", "Options", "Gap", "Time", "For each city", "Memory in all", "Stages")
    for instance in (entry for entry in published(folder) if entry.group == "large"):
        measured(instance)
        measured(instance, time_limit=10)
    huge = published(folder / "huge")
    results = {instance.name: measured(instance, modes=_MODES) for instance in huge}
    compare_with_dask(huge[-1], results[huge[-1].name])
    forecast_chips(results)


if __name__ == "__main__":
    main()
