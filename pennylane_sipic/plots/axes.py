"""What the pictures share."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

BLUE, RED, GREEN = "#08519c", "#d7301f", "#238b45"


def axis_or_new(ax: Axes | None, size: tuple[float, float] = (6, 5)) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def label(name: str, longest: int = 18) -> str:
    """A city's name on one line. Draw it with ``**PLAIN``."""
    text = "".join(character if character.isprintable() else " " for character in name)
    return text if len(text) <= longest else text[: longest - 1] + "…"


PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
