"""From the best tour of a search to the ``Result``: set the chip to it, and measure."""

from __future__ import annotations

import numpy as np

from .._registers import qubits_for
from ..training.measurement import Measurement
from ..tsp.feasibility import NoTourError
from ..tsp.problem import legs
from ..tsp.result import Result, Stage
from ..tsp.routes import decode, overlap, route_matrix
from .first_tours import REPAIR
from .search import Search
from .state import Candidate, State, finite_length


def read_out(
    search: Search, state: State, *, verify: bool = False, hurried: bool = False
) -> Result:
    problem, options, best = search.problem, search.options, state.best
    length = finite_length(problem, best)
    if length is None:
        raise NoTourError(
            "no tour was found that avoids the forbidden edges. There may be none; "
            "if there is, another seed or more effort may find it"
        )
    measured, names = _measured(search, best, hurried), problem.names
    stages = list(state.stages)
    if state.lengths:
        stages.append(Stage("windows", length))
    return Result(
        order=best.order.tolist(),
        tour=[names[city] for city in best.order],
        length=length,
        legs=problem.distances[legs(best.order)].tolist(),
        correlation=measured.X,
        overlap=overlap(measured.X, best.order) if options.fits else decode(measured.X).overlap,
        repaired=any(stage.name == REPAIR for stage in stages),
        angles=measured.angles,
        qubits=qubits_for(options.work.modes),
        stages=stages,
        history=best.history,
        window_lengths=np.array([length for length in state.lengths if np.isfinite(length)]),
        correlation_error=measured.errors,
        laboratory_hours=search.laboratory.hours if search.laboratory else None,
        seed=options.work.seed,
        strawberryfields_error=measured.strawberryfields_error() if verify else None,
    )


def _measured(search: Search, best: Candidate, hurried: bool) -> Measurement:
    matrix, options = best.matrix, search.options
    if matrix is None:
        matrix = route_matrix(best.order if options.fits else np.arange(options.work.modes))
    if search.laboratory:
        more = search.counts_briefly and not hurried
        return Measurement.in_laboratory(search.laboratory, matrix, best.counts, more=more)
    return Measurement.on_device(search.device, matrix)
