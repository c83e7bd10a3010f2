"""Makes a ``Result`` from the angles or matrices that the user has trained."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike

from .._errors import InputError
from ..training.contrast import Contrast
from ..training.exact_check import check_of
from ..training.jobs import Outcome
from ..training.measurement import Measurement
from ..tsp.bound import lower_bound
from ..tsp.problem import Problem, whole_distances
from ..tsp.result import Result
from ..tsp.routes import route_matrix, successors_in
from .first_tours import from_outcome
from .readout import as_result


def from_angles(
    problem: Problem,
    angles: ArrayLike,
    history: Iterable[Any] | None,
    device: qml.devices.Device | str | None,
    bound: bool,
) -> Result:
    """Do the work of ``Result.from_angles``: measure each run's X, and keep the best tour."""
    cities = len(whole_distances(problem))
    device = device or "sipic.tsp"
    runs = _runs_of(angles, cities)
    costs = _costs_of(history, len(runs))
    if runs.ndim == 3:
        measured = [Measurement.nearest_to(device, matrix) for matrix in runs]
    else:
        measured = [Measurement.at_angles(device, run, cities) for run in runs]
    check = check_of(device, seed=0)
    seen = reduce(Contrast.plus, (Contrast.of(one.sample) for one in measured if one.sample))
    check.observe(seen, cities, at_random=True)
    # The outcome's matrices serve only to prefer the sharpest X of a tour, so √X will do.
    roots = np.sqrt([one.X for one in measured])
    routes = np.array([successors_in(one.X) for one in measured])
    outcome = Outcome(routes, roots, costs.T)
    state = from_outcome(problem, outcome, "training")
    best = state.best
    if best.matrix is None:  # no run ended on a tour, so one was repaired
        chosen = Measurement.on_device(device, route_matrix(best.order))
    else:
        best_run = next(run for run, root in enumerate(roots) if np.array_equal(root, best.matrix))
        chosen = measured[best_run]
    result = as_result(problem, state, chosen, check.contrast, seed=None)
    if bound:
        result = replace(result, lower_bound=lower_bound(problem, result.order))
    return result


def _costs_of(history: Iterable[Any] | None, runs: int) -> np.ndarray:
    """Return the user's history as an array of the shape (steps, runs)."""
    if history is None:
        return np.empty((0, runs))
    costs = np.array(qml.math.unwrap(list(history)), dtype=float)
    if costs.ndim == 1:
        costs = costs[:, None]
    if costs.shape[1:] != (runs,):
        raise InputError(f"history needs one cost for each of the {runs} run(s) at each step")
    return costs


def _runs_of(parameters: ArrayLike, cities: int) -> np.ndarray:
    """Return the user's parameters as a batch of vectors of angles, or as a batch of matrices."""
    given = np.array(qml.math.unwrap([parameters])[0], dtype=float)
    count = cities * (cities - 1) // 2
    if cities == 3 and given.shape == (3, 3):
        warnings.warn(
            "for three cities, a 3×3 array is taken as three runs of MeshAnsatz angles. Give one "
            "matrix of MatrixAnsatz as A[None]",
            RuntimeWarning,
            stacklevel=4,
        )
    if np.isfinite(given).all():
        for shape_of_a_run in ((count,), (cities, cities)):
            if given.shape[1:] == shape_of_a_run and len(given) > 0:
                return given
            if given.shape == shape_of_a_run:
                return given[None]
    raise InputError(
        f"{cities} cities take finite MeshAnsatz angles of shape ({count},), a MatrixAnsatz matrix "
        f"of shape ({cities}, {cities}), or a batch of either, not {given.shape}"
    )
