"""The published training, as printed: six parameters, its cost, plain gradient descent."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..plugin.ansatz import FourCityAnsatz, four_city_matrix
from .first_tours import repaired, tours_of
from .jobs import Outcome
from .laboratory import Laboratory, normalised
from .paper_cost import PaperCost
from .probe import Probe
from .problem import Problem
from .result import Stage
from .routes import successors_in
from .state import State, finite_length

_RATE = 0.001
_SHIFT = 0.05
_STEPS_WITHOUT_A_CLOCK = 200
# The paper gives the step only. Central differences come closest to its overlaps.
_POINTS = _SHIFT * np.vstack([np.zeros(6), np.eye(6), -np.eye(6)])


def by_the_paper(
    problem: Problem,
    bench: Laboratory | Probe,
    seed: int,
    steps: int | None,
    on_step: Callable[[float], object],
) -> State:
    """One run. In a laboratory it lasts until the hours are spent, unless ``steps`` ends it."""

    def measure(alphas: NDArray[np.float64]) -> NDArray[np.number]:
        if isinstance(bench, Probe):
            return bench.of_ansatz(FourCityAnsatz, alphas)
        operations = bench.probe.with_ansatz(FourCityAnsatz, alphas)
        return bench.count(operations, bench.chip.integration_time_s)

    steps = _affordable(bench, steps)
    cost, history = PaperCost(problem), []
    alpha = np.random.default_rng(seed).uniform(0, np.pi, 6)
    for _ in range(steps):
        costs = cost(normalised(measure(alpha + _POINTS)))
        alpha = alpha - _RATE * (costs[1:7] - costs[7:]) / (2 * _SHIFT)
        history.append(costs[0])
        on_step(1 / steps)
    last = measure(alpha[None])
    outcome = Outcome(
        successors_in(last[0])[None],
        four_city_matrix(alpha)[None],
        np.array([history]),
        None if isinstance(bench, Probe) else last.astype(np.int64),
    )
    lanes = tours_of(problem, outcome)
    if not lanes:
        return repaired(problem, [outcome], [Stage("published protocol", None)])
    return State(lanes, [Stage("published protocol", finite_length(problem, lanes[0]))])


def _affordable(bench: Laboratory | Probe, steps: int | None) -> int:
    if isinstance(bench, Probe):
        return steps or _STEPS_WITHOUT_A_CLOCK
    chip = bench.chip
    matrices = (bench.seconds_each(1) + chip.settling_time_s) / (
        chip.integration_time_s + chip.settling_time_s
    )
    most = int((matrices - 2) // len(_POINTS))  # the last X, and one more after a repair
    if most < (steps or 1):
        raise ValueError(
            f"{steps or 1} step(s) of the published protocol do not fit these hours, "
            f"which allow {int(matrices)} X's at {len(_POINTS)} for each step"
        )
    return steps or min(most, _STEPS_WITHOUT_A_CLOCK)
