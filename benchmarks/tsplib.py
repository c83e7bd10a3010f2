"""The gap between `solve`, with its defaults, and the published optima of a TSPLIB folder."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np

import pennylane_sipic as sipic

from .instances import published
from .report import header, row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="TSPLIB files, with optima.csv")
    parser.add_argument("--set", default="small")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not options.folder.is_dir():
        print(f"skipped: there is no TSPLIB folder at {options.folder}")
        return
    gaps = []
    header("Instance", "Cities", "Optimum", "Length", "Gap", "Overlap", "Repaired", "Seconds")
    for instance in published(options.folder):
        if instance.group != options.set:
            continue
        problem, start = sipic.load(instance.path), time.perf_counter()
        result = sipic.solve(problem, seed=options.seed)
        seconds = time.perf_counter() - start
        gaps.append(problem.length(result.order) / instance.optimum - 1)
        row(
            instance.name, problem.cities, f"{instance.optimum:.0f}", f"{result.length:.0f}",
            f"{gaps[-1]:.2%}", f"{result.overlap:.1%}", result.repaired, f"{seconds:.1f}",
        )  # fmt: skip
    print(f"\nmean {np.mean(gaps):.2%}, worst {max(gaps):.2%}, optimal {gaps.count(0)}/{len(gaps)}")


if __name__ == "__main__":
    main()
