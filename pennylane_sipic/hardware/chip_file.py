"""A chip as a TOML file."""

from __future__ import annotations

import json
import textwrap
import tomllib
from dataclasses import fields
from difflib import get_close_matches
from typing import Any

from .._errors import InputError
from .._files import PathLike, check_format, marked_encoding, write_atomically
from .parameters import Parameters

FORMAT = 3
_MAX_BYTES = 2**24
_SINCE_FORMAT = {"drift": 2, "layout": 2, "measured": 2, "heaters": 3}  # the other tables: 1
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
    if not isinstance(figure, tuple):
        return json.dumps(figure)
    items = ", ".join(json.dumps(item, separators=(",", ":")) for item in figure)
    rows = textwrap.wrap(items, 96, break_on_hyphens=False)
    return f"[{items}]" if len(rows) == 1 else "\n    ".join(["[", *rows]) + "\n]"


def read_figures(path: PathLike) -> dict[str, Any]:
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
    return _figures(document)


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
