"""What both commands are given: chips, labs' functions and files to write."""

from __future__ import annotations

import importlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..hardware.chip import Chip
    from ..hardware.lab.driver import Lab


def chip_named(name: str) -> Chip:
    from ..hardware.chip import Chip

    presets = {"paper": Chip.paper, "bright": Chip.bright}
    return presets[name]() if name in presets else Chip.load(name)


def lab_named(name: str) -> Lab:
    """The function of ``module:function``, or of ``path/to/file.py:function``."""
    source, _, function = name.rpartition(":")
    if not source or not function:
        raise ValueError(f"--lab takes MODULE:FUNCTION or FILE.py:FUNCTION, not {name!r}")
    folder, module = Path(), source
    if source.endswith(".py"):
        folder, module = Path(source).parent, Path(source).stem
    sys.path.insert(0, str(folder.absolute()))  # as `python -m` does; the driver may import more
    try:
        found = importlib.import_module(module)
    except (ImportError, SyntaxError, TypeError) as error:
        raise ValueError(f"--lab {name}: {source} cannot be imported: {error}") from None
    if not callable(lab := getattr(found, function, None)):
        raise ValueError(f"--lab {name}: {found.__file__} has no function {function!r}")
    return lab


def check_files(paths: list[str | None], pictures: list[str]) -> None:
    """Refuse now what would be overwritten, or could not be drawn, after a long run."""
    named = [path for path in paths if path and path != "-"]
    for k, path in enumerate(named):
        if os.path.realpath(path) in map(os.path.realpath, named[:k]):
            raise ValueError(f"{path}: this file is named twice, and would be overwritten")
    for path in pictures:
        from ..plots.files import check_picture

        check_picture(path)
