"""Everything that a search has found, from which it can go on."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..training.jobs import Counted, Outcome
from ..tsp.distances import Cities
from ..tsp.problem import LENGTH_TOLERANCE, Problem, instance_of, legs
from ..tsp.result import Stage


@dataclass(frozen=True)
class Candidate:
    """A tour, and the run whose X gave it, or last changed it on a small chip.

    ``matrix`` is None when no single run holds the whole tour. Among several devices, ``device`` is
    the number of the one that made the counts.
    """

    order: Cities
    matrix: NDArray[np.floating] | None = None
    history: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    counts: Counted | None = None
    device: int | None = None

    @classmethod
    def of_run(cls, order: Cities, outcome: Outcome, run: int) -> Candidate:
        counts = None if outcome.counts is None else outcome.counts.member(run)
        return cls(order, outcome.matrices[run], outcome.costs[run], counts, outcome.device)


@dataclass(frozen=True)
class Restarts:
    """How far the runs of the whole problem have come.

    Attributes:
        attempt: 0 for the first training, and 1 or more for further training.
        next_run: the number of the first run of this attempt that is still to do.
        ended: how many runs of this attempt have ended.
        subtours: the batches that ended on no tour, by the number of their first run.
        ahead: the runs after ``next_run`` that have ended, on faster devices.
    """

    attempt: int = 0
    next_run: int = 0
    ended: int = 0
    subtours: dict[int, Outcome] = field(default_factory=dict)
    ahead: tuple[int, ...] = ()

    def is_to_do(self, run: int) -> bool:
        return run >= self.next_run and run not in self.ahead


@dataclass(frozen=True)
class State:
    """A search after a batch of runs or a round of windows.

    Attributes:
        candidates: the tours, best first. There is none while all runs have ended on subtours.
        stages: those that gave the first tours.
        lengths: the best length after each round of windows.
        routes: for each run of the whole problem, the successor of each city in its last X.
        restarts: None once those runs are over.
    """

    candidates: list[Candidate]
    stages: list[Stage]
    lengths: list[float] = field(default_factory=list)
    routes: Cities = field(default_factory=lambda: np.empty((0, 0), np.intp))
    restarts: Restarts | None = None

    @property
    def best(self) -> Candidate:
        return self.candidates[0]


def ranked(problem: Problem, candidates: list[Candidate]) -> list[Candidate]:
    """Fewest forbidden edges first, then shortest. Rounding decides no tie."""
    costs = instance_of(problem).distances.between(
        *legs([candidate.order for candidate in candidates])
    )
    is_forbidden = np.isinf(costs)
    lengths = np.where(is_forbidden, 0, costs).sum(axis=1).tolist()
    scores = list(zip(is_forbidden.sum(axis=1).tolist(), lengths, strict=True))
    tied_with: dict[tuple[int, float], tuple[int, float]] = {}
    best = min(scores)
    for score in sorted(scores):
        if score > (best[0], best[1] * (1 + LENGTH_TOLERANCE)):
            best = score
        tied_with[score] = best
    places = sorted(range(len(candidates)), key=lambda k: tied_with[scores[k]])
    return [candidates[k] for k in places]


def finite_length(problem: Problem, candidate: Candidate) -> float | None:
    length = problem.length(candidate.order)
    return length if np.isfinite(length) else None
