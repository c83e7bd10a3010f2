"""The lines of a log of measurements.

After the header, each is a measurement on a chip, a call to a device with shots, a record of a
solve, or a mark that sets aside the lines from some line on.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from ..._errors import InputError
from ..._files import PathLike, check_format, errors_naming
from ..heaters import Array, HeaterSetting
from .driver import COUNTS, Counts, Reading
from .log_storage import read_bytes

FORMAT = 4
_KIND = "sipic measurements"
SOLVE, PROGRESS = "solve", "progress"  # the records: which solve begins, and what it has finished
DARK, UNUSED = "dark_from_line", "unused_from_line"  # the marks


class Entry(NamedTuple):
    """``returned`` is as a lab's function returns it, and is checked like that."""

    line: int
    time: datetime | None
    projector: Any
    seconds: float
    currents: Array
    returned: dict[str, Any]


class Call(NamedTuple):
    """Circuits that ran together.

    Attributes:
        shots: of each.
        matrices: of shape (circuits, registers, N, N); the arrival register may be left out.
        counts: of shape (circuits, N, N). The other shots fell on spare states.
    """

    line: int
    time: datetime
    shots: int
    matrices: Array
    counts: Counts


class Record(NamedTuple):
    """``kind`` is ``SOLVE`` or ``PROGRESS``. The solver alone knows what the fields mean."""

    line: int
    kind: str
    fields: dict[str, Any]


Item = Entry | Call | Record


@dataclass
class Content:
    """What a file holds. The sizes leave out a torn last line."""

    format: int = FORMAT
    live: list[Item] = field(default_factory=list)
    dark: list[Item] = field(default_factory=list)
    unused: list[Item] = field(default_factory=list)
    lines: int = 0
    size: int = 0

    @property
    def measurements(self) -> list[Entry]:
        """Those on a chip, but for the dark ones."""
        return [item for item in self.live + self.unused if isinstance(item, Entry)]


def is_record(item: Item, kind: str) -> TypeGuard[Record]:
    return isinstance(item, Record) and item.kind == kind


def empty_solve(items: Sequence[Item]) -> int:
    """How many of the last ones are the records of a solve that measured nothing."""
    for count, item in enumerate(reversed(items), start=1):
        if not isinstance(item, Record):
            break
        if item.kind == SOLVE:
            return count
    return 0


def read_log(path: PathLike) -> list[dict[str, Any]]:
    """The measurements of a log as rows, which ``pandas.DataFrame`` takes as they are.

    Each has ``time`` (when it ended, in UTC), the ``seconds`` that were counted, ``projector``,
    ``currents_ma``, ``coincidences``, the singles ``idler`` and ``signal``, and ``dark``, which
    says whether it was set aside because the chip had failed. What was not recorded is None.

    From a device with shots there is a row for each circuit, with ``time``, ``shots``, the
    ``matrices`` on its registers, the (N, N) ``coincidences`` and ``dark``.

    >>> dev = qml.device("sipic.tsp", wires=2, chip=sipic.Chip.paper(), log="example.jsonl")
    >>> counts = qml.QNode(lambda: (sipic.PairSource([0, 1]), sipic.coincidences())[1], dev)()
    >>> [row["projector"] for row in sipic.read_log("example.jsonl")]
    [(0, 0), (0, 1), (1, 0), (1, 1)]
    """
    content = read_content(path)
    dark_lines = {item.line for item in content.dark}
    return [
        row | {"dark": item.line in dark_lines}
        for item in sorted(content.live + content.dark + content.unused, key=lambda item: item.line)
        for row in _rows(item)
    ]


def _rows(item: Item) -> Iterator[dict[str, Any]]:
    def numbers(given: Any) -> Any:
        return np.array(given) if isinstance(given, list) else given

    if isinstance(item, Entry):
        yield {
            "time": item.time,
            "seconds": item.returned.get("seconds", item.seconds),
            "projector": tuple(item.projector) if isinstance(item.projector, list) else None,
            "currents_ma": item.currents,
            **{key: numbers(item.returned.get(key)) for key in COUNTS},
        }
    elif isinstance(item, Call):
        for matrices, counts in zip(item.matrices, item.counts, strict=True):
            yield {
                "time": item.time,
                "shots": item.shots,
                "matrices": matrices,
                "coincidences": counts,
            }


def read_content(path: PathLike) -> Content:
    data = read_bytes(path)
    with errors_naming(path):
        return _content(data)


def header_line(version: int = FORMAT) -> bytes:
    return _line({"kind": _KIND, "format": version})


def measurement_line(setting: HeaterSetting, reading: Reading) -> bytes:
    fields = {
        "time": _now(),
        "projector": setting.projector,
        "seconds": setting.seconds,
        "currents_ma": currents_of(setting).tolist(),
        "counts": reading.coincidences.tolist(),
    }
    if reading.idler is not None and reading.signal is not None:
        fields |= {"idler": reading.idler.tolist(), "signal": reading.signal.tolist()}
    if reading.seconds != setting.seconds:
        fields["counted_seconds"] = reading.seconds
    return _line(fields)


def call_line(shots: int, matrices: Array, counts: Counts) -> bytes:
    return _line({"time": _now(), "shots": shots, "matrices": matrices.round(6), "counts": counts})


def record_line(kind: str, fields: dict[str, Any]) -> bytes:
    return _line({kind: fields})


def mark_line(mark: str, first_line: int) -> bytes:
    return _line({mark: first_line})


def currents_of(setting: HeaterSetting) -> Array:
    return np.round([heater.current_ma for heater in setting.heaters], 9)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _line(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, default=lambda array: array.tolist()).encode() + b"\n"


def _content(data: bytes) -> Content:
    if any(header_line(version).startswith(data) for version in range(1, FORMAT + 1)):
        return Content()
    header, *lines = data.splitlines(keepends=True)
    head = _parsed(header)
    if head.get("kind") != _KIND:
        raise InputError("this is not a log of measurements, in UTF-8 as it was written")
    check_format(head.get("format"), FORMAT)
    content = Content(head["format"], lines=1 + len(lines), size=len(data))
    live, aside = content.live, {DARK: content.dark, UNUSED: content.unused}
    for number, line in enumerate(lines, start=2):
        fields = _parsed(line)
        if item := _entry(number, fields) or _call(number, fields) or _record(number, fields):
            if is_record(item, SOLVE):
                del live[len(live) - empty_solve(live) :]
            live.append(item)
        elif mark := next((mark for mark in aside if type(fields.get(mark)) is int), None):
            while live and live[-1].line >= fields[mark]:
                aside[mark].append(live.pop())
        elif number == content.lines:
            if line.strip() and line.endswith(b"\n"):  # a kill leaves the line without its end
                message = f"line {number}, the log's last, is damaged and is left out"
                warnings.warn(message, RuntimeWarning, stacklevel=4)
            content.lines, content.size = number - 1, len(data) - len(line)
        elif line.strip():
            raise InputError(f"line {number}: the measurement is damaged")
    return content


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


def _record(line: int, fields: dict[str, Any]) -> Record | None:
    for kind in (SOLVE, PROGRESS):
        if isinstance(fields.get(kind), dict):
            return Record(line, kind, fields[kind])
    return None


def _call(line: int, fields: dict[str, Any]) -> Call | None:
    try:
        time, shots = datetime.fromisoformat(fields["time"]), fields["shots"]
        matrices, counts = np.array(fields["matrices"], dtype=float), np.array(fields["counts"])
        is_sound = (
            type(shots) is int
            and counts.dtype.kind == "i"
            and counts.ndim == 3
            and matrices[:, 0].shape == counts.shape
            and np.abs(matrices).max() < 2
            and 0 <= counts.min() <= counts.max() <= shots
        )
    except (KeyError, TypeError, ValueError, IndexError, OverflowError):
        return None
    return Call(line, time, shots, matrices, counts) if is_sound else None


def _entry(line: int, fields: dict[str, Any]) -> Entry | None:
    try:
        seconds, currents = float(fields["seconds"]), np.array(fields["currents_ma"], dtype=float)
        numbers = np.concatenate([[seconds], currents, np.array(fields["counts"], float).ravel()])
        time = datetime.fromisoformat(fields["time"]) if "time" in fields else None
        returned = {key: fields[key] for key in fields.keys() & {"idler", "signal"}}
        returned["coincidences"] = fields["counts"]
        if "counted_seconds" in fields:
            returned["seconds"] = float(fields["counted_seconds"])
        entry = Entry(line, time, fields["projector"], seconds, currents, returned)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return entry if seconds > 0 and ((numbers >= 0) & (numbers < np.inf)).all() else None
