"""How this package compiles a loop."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise; NaN and inf keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc"}, "nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk wherever there is a place for it."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package nor the home directory is writable
        return numba.njit(**_OPTIONS)(function)


def inner_kernel(function: Function) -> Function:
    """A part of a kernel that allocates nothing, and so need not count references to its views."""
    return numba.njit(_nrt=False, forceinline=True, **_OPTIONS)(function)
