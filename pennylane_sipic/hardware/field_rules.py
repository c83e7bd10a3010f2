"""The kinds of value that a field of ``Chip`` can hold.

Each rule's ``checked`` takes what the user gave, and returns it as a plain, hashable value. If the
value breaks the rule, it raises an error that names the field.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import real_number, whole_number
from .._errors import InputError
from .layout.reader import as_text

Values = tuple[float, ...]
Links = tuple[tuple[int, int, float], ...]


@dataclass(frozen=True, kw_only=True)
class Number:
    """A finite real number. An ``optional`` one may also be None."""

    least: float = 0
    most: float = math.inf
    positive: bool = False
    optional: bool = False

    def checked(self, name: str, given: Any) -> float | None:
        if self.optional and given is None:
            return None
        return real_number(name, given, least=self.least, most=self.most, positive=self.positive)


@dataclass(frozen=True, kw_only=True)
class Integer:
    """A whole number. An ``optional`` one may also be None."""

    least: int = 0
    most: float = math.inf
    optional: bool = False

    def checked(self, name: str, given: Any) -> int | None:
        if self.optional and given is None:
            return None
        number = whole_number(name, given, self.least)
        if number > self.most:
            raise InputError(f"{name} must be at most {self.most}, not {given}")
        return number


class Flag:
    """True or False."""

    def checked(self, name: str, given: Any) -> bool:
        if not isinstance(given, bool):
            raise InputError(f"{name} must be true or false, not {given!r}")
        return given


class Choice:
    """One of a few words."""

    def __init__(self, *words: str) -> None:
        self._words = words

    def checked(self, name: str, given: Any) -> str:
        if not isinstance(given, str) or given not in self._words:
            raise InputError(f"{name} must be {' or '.join(map(repr, self._words))}, not {given!r}")
        return given


class ElementList:
    """The text that lists a chip's couplers and heaters. ``layout/reader.py`` parses it later."""

    def checked(self, name: str, given: Any) -> str:
        return as_text(given)


class Day:
    """A date in ISO form, or empty text."""

    def checked(self, name: str, given: Any) -> str:
        if given == "":
            return ""
        try:
            return date.fromisoformat(str(given)).isoformat()
        except ValueError:
            raise InputError(f"{name} must be a day, such as 2026-12-24, not {given!r}") from None


class Sentences:
    """A list of texts."""

    def checked(self, name: str, given: Any) -> tuple[str, ...]:
        if not isinstance(given, list | tuple) or not all(isinstance(one, str) for one in given):
            raise InputError(f"{name} must be a list of sentences")
        return tuple(given)


@dataclass(frozen=True)
class MeasuredList:
    """Numbers from ``least`` to ``most`` that were measured on one kind of part, such as heaters.

    The ``checked`` of a subclass also takes a function that counts those parts on the chip. It
    calls the function only for a list that is not empty, since a chip need not have a fixed size.
    """

    part: str
    least: float
    most: float

    def _check_range(self, name: str, values: NDArray[np.float64]) -> None:
        is_inside = (values >= self.least) & (values <= self.most)
        if not is_inside.all():
            entry = is_inside.argmin()
            raise InputError(
                f"{name} must lie from {self.least:g} to {self.most:g}, "
                f"and entry {entry} is {values[entry]:g}"
            )


class ForEach(MeasuredList):
    """One number for each part, or none at all."""

    def checked(self, name: str, given: Any, count_parts: Callable[[], int]) -> Values:
        values = _as_array(name, given)
        if not values.size:
            return ()
        count = count_parts()
        if values.shape != (count,):
            found = len(values) if values.ndim == 1 else f"the shape {values.shape}"
            raise InputError(
                f"{name} needs {count} number(s), one for each {self.part} of this chip, "
                f"not {found}"
            )
        self._check_range(name, values)
        return tuple(values.tolist())


@dataclass(frozen=True)
class Between(MeasuredList):
    """Rows of (part, other part, number). If ``symmetric``, a pair is the same in either order."""

    symmetric: bool = False

    def checked(self, name: str, given: Any, count_parts: Callable[[], int]) -> Links:
        part = self.part
        rows = _as_array(name, given)
        if not rows.size:
            return ()
        if rows.ndim != 2 or rows.shape[1] != 3:
            raise InputError(f"{name} must hold rows of ({part}, other {part}, number)")
        count = count_parts()
        pairs = np.sort(rows[:, :2]) if self.symmetric else rows[:, :2]
        if not np.isin(pairs, np.arange(count)).all() or (pairs[:, 0] == pairs[:, 1]).any():
            raise InputError(f"each row of {name} names two different {part}s, 0 to {count - 1}")
        if len(np.unique(pairs, axis=0)) < len(pairs):
            raise InputError(f"{name} gives a pair of {part}s twice")
        self._check_range(name, rows[:, 2])
        return tuple((int(first), int(second), value) for first, second, value in rows.tolist())


def _as_array(name: str, given: Any) -> NDArray[np.float64]:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if array.dtype.kind not in "iuf" or array.ndim == 0:
        raise InputError(f"{name} must be a list of numbers")
    return array.astype(float)
