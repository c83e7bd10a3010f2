"""The measurements of a calibration, as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..heaters import Array
from ..lab.driver import Reading
from ..layout import Layout
from .fidelity import SIGMAS, fidelity

PHOTONS = ("idler", "signal")
# Drift and stray light limit the relative precision of a count, however large the count is.
_PRECISION_OF_COUNTS = 0.005
_PRECISION_OF_SINGLES = 0.02
_FIXED_RATES_FIDELITY = 0.98  # counts that agree so well with fixed rates ignore the currents


@dataclass(frozen=True)
class Data:
    """Measurements with one row for each setting. They can be indexed by row, and joined with +.

    Attributes:
        currents: The currents in mA, of shape (settings, heaters).
        seconds: The counting times, of shape (settings,).
        counts: The coincidences, of shape (settings, idler's detectors, signal's detectors).
        singles: The singles, of shape (settings, 2, detectors). If the lab gives none, the second
            axis has the length 0.
        working: Whether each detector works, of shape (settings, 2, detectors). The counts of the
            other detectors are ignored.
    """

    currents: Array
    seconds: Array
    counts: Array
    singles: Array
    working: NDArray[np.bool_]

    @classmethod
    def blank(
        cls, layout: Layout, currents: Array, seconds: Array | float, *, has_singles: bool = False
    ) -> Data:
        """Settings that have not been counted, for which counts can be predicted."""
        settings = len(currents)
        detectors = layout.detectors
        return cls(
            currents=currents,
            seconds=np.full(settings, seconds, dtype=float),
            counts=np.zeros((settings, detectors, detectors)),
            singles=np.zeros((settings, 2 if has_singles else 0, detectors)),
            working=np.ones((settings, 2, detectors), bool),
        )

    @classmethod
    def of(cls, layout: Layout, currents: Array, readings: Sequence[Reading]) -> Data:
        """The readings at these currents. The singles are kept only if every reading has them."""
        has_singles = all(reading.idler is not None for reading in readings)
        seconds = np.array([reading.seconds for reading in readings])
        data = cls.blank(layout, currents, seconds, has_singles=has_singles)
        data.counts.flat[:] = np.ravel([reading.coincidences for reading in readings])
        if has_singles:
            data.singles.flat[:] = np.ravel([[one.idler, one.signal] for one in readings])
        return data

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, settings: Any) -> Data:
        return Data(*(array[settings] for array in _arrays_of(self)))

    def __add__(self, later: Data) -> Data:
        if self.has_singles != later.has_singles:
            return self.without_singles() + later.without_singles()
        pairs = zip(_arrays_of(self), _arrays_of(later), strict=True)
        return Data(*(np.concatenate(pair) for pair in pairs))

    @property
    def has_singles(self) -> bool:
        return self.singles.shape[1] > 0

    def without_singles(self) -> Data:
        return replace(self, singles=self.singles[:, :0])

    @cached_property
    def observed(self) -> Array:
        """The coincidences and then the singles, in one row for each setting."""
        return side_by_side(self.counts, self.singles)

    @cached_property
    def weights(self) -> Array:
        """The weight in the likelihood of each entry of ``observed``.

        It is 1 while shot noise limits an entry's precision, and less for larger counts.
        """
        of_counts = 1 / (1 + _PRECISION_OF_COUNTS**2 * self.counts)
        of_singles = 1 / (1 + _PRECISION_OF_SINGLES**2 * self.singles)
        return side_by_side(of_counts, of_singles)

    @cached_property
    def ignores_the_currents(self) -> bool:
        """Whether fixed rates explain the counts. A fit could imitate those, and seem good."""
        fixed = fidelity(self.counts, self.seconds[:, None, None] * self.counts.sum(axis=0))
        return fixed.value - SIGMAS * fixed.error > _FIXED_RATES_FIDELITY


def _arrays_of(data: Data) -> tuple[NDArray[Any], ...]:
    return data.currents, data.seconds, data.counts, data.singles, data.working


def side_by_side(counts: Array, singles: Array) -> Array:
    """Each setting's coincidences and then its singles, flattened into one row."""
    flat = counts.reshape(len(counts), -1)
    return np.hstack([flat, singles.reshape(len(counts), -1)]) if singles.size else flat
