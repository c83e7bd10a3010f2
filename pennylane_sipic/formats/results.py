"""A result as JSON, a TSPLIB tour, or CSV of its stops and legs."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from dataclasses import asdict, fields
from fractions import Fraction
from pathlib import Path

import numpy as np

from .._checks import real_number
from .._files import PathLike, check_format, check_suffix, check_writable, write_atomically
from ..tsp.problem import as_order
from ..tsp.result import Result, Stage
from .text import decoded

FORMAT = 1
_ARRAYS = ("correlation", "angles", "history", "window_lengths", "correlation_error")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")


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

    def text(name: str) -> str:
        return f"'{name}" if _FORMULA.match(name) else name  # or a spreadsheet would run it

    output = io.StringIO()
    table = csv.writer(output)
    table.writerow(["stop", "city", "next", "distance", "total"])
    total = Fraction(0)  # exact, so that the last is the tour's length
    for k, name in enumerate(result.tour):
        leg = ["", ""]
        if k < len(result.legs):
            total += Fraction(result.legs[k])
            leg = [text(result.tour[(k + 1) % len(result.tour)]), f"{result.legs[k]:.15g}"]
        table.writerow([k + 1, text(name), *leg, f"{float(total):.15g}"])
    content = output.getvalue()
    return content if content.isascii() else "\ufeff" + content  # Excel needs the mark for UTF-8


_WRITERS = {".json": as_json, ".tour": as_tsplib_tour, ".csv": as_csv}


def check_output(path: PathLike) -> None:
    check_suffix(path, _WRITERS)
    check_writable(path)


def write_result(result: Result, path: PathLike) -> None:
    check_output(path)
    write_atomically(path, _WRITERS[Path(path).suffix.lower()](result))


def read_result(path: PathLike) -> Result:
    try:
        document = json.loads(decoded(Path(path).read_bytes(), None)[0])
        if not isinstance(document, dict) or "order" not in document:
            raise ValueError("this is not a result")
        check_format(document.get("format"), FORMAT)
        document.setdefault("lower_bound", None)  # release 0.1.0 had none
        values = {entry.name: document[entry.name] for entry in fields(Result)}
        as_order(values["order"], len(values["tour"]))
        for name in ("length", "overlap"):
            values[name] = real_number(name, values[name])
        if values["lower_bound"] is not None:
            values["lower_bound"] = real_number("lower_bound", values["lower_bound"])
        for name in _ARRAYS:
            values[name] = None if values[name] is None else np.array(values[name], dtype=float)
        values["stages"] = [Stage(**stage) for stage in values["stages"]]
        return Result(**values)
    except KeyError as error:
        raise ValueError(f"{os.fspath(path)}: the result has no {error}") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
