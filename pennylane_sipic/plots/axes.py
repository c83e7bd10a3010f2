"""What the pictures share: colours, new axes, and the names of cities as labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

BLUE = "#08519c"
RED = "#d7301f"
GREEN = "#238b45"
# Options for text that the user wrote, so that a dollar sign does not start a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

_MOST_TICKS = 32
_MOST_LARGE_TICKS = 14


def axis_or_new(ax: Axes | None, size: tuple[float, float] = (6, 5)) -> Axes:
    """Return ``ax``, or else the axes of a new figure of that size in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def label(name: str, longest: int = 18) -> str:
    """Shorten a city's name to one line. Draw it with ``**PLAIN``."""
    text = "".join(character if character.isprintable() else " " for character in name)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def name_rows_and_columns(ax: Axes, names: Sequence[str]) -> None:
    """Label both axes of a matrix with all the names, or with a few if they do not all fit."""
    ticks = list(range(len(names)))
    if len(names) > _MOST_TICKS:
        # Cities that the user did not name then get round numbers: 1, 20, 40 and so on.
        numbers = MaxNLocator(8, integer=True).tick_values(0, len(names))
        ticks = [tick for tick in ticks if tick == 0 or tick + 1 in numbers]
    texts = [label(names[tick], 12) for tick in ticks]
    fontsize = 10 if len(texts) <= _MOST_LARGE_TICKS else 7
    fit_side_by_side = max(map(len, texts)) <= 2 or sum(map(len, texts)) <= 24
    ax.set_xticks(ticks, texts, rotation=0 if fit_side_by_side else 90, fontsize=fontsize, **PLAIN)
    ax.set_yticks(ticks, texts, fontsize=fontsize, **PLAIN)
