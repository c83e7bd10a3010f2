"""Keeps a search's state in a checkpoint file, which is a NumPy archive with a JSON header."""

from __future__ import annotations

import hashlib
import io
import json
import time
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._files import PathLike, check_format, check_writable, errors_naming, write_atomically
from .._retry import past_brief_locks
from ..training.device_check import Findings
from ..tsp.problem import Problem
from .parameters import Shape
from .plan import Plan, Work, first_difference
from .state import State
from .stored_state import DAMAGE, as_stored, distances_to_fingerprint, from_stored

FORMAT = 4
_KIND = "sipic checkpoint"
_DAMAGED = "this is not a checkpoint, or it is damaged; name another file"
_SECONDS_BETWEEN_WRITES = 1.0
_SECONDS_AFTER_A_FAILURE = 60.0  # since waiting for a lock takes seconds


class Checkpoint:
    """The checkpoint file of one problem and one set of options."""

    def __init__(self, path: PathLike, problem: Problem, work: Work) -> None:
        check_writable(path)
        self._path = path
        self._cities = problem.cities
        self._options = work.as_stored()
        self._problem = _fingerprint(problem)
        self._next_write = 0.0
        self._is_failing = False

    def load(self, current_plan: Plan) -> tuple[Plan, State, Findings] | None:
        """Return what the file holds, or None if it is missing or empty.

        The plan is stored too, so that a later release's defaults cannot upset a resumed search.
        ``current_plan`` serves only for format 1, whose own plan cannot be followed.
        """
        if not Path(self._path).exists() or not Path(self._path).stat().st_size:
            return None
        with errors_naming(self._path):
            return past_brief_locks(lambda: self._read(current_plan))

    def save(self, plan: Plan, state: State, findings: Findings, *, now: bool = False) -> None:
        """Write the file, unless it was written very recently and ``now`` is not set."""
        if not now and time.monotonic() < self._next_write:
            return
        arrays: dict[str, Any] = {}

        def kept_apart(array: NDArray[Any]) -> dict[str, str]:
            """Put an array into the archive, and leave its name in the header."""
            name = f"array{len(arrays)}"
            arrays[name] = array
            return {"array": name}

        header = {
            "kind": _KIND,
            "format": FORMAT,
            "problem": self._problem,
            "options": self._options,
            "plan": asdict(plan),
            "state": as_stored(state),
            "check": findings.as_stored(),
        }
        text = json.dumps(header, default=kept_apart)
        archive = io.BytesIO()
        np.savez(archive, header=text, **arrays)
        self._write(archive.getvalue())

    def _write(self, content: bytes) -> None:
        """The tour is worth more than its checkpoint, so a failure only warns, once."""
        try:
            write_atomically(self._path, content)
        except OSError as error:
            self._next_write = time.monotonic() + _SECONDS_AFTER_A_FAILURE
            if not self._is_failing:
                self._is_failing = True
                warnings.warn(
                    f"{error.filename}: the checkpoint cannot be written ({error.strerror}). The "
                    "run goes on, and tries again each minute; if it is killed, the same call "
                    "resumes from the last checkpoint that was written",
                    RuntimeWarning,
                    stacklevel=2,
                )
        else:
            self._next_write = time.monotonic() + _SECONDS_BETWEEN_WRITES
            self._is_failing = False

    def _read(self, current_plan: Plan) -> tuple[Plan, State, Findings]:
        header, arrays = self._header_and_arrays()
        check_format(header.get("format"), FORMAT)
        try:
            if header["problem"] != self._problem:
                raise InputError("this is the checkpoint of another problem")
            if difference := first_difference(header["options"], self._options):
                raise InputError(f"it was {difference}")
        except (KeyError, TypeError, AttributeError):
            raise InputError(_DAMAGED) from None
        try:
            if header["format"] == 1:
                rounds_done = len(arrays["lengths"])
                plan = _plan_for_format_1(current_plan, rounds_done, header["plan"]["rounds"])
            else:
                plan = _stored_plan(header["plan"], header["format"])
            if header["format"] < 3:
                header |= _migrated(header, arrays, plan.restart_batches(self._cities))
            state = from_stored(header["state"], self._cities)
            return plan, state, Findings.from_stored(header["check"])
        except DAMAGE:
            raise InputError(_DAMAGED) from None

    def _header_and_arrays(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Open the archive. In the header, the name of each array is replaced by that array."""
        try:
            with open(self._path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
                arrays = dict(archive)
            header = json.loads(
                str(arrays["header"]),
                object_hook=lambda part: arrays[part["array"]] if "array" in part else part,
            )
            if header["kind"] != _KIND:
                raise InputError(_DAMAGED)
        except OSError as error:
            if error.filename:  # the error is the system's, and not that of the archive's parser
                raise
            raise InputError(_DAMAGED) from None
        except Exception:  # a flipped bit can upset the archive's parsers in any way
            raise InputError(_DAMAGED) from None
        return header, arrays


def _stored_plan(stored: dict[str, Any], version: int) -> Plan:
    fields: dict[str, Any] = stored | {"shapes": tuple(Shape(*shape) for shape in stored["shapes"])}
    if version < 4:  # these formats have other keys for three fields
        fields["feasibility_rounds"] = fields.pop("grace")
        fields["epoch"] = fields.pop("renewal")
        fields["stops_early"] = fields.pop("stale_rounds") < fields["rounds"]
    return Plan(**fields)


def _migrated(header: dict[str, Any], arrays: dict[str, Any], batches: list[range]) -> dict:
    """Return the state and the check of a file of format 1 or 2, as later formats store them.

    Those formats kept no routes, so their runs count as having ended on no tour.
    """
    tour_count = header["lanes"]
    tours = [
        {key: arrays.get(f"{key}{k}") for key in ("order", "matrix", "history", "counts")}
        for k in range(tour_count)
    ]
    state = {
        "tours": tours,
        "stages": header["stages"],
        "lengths": arrays["lengths"],
        "routes": [],
        "restarts": None,
    }
    if batches_done := header.get("batches_done"):
        runs = batches[batches_done - 1].stop
        no_tour = np.arange(len(arrays["order0"]))  # each city is its own successor
        state["routes"] = [no_tour] * runs
        state["restarts"] = {"attempt": 0, "next_run": runs, "ended": runs, "subtours": []}
    return {"state": state, "check": Findings().as_stored()}


def _plan_for_format_1(current_plan: Plan, rounds_done: int, rounds_planned: int) -> Plan:
    """Format 1 planned windows of another kind, so an unfinished search gets the current ones."""
    further_rounds = current_plan.rounds if rounds_done < rounds_planned else 0
    return replace(current_plan, rounds=rounds_done + further_rounds)


def _fingerprint(problem: Problem) -> str:
    digest = hashlib.sha256()
    for block in distances_to_fingerprint(problem):
        digest.update((block + 0.0).astype("<f8").tobytes())  # the sum turns −0.0 into 0.0
    return digest.hexdigest()
