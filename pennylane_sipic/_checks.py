"""Checks of numbers, with errors that name the argument."""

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
    if not isinstance(number, Integral) or isinstance(number, bool) or int(number) < least:
        raise InputError(f"{name} must be an integer from {least}, not {number!r}")
    return int(number)


def real_number(
    name: str, number: Any, *, least: float = 0, most: float = math.inf, positive: bool = False
) -> float:
    """A finite number from ``least``, and above 0 if ``positive``."""
    if isinstance(number, Real) and not isinstance(number, bool):
        with suppress(OverflowError):  # of a huge integer
            value = float(number)
            if (value > 0 if positive else value >= least) and value <= most and value < math.inf:
                return value
    lower = "above 0" if positive else f"from {least:g}"
    upper = f" up to {most:g}" if most < math.inf else ""
    raise InputError(f"{name} must be a number {lower}{upper}, not {number!r}")


def without_negatives(counts: NDArray[Any], name: str) -> NDArray[Any]:
    """Counts less accidentals dip below zero by chance. Entries mostly below it are a mistake."""
    if not np.isfinite(counts).all():
        raise InputError(f"the entries of {name} must be finite")
    kept = np.maximum(counts, 0)
    if (kept - counts).sum() >= max(kept.sum() / 2, 1e-9):
        raise InputError(
            f"the entries of {name} are too far negative to be counts less accidentals"
        )
    return kept


def has_value(tensor: Any) -> bool:
    """Whether a check can look at it: not while JAX compiles, and not under either ``vmap``."""
    torch, jax = sys.modules.get("torch"), sys.modules.get("jax")
    if torch and isinstance(tensor, torch.Tensor):
        functorch = torch._C._functorch
        while functorch.is_gradtrackingtensor(tensor):
            tensor = functorch.get_unwrapped(tensor)
        return not functorch.is_batchedtensor(tensor)
    if jax and isinstance(tensor, jax.core.Tracer):
        return not isinstance(jax.lax.stop_gradient(tensor), jax.core.Tracer)
    return True
