"""Writing pictures to files, without pyplot and its global state."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from .._files import PathLike, check_suffix, check_writable, write_atomically

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_picture(path: PathLike) -> None:
    check_suffix(path, _SUFFIXES)
    check_writable(path)


def write_picture(
    path: PathLike, size: tuple[float, float], draw: Callable[[Figure], object]
) -> bool:
    """Draw on a new figure, and save it. Return whether the font had every character."""
    figure = Figure(size, layout="constrained")
    draw(figure)
    content = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(content, format=Path(path).suffix.lower()[1:], dpi=120)
    write_atomically(path, content.getvalue())
    return not any("Glyph" in str(warning.message) for warning in caught)
