"""Checks of arguments, with errors that name the argument."""

from __future__ import annotations

import math
import sys
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError


def whole_number(name: str, number: Any, least: int) -> int:
    """Return ``number`` as an int, if it is an integer of at least ``least``."""
    if not isinstance(number, Integral) or isinstance(number, bool) or int(number) < least:
        raise InputError(f"{name} must be an integer from {least}, not {number!r}")
    return int(number)


def real_number(
    name: str, number: Any, *, least: float = 0, most: float = math.inf, positive: bool = False
) -> float:
    """Return ``number`` as a float, if it is finite and lies from ``least`` to ``most``.

    With ``positive``, it must be above 0 instead of at least ``least``.
    """
    if isinstance(number, Real) and not isinstance(number, bool):
        with suppress(OverflowError):  # a huge integer does not fit a float
            value = float(number)
            is_large_enough = value > 0 if positive else value >= least
            if is_large_enough and value <= most and value < math.inf:
                return value
    lower = "above 0" if positive else f"from {least:g}"
    upper = f" up to {most:g}" if most < math.inf else ""
    raise InputError(f"{name} must be a number {lower}{upper}, not {number!r}")


def check_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")


def without_negatives(counts: NDArray[Any], name: str) -> NDArray[Any]:
    """Set negative counts to zero, unless they are so large that they must be a mistake.

    Counts can dip below zero by chance once accidental coincidences have been subtracted.
    """
    if not np.isfinite(counts).all():
        raise InputError(f"the entries of {name} must be finite")
    kept = np.maximum(counts, 0)
    removed = (kept - counts).sum()
    if removed >= max(kept.sum() / 2, 1e-9):
        raise InputError(
            f"the entries of {name} are too far negative to be counts less accidentals"
        )
    return kept


def has_value(tensor: Any) -> bool:
    """Whether the numbers of a tensor can be read. They cannot under ``jax.jit`` or ``vmap``."""
    # A framework that has not been imported cannot have made the tensor.
    torch = sys.modules.get("torch")
    jax = sys.modules.get("jax")
    if torch and isinstance(tensor, torch.Tensor):
        functorch = torch._C._functorch  # noqa: SLF001
        while functorch.is_gradtrackingtensor(tensor):
            tensor = functorch.get_unwrapped(tensor)
        return not functorch.is_batchedtensor(tensor)
    if jax and isinstance(tensor, jax.core.Tracer):
        return not isinstance(jax.lax.stop_gradient(tensor), jax.core.Tracer)
    return True
