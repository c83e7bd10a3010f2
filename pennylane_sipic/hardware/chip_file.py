"""Write a chip to a TOML file, and read it back."""

from __future__ import annotations

import json
import re
import textwrap
import tomllib
from dataclasses import fields
from difflib import get_close_matches
from typing import Any

from .._errors import InputError
from .._files import PathLike, check_format, marked_encoding, write_atomically
from .layout.elements import LineError
from .layout.reader import as_text
from .parameters import Description, Parameters

FORMAT = 4
_MAX_BYTES = 2**24
_LINE_WIDTH = 96  # of a list, without its indent
# The format that introduced each table. The other tables are from format 1.
_SINCE_FORMAT = {
    "drift": 2,
    "layout": 2,
    "measured": 2,
    "heaters": 3,
    "circuit": 4,
    "supply": 4,
    "calibration": 4,
}
_TABLE_OF_FIELD = {entry.name: entry.metadata["table"] for entry in fields(Parameters)}
_START_OF_ELEMENTS = re.compile(r" *(circuit\.)?elements *=")


def write_chip(chip: Parameters, path: PathLike) -> None:
    """Write the oldest format that holds the chip, so that older releases read it if they can."""
    tables: dict[str, list[str]] = {}
    for entry in fields(chip):
        table = _TABLE_OF_FIELD[entry.name]
        value = getattr(chip, entry.name)
        if table not in _SINCE_FORMAT or value != entry.default:
            tables.setdefault(table, []).append(f"{entry.name} = {_as_toml(value)}")
    lines = [f"format = {max(_SINCE_FORMAT.get(table, 1) for table in tables)}"]
    for table, entries in tables.items():
        lines += ["", f"[{table}]", *entries]
    write_atomically(path, "\n".join(lines) + "\n")


def _as_toml(value: object) -> str:
    if isinstance(value, str) and "\n" in value and "'''" not in value:
        return f"'''\n{value}'''"
    if not isinstance(value, tuple):
        # JSON is valid TOML here, except that TOML wants the character DEL escaped.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    if isinstance(value[0], str):
        return "[\n" + "".join(f"    {_as_toml(sentence)},\n" for sentence in value) + "]"
    items = ", ".join(json.dumps(item, separators=(",", ":")) for item in value)
    rows = textwrap.wrap(items, _LINE_WIDTH, break_on_hyphens=False)
    if len(rows) == 1:
        return f"[{items}]"
    return "[\n" + "".join(f"    {row}\n" for row in rows) + "]"


def read_chip(path: PathLike, cls: type[Description]) -> Description:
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
    values = _field_values(document)
    try:
        return cls(**values)
    except LineError as error:
        line = _line_in_the_file(text, as_text(values["elements"]), error.line)
        if line is None:
            raise
        raise InputError(f"line {line}: {error.cause}") from None


def _line_in_the_file(text: str, elements: str, line: int) -> int | None:
    """Find which line of the file holds that line of ``elements``.

    TOML's reader keeps no positions, so the lines of the list are searched for one after another.
    """
    rows = [re.sub(r"\s", " ", row) for row in text.splitlines()]
    start = next((k for k, row in enumerate(rows) if _START_OF_ELEMENTS.match(row)), len(rows))
    rows_left = enumerate(rows[start:], start=start + 1)  # each search goes on from the last
    found = None
    for listed in elements.splitlines()[:line]:
        if listed.strip():
            found = next((number for number, row in rows_left if listed.strip() in row), None)
    return found


def _field_values(document: dict[str, Any]) -> dict[str, Any]:
    """Gather the fields. Their names are unique, so each may stand in a table or outside any."""
    values: dict[str, Any] = {}
    for key, content in document.items():
        table = content if isinstance(content, dict) else {key: content}
        for name, value in table.items():
            if name not in _TABLE_OF_FIELD:
                close = get_close_matches(name.lower(), _TABLE_OF_FIELD, n=1, cutoff=0.5)
                hint = f"; did you mean {close[0]}?" if close else ""
                raise InputError(f"a chip has no {name!r}{hint}")
            if name in values:
                raise InputError(f"{name} is given twice")
            values[name] = value
    return values
