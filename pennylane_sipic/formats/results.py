"""A result as JSON, a TSPLIB tour, or CSV of its stops and legs."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Callable
from dataclasses import asdict, fields
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import real_number
from .._errors import InputError
from .._files import (
    PathLike,
    as_cell,
    check_format,
    check_suffix,
    check_writable,
    errors_naming,
    write_atomically,
)
from ..tsp.problem import as_order
from ..tsp.result import DeviceShare, Result, Stage
from .text import decoded, parsed_json, quoted

FORMAT = 1
_MAY_BE_MISSING = (
    "lower_bound", "contrast", "runs", "runs_on_tour", "guessing", "circuits", "shots", "devices",
)  # fmt: skip


def as_json(result: Result) -> str:
    """One object: the format version, and the result's fields under their own names."""
    document = {"format": FORMAT, **asdict(result)}
    return json.dumps(document, default=np.ndarray.tolist, allow_nan=False) + "\n"


def as_tsplib_tour(result: Result) -> str:
    comment = f"{'Length' if result.closed else 'Open path of length'} {result.length:.12g}"
    header = ["NAME : sipic.tour", f"COMMENT : {comment}", "TYPE : TOUR"]
    header += [f"DIMENSION : {len(result.order)}", "TOUR_SECTION"]
    return "\n".join([*header, *(str(city + 1) for city in result.order), "-1", "EOF", ""])


def as_csv(result: Result) -> str:
    """One row for each stop, with the leg that leaves it."""
    output = io.StringIO()
    table = csv.writer(output)
    table.writerow(["stop", "city", "next", "distance", "total"])
    total = Fraction(0)  # It is exact, so that the last total is the tour's length.
    for k, name in enumerate(result.tour):
        leg = ["", ""]
        if k < len(result.legs):
            total += Fraction(result.legs[k])
            leg = [as_cell(result.tour[(k + 1) % len(result.tour)]), f"{result.legs[k]:.15g}"]
        table.writerow([k + 1, as_cell(name), *leg, f"{float(total):.15g}"])
    content = output.getvalue()
    return content if content.isascii() else "\ufeff" + content  # Excel needs the mark for UTF-8.


_WRITERS = {".json": as_json, ".tour": as_tsplib_tour, ".csv": as_csv}


def check_output(path: PathLike) -> None:
    check_suffix(path, _WRITERS)
    check_writable(path)


def write_result(result: Result, path: PathLike) -> None:
    check_output(path)
    write_atomically(path, _WRITERS[Path(path).suffix.lower()](result))


def read_result(path: PathLike) -> Result:
    with errors_naming(path):
        return result_in(decoded(Path(path).read_bytes(), None)[0])


def result_in(text: str) -> Result:
    document = parsed_json(text)
    if not isinstance(document, dict) or "order" not in document:
        raise InputError("this is not a result")
    check_format(document.get("format"), FORMAT)
    document = dict.fromkeys(_MAY_BE_MISSING) | {"of_window": False} | document
    values: dict[str, Any] = {}
    for name in (entry.name for entry in fields(Result)):
        if name not in document:
            raise InputError(f"the result has no {name!r}")
        try:
            is_absent = document[name] is None and name in _OPTIONAL
            values[name] = None if is_absent else _READERS[name](document[name])
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(f"the result's {name} is damaged: {error}") from None
    as_order(values["order"], len(values["tour"]))
    return Result(**values)


def _exactly(kind: type, content: Any) -> Any:
    if type(content) is not kind:
        raise InputError(f"{quoted(str(content))} is no {kind.__name__}")
    return content


def _number(content: Any) -> float:
    return real_number("a length", content)


def _each(read: Callable[[Any], Any], content: Any) -> list[Any]:
    return [read(entry) for entry in _exactly(list, content)]


def _array(axes: int, content: Any) -> NDArray[np.float64]:
    array = np.array(content, dtype=float)
    if array.ndim != axes or len(set(array.shape)) > 1 or not np.isfinite(array).all():
        raise InputError(f"it is no {('number', 'list of numbers', 'square of numbers')[axes]}")
    return array


def _stages(content: Any) -> list[Stage]:
    stages = _each(lambda entry: Stage(**entry), content)
    if not stages:
        raise InputError("there is none")
    lengths = [None if stage.length is None else _number(stage.length) for stage in stages]
    return [
        Stage(_text(stage.name), length, _flag(stage.classical))
        for stage, length in zip(stages, lengths, strict=True)
    ]


def _device_share(content: Any) -> DeviceShare:
    readers = _READERS | {"failure": _text}
    values: dict[str, Any] = {
        name: None if entry is None and name != "runs" else readers[name](entry)
        for name, entry in asdict(DeviceShare(**content)).items()
    }
    return DeviceShare(**values)


_text, _flag, _whole = (partial(_exactly, kind) for kind in (str, bool, int))
_FIGURES = (
    "length", "overlap", "lower_bound", "laboratory_hours", "strawberryfields_error", "guessing",
)  # fmt: skip
# The function that checks and converts each field.
_READERS: dict[str, Callable[[Any], Any]] = {
    "order": partial(_each, _whole),
    "tour": partial(_each, _text),
    "legs": partial(_each, _number),
    "stages": _stages,
    "devices": partial(_each, _device_share),
    **dict.fromkeys(["closed", "repaired", "of_window"], _flag),
    **dict.fromkeys(["qubits", "seed", "runs", "runs_on_tour", "circuits", "shots"], _whole),
    "contrast": lambda content: float(_array(0, content)),  # Noise can make it negative.
    **{name: partial(real_number, name) for name in _FIGURES},
    **dict.fromkeys(["angles", "history", "window_lengths"], partial(_array, 1)),
    **dict.fromkeys(["correlation", "correlation_error"], partial(_array, 2)),
}
_OPTIONAL = {"seed", *(entry.name for entry in fields(Result) if entry.default is None)}
