"""A ``Result`` from the angles or matrices that the user has trained."""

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
from .first_tours import from_one_run
from .readout import as_result


def from_angles(
    problem: Problem,
    angles: ArrayLike,
    history: Iterable[Any] | None,
    device: qml.devices.Device | str | None,
    bound: bool,
) -> Result:
    cities = len(whole_distances(problem))
    device = device or "sipic.tsp"
    runs = _runs_of(angles, cities)
    costs = (
        np.empty((0, len(runs)))
        if history is None
        else np.array(qml.math.unwrap(list(history)), dtype=float)
    )
    costs = costs[:, None] if costs.ndim == 1 else costs
    if costs.shape[1:] != (len(runs),):
        raise InputError(f"history needs one cost for each of the {len(runs)} run(s) at each step")
    if runs.ndim == 3:
        measured = [Measurement.nearest_to(device, matrix) for matrix in runs]
    else:
        measured = [Measurement.at_angles(device, run, cities) for run in runs]
    check = check_of(device, seed=0)
    seen = reduce(Contrast.plus, (Contrast.of(one.sample) for one in measured if one.sample))
    check.observe(seen, cities, at_random=True)
    # Only the ranking needs matrices, to prefer the sharpest X of a tour.
    roots = np.sqrt([one.X for one in measured])
    outcome = Outcome(np.array([successors_in(one.X) for one in measured]), roots, costs.T)
    state = from_one_run(problem, outcome, "training")
    best = state.best
    if best.matrix is None:  # repaired
        chosen = Measurement.on_device(device, route_matrix(best.order))
    else:
        chosen = next(
            m for m, root in zip(measured, roots, strict=True) if (root == best.matrix).all()
        )
    result = as_result(problem, state, chosen, check.contrast, seed=None)
    return replace(result, lower_bound=lower_bound(problem, result.order)) if bound else result


def _runs_of(parameters: ArrayLike, cities: int) -> np.ndarray:
    """A batch of vectors of angles, or a batch of matrices."""
    given = np.array(qml.math.unwrap([parameters])[0], dtype=float)
    count = cities * (cities - 1) // 2
    if given.shape == (count, count) == (cities, cities):
        warnings.warn(
            "for three cities, a 3×3 array is taken as three runs of MeshAnsatz angles. Give one "
            "matrix of MatrixAnsatz as A[None]",
            RuntimeWarning,
            stacklevel=4,
        )
    for shape in ((count,), (cities, cities)):
        is_a_batch = given.shape[1:] == shape and len(given) > 0
        if (is_a_batch or given.shape == shape) and np.isfinite(given).all():
            return given if is_a_batch else given[None]
    raise InputError(
        f"{cities} cities take finite MeshAnsatz angles of shape ({count},), a MatrixAnsatz matrix "
        f"of shape ({cities}, {cities}), or a batch of either, not {given.shape}"
    )
