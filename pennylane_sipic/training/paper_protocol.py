"""The published training: plain gradient descent on the paper's cost, over its six angles."""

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

_ANGLES = 6
_LEARNING_RATE = 0.001
_MOST_STEPS = 200
# The paper gives only the size of the shift. Central differences come closest to its overlaps.
_SHIFT = 0.05  # radians
# A step measures at the angles as they are, then with each shifted up, and with each shifted down.
_SHIFTS = _SHIFT * np.vstack([np.zeros(_ANGLES), np.eye(_ANGLES), -np.eye(_ANGLES)])
_FINAL_MATRICES = 2  # the last X, and one more if the route has to be repaired

# The protocol's own settings use both meshes and barely move, so the check needs regular looks.
_STEPS_BETWEEN_COUNTED_LOOKS = 3
_STEPS_BETWEEN_EXACT_LOOKS = 50
_LOOKS_PER_USUAL_EXPOSURE = 3  # a counted look is one X, with a third of the usual exposure
_SPARE_LOOKS = 2


def circuits_of_the_paper(steps: int | None) -> int:
    """Return the most circuits that the protocol takes, with its looks and its final X's."""
    steps = steps or _MOST_STEPS
    looks = steps // _STEPS_BETWEEN_COUNTED_LOOKS + _SPARE_LOOKS
    return steps * len(_SHIFTS) + looks + _FINAL_MATRICES


def by_the_paper(
    problem: Problem,
    source: CountingDevice | CorrelationCircuit,
    check: DeviceCheck,
    seed: int,
    steps: int | None,
    on_step: Callable[[float], object],
) -> Outcome:
    """Train one run. Without ``steps`` it takes 200, or as many as the budget allows if fewer.

    ``on_step`` is called after each step, with that step's share of the run.
    """

    def measure(alphas: NDArray[np.float64]) -> tuple[NDArray[np.float64], Counted | None]:
        meshes = four_city_meshes(alphas)
        if isinstance(source, CorrelationCircuit):
            return normalised(source.of_matrices(*meshes)), None
        counts = source.count(source.circuit.with_matrices(*meshes), source.usual_exposure)
        return source.correlation(counts), counts

    if isinstance(source, CountingDevice):
        steps = _affordable_steps(source, steps)
    steps = steps or _MOST_STEPS
    cost = PaperCost(problem)
    history = []
    alpha = np.random.default_rng(seed).uniform(0, np.pi, _ANGLES)
    for step in range(steps):
        steps_left = steps - step
        if isinstance(source, CountingDevice):
            if step % _STEPS_BETWEEN_COUNTED_LOOKS == 0 and check.probe:
                _look_in_spare_time(source, steps_left)
            if source.left < _budget_for(source, steps=1):  # probes have used up the budget
                break
        elif step % _STEPS_BETWEEN_EXACT_LOOKS == 0:
            planned = min(_STEPS_BETWEEN_EXACT_LOOKS, steps_left) * len(_SHIFTS)
            look(check, problem.cities, planned)
        X, _ = measure(alpha + _SHIFTS)
        costs = cost(X)
        shifted_up, shifted_down = costs[1:].reshape(2, _ANGLES)
        alpha = alpha - _LEARNING_RATE * (shifted_up - shifted_down) / (2 * _SHIFT)
        history.append(costs[0])
        on_step(1 / steps)
    last_X, counts = measure(alpha[None])
    departure, arrival = four_city_meshes(alpha)
    return Outcome(
        successors=successors_in(last_X[0])[None],
        matrices=(departure @ arrival.T)[None],  # this matrix on one mesh gives the same X
        costs=np.array([history]),
        counts=counts,
    )


def _budget_for(device: CountingDevice, steps: int) -> float:
    """Return the budget that so many steps and the last X take."""
    return device.cost(steps * len(_SHIFTS) + 1, device.usual_exposure)


def _look_in_spare_time(device: CountingDevice, steps_left: int) -> None:
    """Look at the device, with a part of the budget that the remaining steps do not need."""
    looks_left = steps_left / _STEPS_BETWEEN_COUNTED_LOOKS + _SPARE_LOOKS
    spare = (device.left - _budget_for(device, steps_left)) / device.settings
    wanted = max(device.usual_exposure / _LOOKS_PER_USUAL_EXPOSURE, device.shortest_exposure)
    exposure = min(wanted, spare / looks_left - device.settling)
    if exposure > 0 and exposure >= device.shortest_exposure:
        device.reserved = _budget_for(device, steps=1)
        device.look(exposure)
        device.reserved = 0.0


def _affordable_steps(device: CountingDevice, steps: int | None) -> int:
    """Return the user's steps, or the most that fit the budget. Raise if too few fit."""
    matrices = device.left / device.cost(1, device.usual_exposure)
    most = int((matrices - _FINAL_MATRICES) // len(_SHIFTS))
    fewest = steps or 1
    if most < fewest:
        raise InputError(
            f"{fewest} step(s) of the published protocol do not fit these {device.unit}, "
            f"which allow {int(matrices)} X's at {len(_SHIFTS)} for each step"
        )
    return steps or min(most, _MOST_STEPS)
