"""From the best tour of a search to the ``Result``: set the chip to it, and measure."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._registers import qubits_for
from ..training.measurement import Measurement
from ..tsp.feasibility import NoTourError
from ..tsp.problem import Problem, legs
from ..tsp.result import Result, Stage
from ..tsp.routes import decode, overlap, route_matrix
from .first_tours import REPAIR
from .search import Search
from .state import Candidate, State, finite_length


def read_out(
    search: Search, state: State, *, verify: bool = False, hurried: bool = False
) -> Result:
    _length(search.problem, state)  # before anything more is measured
    measured = _measured(search, state.best, hurried)
    return replace(
        as_result(search.problem, state, measured, seed=search.options.work.seed),
        laboratory_hours=search.laboratory.hours if search.laboratory else None,
        strawberryfields_error=measured.strawberryfields_error() if verify else None,
    )


def as_result(problem: Problem, state: State, measured: Measurement, *, seed: int | None) -> Result:
    best, names, length = state.best, problem.names, _length(problem, state)
    stages, fits = list(state.stages), len(measured.X) == problem.cities
    if state.lengths:
        stages.append(Stage("windows", length))
    return Result(
        order=best.order.tolist(),
        tour=[names[city] for city in best.order],
        length=length,
        legs=problem._distances.between(*legs(best.order)).tolist(),
        correlation=measured.X,
        overlap=overlap(measured.X, best.order) if fits else decode(measured.X).overlap,
        repaired=any(stage.name == REPAIR for stage in stages),
        angles=measured.angles,
        qubits=qubits_for(len(measured.X)),
        stages=stages,
        history=best.history,
        window_lengths=np.array([length for length in state.lengths if np.isfinite(length)]),
        correlation_error=measured.errors,
        seed=seed,
    )


def _length(problem: Problem, state: State) -> float:
    length = finite_length(problem, state.best)
    if length is None:
        raise NoTourError(
            "no tour was found that avoids the forbidden edges. There may be none; "
            "if there is, another seed or more effort may find it"
        )
    return length


def _measured(search: Search, best: Candidate, hurried: bool) -> Measurement:
    matrix, modes = best.matrix, search.plan.modes
    if matrix is None:
        matrix = route_matrix(best.order if modes == len(best.order) else np.arange(modes))
    if search.laboratory:
        more = search.counts_briefly and not hurried
        return Measurement.in_laboratory(search.laboratory, matrix, best.counts, more=more)
    return Measurement.on_device(search.device, matrix)
