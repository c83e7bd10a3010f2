"""The format of a log of measurements: one JSON object on each line.

The first line is a header. Each of the others is one of these:

- An *entry* is one measurement on a chip.
- A *call* holds the circuits that ran together on a device with shots.
- A *record* says that a solve begins, or how far it has come.
- A *mark* sets aside all the lines from a given one up to itself. They stay in the file, and are
  *dark* if the chip had failed, or *unused* if the run did not need them. All others are *live*.

A last line is *torn* if its run was killed while writing it.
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
from .driver import COUNT_KEYS, Counts, Reading
from .log_storage import read_bytes

FORMAT = 4
CURRENT_DECIMALS = 9
SOLVE = "solve"
PROGRESS = "progress"
DARK = "dark_from_line"
UNUSED = "unused_from_line"

_KIND = "sipic measurements"
_MATRIX_DECIMALS = 6


class Entry(NamedTuple):
    """One measurement on a chip.

    Attributes:
        seconds: The counting time that was asked for.
        returned: The counts, in the form that a lab's function returns. They are not checked until
            they go through ``as_reading``.
    """

    line: int
    time: datetime | None
    projector: Any
    seconds: float
    currents: Array
    returned: dict[str, Any]


class Call(NamedTuple):
    """Circuits that ran together.

    Attributes:
        shots: The shots of each circuit.
        matrices: An array of shape (circuits, registers, N, N). The arrival register may be absent.
        counts: An array of shape (circuits, N, N). The other shots fell on spare states.
    """

    line: int
    time: datetime
    shots: int
    matrices: Array
    counts: Counts


class Record(NamedTuple):
    """A record of the kind ``SOLVE`` or ``PROGRESS``. Only the solver knows its fields."""

    line: int
    kind: str
    fields: dict[str, Any]


Item = Entry | Call | Record


@dataclass
class Content:
    """What a log holds. ``lines`` and ``size``, which is in bytes, leave out a torn last line."""

    format: int = FORMAT
    live: list[Item] = field(default_factory=list)
    dark: list[Item] = field(default_factory=list)
    unused: list[Item] = field(default_factory=list)
    lines: int = 0
    size: int = 0

    @property
    def measurements(self) -> list[Entry]:
        """All the measurements on a chip that are not dark."""
        return [item for item in self.live + self.unused if isinstance(item, Entry)]


def is_record(item: Item, kind: str) -> TypeGuard[Record]:
    return isinstance(item, Record) and item.kind == kind


def length_of_an_empty_solve(items: Sequence[Item]) -> int:
    """How many items at the end are the records of a solve that measured nothing."""
    for count, item in enumerate(reversed(items), start=1):
        if not isinstance(item, Record):
            break
        if item.kind == SOLVE:
            return count
    return 0


def read_log(path: PathLike) -> list[dict[str, Any]]:
    """Read the measurements of a log, as rows that ``pandas.DataFrame`` takes as they are.

    The log of a chip gives one row for each measurement, with these keys. Whatever was not recorded
    is None.

    - ``"time"``: the ``datetime`` at which the measurement ended, in UTC.
    - ``"seconds"``: the time that was counted.
    - ``"projector"``: the entry (row, column) of X that a projective chip measured.
    - ``"currents_ma"``: an array with the current of each heater.
    - ``"coincidences"``: one number for a projective chip, and otherwise an (N, N) array with the
      idler's detector as the row.
    - ``"idler"`` and ``"signal"``: the singles of that photon's detectors.
    - ``"dark"``: whether the measurement was set aside because the chip had failed.

    The log of a device with shots gives one row for each circuit. Its keys are ``"time"``,
    ``"shots"``, the ``"matrices"`` on the registers, the (N, N) ``"coincidences"``, and ``"dark"``.

    Parameters
    ----------
    path : str or path-like
        The file that was given as ``log`` to :func:`solve`, :func:`calibrate` or a device. Any
        lines that wait beside it, in a file ending in ``.waiting``, are read too.

    Returns
    -------
    list of dict
        The rows, in the order in which they were measured.

    Raises
    ------
    ValueError
        If the file is not a log, if a newer release wrote it, or if a line before the last is
        damaged.
    OSError
        If the file cannot be read.

    Warns
    -----
    RuntimeWarning
        If the last line is damaged, and not merely cut short. Either way it is left out.

    Examples
    --------
    >>> device = qml.device("sipic.tsp", wires=2, chip=sipic.Chip.paper(), log="example.jsonl")
    >>> @qml.qnode(device)
    ... def circuit():
    ...     sipic.PairSource(wires=[0, 1])
    ...     return sipic.coincidences()
    >>> counts = circuit()
    >>> [row["projector"] for row in sipic.read_log("example.jsonl")]
    [(0, 0), (0, 1), (1, 0), (1, 1)]
    """
    content = content_of(read_bytes(path).whole, path)
    dark_lines = {item.line for item in content.dark}
    items = sorted(content.live + content.dark + content.unused, key=lambda item: item.line)
    return [row | {"dark": item.line in dark_lines} for item in items for row in _rows(item)]


def _rows(item: Item) -> Iterator[dict[str, Any]]:
    def numbers(given: Any) -> Any:
        return np.array(given) if isinstance(given, list) else given

    if isinstance(item, Entry):
        yield {
            "time": item.time,
            "seconds": item.returned.get("seconds", item.seconds),
            "projector": tuple(item.projector) if isinstance(item.projector, list) else None,
            "currents_ma": item.currents,
            **{key: numbers(item.returned.get(key)) for key in COUNT_KEYS},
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
    return content_of(read_bytes(path).whole, path)


def content_of(data: bytes, path: PathLike) -> Content:
    """Parse the bytes of a log. The path serves to name the file in an error."""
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
    rounded = matrices.round(_MATRIX_DECIMALS)
    return _line({"time": _now(), "shots": shots, "matrices": rounded, "counts": counts})


def record_line(kind: str, fields: dict[str, Any]) -> bytes:
    return _line({kind: fields})


def mark_line(mark: str, first_line: int) -> bytes:
    return _line({mark: first_line})


def currents_of(setting: HeaterSetting) -> Array:
    """The currents of a setting, rounded as they are in the log."""
    return np.round([heater.current_ma for heater in setting.heaters], CURRENT_DECIMALS)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _line(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, default=lambda array: array.tolist()).encode() + b"\n"


def _content(data: bytes) -> Content:
    if any(header_line(version).startswith(data) for version in range(1, FORMAT + 1)):
        return Content()  # the file has at most a header, which may be torn
    first_line, *lines = data.splitlines(keepends=True)
    header = _parsed(first_line)
    if header.get("kind") != _KIND:
        raise InputError("this is not a log of measurements, in UTF-8 as it was written")
    check_format(header.get("format"), FORMAT)
    content = Content(header["format"], lines=1 + len(lines), size=len(data))
    live = content.live
    for number, line in enumerate(lines, start=2):
        fields = _parsed(line)
        if item := _entry(number, fields) or _call(number, fields) or _record(number, fields):
            if is_record(item, SOLVE):  # it replaces an earlier solve that measured nothing
                del live[len(live) - length_of_an_empty_solve(live) :]
            live.append(item)
        elif mark := _mark(fields):
            set_aside = content.dark if mark == DARK else content.unused
            while live and live[-1].line >= fields[mark]:
                set_aside.append(live.pop())
        elif number == content.lines:
            if line.strip() and line.endswith(b"\n"):  # a torn line would lack its end
                message = f"line {number}, the log's last, is damaged and is left out"
                warnings.warn(message, RuntimeWarning, stacklevel=4)
            content.lines -= 1
            content.size -= len(line)
        elif line.strip():
            raise InputError(f"line {number}: the measurement is damaged")
    return content


def _parsed(line: bytes) -> dict[str, Any]:
    """The fields of a line. A line that is not a JSON object has none."""
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}


def _mark(fields: dict[str, Any]) -> str | None:
    return next((mark for mark in (DARK, UNUSED) if type(fields.get(mark)) is int), None)


def _record(line: int, fields: dict[str, Any]) -> Record | None:
    for kind in (SOLVE, PROGRESS):
        if isinstance(fields.get(kind), dict):
            return Record(line, kind, fields[kind])
    return None


def _call(line: int, fields: dict[str, Any]) -> Call | None:
    """The call that these fields hold, or None if they are not those of a sound one."""
    try:
        time = datetime.fromisoformat(fields["time"])
        shots = fields["shots"]
        matrices = np.array(fields["matrices"], dtype=float)
        counts = np.array(fields["counts"])
        is_sound = (
            type(shots) is int
            and counts.dtype.kind == "i"
            and counts.ndim == 3
            and matrices[:, 0].shape == counts.shape
            and np.abs(matrices).max() < 2  # an orthogonal matrix has no entry above 1
            and counts.min() >= 0
            and counts.max() <= shots
        )
    except (KeyError, TypeError, ValueError, IndexError, OverflowError):
        return None
    return Call(line, time, shots, matrices, counts) if is_sound else None


def _entry(line: int, fields: dict[str, Any]) -> Entry | None:
    """The entry that these fields hold, or None if they are not those of a sound one."""
    try:
        seconds = float(fields["seconds"])
        currents = np.array(fields["currents_ma"], dtype=float)
        numbers = np.concatenate([[seconds], currents, np.array(fields["counts"], float).ravel()])
        time = datetime.fromisoformat(fields["time"]) if "time" in fields else None
        returned: dict[str, Any] = {"coincidences": fields["counts"]}
        returned |= {key: fields[key] for key in ("idler", "signal") if key in fields}
        if "counted_seconds" in fields:
            returned["seconds"] = float(fields["counted_seconds"])
        entry = Entry(line, time, fields["projector"], seconds, currents, returned)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    is_sound = seconds > 0 and np.isfinite(numbers).all() and (numbers >= 0).all()
    return entry if is_sound else None
