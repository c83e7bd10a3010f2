"""The rows of a large matrix, whose millions of cells are never made into Python strings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

LONG = 2000  # A row with more characters is worth keeping as one text.
_FEW = 64  # So many first cells are found without parting the rest.
# So many digits are exact in a double, and one division then rounds as float() does.
_DOUBLE_DIGITS = 15
_MOST_DIGITS = 19 if np.finfo(np.longdouble).nmant >= 63 else _DOUBLE_DIGITS
_WIDEST = _MOST_DIGITS + 1
_POWERS = np.array([10**k for k in range(_WIDEST)], np.uint64)


class LongCells(Sequence[str]):
    """The cells ``leading``, and then those of an ASCII text without quotation marks."""

    def __init__(self, leading: list[str], text: str, separator: str) -> None:
        self.leading = leading
        self.text = text
        self.separator = separator

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __getitem__(self, index: Any) -> Any:
        if index == 0 and not self.leading and (end := self.text.find(self.separator)) >= 0:
            return self.text[:end].strip()
        if not isinstance(index, slice):
            return (self._first if 0 <= index < _FEW else self._all)[index]
        start, stop, _ = index.indices(len(self))
        if stop <= max(start, _FEW):
            return self._first[start:stop]
        if stop < len(self) or start >= _FEW:
            return self._all[index]
        if not start:
            return self
        rest = self.text.split(self.separator, max(0, start - len(self.leading)))[-1]
        return LongCells(self.leading[start:], rest, self.separator)

    @cached_property
    def _length(self) -> int:
        data = np.frombuffer(self.text.encode(), np.uint8)  # str.count is ten times slower.
        return len(self.leading) + int(np.count_nonzero(data == ord(self.separator))) + 1

    @cached_property
    def _first(self) -> list[str]:
        return self._tidy(self.text.split(self.separator, _FEW)[:_FEW])

    @cached_property
    def _all(self) -> list[str]:
        return self._tidy(self.text.split(self.separator))

    def _tidy(self, cells: list[str]) -> list[str]:
        return self.leading + list(map(str.strip, cells))

    def decimals(self, mark: str) -> tuple[NDArray[np.float64], dict[int, str]] | None:
        """Return the values of the plain decimals, and the other cells by their index.

        The result is None if those others are too many for this way to be faster.
        """
        separator = self.separator
        text = self.text
        text = text.replace(separator + " ", separator) if " " in text else text
        data = np.frombuffer((text + separator).encode() + bytes(_WIDEST), np.uint8)
        (ends,) = (data == ord(separator)).nonzero()
        if self.leading or len(text) > (_WIDEST + 1) * len(ends):
            return None
        starts = np.concatenate([[0], ends[:-1] + 1])
        values, is_plain = _decimals(data, starts, ends - starts, ord(mark))
        others = (~is_plain).nonzero()[0].tolist()
        if 8 * len(others) > len(ends):
            return None
        return values, {k: text[starts[k] : ends[k]].strip() for k in others}


def single_spaced(text: str) -> str:
    text = text.strip().replace("\t", " ")
    while "  " in text:
        text = text.replace("  ", " ")
    return text


def _decimals(
    data: NDArray[np.uint8], starts: NDArray[np.intp], lengths: NDArray[np.intp], mark: int
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Parse all the cells at once, character by character, and say which were plain decimals.

    A cell's value is the whole number that its digits make, divided by a power of ten.
    """
    sizes = np.minimum(lengths, _WIDEST + 1).astype(np.uint8)
    positions = np.arange(min(sizes.max(), _WIDEST), dtype=np.uint8)[:, None]
    characters = np.empty((len(positions), len(starts)), np.uint8)
    for k, row in enumerate(characters):
        data[k:].take(starts, mode="wrap", out=row)
    characters *= (positions < sizes).view(np.uint8)
    figures = characters - np.uint8(ord("0"))
    is_digit = (figures < 10).view(np.uint8)
    is_mark = (characters == mark).view(np.uint8)
    mantissas: NDArray[Any] = np.zeros(len(starts), np.uint32 if len(positions) < 10 else np.uint64)
    # A digit multiplies the number so far by 10, and any other character by 1.
    for factor, figure in zip(is_digit * 9 + 1, figures * is_digit, strict=True):
        mantissas *= factor
        mantissas += figure
    digits = is_digit.sum(axis=0, dtype=np.uint8)
    marks = is_mark.sum(axis=0, dtype=np.uint8)
    is_plain = (
        (digits + marks == sizes) & (marks <= 1) & (marks <= digits) & (digits <= _MOST_DIGITS)
    )
    is_long = len(positions) > _DOUBLE_DIGITS
    quotients = mantissas.astype(np.longdouble if is_long else float)
    if marks.any():
        before_the_mark = (is_mark * positions).sum(axis=0, dtype=np.uint8)
        powers = _POWERS.astype(quotients.dtype)
        quotients /= powers.take((digits - before_the_mark) * marks, mode="clip")
    values = quotients.astype(float, copy=False)
    if is_long:  # Rounding twice can go wrong only from halfway between two doubles.
        error = np.abs((quotients - values).astype(float)) / np.spacing(values)
        is_plain &= (error != 0.5) & (error != 0.25)
    values[sizes == 0] = np.nan
    return values, is_plain
