"""A search's state in a file: a NumPy archive with a JSON header."""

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
from ..tsp.problem import MAX_CITIES, Problem, instance_of
from .parameters import Shape
from .plan import Plan, Work, first_difference
from .state import State
from .stored_state import DAMAGE, as_stored, from_stored

FORMAT = 4
_KIND = "sipic checkpoint"
_SECONDS_BETWEEN_WRITES = 1.0
_SECONDS_AFTER_A_FAILURE = 60.0  # since waiting for a lock takes seconds


class Checkpoint:
    """The file of one problem and one set of options."""

    def __init__(self, path: PathLike, problem: Problem, work: Work) -> None:
        check_writable(path)
        self._path = path
        self._cities = problem.cities
        self._options = work.as_stored()
        self._problem = _fingerprint(problem)
        self._next_write = 0.0
        self._is_failing = False

    def load(self, todays: Plan) -> tuple[Plan, State, Findings] | None:
        """What is stored. The plan is too, so that a later release's defaults cannot upset it."""
        if not Path(self._path).exists() or not Path(self._path).stat().st_size:
            return None
        with errors_naming(self._path):
            return past_brief_locks(lambda: self._read(todays))

    def save(self, plan: Plan, state: State, findings: Findings, *, now: bool = False) -> None:
        if not now and time.monotonic() < self._next_write:
            return
        arrays: dict[str, Any] = {}

        def kept_apart(array: NDArray[Any]) -> dict[str, str]:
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

    def _read(self, todays: Plan) -> tuple[Plan, State, Findings]:
        damaged = InputError("this is not a checkpoint, or it is damaged; name another file")
        try:
            with open(self._path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
                arrays = dict(archive)
            header = json.loads(
                str(arrays["header"]),
                object_hook=lambda part: arrays[part["array"]] if "array" in part else part,
            )
            if header["kind"] != _KIND:
                raise damaged
        except OSError as error:
            raise (error if error.filename else damaged) from None
        except Exception:  # a flipped bit can upset the archive's parsers in any way
            raise damaged from None
        check_format(header.get("format"), FORMAT)
        try:
            if header["problem"] != self._problem:
                raise InputError("this is the checkpoint of another problem")
            if difference := first_difference(header["options"], self._options):
                raise InputError(f"it was {difference}")
        except (KeyError, TypeError, AttributeError):
            raise damaged from None
        try:
            if header["format"] == 1:
                plan = _continued(todays, len(arrays["lengths"]), header["plan"]["rounds"])
            else:
                plan = _stored_plan(header["plan"], header["format"], todays)
            if header["format"] < 3:
                header |= _migrated(header, arrays, plan.restart_batches(self._cities))
            state = from_stored(header["state"], self._cities)
            return plan, state, Findings.from_stored(header["check"])
        except DAMAGE:
            raise damaged from None


def _stored_plan(stored: dict[str, Any], version: int, todays: Plan) -> Plan:
    fields: dict[str, Any] = stored | {"shapes": tuple(Shape(*shape) for shape in stored["shapes"])}
    if version < 4:
        fields["feasibility_rounds"] = fields.pop("grace")
        fields["epoch"] = fields.pop("renewal")
        fields["stops_early"] = fields.pop("stale_rounds") < fields["rounds"]
    return Plan(**fields)


def _migrated(header: dict[str, Any], arrays: dict[str, Any], batches: list[range]) -> dict:
    """The formats 1 and 2 kept no routes, so their runs count as having ended on no tour."""
    tours = [
        {key: arrays.get(f"{key}{k}") for key in ("order", "matrix", "history", "counts")}
        for k in range(header["lanes"])
    ]
    state = {"tours": tours, "stages": header["stages"], "routes": [], "restarts": None}
    state["lengths"] = arrays["lengths"]
    if done := header.get("batches_done"):
        runs = batches[done - 1].stop
        state["routes"] = [np.arange(len(arrays["order0"]))] * runs
        state["restarts"] = {"attempt": 0, "next_run": runs, "ended": runs, "subtours": []}
    return {"state": state, "check": Findings().as_stored()}


def _continued(todays: Plan, rounds_done: int, rounds_planned: int) -> Plan:
    """Format 1 planned windows of another kind. Its tours get today's, unless it had ended."""
    return replace(
        todays, rounds=rounds_done + (todays.rounds if rounds_done < rounds_planned else 0)
    )


def _fingerprint(problem: Problem) -> str:
    """Of every distance; or, where only coordinates can give so many, of a few whole rows."""
    digest = hashlib.sha256()
    distances = instance_of(problem).distances
    rows = distances.blocks(stride=1 if problem.cities <= MAX_CITIES else problem.cities // 64)
    for block in rows:
        digest.update((block + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()
