"""How often `solve`, with its defaults, finds the brute-force optimum of 4 to 9 cities."""

from __future__ import annotations

import argparse

import numpy as np

import pennylane_sipic as sipic

from .instances import brute_force, random_problem
from .report import header, row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    header("Instances", "Count", "Optimal", "Same tour at D × 1e-6 and 1e6", "Least overlap")
    for symmetric in (True, False):
        optimal = 0
        unchanged = 0
        overlaps = []
        for index in range(options.instances // 2):
            problem = random_problem(rng, 4 + index % 6, symmetric=symmetric)
            result = sipic.solve(problem)
            optimal += result.length <= brute_force(problem) * (1 + 1e-12)
            scaled = [sipic.Problem(problem.distances * scale) for scale in (1e-6, 1e6)]
            unchanged += all(sipic.solve(other).order == result.order for other in scaled)
            overlaps.append(result.overlap)
        kind = "Euclidean" if symmetric else "asymmetric"
        row(kind, len(overlaps), optimal, unchanged, f"{min(overlaps):.1%}")


if __name__ == "__main__":
    main()
