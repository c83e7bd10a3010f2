"""The two text files through which a driver in any language is asked, and answers.

docs/drivers.md defines them.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._files import marked_encoding
from ..heaters import HeaterSetting

VERSION = 1
REQUEST, ANSWER = "request.txt", "answer.txt"
LARGEST_ID = 999_999  # six digits survive MATLAB's %g, and single precision

_KEYS = ("id", "coincidences", "idler", "signal", "seconds", "error", "end")
_WORD_AND_REST = re.compile(r"[ \t\"']*([A-Za-z_]+)[ \t\"':=,;]*(.*)")
_BETWEEN_NUMBERS = re.compile(r"[\s;\[\]\"']+")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")  # if others beside it have no decimals
_LONGEST_QUOTE = 200


def request_text(request_id: int, setting: HeaterSetting) -> str:
    """Without exponents, and with no current rounded up past a limit."""

    def line(key: str, numbers: Sequence[float]) -> str:
        return f"{key} {' '.join(f'{math.floor(1e6 * one) / 1e6:.6f}' for one in numbers)}\n"

    return (
        f"sipic {VERSION}\n"
        f"id {request_id}\n"
        f"seconds {np.format_float_positional(setting.seconds, trim='0')}\n"
        f"detectors {_detectors(setting)}\n"
        f"{line('currents', [heater.current_ma for heater in setting.heaters])}"
        f"{line('volts', setting.volts) if setting.volts else ''}"
        f"end {request_id}\n"
    )


def id_of(data: bytes) -> int | None:
    """Of a request or an answer, if it has been written to its end."""
    return _whole_id(_sections(data))


def read_answer(data: bytes, request_id: int, setting: HeaterSetting) -> dict[str, Any] | None:
    """As a lab's function would return it; None if it is half written, or for another request."""
    sections = _sections(data)
    if _whole_id(sections) != request_id:
        return None
    texts: dict[str, str] = {}
    for key, text in sections:
        if key not in _KEYS:
            raise InputError(f"a line starts with {key[:40]!r}, not with {', '.join(_KEYS)}")
        if key in texts:
            raise InputError(f"{key} is given twice")
        texts[key] = text
    if "error" in texts:
        raise InputError(f"the driver reports: {_brief(texts['error'])}")
    if "coincidences" not in texts:
        raise InputError("there is no line of coincidences")
    each = () if setting.projector is not None else (setting.modes,)
    shapes = {"coincidences": each * 2, "idler": each, "signal": each, "seconds": ()}
    return {key: _array(key, texts[key], shape) for key, shape in shapes.items() if key in texts}


def _detectors(setting: HeaterSetting) -> int:
    return setting.modes if setting.projector is None else 1


def _sections(data: bytes) -> list[tuple[str, str]]:
    """Each key with its text, which goes on over lines of numbers; up to the first ``end``.

    A program that writes over a longer file leaves that file's tail behind the end.
    """
    text = data.decode(marked_encoding(data) or "utf-8", errors="replace")
    keys: list[str] = []
    lines: list[list[str]] = []
    for line in text.replace("\0", " ").replace("\x1a", " ").splitlines():
        found = _WORD_AND_REST.fullmatch(line)
        key = found[1].casefold() if found else None
        is_a_number = key in ("nan", "inf")
        is_a_message = keys[-1:] == ["error"] and key != "end"
        if found and key and not (is_a_number or is_a_message):
            keys.append(key)
            lines.append([found[2]])
            if key == "end":
                break
        elif keys:
            lines[-1].append(line)
    return [(key, "\n".join(own)) for key, own in zip(keys, lines, strict=True)]


def _whole_id(sections: list[tuple[str, str]]) -> int | None:
    """Both ends must name it, or the start of a new file could pass with the end of an old one."""
    texts = dict(sections)
    try:
        first, last = (_array(key, texts[key], ()) for key in ("id", "end"))
    except (KeyError, InputError):
        return None
    return int(first) if first == last and 0 <= first <= LARGEST_ID and first % 1 == 0 else None


def _array(key: str, text: str, shape: tuple[int, ...]) -> Any:
    """Commas part numbers or mark decimals, and only one of the two gives the right count."""
    words = [word for part in _BETWEEN_NUMBERS.split(text) if (word := part.strip(","))]
    with_decimal_commas = [word.replace(",", ".") for word in words]
    parted_by_commas = [part for word in words for part in word.split(",")]
    for numbers in (with_decimal_commas, parted_by_commas):
        if len(numbers) == math.prod(shape) and all(map(_NUMBER.fullmatch, numbers)):
            if any(map(_THOUSANDS.fullmatch, numbers)) and any(map(str.isdecimal, numbers)):
                raise InputError(f"{key} seems to have thousands marks: {_brief(text)!r}")
            return np.array([float(number) for number in numbers]).reshape(shape)[()]
    raise InputError(f"{key} must be {math.prod(shape)} number(s), not {_brief(text)!r}")


def _brief(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _LONGEST_QUOTE else line[:_LONGEST_QUOTE] + "…"
