"""Today's solver against an earlier commit, in turns, each in a process of its own."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .instances import published
from .report import header, row

ROOT = Path(__file__).parents[1]
Ask = Callable[..., list]

# Both versions run this. Workers are ended after each solve, so each pays for their start.
_SERVER = """
import importlib, json, multiprocessing, sys, time
import numpy as np, pennylane_sipic as sipic

def private(name):
    try:
        return importlib.import_module("pennylane_sipic.training." + name)
    except ImportError:
        return importlib.import_module("pennylane_sipic.tsp." + name)

def solve(path, workers):
    problem, start = sipic.load(path), time.perf_counter()
    result = sipic.solve(problem, workers=workers)
    seconds = time.perf_counter() - start
    for worker in multiprocessing.active_children():
        worker.terminate()
        worker.join()
    time.sleep(0.2)  # for the pool to notice
    return result.length, seconds, result.repaired

def job(modes, batch, steps):
    distances, jobs = np.random.default_rng(0).random((batch, modes, modes)), private("jobs")
    start = time.perf_counter()
    jobs.run_job("sipic.tsp", jobs.Job(distances, range(batch), (0,), steps))
    return [time.perf_counter() - start]

sipic.solve(sipic.Problem(np.ones((12, 12))), effort=0.01)  # loads the kernels
for line in sys.stdin:
    name, *arguments = json.loads(line)
    print(json.dumps(globals()[name](*arguments)), flush=True)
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
    """The cost of 40 more steps, so that a job's preparation does not count."""
    header("Modes", "Batch", "A window's step then, µs", "Now", "Speed-up")
    for modes, batch in ((16, 96), (16, 256), (24, 64), (24, 256)):
        rounds = [
            [
                ask("job", modes, batch, 60)[0] - ask("job", modes, batch, 20)[0]
                for ask in (then, now)
            ]
            for _ in range(15)
        ]
        old, new = np.median(rounds, axis=0) / 40 / batch * 1e6
        row(modes, batch, f"{old:.1f}", f"{new:.1f}", f"{old / new:.1f}×")


def compare_solves(then: Ask, now: Ask, folder: Path, sets: list[str], workers: int | None) -> None:
    header("Instance", "Gap then", "Seconds", "Gap now", "Seconds", "Speed-up", "Repaired")
    figures = []
    for instance in (entry for entry in published(folder) if entry.group in sets):
        (old, slow, was), (new, fast, still) = (
            ask("solve", str(instance.path.resolve()), workers) for ask in (then, now)
        )
        figures.append((old / instance.optimum - 1, slow, new / instance.optimum - 1, fast))
        _row(instance.name, figures[-1], " and ".join(["then"] * was + ["now"] * still))
    _row("mean", np.mean(figures, axis=0), "")


def _row(name: str, figures: tuple, repaired: str) -> None:
    old, slow, new, fast = figures
    row(
        name,
        f"{old:.3%}",
        f"{slow:.1f}",
        f"{new:.3%}",
        f"{fast:.1f}",
        f"{slow / fast:.1f}×",
        repaired,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="TSPLIB files, with optima.csv")
    parser.add_argument("--commit", default="c80c7ad", help="by default, release 0.1.0")
    parser.add_argument("--only", nargs="+", default=["steps", "small", "medium"])
    options = parser.parse_args()
    with _installed(options.commit) as old, _server(old) as then, _server(ROOT) as now:
        if "steps" in options.only:
            compare_steps(then, now)
        if not options.folder.is_dir():
            print(f"skipped: there is no TSPLIB folder at {options.folder}")
            return
        if "small" in options.only:
            compare_solves(then, now, options.folder, ["small"], workers=1)
        if "medium" in options.only:
            compare_solves(then, now, options.folder, ["medium", "hard"], workers=None)


if __name__ == "__main__":
    main()
