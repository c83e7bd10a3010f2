"""Thousands of cities on all cores: time, memory, and a Dask cluster."""

from __future__ import annotations

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import pennylane_sipic as sipic
from pennylane_sipic.training.workers import shut_down_workers

from .instances import Published, published
from .report import header, row

_MODES = 16


def _solve(path: Path, options: dict) -> tuple[sipic.Result, float]:
    problem = sipic.load(path)
    sipic.solve(sipic.Problem(np.ones((20, 20))), effort=0.01)  # the start-up: imports and kernels
    start = time.perf_counter()
    result = sipic.solve(problem, **options)
    seconds = time.perf_counter() - start
    shut_down_workers()
    return result, seconds


def measured(instance: Published, **options: object) -> sipic.Result:
    """Prints a row. The solve has a new process, whose memory is added to its workers'."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        future = pool.submit(_solve, instance.path, options)
        peak = 0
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


if __name__ == "__main__":
    main()
