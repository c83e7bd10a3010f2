"""The log of measurements: one JSON line each, on disk before the next one starts."""

from __future__ import annotations

import json
import math
import os
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._files import PathLike, check_format, check_writable, errors_naming
from .equivalence import same_measurement
from .heaters import HeaterSetting
from .parameters import Parameters, layout_of

FORMAT = 1
_KIND = "sipic measurements"
_HEADER = json.dumps({"kind": _KIND, "format": FORMAT}).encode() + b"\n"


class MeasurementLog:
    """Gives back what an earlier run measured, in order, and then appends."""

    def __init__(self, path: PathLike, chip: Parameters) -> None:
        self._chip = chip
        self._path, self._name = Path(path).absolute(), os.fspath(path)
        check_writable(path)
        content = self._path.read_bytes() if self._path.exists() else b""
        self._pending: deque[tuple[int, dict[str, Any]]] = deque()
        self._sound_bytes, self._preface = 0, _HEADER
        if not _HEADER.startswith(content):
            self._read(content)

    def recall(self, setting: HeaterSetting) -> NDArray[np.int64] | None:
        """The counts of the next logged measurement, which must be of this setting."""
        if not self._pending:
            return None
        line, entry = self._pending[0]
        asked, layout = _entry(setting), layout_of(self._chip, setting.modes)
        logged, wanted = (np.array(one["currents_ma"], dtype=float) for one in (entry, asked))
        same = (
            entry["projector"] == asked["projector"]
            and math.isclose(entry["seconds"], asked["seconds"], rel_tol=1e-6, abs_tol=1e-5)
            and same_measurement(logged, wanted, self._chip, layout)
        )
        if not same:
            raise ValueError(
                f"{self._name}: line {line}: this is another run's measurement; "
                "resume with the same problem, chip, seed and options, or start a new log"
            )
        return np.array(self._pending.popleft()[1]["counts"])

    def append(self, setting: HeaterSetting, counts: NDArray[np.int64]) -> None:
        line = json.dumps({**_entry(setting), "counts": counts.tolist()}).encode() + b"\n"
        with open(self._path, "ab") as file:
            file.truncate(self._sound_bytes)  # drops a torn last line
            file.write(self._preface + line)
            file.flush()
            os.fsync(file.fileno())
        self._sound_bytes += len(self._preface + line)
        self._preface = b""

    def _read(self, content: bytes) -> None:
        header, *lines = content.splitlines(keepends=True)
        head = _parsed(header)
        if head.get("kind") != _KIND:
            raise ValueError(f"{self._name}: this is not a log of measurements")
        with errors_naming(self._name):
            check_format(head.get("format"), FORMAT)
        self._sound_bytes = len(content)
        for number, line in enumerate(lines, start=2):
            entry = _parsed(line)
            if _is_whole(entry):
                self._pending.append((number, entry))
            elif number == len(lines) + 1:
                self._sound_bytes -= len(line)
            elif line.strip():
                raise ValueError(f"{self._name}: line {number}: the measurement is damaged")
        self._preface = b"" if content[: self._sound_bytes].endswith(b"\n") else b"\n"


def _entry(setting: HeaterSetting) -> dict[str, Any]:
    return {
        "projector": None if setting.projector is None else list(setting.projector),
        "seconds": setting.seconds,
        "currents_ma": [round(heater.current_ma, 9) for heater in setting.heaters],
    }


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except ValueError:
        return {}
    return entry if isinstance(entry, dict) else {}


def _is_whole(entry: dict[str, Any]) -> bool:
    try:
        numbers = [
            np.array(entry[key], dtype=float) for key in ("seconds", "currents_ma", "counts")
        ]
    except (KeyError, TypeError, ValueError):
        return False
    timed = isinstance(entry["seconds"], int | float)
    return timed and "projector" in entry and all((array >= 0).all() for array in numbers)
