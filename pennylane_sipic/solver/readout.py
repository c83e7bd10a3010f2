"""Turns the best tour of a search into a ``Result``, by setting the device to it and measuring."""

from __future__ import annotations

from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from .._registers import qubits_for
from ..training.contrast import Contrast
from ..training.measurement import Matrix, Measurement
from ..tsp.distances import Array, Cities
from ..tsp.feasibility import NoTourError
from ..tsp.guessing import chance_of_a_guess, runs_on_tour
from ..tsp.problem import Problem, instance_of, legs
from ..tsp.result import Result, Stage
from ..tsp.routes import decode, overlap, route_matrix
from .first_tours import REPAIR
from .search import Search
from .state import Candidate, State, finite_length
from .station import Station


def read_out(search: Search, state: State, *, verify: bool = False) -> Result:
    """Return the result of a search that has run to its end."""
    _checked_length(search.problem, state)  # with no tour, nothing more should be measured
    if search.team:
        measure = partial(_measure_the_best, search, state)
        state, measured = search.team.on_any(measure, preferred=state.best.device)
        search.team.records.finish(state)
    else:
        state, measured = _measure_the_best(search, state, search.first)
        if search.first.journal:
            search.first.journal.record(state, finished=True)
    error = measured.strawberryfields_error() if verify else None
    return replace(_result_of(search, state, measured), strawberryfields_error=error)


def best_so_far(search: Search, *, device_works: bool) -> Result | None:
    """Return the result of a search that was cut short, or None if it has no tour.

    A device that has failed is not asked for a measurement.
    """
    state = search.state
    if state is None or not state.candidates or finite_length(search.problem, state.best) is None:
        return None
    best = state.best
    if device_works or best.counts is not None:
        measured = _measured(search, search.stations[best.device or 0], best, more=False)
    else:
        measured = Measurement.not_taken(_matrix(search, best))
    return _result_of(search, state, measured)


def _measure_the_best(search: Search, state: State, station: Station) -> tuple[State, Measurement]:
    """Measure the best tour's X. Return it, and the state with all the counts of that X."""
    best = state.best
    if search.team and best.device != station.number:  # counts of two devices cannot be added
        best = replace(best, counts=None, device=station.number)
    # A run counts its last X only briefly, but the published protocol counts it in full.
    was_brief = search.method.counts_again and search.options.method != "paper"
    needs_more = was_brief and not search.is_finished_in_the_log
    measured = _measured(search, station, best, more=needs_more)
    if station.counting and (station.journal or search.team):
        station.counting.confirm_the_light()
    best = replace(best, counts=measured.counts)
    return replace(state, candidates=[best, *state.candidates[1:]]), measured


def _result_of(search: Search, state: State, measured: Measurement) -> Result:
    stations = search.stations
    pooled = reduce(Contrast.plus, (station.check.findings.pooled for station in stations))
    contrast = pooled.slope if pooled.is_known else None
    result = as_result(search.problem, state, measured, contrast, seed=search.options.work.seed)
    shares = [station.share() for station in stations] if search.team else None
    return replace(result, **_spent(stations), devices=shares)


def _spent(stations: list[Station]) -> dict[str, Any]:
    """Add up the devices' accounts. Chips count at the same time, so the longest time stands."""
    accounts = [station.counting.account() for station in stations if station.counting]
    if not accounts:
        return {}
    spent = {}
    for name in accounts[0]:
        amounts = [account[name] for account in accounts]
        spent[name] = max(amounts) if name == "laboratory_hours" else sum(amounts)
    return spent


def as_result(
    problem: Problem,
    state: State,
    measured: Measurement,
    contrast: float | None,
    *,
    seed: int | None,
) -> Result:
    """Describe the state's best tour and its measured X."""
    best = state.best
    names = problem.names
    length = _checked_length(problem, state)
    stages = list(state.stages)
    hits = runs_on_tour(problem, state.routes, best.order)
    if state.lengths:
        stages.append(Stage("windows", length))
    return Result(
        order=best.order.tolist(),
        tour=[names[city] for city in best.order],
        length=length,
        legs=instance_of(problem).distances.between(*legs(best.order)).tolist(),
        correlation=measured.X,
        overlap=_overlap(measured.X, best.order),
        repaired=any(stage.name == REPAIR for stage in stages),
        angles=measured.angles,
        qubits=qubits_for(len(measured.X)),
        stages=stages,
        history=best.history,
        window_lengths=np.array([length for length in state.lengths if np.isfinite(length)]),
        correlation_error=measured.errors,
        seed=seed,
        contrast=contrast,
        runs=len(state.routes) if hits else None,
        runs_on_tour=hits or None,
        guessing=chance_of_a_guess(problem) if hits else None,
        of_window=len(measured.X) < len(best.order),
    )


def _overlap(X: Array, order: Cities) -> float:
    if not X.any():
        return 0.0
    if len(X) == len(order):
        return overlap(X, order)
    return decode(X).overlap  # X is that of a window


def _checked_length(problem: Problem, state: State) -> float:
    """Return the best tour's length, or raise an error if it has a forbidden edge."""
    length = finite_length(problem, state.best)
    if length is None:
        raise NoTourError(
            "no tour was found that avoids the forbidden edges. There may be none; "
            "if there is, another seed or more effort may find it"
        )
    return length


def _matrix(search: Search, best: Candidate) -> Matrix:
    """Return the matrix to set for a tour: its trained one, or else its permutation matrix."""
    if best.matrix is not None:
        return best.matrix
    modes = search.plan.modes
    return route_matrix(best.order if modes == len(best.order) else np.arange(modes))


def _measured(search: Search, station: Station, best: Candidate, *, more: bool) -> Measurement:
    matrix = _matrix(search, best)
    if station.counting:
        return Measurement.counted(station.counting, matrix, best.counts, more=more)
    return Measurement.on_device(station.device, matrix)
