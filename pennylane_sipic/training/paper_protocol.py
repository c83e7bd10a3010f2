"""The published training, as printed: six parameters, its cost, plain gradient descent."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..hardware.apparatus import Counted
from ..plugin.operations.ansatz import FourCityAnsatz, four_city_matrix
from ..tsp.paper_cost import PaperCost
from ..tsp.problem import Problem
from ..tsp.routes import successors_in
from .circuit import CorrelationCircuit
from .device_check import DeviceCheck
from .exact_check import look
from .jobs import Outcome
from .laboratory import Laboratory

_RATE = 0.001
_SHIFT = 0.05
_MOST_STEPS = 200
_STEPS_BETWEEN_LOOKS = 3  # a look is one X, counted for a third of the usual time
_STEPS_BETWEEN_LOOKS_WITHOUT_A_CHIP = 50
# The paper gives the step only. Central differences come closest to its overlaps.
_POINTS = _SHIFT * np.vstack([np.zeros(6), np.eye(6), -np.eye(6)])


def by_the_paper(
    problem: Problem,
    source: Laboratory | CorrelationCircuit,
    check: DeviceCheck,
    seed: int,
    steps: int | None,
    on_step: Callable[[float], object],
) -> Outcome:
    """One run. In a laboratory it lasts until the hours are spent, unless ``steps`` ends it."""

    def measure(alphas: NDArray[np.float64]) -> tuple[NDArray[np.float64], Counted | None]:
        if isinstance(source, CorrelationCircuit):
            return source.of_ansatz(FourCityAnsatz, alphas), None
        operations = source.circuit.with_ansatz(FourCityAnsatz, alphas)
        counts = source.count(operations, source.chip.integration_time_s)
        return source.correlation(counts), counts

    if isinstance(source, Laboratory):
        steps = _affordable_steps(source, steps)
    steps = steps or _MOST_STEPS
    cost, history = PaperCost(problem), []
    alpha = np.random.default_rng(seed).uniform(0, np.pi, 6)
    for step in range(steps):
        if isinstance(source, Laboratory):
            if step % _STEPS_BETWEEN_LOOKS == 0 and check.probe:
                _look_in_spare_time(source, steps - step)
            if source.seconds_left < _cost(source, 1):  # probes have taken the time
                break
        elif step % _STEPS_BETWEEN_LOOKS_WITHOUT_A_CHIP == 0:
            planned = min(_STEPS_BETWEEN_LOOKS_WITHOUT_A_CHIP, steps - step) * len(_POINTS)
            look(check, problem.cities, planned)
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


def _cost(laboratory: Laboratory, steps: int) -> float:
    """Of so many steps and the last X."""
    return laboratory.cost(steps * len(_POINTS) + 1, laboratory.chip.integration_time_s)


def _look_in_spare_time(laboratory: Laboratory, steps_left: int) -> None:
    """The protocol's own settings turn both meshes and barely move, so they make a poor check."""
    chip, shares = laboratory.chip, steps_left / _STEPS_BETWEEN_LOOKS + 2
    spare = (laboratory.seconds_left - _cost(laboratory, steps_left)) / laboratory.settings
    seconds = min(chip.integration_time_s / 3, spare / shares - chip.settling_time_s)
    if seconds > 0:
        laboratory.kept_back = _cost(laboratory, 1)
        laboratory.look(seconds)
        laboratory.kept_back = 0.0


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
