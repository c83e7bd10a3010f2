"""Turning the commands' options into chips, drivers and devices, and checking their files."""

from __future__ import annotations

import importlib
import os
import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError, in_users_code

if TYPE_CHECKING:
    from ..hardware.chip import Chip
    from ..hardware.lab.driver import Lab


def chip_named(name: str) -> Chip:
    from ..hardware.chip import Chip

    presets = {"paper": Chip.paper, "bright": Chip.bright}
    return presets[name]() if name in presets else Chip.load(name)


def fabricated_chip(options: Namespace) -> Chip:
    """Return the chip of ``--chip``, whose size comes from its file or from ``--modes``."""
    chip = chip_named(options.chip)
    if options.modes is None and chip.modes is None:
        raise InputError(f"{options.chip} is a chip of any size; give its own with --modes")
    if options.modes and chip.modes not in (None, options.modes):
        raise InputError(
            f"{options.chip} has {chip.modes} modes, not the {options.modes} of --modes"
        )
    return replace(chip, modes=chip.modes or options.modes)


def labs_named(names: Sequence[str], options: Namespace) -> list[Lab]:
    """Load the drivers. A dry run gets none, since importing one may open its instruments."""
    for name in names:
        if not os.path.isdir(name) and not re.fullmatch(r".+:\w+", name):
            raise InputError(
                "--lab takes MODULE:FUNCTION, FILE.py:FUNCTION or a folder that exists, "
                f"not {name!r}"
            )
        if names.count(name) > 1:
            raise InputError(f"--lab {name} is given twice; each chip needs a driver of its own")
    if options.lab_timeout is not None and not any(map(os.path.isdir, names)):
        raise InputError("--lab-timeout needs a folder as --lab")
    return [] if options.dry_run else [_lab(name, options.lab_timeout) for name in names]


def _lab(name: str, timeout: float | None) -> Lab:
    if os.path.isdir(name):
        from ..hardware.lab.folder import FolderLab

        return FolderLab(name) if timeout is None else FolderLab(name, timeout=timeout)
    lab = _imported("--lab", name, "function")
    if not callable(lab):
        raise InputError(f"--lab {name}: this is no function")
    return lab


def device_named(name: str) -> Any:
    """Load the device of ``MODULE:OBJECT``. Leave a name to ``solve``, which knows the wires."""
    if ":" not in name:
        return name
    import pennylane as qml

    found = _imported("--device", name, "object")
    with in_users_code():
        device = found() if callable(found) else found
    if not isinstance(device, qml.devices.Device):
        raise InputError(f"--device {name}: this is no PennyLane device, but {device!r}")
    return device


def _imported(option: str, name: str, kind: str) -> Any:
    """Import the object that ``module:name`` or ``path/to/file.py:name`` stands for."""
    source, _, attribute = name.rpartition(":")
    if not source or not attribute:
        forms = f"MODULE:{kind.upper()} or FILE.py:{kind.upper()}"
        raise InputError(f"{option} takes {forms}, not {name!r}")
    is_file = source.endswith(".py")
    folder = Path(source).parent if is_file else Path()
    module = Path(source).stem if is_file else source
    if module.startswith("."):
        raise InputError(f"{option} {name}: {source} cannot be imported; name it without a dot")
    loaded = getattr(sys.modules.get(module), "__file__", None)
    if is_file and loaded and Path(loaded).resolve() != Path(source).resolve():
        del sys.modules[module]  # another chip's driver has the same name, in another folder
    sys.path.insert(0, str(folder.absolute()))  # as `python -m` does; the driver may import more
    try:
        with in_users_code():
            found = importlib.import_module(module)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"{option} {name}: {source} cannot be imported: {error}") from None
    if not hasattr(found, attribute):
        raise InputError(f"{option} {name}: {found.__file__} has no {kind} {attribute!r}")
    return getattr(found, attribute)


def check_files(paths: list[str | None], pictures: list[str]) -> None:
    """Before a long run, refuse a file that is named twice, or a picture that cannot be saved."""
    named = [path for path in paths if path and path != "-"]
    for k, path in enumerate(named):
        if os.path.realpath(path) in map(os.path.realpath, named[:k]):
            raise InputError(f"{path}: this file is named twice, and would be overwritten")
    for path in pictures:
        from ..plots.files import check_picture

        check_picture(path)
