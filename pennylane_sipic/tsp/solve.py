"""``solve``: from a problem to a tour."""

from __future__ import annotations

from numbers import Integral

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..plugin.ansatz import mesh_angles
from .correlation import qubits_for
from .feasibility import check_feasible
from .probe import Probe
from .problem import Problem, as_problem
from .restarts import best_of_restarts
from .result import Result
from .routes import overlap


def solve(
    problem: Problem,
    *,
    seed: int = 0,
    device: qml.devices.Device | str | None = None,
    restarts: int | None = None,
    steps: int | None = None,
    verify: bool = False,
    progress: bool = False,
) -> Result:
    """Train the chip on a problem, and return the shortest tour that its X encodes.

    Args:
        problem: the instance.
        seed: fixes the result. A device with shots draws them from its own seed.
        device: any PennyLane device with at least 2⌈log₂N⌉ wires, or its name. By default
            ``sipic.tsp``.
        restarts: how many runs are trained, in one batch. The default depends on N.
        steps: the length of each run. The default depends on N.
        verify: also run the trained angles on Strawberry Fields, for ``strawberryfields_error``.
        progress: show a progress bar on standard error.

    Raises:
        NoTourError: forbidden edges leave no tour, or none was found.

    >>> problem = sipic.Problem([[0, 5, 9, 4], [7, 0, 3, 8], [6, 9, 0, 2], [3, 8, 7, 0]])
    >>> sipic.solve(problem, seed=0).order
    [0, 1, 2, 3]
    """
    cities = as_problem(problem).cities
    seed = _at_least(0, "seed", seed)
    restarts = _at_least(1, "restarts", _default_restarts(cities) if restarts is None else restarts)
    steps = _at_least(1, "steps", _default_steps(cities) if steps is None else steps)
    check_feasible(problem)
    probe = Probe("sipic.tsp" if device is None else device, cities)
    rng = np.random.default_rng(seed)
    # Threads only get in one another's way on matrices this small.
    with threadpool_limits(1), tqdm(disable=not progress, leave=False, unit="step") as bar:
        found = best_of_restarts(problem, probe.of_matrices, rng, restarts, steps, bar)
    angles = mesh_angles(found.matrix)
    X = probe.of_angles(angles)
    names = problem.names
    return Result(
        order=found.order,
        tour=[names[city] for city in found.order],
        length=problem.length(found.order),
        correlation=X,
        overlap=overlap(X, found.order),
        repaired=found.stages[-1].classical,
        angles=angles,
        qubits=qubits_for(cities),
        stages=found.stages,
        history=found.history,
        seed=seed,
        strawberryfields_error=_strawberryfields_error(angles, X) if verify else None,
    )


def _default_restarts(cities: int) -> int:
    return int(np.clip(1200 // cities, 1, 96))


def _default_steps(cities: int) -> int:
    return min(100 + 25 * cities, 2000)


def _at_least(lowest: int, name: str, number: int) -> int:
    if not isinstance(number, Integral) or number < lowest:
        raise ValueError(f"{name} must be an integer from {lowest}, not {number!r}")
    return int(number)


def _strawberryfields_error(angles: NDArray[np.float64], X: NDArray[np.float64]) -> float:
    device = qml.device("sipic.tsp", wires=qubits_for(len(X)), backend="strawberryfields")
    return float(np.abs(Probe(device, len(X)).of_angles(angles) - X).max())
