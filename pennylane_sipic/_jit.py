"""How this package compiles a loop."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise; NaN and inf keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc"}, "nogil": True, "error_model": "numpy"}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # they slow the compiler


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the result on disk wherever there is a place for it."""
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # neither the package nor the home directory is writable
        return numba.njit(**_OPTIONS, **options)(function)


def in_place_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its views."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A part of a kernel that allocates nothing. Python cannot call it."""
    return numba.njit(_nrt=False, forceinline=True, **_NO_WRAPPERS, **_OPTIONS)(function)
