"""Problems with known optima: a TSPLIB folder, and small random ones solved by brute force."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from itertools import permutations, takewhile
from pathlib import Path

import numpy as np

import pennylane_sipic as sipic


@dataclass(frozen=True)
class Published:
    path: Path
    optimum: float | None
    group: str

    @property
    def name(self) -> str:
        return self.path.stem

    def optimal_order(self) -> list[int] | None:
        """The published optimal tour, from 0, if the folder has it."""
        tour_file = self.path.with_suffix(".opt.tour")
        if not tour_file.exists():
            return None
        words = tour_file.read_text().partition("TOUR_SECTION")[2].split()
        return [int(word) - 1 for word in takewhile(str.isdecimal, words)]


def published(folder: Path) -> list[Published]:
    """The instances that `optima.csv` (columns file, optimum, set) lists in a TSPLIB folder."""
    with open(folder / "optima.csv", newline="") as table:
        return [
            Published(
                folder / row["file"], float(row["optimum"]) if row["optimum"] else None, row["set"]
            )
            for row in csv.DictReader(table)
        ]


def random_problem(rng: np.random.Generator, cities: int, *, symmetric: bool) -> sipic.Problem:
    """Points in the unit square, or independent costs from 0 to 1."""
    if not symmetric:
        return sipic.Problem(rng.random((cities, cities)))
    points = rng.random((cities, 2))
    return sipic.Problem(np.linalg.norm(points[:, None] - points, axis=-1))


def brute_force(problem: sipic.Problem) -> float:
    """The shortest length over all tours."""
    orders = np.array([(0, *rest) for rest in permutations(range(1, problem.cities))])
    return float(problem.distances[orders, np.roll(orders, -1, axis=1)].sum(axis=1).min())


def shortest_length(problem: sipic.Problem) -> float:
    """The same by Held and Karp's recursion, which reaches some 20 cities."""
    distances = problem.distances
    others = problem.cities - 1
    subsets = np.arange(2**others)
    paths = np.full((len(subsets), others), np.inf)  # from city 0, through a subset, to its member
    paths[2 ** np.arange(others), range(others)] = distances[0, 1:]
    for size in range(2, others + 1):
        of_this_size = subsets[np.bitwise_count(subsets) == size]
        for last in range(others):
            holding = of_this_size[of_this_size >> last & 1 == 1]
            paths[holding, last] = (paths[holding - 2**last] + distances[1:, 1 + last]).min(axis=1)
    return float((paths[-1] + distances[1:, 0]).min())
