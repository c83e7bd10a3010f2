"""The readings that no row contradicts, and the options that tell them apart."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ..cells.table import Table
from ..reading import Reading
from ..text import option
from .outlines import Layout

_MOST_NAMED = 6  # The readings that one message names.


@dataclass(frozen=True)
class Survivor:
    """A reading, with the table, the layout and the decimal mark that gave it."""

    table: Table
    layout: Layout
    decimal: str
    reading: Reading

    @property
    def usual(self) -> bool:
        is_customary = self.table.usual and self.layout.outline.usual and self.layout.usual
        return is_customary and not self.reading.is_unlikely


def described(some: list[Survivor], everyone: list[Survivor]) -> str:
    """Describe some survivors, each with the options that tell it from all the others."""
    return "; or as ".join(
        f"{one.reading.problem.description}, the first being {one.reading.first_city()} "
        f"[{' '.join(filter(None, _options(one, everyone)))}]"
        for one in some[:_MOST_NAMED]
    )


def _options(one: Survivor, everyone: list[Survivor]) -> Iterator[str]:
    """Yield an option for each choice in which it is unusual, or differs from another."""
    table = one.table
    layout = one.layout
    outline = layout.outline
    if not table.usual or any(other.table is not table for other in everyone):
        yield table.option
    if not outline.usual or any(
        other.layout.outline.option != outline.option for other in everyone
    ):
        yield outline.option
    if any(other.decimal != one.decimal for other in everyone):
        yield option("decimal", one.decimal)
    needs_columns = _needs_columns(one, everyone)
    is_unusual = not layout.usual or one.reading.is_unlikely
    if is_unusual or needs_columns or any(other.layout.kind != layout.kind for other in everyone):
        yield f"--kind {layout.kind}"
    if needs_columns:
        yield layout.columns.as_option(outline.header)


def _needs_columns(one: Survivor, everyone: list[Survivor]) -> bool:
    """Whether --kind alone would leave open which columns to read."""
    layout = one.layout
    values = layout.columns.values
    rivals = [other.layout for other in everyone if other.layout.kind == layout.kind]
    if layout.columns.assumes_order or any(rival.columns.values != values for rival in rivals):
        return True
    if layout.outline.explicit or layout.kind == "matrix":
        return False
    has_unused_columns = any(part.startswith("column") for part in one.reading.left_out)
    return has_unused_columns or values != sorted(values)
