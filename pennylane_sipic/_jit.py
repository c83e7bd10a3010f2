"""How this package compiles its inner loops with Numba, and keeps them on disk.

A *kernel* is a compiled function. Numba compiles into a kernel the functions and constants that it
imports, but its cache notices a change only in the kernel's own file. This module therefore adds a
digest of all the imported files to the key of the cache.
"""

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
# The wrappers let Python and C call a function, and they take time to compile.
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_CACHE_LINE = 64  # bytes
# This matches imports at the top level only, since a kernel cannot use those inside a function.
# Its groups are the dots, the module and the imported names.
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def kernel(function: Function, **options: Any) -> Function:
    """Compile the function on first use, and keep it on disk if there is a place for it."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
        index = compiled._cache._cache_file  # noqa: SLF001
        digest = _digest(Path(inspect.getfile(function)))
        index._source_stamp = (index._source_stamp, digest)  # noqa: SLF001
    except (RuntimeError, OSError, AttributeError):
        # No folder is writable, the source is missing, or Numba's cache is built differently.
        return numba.njit(**_OPTIONS, **options)(function)
    return compiled


def in_place_kernel(function: Function) -> Function:
    """Compile a kernel that allocates no arrays, and so can do without reference counting."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """Compile a function that only other kernels can call. It may not allocate arrays."""
    return numba.njit(_nrt=False, forceinline=True, **_NO_WRAPPERS, **_OPTIONS)(function)


def is_kept_on_disk(compiled: Any) -> bool:
    """Return whether this kernel has a cache on disk, which other processes can share."""
    return hasattr(compiled, "stats") and compiled.stats.cache_path is not None


@contextmanager
def on_first_compilation(action: Callable[[], object]) -> Iterator[None]:
    """Call ``action`` the first time that a kernel must be compiled inside this block."""

    class Listener(event.Listener):
        has_acted = False

        def on_start(self, _: event.Event) -> None:
            if not self.has_acted:
                self.has_acted = True
                action()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def aligned_zeros(*shape: int, dtype: type = np.float32) -> NDArray[Any]:
    """Return zeros that start at a cache line, so that no vector straddles two lines.

    Call it outside the kernel, because a kernel that allocates arrays compiles slowly.
    """
    size = math.prod(shape)
    memory: NDArray[Any] = np.zeros(size + _CACHE_LINE, dtype)
    bytes_to_next_line = -memory.ctypes.data % _CACHE_LINE
    start = bytes_to_next_line // memory.itemsize
    return memory[start : start + size].reshape(shape)


def has_layout_of(array: NDArray[Any], model: NDArray[Any]) -> bool:
    """Return whether a kernel can take ``array`` in place of the C-contiguous ``model``."""
    return array.shape == model.shape and array.dtype == model.dtype and array.flags.carray


def sources(module: Path) -> list[Path]:
    """Return the file, and each file of its package that it imports, directly or indirectly."""
    found = [module]
    for file in found:  # the loop also visits the files that it appends
        found += sorted(set(_imported_by(file)).difference(found))
    return found


@cache
def _digest(module: Path) -> str:
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in sources(module))).hexdigest()


def _imported_by(file: Path) -> Iterator[Path]:
    for dots, module, names in _RELATIVE_IMPORT.findall(file.read_text("utf-8")):
        origin = file.parents[len(dots) - 1].joinpath(*module.split("."))
        paths = [origin]
        if origin.is_dir():  # each name that is imported from a folder may be a module too
            paths += [origin / name for name in re.findall(r"\w+", names)]
        for path in paths:
            yield from filter(Path.is_file, (path.with_suffix(".py"), path / "__init__.py"))
