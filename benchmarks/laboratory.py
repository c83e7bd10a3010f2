"""Single four-city runs on the published chip within 30 hours, judged by the last X."""

from __future__ import annotations

import argparse

import numpy as np

import pennylane_sipic as sipic

from .instances import brute_force, random_problem
from .report import header, row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=200)
    parser.add_argument(
        "--scale", type=float, default=50, help="of D; the published cost depends on the unit"
    )
    options = parser.parse_args()
    rng = np.random.default_rng(2511)
    problems = [
        sipic.Problem(options.scale * random_problem(rng, 4, symmetric=k % 2 == 0).distances)
        for k in range(options.instances)
    ]
    optima = np.array([brute_force(problem) for problem in problems])
    header(
        "Method", "Ends on a tour", "On the best tour", "Euclidean", "Asymmetric",
        "Overlap on the best tour, quartiles", "Hours, mean", "Most",
    )  # fmt: skip
    for method in ("default", "paper"):
        results = [
            sipic.solve(problem, chip=sipic.Chip.paper(), method=method, hours=30, seed=seed)
            for seed, problem in enumerate(problems)
        ]
        toured = np.array([not result.repaired for result in results])
        best = toured & (np.array([result.length for result in results]) <= optima * (1 + 1e-12))
        overlaps = np.quantile(np.array([r.overlap for r in results])[best], [0.25, 0.5, 0.75])
        hours = [result.laboratory_hours for result in results]
        row(
            method, *(f"{np.mean(share):.1%}" for share in (toured, best, best[::2], best[1::2])),
            ", ".join(f"{overlap:.1%}" for overlap in overlaps),
            f"{np.mean(hours):.1f}", f"{max(hours):.1f}",
        )  # fmt: skip


if __name__ == "__main__":
    main()
