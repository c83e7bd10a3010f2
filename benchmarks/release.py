"""The solver beside an earlier commit and LKH, in turns, each in a process of its own."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import pennylane_sipic as sipic

from .baselines import lkh
from .instances import published
from .report import header, row

ROOT = Path(__file__).parents[1]
Ask = Callable[..., list]
_SIZES = {"medium": (100, 300), "large": (500, 1002)}

# Both versions run this. Workers are ended after each solve, so each pays for their start.
_SERVER = """
import json, multiprocessing, sys, time
import numpy as np, pennylane_sipic as sipic
from pennylane_sipic.solver.plan import Work, make_plan
from pennylane_sipic.training import jobs

def solve(path):
    problem, start = sipic.load(path), time.perf_counter()
    result = sipic.solve(problem)
    seconds = time.perf_counter() - start
    for worker in multiprocessing.active_children():
        worker.terminate()
        worker.join()
    time.sleep(0.2)  # for the pool to notice
    return result.length, seconds

def job(modes, batch, steps):
    batch = batch or make_plan(200, Work(seed=0, effort=1, modes=modes)).shapes[0].batch
    distances = np.random.default_rng(0).random((batch, modes, modes))
    start = time.perf_counter()
    jobs.run_job("sipic.tsp", jobs.Job(distances, range(batch), (0,), steps))
    return (time.perf_counter() - start) / batch, batch

sipic.solve(sipic.Problem(np.ones((20, 20))), effort=0.01)  # loads the kernels
for line in sys.stdin:
    name, *arguments = json.loads(line)
    print(json.dumps(globals()[name](*arguments)), flush=True)
"""
_FIRST_SOLVE = """
import time, numpy as np, pennylane_sipic as sipic
problem, solve = sipic.Problem(np.random.default_rng(0).random((40, 40))), sipic.solve
start = time.perf_counter()
solve(problem, effort=0.01)
print(time.perf_counter() - start)
"""


@contextmanager
def _server(folder: Path) -> Iterator[Ask]:
    with subprocess.Popen(
        [sys.executable, "-c", _SERVER],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def ask(*request: object) -> list:
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


@contextmanager
def _installed(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        source = f"git+{ROOT.as_uri()}@{commit}"
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
        subprocess.run([*install, folder, source], check=True)
        yield Path(folder)


def compare_steps(then: Ask, now: Ask) -> None:
    """The cost of 40 more steps, so that a job's preparation does not count.

    Without a batch, each version takes its own for 200 cities.
    """
    header("Modes", "Batches", "A window's step then, µs", "Now", "Speed-up")
    for modes, batch in ((4, None), (8, None), (16, None), (4, 256), (8, 256)):
        rounds = [
            [
                ask("job", modes, batch, 60)[0] - ask("job", modes, batch, 20)[0]
                for ask in (then, now)
            ]
            for _ in range(25)
        ]
        old, new = np.median(rounds, axis=0) / 40 * 1e6
        batches = " and ".join(str(ask("job", modes, batch, 1)[1]) for ask in (then, now))
        row(modes, batches, f"{old:.2f}", f"{new:.2f}", f"{old / new:.1f}×")


def compare_compiling(then: Path, now: Path) -> None:
    """What the first solve takes longer than the second, each in a new process."""

    def seconds(folder: Path) -> float:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": cache}
            command = [sys.executable, "-c", _FIRST_SOLVE]
            first, second = (
                float(subprocess.check_output(command, cwd=folder, env=environment))
                for _ in range(2)
            )
        return first - second

    header("Compiling then, s", "Now")
    for _ in range(3):
        row(f"{seconds(then):.1f}", f"{seconds(now):.1f}")


def compare_solves(then: Ask, now: Ask, folder: Path, fewest: int, most: int) -> None:
    header("Instance", "Gap then", "Seconds", "Gap now", "Seconds", "LKH", "Seconds", "Speed-up")
    figures = []
    for instance in published(folder):
        problem = sipic.load(instance.path)
        if instance.optimum and fewest <= problem.cities <= most:
            runs = [ask("solve", str(instance.path.resolve())) for ask in (then, now)]
            start = time.perf_counter()
            runs.append([problem.length(lkh(problem)), time.perf_counter() - start])
            figures.append([(length / instance.optimum - 1, seconds) for length, seconds in runs])
            _row(instance.name, figures[-1])
    _row(f"Mean of {len(figures)}", np.mean(figures, axis=0))


def _row(name: str, figures: Sequence) -> None:
    cells = [cell for gap, seconds in figures for cell in (f"{gap:.3%}", f"{seconds:.1f}")]
    row(name, *cells, f"{figures[0][1] / figures[1][1]:.1f}×")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="TSPLIB files, with optima.csv")
    parser.add_argument("--commit", default="HEAD", help="to compare the working tree with")
    parser.add_argument("--only", nargs="+", default=["compiling", "steps", *_SIZES])
    options = parser.parse_args()
    with _installed(options.commit) as old:
        if "compiling" in options.only:
            compare_compiling(old, ROOT)
        with _server(old) as then, _server(ROOT) as now:
            if "steps" in options.only:
                compare_steps(then, now)
            if not options.folder.is_dir():
                print(f"skipped: there is no TSPLIB folder at {options.folder}")
                return
            for size in (size for size in _SIZES if size in options.only):
                compare_solves(then, now, options.folder, *_SIZES[size])


if __name__ == "__main__":
    main()
