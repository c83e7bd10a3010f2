"""Import Strawberry Fields on a current SciPy and without setuptools.

Version 0.23 imports ``scipy.integrate.simps`` and ``pkg_resources``, which are gone, and pinning
an old SciPy conflicts with thewalrus. So this module lends it the two names, for the import alone.
"""

from __future__ import annotations

import atexit
import importlib
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from .._antlr import conflict_for_strawberryfields

_LOCK = threading.Lock()


def strawberryfields() -> Any:
    """Return the ``strawberryfields`` module. The first call takes seconds."""
    with _LOCK:
        if "strawberryfields" not in sys.modules:
            if conflict := conflict_for_strawberryfields():
                raise ImportError(conflict)
            with _lent_simps(), _lent_pkg_resources(), _kept_warning_settings():
                import_with_a_cache("thewalrus")
                importlib.import_module("strawberryfields")
    return sys.modules["strawberryfields"]


def thewalrus() -> Any:
    """Return the ``thewalrus`` module, which comes in with Strawberry Fields."""
    strawberryfields()
    return sys.modules["thewalrus"]


def import_with_a_cache(package: str) -> None:
    """Import a package, with a temporary folder for Numba's cache if it finds no other.

    Numba raises an error at import if it can write neither beside a kernel nor in the home folder.
    """
    try:
        importlib.import_module(package)
        return
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
    from numba import config

    for name in [name for name in sys.modules if name.partition(".")[0] == package]:
        del sys.modules[name]
    usual_folder = config.CACHE_DIR
    config.CACHE_DIR = tempfile.mkdtemp(prefix="sipic-")
    atexit.register(shutil.rmtree, config.CACHE_DIR, ignore_errors=True)
    try:
        importlib.import_module(package)
    finally:
        config.CACHE_DIR = usual_folder


@contextmanager
def _lent_simps() -> Iterator[None]:
    names = vars(importlib.import_module("scipy.integrate"))
    if "simps" in names:
        yield
        return
    names["simps"] = names["simpson"]
    try:
        yield
    finally:
        del names["simps"]


@contextmanager
def _lent_pkg_resources() -> Iterator[None]:
    if "pkg_resources" in sys.modules:
        yield
        return
    stand_in = ModuleType("pkg_resources")
    vars(stand_in)["resource_filename"] = _resource_filename
    sys.modules["pkg_resources"] = stand_in
    try:
        yield
    finally:
        del sys.modules["pkg_resources"]


def _resource_filename(package: str, resource: str) -> str:
    return str(Path(sys.modules[package].__path__[0], resource))


@contextmanager
def _kept_warning_settings() -> Iterator[None]:
    formatwarning = warnings.formatwarning  # Strawberry Fields replaces it for everyone
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its own deprecations are not the user's to mend
            yield
    finally:
        warnings.formatwarning = formatwarning
