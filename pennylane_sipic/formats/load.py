"""``load``: a file of any supported kind as a ``Problem``."""

from __future__ import annotations

import os
from itertools import chain

from ..tsp.problem import Problem
from .matrix import read_matrix
from .text import MAX_BYTES, as_text, numbered_lines
from .tsplib import is_tsplib, read_tsplib


def load(path: str | os.PathLike[str]) -> Problem:
    """Read a TSPLIB file (TSP or ATSP) or a plain numeric matrix; the content tells which.

    Raises:
        ValueError: the file is malformed; the message names the file, the line and the cause.
        OSError: the file cannot be opened.

    >>> sipic.load("demos/spiral24.tsp")
    <Problem: 24 cities, symmetric>
    """
    with open(os.fspath(path), "rb") as stream, as_text(stream) as text:
        try:
            if os.fstat(stream.fileno()).st_size > MAX_BYTES:
                raise ValueError(f"the file exceeds the limit of {MAX_BYTES // 2**20} MiB")
            lines = numbered_lines(text)
            first = next(lines, None)
            if first is None:
                raise ValueError("the file is empty")
            reader = read_tsplib if is_tsplib(first[1]) else read_matrix
            return reader(chain([first], lines))
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None
