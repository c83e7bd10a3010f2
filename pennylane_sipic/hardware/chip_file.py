"""A chip as a TOML file."""

from __future__ import annotations

import json
import re
import textwrap
import tomllib
from dataclasses import fields
from difflib import get_close_matches
from itertools import dropwhile
from typing import Any

from .._errors import InputError
from .._files import PathLike, check_format, marked_encoding, write_atomically
from .layout.elements import LineError
from .layout.reader import as_text
from .parameters import Description, Parameters

FORMAT = 4
_MAX_BYTES = 2**24
_SINCE_FORMAT = {  # the other tables: 1
    **dict.fromkeys(["drift", "layout", "measured"], 2),
    "heaters": 3,
    **dict.fromkeys(["circuit", "supply", "calibration"], 4),
}
_TABLES = {entry.name: entry.metadata["table"] for entry in fields(Parameters)}


def write_figures(chip: Parameters, path: PathLike) -> None:
    """In the oldest format that holds the chip, so that older releases read it if they can."""
    tables: dict[str, list[str]] = {}
    for entry in fields(chip):
        table, figure = _TABLES[entry.name], getattr(chip, entry.name)
        if table not in _SINCE_FORMAT or figure != entry.default:
            tables.setdefault(table, []).append(f"{entry.name} = {_as_toml(figure)}")
    lines = [f"format = {max(_SINCE_FORMAT.get(table, 1) for table in tables)}"]
    for table, entries in tables.items():
        lines += ["", f"[{table}]", *entries]
    write_atomically(path, "\n".join(lines) + "\n")


def _as_toml(figure: object) -> str:
    if isinstance(figure, str) and "\n" in figure and "'''" not in figure:
        return f"'''\n{figure}'''"
    if not isinstance(figure, tuple):
        return json.dumps(figure, ensure_ascii=False).replace("\x7f", r"\u007f")
    if isinstance(figure[0], str):
        return "[\n" + "".join(f"    {_as_toml(sentence)},\n" for sentence in figure) + "]"
    items = ", ".join(json.dumps(item, separators=(",", ":")) for item in figure)
    rows = textwrap.wrap(items, 96, break_on_hyphens=False)
    return f"[{items}]" if len(rows) == 1 else "\n    ".join(["[", *rows]) + "\n]"


def read_chip(path: PathLike, kind: type[Description]) -> Description:
    with open(path, "rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise InputError("the file is too large to be a chip")
    text = data.decode(marked_encoding(data) or "utf-8", errors="replace")
    try:
        document = tomllib.loads("\n".join(text.splitlines()))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}") from None
    if not document:
        raise InputError("the file is empty; the ideal chip is the line `format = 1`")
    check_format(document.pop("format", 1), FORMAT)
    figures = _figures(document)
    try:
        return kind(**figures)
    except LineError as error:
        line = _line_in_the_file(text, as_text(figures["elements"]), error.line)
        if line is None:
            raise
        raise InputError(f"line {line}: {error.cause}") from None


def _line_in_the_file(file: str, elements: str, line: int) -> int | None:
    """TOML's reader keeps no positions, so the list's lines are looked for, one after another."""
    numbered = enumerate((re.sub(r"\s", " ", row) for row in file.splitlines()), start=1)
    rows = dropwhile(lambda row: not re.match(r" *(circuit\.)?elements *=", row[1]), numbered)
    found = None
    for listed in filter(str.strip, elements.splitlines()[:line]):
        found = next((number for number, row in rows if listed.strip() in row), None)
    return found


def _figures(document: dict[str, Any]) -> dict[str, Any]:
    """Names are unique, so a figure may stand in its table or outside any."""
    figures: dict[str, Any] = {}
    for key, content in document.items():
        for name, figure in (content if isinstance(content, dict) else {key: content}).items():
            if name not in _TABLES:
                close = get_close_matches(name.lower(), _TABLES, 1, cutoff=0.5)
                hint = f"; did you mean {close[0]}?" if close else ""
                raise InputError(f"a chip has no {name!r}{hint}")
            if name in figures:
                raise InputError(f"{name} is given twice")
            figures[name] = figure
    return figures
