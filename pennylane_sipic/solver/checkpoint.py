"""A search's state in a file: a NumPy archive with a JSON header."""

from __future__ import annotations

import hashlib
import io
import json
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._files import PathLike, check_format, check_writable, errors_naming, write_atomically
from ..tsp.problem import MAX_CITIES, Problem, as_order
from ..tsp.result import Stage
from .plan import Plan, Shape, Work
from .state import Candidate, State

FORMAT = 2
_KIND = "sipic checkpoint"
_SECONDS_BETWEEN_WRITES = 1.0


class Checkpoint:
    """The file of one problem and one set of options."""

    def __init__(self, path: PathLike, problem: Problem, work: Work) -> None:
        check_writable(path)
        self._path, self._cities, self._options = path, problem.cities, asdict(work)
        self._problem = _fingerprint(problem)
        self._written = -_SECONDS_BETWEEN_WRITES

    def load(self, todays: Plan) -> tuple[Plan, State] | None:
        """What is stored. The plan is too, so that a later release's defaults cannot upset it."""
        if not Path(self._path).exists() or not Path(self._path).stat().st_size:
            return None
        with errors_naming(self._path):
            return self._read(todays)

    def save(self, plan: Plan, state: State, *, now: bool = False) -> None:
        if not now and time.monotonic() < self._written + _SECONDS_BETWEEN_WRITES:
            return
        header = {
            "kind": _KIND,
            "format": FORMAT,
            "problem": self._problem,
            "options": self._options,
            "plan": asdict(plan),
            "stages": [asdict(stage) for stage in state.stages],
            "lanes": len(state.candidates),  # format 1's word for them
            "batches_done": state.batches_done,
        }
        arrays: dict[str, Any] = {"header": json.dumps(header), "lengths": state.lengths}
        for k, candidate in enumerate(state.candidates):
            parts = vars(candidate).items()
            arrays |= {f"{key}{k}": part for key, part in parts if part is not None}
        archive = io.BytesIO()
        np.savez(archive, **arrays)
        write_atomically(self._path, archive.getvalue())
        self._written = time.monotonic()

    def _read(self, todays: Plan) -> tuple[Plan, State]:
        damaged = ValueError("this is not a checkpoint, or it is damaged; name another file")
        try:
            with open(self._path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
                arrays = dict(archive)
            header = json.loads(str(arrays["header"]))
            if header["kind"] != _KIND:
                raise damaged
        except OSError as error:
            raise (error if error.filename else damaged) from None
        except Exception:  # a flipped bit can upset the archive's parsers in any way
            raise damaged from None
        check_format(header.get("format"), FORMAT)
        try:
            if header["problem"] != self._problem:
                raise ValueError("this is the checkpoint of another problem")
            for name, stored in header["options"].items():
                if self._options[name] != stored:
                    raise ValueError(f"it was made with {name}={stored}, not {self._options[name]}")
            lengths = arrays["lengths"].tolist()
            if header["format"] == 1:
                plan = _continued(todays, len(lengths), header["plan"]["rounds"])
            else:
                shapes = tuple(Shape(*shape) for shape in header["plan"]["shapes"])
                plan = Plan(**header["plan"] | {"shapes": shapes})
            candidates = [
                Candidate(
                    as_order(arrays[f"order{k}"], self._cities),
                    arrays.get(f"matrix{k}"),
                    arrays[f"history{k}"],
                )
                for k in range(header["lanes"])
            ]
            stages = [Stage(**stage) for stage in header["stages"]]
            return plan, State(candidates, stages, lengths, header.get("batches_done"))
        except (KeyError, TypeError):
            raise damaged from None


def _continued(todays: Plan, rounds_done: int, rounds_planned: int) -> Plan:
    """Format 1 planned windows of another kind. Its tours get today's, unless it had ended."""
    return replace(
        todays, rounds=rounds_done + (todays.rounds if rounds_done < rounds_planned else 0)
    )


def _fingerprint(problem: Problem) -> str:
    """Of every distance; or, where only coordinates can give so many, of a few whole rows."""
    digest, distances = hashlib.sha256(), problem._distances
    rows = distances.blocks(stride=1 if problem.cities <= MAX_CITIES else problem.cities // 64)
    for block in rows:
        digest.update((block + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()
