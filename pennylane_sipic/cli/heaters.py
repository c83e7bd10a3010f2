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
from .terminal import BAD_INPUT, StandardOutput, as_rows

if TYPE_CHECKING:
    from ..hardware.layout import Layout


def heaters(options: Namespace) -> int:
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
    written, output = write_each(writers), StandardOutput()
    rows = {
        "chip": f"{layout.modes} modes, {len(layout.places)} heaters",
        "wrote": ", ".join(written) or "nothing",
    }
    output.write(table if options.output is None else as_rows(rows))
    output.check()
    return 0 if len(written) == len(writers) else BAD_INPUT


def _channel_map(layout: Layout) -> str:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    # A preset with a heater on each arm needs no roles, and drivers read its map as it is.
    titles = ["heater", *layout.places[0]._fields, "channel", "role"]
    titles = titles[:-1] if layout.is_symmetric_preset else titles
    table.writerow(titles)
    for number, (place, element) in enumerate(
        zip(layout.places, layout.heater_elements, strict=True)
    ):
        is_held = place.stage == "held"
        role = layout.roles[number] if is_held or layout.driven[number] else "spare"
        where = ("held", "", "", "") if is_held else place
        table.writerow([number, *where, as_cell(element.channel), role][: len(titles)])
    return text.getvalue()


def _check_not_filled_in(path: str, blank: str) -> None:
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if file.read(len(blank) + 1) not in (b"", blank.encode()):
                raise InputError(f"{path}: this file may hold your channels; name another")
