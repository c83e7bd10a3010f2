"""Everything that a search has found, from which it can go on."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .jobs import Outcome
from .problem import LENGTH_TOLERANCE, Problem
from .result import Stage
from .windows import Cities

MOST_LANES = 8


@dataclass(frozen=True)
class Lane:
    """A tour, and the run whose X gave it, or last changed it on a small chip.

    ``matrix`` is None when no single run holds the whole tour.
    """

    order: Cities
    matrix: NDArray[np.floating] | None = None
    history: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    counts: NDArray[np.int64] | None = None

    @classmethod
    def of_run(cls, order: Cities, outcome: Outcome, run: int) -> Lane:
        counts = None if outcome.counts is None else outcome.counts[run]
        return cls(order, outcome.matrices[run], outcome.costs[run], counts)


@dataclass(frozen=True)
class State:
    """The tours, best first; the stages that gave the first ones; the best length by round."""

    lanes: list[Lane]
    stages: list[Stage]
    lengths: list[float] = field(default_factory=list)


def ranked(problem: Problem, lanes: list[Lane]) -> list[Lane]:
    """Fewest forbidden edges first, then shortest. Rounding decides no tie."""

    def measure(lane: Lane) -> tuple[int, float]:
        legs = problem.distances[lane.order, np.roll(lane.order, -1)]
        return int(np.isinf(legs).sum()), float(legs[np.isfinite(legs)].sum())

    waiting, result = [(measure(lane), lane) for lane in lanes], []
    while waiting:
        forbidden, length = min(score for score, _ in waiting)
        best = (forbidden, length * (1 + LENGTH_TOLERANCE))
        result += [lane for score, lane in waiting if score <= best]
        waiting = [(score, lane) for score, lane in waiting if score > best]
    return result


def finite_length(problem: Problem, lane: Lane) -> float | None:
    length = problem.length(lane.order)
    return length if np.isfinite(length) else None
