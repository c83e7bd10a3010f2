"""The published training, as printed: six parameters, its cost, plain gradient descent."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from ..hardware.apparatus import Counted
from ..plugin.operations.ansatz import four_city_meshes
from ..tsp.correlation import normalised
from ..tsp.paper_cost import PaperCost
from ..tsp.problem import Problem
from ..tsp.routes import successors_in
from .circuit import CorrelationCircuit
from .counting_device import CountingDevice
from .device_check import DeviceCheck
from .exact_check import look
from .jobs import Outcome

_RATE = 0.001
_SHIFT = 0.05
_MOST_STEPS = 200
_STEPS_BETWEEN_LOOKS = 3  # a look is one X, counted for a third of the usual time
_STEPS_BETWEEN_LOOKS_WITHOUT_A_CHIP = 50
# The paper gives the step only. Central differences come closest to its overlaps.
_POINTS = _SHIFT * np.vstack([np.zeros(6), np.eye(6), -np.eye(6)])


def circuits_of_the_paper(steps: int | None) -> int:
    """With its looks, the last X, and one more after a repair."""
    steps = steps or _MOST_STEPS
    return steps * len(_POINTS) + steps // _STEPS_BETWEEN_LOOKS + 4


def by_the_paper(
    problem: Problem,
    source: CountingDevice | CorrelationCircuit,
    check: DeviceCheck,
    seed: int,
    steps: int | None,
    on_step: Callable[[float], object],
) -> Outcome:
    """One run. From counts it lasts until the budget is spent, unless ``steps`` ends it."""

    def measure(alphas: NDArray[np.float64]) -> tuple[NDArray[np.float64], Counted | None]:
        meshes = four_city_meshes(alphas)
        if isinstance(source, CorrelationCircuit):
            return normalised(source.of_matrices(*meshes)), None
        counts = source.count(source.circuit.with_matrices(*meshes), source.usual)
        return source.correlation(counts), counts

    if isinstance(source, CountingDevice):
        steps = _affordable_steps(source, steps)
    steps = steps or _MOST_STEPS
    cost = PaperCost(problem)
    history = []
    alpha = np.random.default_rng(seed).uniform(0, np.pi, 6)
    for step in range(steps):
        if isinstance(source, CountingDevice):
            if step % _STEPS_BETWEEN_LOOKS == 0 and check.probe:
                _look_in_spare_time(source, steps - step)
            if source.left < _cost(source, 1):  # probes have taken the budget
                break
        elif step % _STEPS_BETWEEN_LOOKS_WITHOUT_A_CHIP == 0:
            planned = min(_STEPS_BETWEEN_LOOKS_WITHOUT_A_CHIP, steps - step) * len(_POINTS)
            look(check, problem.cities, planned)
        costs = cost(measure(alpha + _POINTS)[0])
        alpha = alpha - _RATE * (costs[1:7] - costs[7:]) / (2 * _SHIFT)
        history.append(costs[0])
        on_step(1 / steps)
    last, counts = measure(alpha[None])
    departure, arrival = four_city_meshes(alpha)
    return Outcome(
        successors=successors_in(last[0])[None],
        matrices=(departure @ arrival.T)[None],  # on one mesh, it gives the same X
        costs=np.array([history]),
        counts=counts,
    )


def _cost(device: CountingDevice, steps: int) -> float:
    """Of so many steps and the last X."""
    return device.cost(steps * len(_POINTS) + 1, device.usual)


def _look_in_spare_time(device: CountingDevice, steps_left: int) -> None:
    """The protocol's own settings turn both meshes and barely move, so they make a poor check."""
    shares = steps_left / _STEPS_BETWEEN_LOOKS + 2
    spare = (device.left - _cost(device, steps_left)) / device.settings
    exposure = min(max(device.usual / 3, device.least), spare / shares - device.settling)
    if exposure > 0 and exposure >= device.least:
        device.kept_back = _cost(device, 1)
        device.look(exposure)
        device.kept_back = 0.0


def _affordable_steps(device: CountingDevice, steps: int | None) -> int:
    matrices = device.left / device.cost(1, device.usual)
    most = int((matrices - 2) // len(_POINTS))  # the last X, and one more after a repair
    if most < (steps or 1):
        raise InputError(
            f"{steps or 1} step(s) of the published protocol do not fit these {device.unit}, "
            f"which allow {int(matrices)} X's at {len(_POINTS)} for each step"
        )
    return steps or min(most, _MOST_STEPS)
