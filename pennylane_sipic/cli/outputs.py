"""Writing the files of a run. If one of them fails, the others are still written."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from .terminal import say, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_each(writers: dict[str, Callable[[str], object]]) -> list[str]:
    """Call each writer on its path, report any failure, and return the paths that were written."""
    written = []
    for path, write in writers.items():
        try:
            write(path)
            written.append(path)
        except OSError as error:
            say(f"{path}: {error.strerror or error}")
        except Exception as error:  # one failed picture must not lose hours of training
            say(f"{path}: {error}")
    return written


def picture(size: tuple[float, float], draw: Callable[[Figure], object]) -> Callable[[str], None]:
    """Make a writer for ``write_each`` that saves a drawing."""
    from ..plots.files import write_picture

    def write(path: str) -> None:
        if not write_picture(path, size, draw):
            warn(f"{path}: the font lacks some characters; set font.family in matplotlibrc")

    return write
