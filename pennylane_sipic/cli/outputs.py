"""Writing what a run gave, so that no failure costs another file."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from .terminal import say, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_each(writers: dict[str, Callable[[str], object]]) -> list[str]:
    """Returns the paths that were written. Each failure gets a line."""
    written = []
    for path, write in writers.items():
        try:
            write(path)
            written.append(path)
        except OSError as error:
            say(f"{path}: {error.strerror or error}")
        except Exception as error:  # hours of training must not go down with one picture
            say(f"{path}: {error}")
    return written


def picture(size: tuple[float, float], draw: Callable[[Figure], object]) -> Callable[[str], None]:
    from ..plots.files import write_picture

    def write(path: str) -> None:
        if not write_picture(path, size, draw):
            warn(f"{path}: the font lacks some characters; set font.family in matplotlibrc")

    return write
