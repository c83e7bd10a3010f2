"""The two text files through which a driver in any language is asked, and answers.

docs/drivers.md defines them. A *section* is a key at the start of a line, with all the text
up to the next key. An answer is read leniently, since programs format numbers in many ways.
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
REQUEST = "request.txt"
ANSWER = "answer.txt"
LARGEST_ID = 999_999  # six digits survive MATLAB's %g, and single precision

_KEYS = ("id", "coincidences", "idler", "signal", "seconds", "error", "end")
_WORD_AND_REST = re.compile(r"[ \t\"']*([A-Za-z_]+)[ \t\"':=,;]*(.*)")
_BETWEEN_NUMBERS = re.compile(r"[\s;\[\]\"']+")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")  # such as 4.000
_MAX_QUOTED_KEY = 40  # characters in an error
_MAX_QUOTED_TEXT = 200


def request_text(request_id: int, setting: HeaterSetting) -> str:
    """The request for one setting. Its numbers have no exponents, which some programs misread."""
    lines = [
        f"sipic {VERSION}",
        f"id {request_id}",
        f"seconds {np.format_float_positional(setting.seconds, trim='0')}",
        f"detectors {setting.modes if setting.projector is None else 1}",
        f"currents {_rounded_down([heater.current_ma for heater in setting.heaters])}",
    ]
    if setting.volts:
        lines.append(f"volts {_rounded_down(setting.volts)}")
    lines.append(f"end {request_id}")
    return "\n".join(lines) + "\n"


def _rounded_down(numbers: Sequence[float]) -> str:
    """The numbers with six decimals. Rounding up could take one past a limit."""
    return " ".join(f"{math.floor(1e6 * number) / 1e6:.6f}" for number in numbers)


def id_of(data: bytes) -> int | None:
    """The id of a request or an answer, or None if the file has not been written to its end."""
    return _whole_id(_sections(data))


def read_answer(data: bytes, request_id: int, setting: HeaterSetting) -> dict[str, Any] | None:
    """The answer as a lab's function returns it, or None if it is unfinished or has another id."""
    sections = _sections(data)
    if _whole_id(sections) != request_id:
        return None
    texts: dict[str, str] = {}
    for key, text in sections:
        if key not in _KEYS:
            raise InputError(
                f"a line starts with {key[:_MAX_QUOTED_KEY]!r}, not with {', '.join(_KEYS)}"
            )
        if key in texts:
            raise InputError(f"{key} is given twice")
        texts[key] = text
    if "error" in texts:
        raise InputError(f"the driver reports: {_brief(texts['error'])}")
    if "coincidences" not in texts:
        raise InputError("there is no line of coincidences")
    detectors = (setting.modes,) if setting.projector is None else ()
    shapes = {
        "coincidences": detectors + detectors,
        "idler": detectors,
        "signal": detectors,
        "seconds": (),
    }
    return {key: _array(key, texts[key], shape) for key, shape in shapes.items() if key in texts}


def _sections(data: bytes) -> list[tuple[str, str]]:
    """Each key with its text, up to the first ``end``.

    What follows that is ignored, since a program that writes over a longer file leaves its tail.
    """
    text = data.decode(marked_encoding(data) or "utf-8", errors="replace")
    # Some programs pad a file with zeros, or end it with Ctrl-Z.
    text = text.replace("\0", " ").replace("\x1a", " ")
    sections: list[tuple[str, list[str]]] = []
    current_key = None
    for line in text.splitlines():
        found = _WORD_AND_REST.fullmatch(line)
        word = found[1].casefold() if found else ""
        is_a_number = word in ("nan", "inf")
        continues_a_message = current_key == "error" and word != "end"
        if found and not is_a_number and not continues_a_message:
            current_key = word
            sections.append((word, [found[2]]))
            if word == "end":
                break
        elif sections:
            sections[-1][1].append(line)
    return [(key, "\n".join(lines)) for key, lines in sections]


def _whole_id(sections: list[tuple[str, str]]) -> int | None:
    """The id, if the lines ``id`` and ``end`` agree on it.

    Without both, the start of a new file could pass with the end of an old one.
    """
    texts = dict(sections)
    try:
        first = _array("id", texts["id"], ())
        last = _array("end", texts["end"], ())
    except (KeyError, InputError):
        return None
    is_an_id = 0 <= first <= LARGEST_ID and first % 1 == 0
    return int(first) if is_an_id and first == last else None


def _array(key: str, text: str, shape: tuple[int, ...]) -> Any:
    """Read the numbers of a section, as an array or as one number if the shape is ().

    Commas may separate numbers or mark decimals, and only one of the two gives the right count.
    """
    words = [word for part in _BETWEEN_NUMBERS.split(text) if (word := part.strip(","))]
    with_decimal_commas = [word.replace(",", ".") for word in words]
    parted_by_commas = [part for word in words for part in word.split(",")]
    for numbers in (with_decimal_commas, parted_by_commas):
        if len(numbers) == math.prod(shape) and all(map(_NUMBER.fullmatch, numbers)):
            # Beside a number without decimals, one with three of them is suspect.
            if any(map(_THOUSANDS.fullmatch, numbers)) and any(map(str.isdecimal, numbers)):
                raise InputError(f"{key} seems to have thousands marks: {_brief(text)!r}")
            return np.array([float(number) for number in numbers]).reshape(shape)[()]
    raise InputError(f"{key} must be {math.prod(shape)} number(s), not {_brief(text)!r}")


def _brief(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _MAX_QUOTED_TEXT else line[:_MAX_QUOTED_TEXT] + "…"
