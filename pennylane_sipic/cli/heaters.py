"""What ``sipic heaters`` does."""

from __future__ import annotations

import csv
import io
import os
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from .._errors import InputError
from .._files import as_cell, check_suffix, write_atomically
from .inputs import check_files, fabricated_chip
from .outputs import picture, write_each
from .terminal import BAD_INPUT, as_rows, print_or_raise

if TYPE_CHECKING:
    from ..hardware.layout import Layout


def heaters(options: Namespace) -> int:
    """Run the command, and return its exit status."""
    from ..hardware.parameters import layout_of

    check_files([options.chip, options.output, *options.plot], options.plot)
    chip = fabricated_chip(options)
    assert chip.modes is not None
    layout = layout_of(chip, chip.modes)
    table = _channel_map(layout)
    writers: dict[str, Callable[[str], object]] = {}
    if options.output is not None:
        check_suffix(options.output, [".csv"])
        _check_not_filled_in(options.output, table)
        writers[options.output] = partial(write_atomically, content=table)
    for path in options.plot:
        from ..plots.heaters import draw_heaters, size_for

        writers[path] = picture(size_for(layout), partial(draw_heaters, layout))
    written = write_each(writers)
    rows = {
        "chip": f"{layout.modes} modes, {len(layout.places)} heaters",
        "wrote": ", ".join(written) or "nothing",
    }
    print_or_raise(table if options.output is None else as_rows(rows))
    return 0 if len(written) == len(writers) else BAD_INPUT


def _channel_map(layout: Layout) -> str:
    """Return a CSV table with a row for each heater."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    titles = ["heater", *layout.places[0]._fields, "channel"]
    # A preset with a heater on each arm needs no roles, and drivers expect its map without them.
    if not layout.is_symmetric_preset:
        titles.append("role")
    table.writerow(titles)
    for number, place in enumerate(layout.places):
        is_held = place.stage == "held"
        where = ("held", "", "", "") if is_held else place
        channel = as_cell(layout.heater_elements[number].channel)
        role = layout.roles[number] if is_held or layout.driven[number] else "spare"
        table.writerow([number, *where, channel, role][: len(titles)])
    return text.getvalue()


def _check_not_filled_in(path: str, blank: str) -> None:
    """Refuse to overwrite a file, unless it is empty or the same blank map."""
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if file.read(len(blank) + 1) not in (b"", blank.encode()):
                raise InputError(f"{path}: this file may hold your channels; name another")
