"""The log of measurements: one JSON line each, on disk before the next one starts."""

from __future__ import annotations

import json
import math
import os
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._files import PathLike, check_format, check_writable, errors_naming
from .equivalence import same_measurement
from .heaters import Array, HeaterSetting
from .parameters import Parameters, layout_of

FORMAT = 1
_KIND = "sipic measurements"
_HEADER = json.dumps({"kind": _KIND, "format": FORMAT}).encode() + b"\n"


class Entry(NamedTuple):
    line: int
    projector: Any
    seconds: float
    currents: Array
    counts: Any


class MeasurementLog:
    """Gives back what an earlier run measured, in order, and then appends."""

    def __init__(self, path: PathLike, chip: Parameters) -> None:
        self._path, self._name, self._chip = Path(path).absolute(), os.fspath(path), chip
        check_writable(path)
        content = self._path.read_bytes() if self._path.exists() else b""
        with errors_naming(path):
            entries, self._sound_bytes = _entries(content)
        self._pending, self._preface = deque(entries), _HEADER
        if self._sound_bytes:
            self._preface = b"" if content[: self._sound_bytes].endswith(b"\n") else b"\n"

    def next_currents(self, otherwise: Array) -> Array:
        """Those of the next logged measurement, if there is one and it has as many."""
        if self._pending and self._pending[0].currents.shape == otherwise.shape:
            return self._pending[0].currents
        return otherwise

    def recall(self, setting: HeaterSetting) -> NDArray[np.int64] | None:
        """The counts of the next logged measurement, which must be of this setting."""
        if not self._pending:
            return None
        entry, asked = self._pending[0], _as_json(setting)
        layout = layout_of(self._chip, setting.modes)
        same = (
            entry.projector == asked["projector"]
            and math.isclose(entry.seconds, setting.seconds, rel_tol=1e-6, abs_tol=1e-5)
            and same_measurement(entry.currents, np.array(asked["currents_ma"]), self._chip, layout)
        )
        if not same:
            raise ValueError(
                f"{self._name}: line {entry.line}: this is another run's measurement; "
                "resume with the same problem, chip, seed and options, or start a new log"
            )
        return np.array(self._pending.popleft().counts)

    def append(self, setting: HeaterSetting, counts: NDArray[np.int64]) -> None:
        line = json.dumps({**_as_json(setting), "counts": counts.tolist()}).encode() + b"\n"
        with open(self._path, "ab") as file:
            file.truncate(self._sound_bytes)  # drops a torn last line
            file.write(self._preface + line)
            file.flush()
            os.fsync(file.fileno())
        self._sound_bytes += len(self._preface + line)
        self._preface = b""


def read_entries(path: PathLike) -> list[Entry]:
    content = Path(path).read_bytes()
    with errors_naming(path):
        return _entries(content)[0]


def _entries(content: bytes) -> tuple[list[Entry], int]:
    """The measurements, and how many bytes they and the header take."""
    if _HEADER.startswith(content):
        return [], 0
    header, *lines = content.splitlines(keepends=True)
    head = _parsed(header)
    if head.get("kind") != _KIND:
        raise ValueError("this is not a log of measurements")
    check_format(head.get("format"), FORMAT)
    entries = []
    for number, line in enumerate(lines, start=2):
        if entry := _entry(number, _parsed(line)):
            entries.append(entry)
        elif number == len(lines) + 1:
            return entries, len(content) - len(line)
        elif line.strip():
            raise ValueError(f"line {number}: the measurement is damaged")
    return entries, len(content)


def _as_json(setting: HeaterSetting) -> dict[str, Any]:
    return {
        "projector": None if setting.projector is None else list(setting.projector),
        "seconds": setting.seconds,
        "currents_ma": np.round([heater.current_ma for heater in setting.heaters], 9).tolist(),
    }


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        fields = json.loads(line)
    except ValueError:
        return {}
    return fields if isinstance(fields, dict) else {}


def _entry(line: int, fields: dict[str, Any]) -> Entry | None:
    try:
        seconds, currents = float(fields["seconds"]), np.array(fields["currents_ma"], dtype=float)
        numbers = np.concatenate([[seconds], currents, np.array(fields["counts"], float).ravel()])
        entry = Entry(line, fields["projector"], seconds, currents, fields["counts"])
    except (KeyError, TypeError, ValueError):
        return None
    return entry if ((numbers >= 0) & (numbers < np.inf)).all() else None
