"""From the best tour of a search to the ``Result``: set the chip to it, and measure."""

from __future__ import annotations

import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from ..photonics.chip import Chip
from ..plugin.ansatz import MeshAnsatz, mesh_angles
from .correlation import qubits_for
from .feasibility import NoTourError
from .first_tours import REPAIR
from .laboratory import normalised
from .probe import Probe
from .result import Result, Stage
from .routes import decode, overlap, route_matrix
from .search import Search
from .state import State, finite_length
from .statistics import block_error


def read_out(search: Search, state: State, verify: bool) -> Result:
    problem, laboratory, size = search.problem, search.laboratory, search.options.size
    best, whole = state.lanes[0], size == problem.cities
    length = finite_length(problem, best)
    if length is None:
        raise NoTourError(
            "no tour was found that avoids the forbidden edges. There may be none; "
            "if there is, another seed or more effort may find it"
        )
    matrix = best.matrix
    if matrix is None:
        matrix = route_matrix(best.order if whole else np.arange(size))
    angles, counts = mesh_angles(matrix), best.counts
    if laboratory is None:
        X = Probe(search.device, size).of_ansatz(MeshAnsatz, angles)
    else:
        counts = (
            laboratory.count_once(matrix[None], share=1 - 1e-9)[0] if counts is None else counts
        )
        X = normalised(counts)
    chip, names = laboratory.chip if laboratory else None, problem.names
    return Result(
        order=best.order.tolist(),
        tour=[names[city] for city in best.order],
        length=length,
        legs=problem.distances[best.order, np.roll(best.order, -1)].tolist(),
        correlation=X,
        overlap=overlap(X, best.order) if whole else decode(X).overlap,
        repaired=any(stage.name == REPAIR for stage in state.stages),
        angles=angles,
        qubits=qubits_for(size),
        stages=state.stages + [Stage("windows", length)] * bool(state.lengths),
        history=best.history,
        window_lengths=np.array([length for length in state.lengths if np.isfinite(length)]),
        correlation_error=None if counts is None else block_error(counts),
        laboratory_hours=laboratory.hours if laboratory else None,
        seed=search.options.seed,
        strawberryfields_error=_strawberryfields_error(angles, X, chip) if verify else None,
    )


def _strawberryfields_error(
    angles: NDArray[np.float64], X: NDArray[np.float64], chip: Chip | None
) -> float:
    """On a chip, where X is noisy, the two backends' expected X are compared."""

    def on(backend: str) -> NDArray[np.float64]:
        device = qml.device("sipic.tsp", qubits_for(len(X)), backend=backend, chip=chip, seed=0)
        return Probe(device, len(X)).of_ansatz(MeshAnsatz, angles)

    return float(np.abs(on("strawberryfields") - (X if chip is None else on("analytic"))).max())
