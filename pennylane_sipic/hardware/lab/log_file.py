"""The lines of a log of measurements.

After the header, each is one measurement, or a mark that those from some line on were dark.
"""

from __future__ import annotations

import json
import warnings
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._files import PathLike, check_format, errors_naming
from ..heaters import Array, HeaterSetting
from .driver import Reading

FORMAT = 3
_KIND = "sipic measurements"
_MARK = "dark_from_line"


class Entry(NamedTuple):
    """``returned`` is as a lab's function returns it, and is checked like that."""

    line: int
    time: datetime | None
    projector: Any
    seconds: float
    currents: Array
    returned: dict[str, Any]


@dataclass
class Content:
    """What a file holds. The sizes leave out a torn last line."""

    format: int = FORMAT
    entries: list[Entry] = field(default_factory=list)
    dark: list[Entry] = field(default_factory=list)
    lines: int = 0
    size: int = 0


def read_log(path: PathLike) -> list[dict[str, Any]]:
    """The measurements of a log as rows, which ``pandas.DataFrame`` takes as they are.

    Each has ``time`` (when it ended, in UTC), ``seconds``, ``projector``, ``currents_ma``,
    ``coincidences``, the singles ``idler`` and ``signal``, and ``dark``, which says whether it was
    set aside. What was not recorded is None.

    >>> dev = qml.device("sipic.tsp", wires=2, chip=sipic.Chip.paper(), log="example.jsonl")
    >>> counts = qml.QNode(lambda: (sipic.PairSource([0, 1]), sipic.coincidences())[1], dev)()
    >>> [row["projector"] for row in sipic.read_log("example.jsonl")]
    [(0, 0), (0, 1), (1, 0), (1, 1)]
    """
    content = read_content(path)
    dark_lines = {entry.line for entry in content.dark}

    def numbers(given: Any) -> Any:
        return np.array(given) if isinstance(given, list) else given

    return [
        {
            "time": entry.time,
            "seconds": entry.seconds,
            "projector": tuple(entry.projector) if isinstance(entry.projector, list) else None,
            "currents_ma": entry.currents,
            **{key: numbers(entry.returned.get(key)) for key in Reading._fields},
            "dark": entry.line in dark_lines,
        }
        for entry in sorted(content.entries + content.dark, key=lambda entry: entry.line)
    ]


def read_content(path: PathLike) -> Content:
    data = Path(path).read_bytes()
    with errors_naming(path):
        return _content(data)


def header_line(version: int = FORMAT) -> bytes:
    return _line({"kind": _KIND, "format": version})


def measurement_line(setting: HeaterSetting, reading: Reading) -> bytes:
    fields = {
        "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "projector": setting.projector,
        "seconds": setting.seconds,
        "currents_ma": currents_of(setting).tolist(),
        "counts": reading.coincidences.tolist(),
    }
    if reading.idler is not None and reading.signal is not None:
        fields |= {"idler": reading.idler.tolist(), "signal": reading.signal.tolist()}
    return _line(fields)


def mark_line(first_dark_line: int) -> bytes:
    return _line({_MARK: first_dark_line})


def currents_of(setting: HeaterSetting) -> Array:
    return np.round([heater.current_ma for heater in setting.heaters], 9)


def _line(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields).encode() + b"\n"


def _content(data: bytes) -> Content:
    if any(header_line(version).startswith(data) for version in range(1, FORMAT + 1)):
        return Content()
    header, *lines = data.splitlines(keepends=True)
    head = _parsed(header)
    if head.get("kind") != _KIND:
        raise ValueError("this is not a log of measurements, in UTF-8 as it was written")
    check_format(head.get("format"), FORMAT)
    content = Content(head["format"], lines=1 + len(lines), size=len(data))
    for number, line in enumerate(lines, start=2):
        fields = _parsed(line)
        if entry := _entry(number, fields):
            content.entries.append(entry)
        elif type(fields.get(_MARK)) is int:
            while content.entries and content.entries[-1].line >= fields[_MARK]:
                content.dark.append(content.entries.pop())
        elif number == content.lines:
            if line.strip() and line.endswith(b"\n"):  # a kill leaves the line without its end
                message = f"line {number}, the log's last, is damaged and is left out"
                warnings.warn(message, RuntimeWarning, stacklevel=4)
            content.lines, content.size = number - 1, len(data) - len(line)
        elif line.strip():
            raise ValueError(f"line {number}: the measurement is damaged")
    return content


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


def _entry(line: int, fields: dict[str, Any]) -> Entry | None:
    try:
        seconds, currents = float(fields["seconds"]), np.array(fields["currents_ma"], dtype=float)
        numbers = np.concatenate([[seconds], currents, np.array(fields["counts"], float).ravel()])
        time = datetime.fromisoformat(fields["time"]) if "time" in fields else None
        returned = {key: fields[key] for key in fields.keys() & {"idler", "signal"}}
        returned["coincidences"] = fields["counts"]
        entry = Entry(line, time, fields["projector"], seconds, currents, returned)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return entry if seconds > 0 and ((numbers >= 0) & (numbers < np.inf)).all() else None
