"""A search's state in a file: a NumPy archive with a JSON header."""

from __future__ import annotations

import hashlib
import io
import json
import time
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._files import PathLike, check_format, check_writable, errors_naming, write_atomically
from ..tsp.problem import Problem, as_order
from ..tsp.result import Stage
from .plan import Plan, Shape, Work
from .state import Candidate, State

FORMAT = 1
_KIND = "sipic checkpoint"
_SECONDS_BETWEEN_WRITES = 1.0


class Checkpoint:
    """The file of one problem and one set of options."""

    def __init__(self, path: PathLike, problem: Problem, work: Work) -> None:
        check_writable(path)
        self._path, self._cities, self._options = path, problem.cities, asdict(work)
        self._problem = hashlib.sha256((problem.distances + 0.0).astype("<f8").data).hexdigest()
        self._written = -_SECONDS_BETWEEN_WRITES

    def load(self) -> tuple[Plan, State] | None:
        """What is stored. The plan is too, so that a later release's defaults cannot upset it."""
        if not Path(self._path).exists() or not Path(self._path).stat().st_size:
            return None
        with errors_naming(self._path):
            return self._read()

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
        }
        arrays: dict[str, Any] = {"header": json.dumps(header), "lengths": state.lengths}
        for k, candidate in enumerate(state.candidates):
            parts = vars(candidate).items()
            arrays |= {f"{key}{k}": part for key, part in parts if part is not None}
        archive = io.BytesIO()
        np.savez(archive, **arrays)
        write_atomically(self._path, archive.getvalue())
        self._written = time.monotonic()

    def _read(self) -> tuple[Plan, State]:
        damaged = ValueError("this is not a checkpoint, or it is damaged; name another file")
        try:
            with open(self._path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
                arrays = dict(archive)
            header = json.loads(str(arrays["header"]))
            if header["kind"] != _KIND:
                raise damaged
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise damaged from None
        check_format(header.get("format"), FORMAT)
        try:
            if header["problem"] != self._problem:
                raise ValueError("this is the checkpoint of another problem")
            for name, stored in header["options"].items():
                if self._options[name] != stored:
                    raise ValueError(f"it was made with {name}={stored}, not {self._options[name]}")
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
            return plan, State(candidates, stages, arrays["lengths"].tolist())
        except (KeyError, TypeError):
            raise damaged from None
