"""The published training, as printed: six parameters, its cost, plain gradient descent."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..hardware.apparatus import Counted
from ..plugin.operations.ansatz import FourCityAnsatz, four_city_matrix
from ..tsp.correlation import normalised
from ..tsp.paper_cost import PaperCost
from ..tsp.problem import Problem
from ..tsp.routes import successors_in
from .circuit import CorrelationCircuit
from .jobs import Outcome
from .laboratory import Laboratory

_RATE = 0.001
_SHIFT = 0.05
_MOST_STEPS = 200
# The paper gives the step only. Central differences come closest to its overlaps.
_POINTS = _SHIFT * np.vstack([np.zeros(6), np.eye(6), -np.eye(6)])


def by_the_paper(
    problem: Problem,
    source: Laboratory | CorrelationCircuit,
    seed: int,
    steps: int | None,
    on_step: Callable[[float], object],
) -> Outcome:
    """One run. In a laboratory it lasts until the hours are spent, unless ``steps`` ends it."""

    def measure(alphas: NDArray[np.float64]) -> tuple[NDArray[np.float64], Counted | None]:
        if isinstance(source, CorrelationCircuit):
            return normalised(source.of_ansatz(FourCityAnsatz, alphas)), None
        operations = source.circuit.with_ansatz(FourCityAnsatz, alphas)
        counts = source.count(operations, source.chip.integration_time_s)
        return source.correlation(counts), counts

    if isinstance(source, Laboratory):
        steps = _affordable_steps(source, steps)
    steps = steps or _MOST_STEPS
    cost, history = PaperCost(problem), []
    alpha = np.random.default_rng(seed).uniform(0, np.pi, 6)
    for _ in range(steps):
        costs = cost(measure(alpha + _POINTS)[0])
        alpha = alpha - _RATE * (costs[1:7] - costs[7:]) / (2 * _SHIFT)
        history.append(costs[0])
        on_step(1 / steps)
    last, counts = measure(alpha[None])
    return Outcome(
        successors=successors_in(last[0])[None],
        matrices=four_city_matrix(alpha)[None],
        costs=np.array([history]),
        counts=counts,
    )


def _affordable_steps(laboratory: Laboratory, steps: int | None) -> int:
    counting, settling = laboratory.chip.integration_time_s, laboratory.chip.settling_time_s
    matrices = (laboratory.seconds_each(1) + settling) / (counting + settling)
    most = int((matrices - 2) // len(_POINTS))  # the last X, and one more after a repair
    if most < (steps or 1):
        raise ValueError(
            f"{steps or 1} step(s) of the published protocol do not fit these hours, "
            f"which allow {int(matrices)} X's at {len(_POINTS)} for each step"
        )
    return steps or min(most, _MOST_STEPS)
