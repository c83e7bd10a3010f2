"""The state of a search: everything that it has found, and from which it can go on."""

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
    """One tour of the population, and the run that gave it.

    On a chip that is smaller than the problem, that run is the last window that changed the tour.

    Attributes:
        order: The cities, in the order of the tour.
        matrix: The run's trained matrix, or None if the tour is not the result of one run.
        history: The run's cost at each step.
        counts: The counts of the run's last X, on a chip or with shots.
        device: The number of the device that made the counts, if there are several.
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
        next_run: The number of the first run of this attempt that is still to do.
        ended: How many runs of this attempt have ended.
        subtours: The batches that ended on no tour, by the number of their first run.
        ahead: The runs after ``next_run`` that faster devices have already ended.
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
        candidates: The tours, best first. It is empty while all runs have ended on subtours.
        stages: The stages that gave the first tours.
        lengths: The best length after each round of windows.
        routes: For each run of the whole problem, the successor of each city in its last X.
        restarts: How far those runs have come, or None once they are over.
    """

    candidates: list[Candidate]
    stages: list[Stage]
    lengths: list[float] = field(default_factory=list)
    routes: Cities = field(default_factory=lambda: np.empty((0, 0), np.intp))
    restarts: Restarts | None = None

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    @property
    def has_restarts_to_do(self) -> bool:
        return self.restarts is not None


def ranked(problem: Problem, candidates: list[Candidate]) -> list[Candidate]:
    """Sort the tours by their number of forbidden edges, and then by their length.

    Tours whose lengths differ only by rounding count as tied, and keep their order.
    """
    orders = [candidate.order for candidate in candidates]
    costs = instance_of(problem).distances.between(*legs(orders))
    is_forbidden = np.isinf(costs)
    lengths = np.where(is_forbidden, 0, costs).sum(axis=1).tolist()
    scores = list(zip(is_forbidden.sum(axis=1).tolist(), lengths, strict=True))

    # Each score is replaced by the lowest score that it ties with.
    tied_with: dict[tuple[int, float], tuple[int, float]] = {}
    forbidden, length = min(scores)
    for score in sorted(scores):
        if score > (forbidden, length * (1 + LENGTH_TOLERANCE)):
            forbidden, length = score
        tied_with[score] = (forbidden, length)
    ranking = sorted(range(len(candidates)), key=lambda k: tied_with[scores[k]])
    return [candidates[k] for k in ranking]


def finite_length(problem: Problem, candidate: Candidate) -> float | None:
    """Return the tour's length, or None if it has a forbidden edge."""
    length = problem.length(candidate.order)
    return length if np.isfinite(length) else None
