"""A search's state as checkpoints and logs store it: dictionaries, lists, numbers and arrays.

Later releases go on from this, so a field may be added, and none may change its meaning.
"""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import real_number, whole_number
from .._errors import InputError
from ..training.jobs import Counted, Outcome
from ..tsp.problem import as_order
from ..tsp.result import Stage
from .state import Candidate, Restarts, State

# What reading a state can raise if it is damaged.
DAMAGE = (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError)


def as_stored(state: State) -> dict[str, Any]:
    restarts = None
    if state.restarts is not None:
        subtours = [
            {
                "first_run": first,
                "routes": one.successors,
                "matrices": one.matrices,
                "costs": one.costs,
            }
            for first, one in state.restarts.subtours.items()
        ]
        restarts = vars(state.restarts) | {"subtours": subtours}
    return {
        "tours": [
            {
                "order": tour.order,
                "matrix": tour.matrix,
                "history": tour.history,
                "counts": tour.counts and tour.counts._asdict(),
            }
            for tour in state.candidates
        ],
        "stages": [asdict(stage) for stage in state.stages],
        "lengths": [None if math.isinf(length) else length for length in state.lengths],
        "routes": state.routes,
        "restarts": restarts,
    }


def from_stored(stored: dict[str, Any], cities: int) -> State:
    state = State(
        [_candidate(tour, cities) for tour in stored["tours"]],
        [
            Stage(str(one["name"]), _length(one["length"]), bool(one["classical"]))
            for one in stored["stages"]
        ],
        [math.inf if length is None else float(length) for length in stored["lengths"]],
        _routes(stored["routes"], cities),
        None if stored["restarts"] is None else _restarts(stored["restarts"], cities),
    )
    if state.restarts is None and not (state.candidates and state.stages):
        raise InputError("there is no tour")
    return state


def _length(stored: Any) -> float | None:
    return None if stored is None else real_number("a length", stored)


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
    subtours = {
        whole_number("first_run", one["first_run"], 0): Outcome(
            _routes(one["routes"], cities),
            _matrices(one["matrices"]).reshape(len(one["routes"]), cities, cities),
            np.array(one["costs"], dtype=float).reshape(len(one["routes"]), -1),
        )
        for one in stored["subtours"]
    }
    attempt, next_run, ended = (
        whole_number(key, stored[key], 0) for key in ("attempt", "next_run", "ended")
    )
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
    """In single precision if they were trained so, since JSON does not say."""
    double = _square(stored)
    if np.abs(double).max() > 2:
        raise InputError("a matrix is not orthogonal")
    single = double.astype(np.float32)
    return single if np.array_equal(single, double) else double
