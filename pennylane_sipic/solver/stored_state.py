"""A search's state as checkpoints and logs store it: dictionaries, lists, numbers and arrays.

Later releases resume from this form. A field may be added, but none may change its meaning.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import real_number, whole_number
from .._errors import InputError
from ..training.jobs import Counted, Outcome
from ..tsp.distances import Array
from ..tsp.problem import MAX_CITIES, Problem, as_order, instance_of
from ..tsp.result import Stage
from .state import Candidate, Restarts, State

# Reading a damaged state can raise any of these.
DAMAGE = (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError)
_SAMPLED_ROWS = 64


def distances_to_fingerprint(problem: Problem) -> Iterable[Array]:
    """Return, in blocks of rows, the distances by which a stored state knows its problem.

    They are all the distances, or only a few rows if the problem is too large for a matrix.
    """
    stride = 1 if problem.cities <= MAX_CITIES else problem.cities // _SAMPLED_ROWS
    return instance_of(problem).distances.blocks(stride)


def as_stored(state: State) -> dict[str, Any]:
    return {
        "tours": [_stored_candidate(tour) for tour in state.candidates],
        "stages": [asdict(stage) for stage in state.stages],
        "lengths": [None if math.isinf(length) else length for length in state.lengths],
        "routes": state.routes,
        "restarts": None if state.restarts is None else _stored_restarts(state.restarts),
    }


def _stored_candidate(tour: Candidate) -> dict[str, Any]:
    counts = None if tour.counts is None else tour.counts._asdict()
    return {"order": tour.order, "matrix": tour.matrix, "history": tour.history, "counts": counts}


def _stored_restarts(restarts: Restarts) -> dict[str, Any]:
    subtours = [
        {
            "first_run": first_run,
            "routes": outcome.successors,
            "matrices": outcome.matrices,
            "costs": outcome.costs,
        }
        for first_run, outcome in restarts.subtours.items()
    ]
    return vars(restarts) | {"subtours": subtours}


def from_stored(stored: dict[str, Any], cities: int) -> State:
    """Rebuild a state, and check it on the way. A damaged one raises an error of ``DAMAGE``."""
    state = State(
        candidates=[_candidate(tour, cities) for tour in stored["tours"]],
        stages=[_stage(stage) for stage in stored["stages"]],
        lengths=[math.inf if length is None else float(length) for length in stored["lengths"]],
        routes=_routes(stored["routes"], cities),
        restarts=None if stored["restarts"] is None else _restarts(stored["restarts"], cities),
    )
    if state.restarts is None and not (state.candidates and state.stages):
        raise InputError("there is no tour")
    return state


def _stage(stored: dict[str, Any]) -> Stage:
    length = None if stored["length"] is None else real_number("a length", stored["length"])
    return Stage(str(stored["name"]), length, bool(stored["classical"]))


def _candidate(stored: dict[str, Any], cities: int) -> Candidate:
    counts = None
    if stored["counts"] is not None:
        coincidences, accidentals = (_square(stored["counts"][key]) for key in Counted._fields)
        counts = Counted(coincidences.astype(np.int64), accidentals.reshape(coincidences.shape))
    return Candidate(
        as_order(stored["order"], cities),
        None if stored["matrix"] is None else _matrices(stored["matrix"]),
        np.array(stored["history"], dtype=float).reshape(-1),
        counts,
    )


def _restarts(stored: dict[str, Any], cities: int) -> Restarts:
    subtours = {}
    for batch in stored["subtours"]:
        runs = len(batch["routes"])
        subtours[whole_number("first_run", batch["first_run"], 0)] = Outcome(
            _routes(batch["routes"], cities),
            _matrices(batch["matrices"]).reshape(runs, cities, cities),
            np.array(batch["costs"], dtype=float).reshape(runs, -1),
        )
    attempt = whole_number("attempt", stored["attempt"], 0)
    next_run = whole_number("next_run", stored["next_run"], 0)
    ended = whole_number("ended", stored["ended"], 0)
    ahead = tuple(whole_number("a run", run, 0) for run in stored.get("ahead", ()))
    return Restarts(attempt, next_run, ended, subtours, ahead)


def _routes(stored: Any, cities: int) -> NDArray[np.intp]:
    routes = np.array(stored, dtype=np.intp).reshape(-1, cities)
    if (np.sort(routes) != np.arange(cities)).any():
        raise InputError("a route is no permutation")
    return routes


def _square(stored: Any) -> NDArray[np.float64]:
    array = np.array(stored, dtype=float)
    if array.shape[-1] != array.shape[-2] or not np.isfinite(array).all():
        raise InputError("a matrix is damaged")
    return array


def _matrices(stored: Any) -> NDArray[Any]:
    """Read matrices, in single precision if that loses nothing, since JSON keeps no precision."""
    double = _square(stored)
    if np.abs(double).max() > 2:
        raise InputError("a matrix is not orthogonal")
    single = double.astype(np.float32)
    return single if np.array_equal(single, double) else double
