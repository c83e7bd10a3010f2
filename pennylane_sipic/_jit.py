"""How this package compiles a loop."""

from __future__ import annotations

import hashlib
import inspect
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise; NaN and inf keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc"}, "nogil": True, "error_model": "numpy"}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # they slow the compiler
_CACHE_LINE = 64  # bytes
# Only at the start of a line, since a kernel cannot see what a function imports.
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the result on disk wherever there is a place for it."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
        # Numba watches only the function's own file, though it compiles in what that imports.
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, _digest(Path(inspect.getfile(function))))
    except (RuntimeError, OSError, AttributeError):  # no place, no source, or no such cache
        return numba.njit(**_OPTIONS, **options)(function)
    return compiled


def in_place_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its views."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A part of a kernel that allocates nothing. Python cannot call it."""
    return numba.njit(_nrt=False, forceinline=True, **_NO_WRAPPERS, **_OPTIONS)(function)


def is_kept_on_disk(compiled: Any) -> bool:
    return hasattr(compiled, "stats") and compiled.stats.cache_path is not None


@contextmanager
def on_first_compilation(action: Callable[[], object]) -> Iterator[None]:
    """Does the action as soon as a kernel turns out not to be on the disk, at most once."""
    waiting = [action]

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if waiting:
                waiting.pop()()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def aligned_zeros(*shape: int, dtype: type = np.float32) -> NDArray[Any]:
    """An array whose vectors do not straddle cache lines. Kernels that allocate compile slowly."""
    size = math.prod(shape)
    memory: NDArray[Any] = np.zeros(size + _CACHE_LINE, dtype)
    start = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[start : start + size].reshape(shape)


def sources(module: Path) -> list[Path]:
    """The file, and each file of its package that it imports, directly or through others."""
    found = [module]
    for file in found:
        found += sorted(set(_imported_by(file)).difference(found))
    return found


@cache
def _digest(module: Path) -> str:
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in sources(module))).hexdigest()


def _imported_by(file: Path) -> Iterator[Path]:
    for dots, module, names in _RELATIVE_IMPORT.findall(file.read_text("utf-8")):
        origin = file.parents[len(dots) - 1].joinpath(*module.split("."))
        # After a folder, each imported name may be a module too.
        inside = [origin / name for name in re.findall(r"\w+", names)] if origin.is_dir() else []
        for path in (origin, *inside):
            yield from filter(Path.is_file, (path.with_suffix(".py"), path / "__init__.py"))
