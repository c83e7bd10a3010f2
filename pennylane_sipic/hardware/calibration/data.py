"""What a calibration has measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..heaters import Array
from ..lab.driver import Reading
from ..layout import Layout
from .fidelity import fidelity

PHOTONS = ("idler", "signal")
# Relative. Drift and stray light limit it, however many counts there are.
_PRECISION, _PRECISION_OF_SINGLES = 0.005, 0.02
_UNCHANGING = 0.98


@dataclass(frozen=True)
class Data:
    """Each array has one row for each setting.

    Attributes:
        currents: shape (settings, heaters).
        seconds: shape (settings,).
        counts: the coincidences, of shape (settings, idler's detectors, signal's detectors).
        singles: shape (settings, photons, detectors), with no photons if the lab gives none.
        working: shape (settings, 2, detectors); the counts of the other detectors are ignored.
    """

    currents: Array
    seconds: Array
    counts: Array
    singles: Array
    working: NDArray[np.bool_]

    @classmethod
    def blank(
        cls, layout: Layout, currents: Array, seconds: Array | float, photons: int = 0
    ) -> Data:
        """Settings that have not been counted, to predict them."""
        settings, detectors = len(currents), layout.detectors
        return cls(
            currents=currents,
            seconds=np.full(settings, seconds, dtype=float),
            counts=np.zeros((settings, detectors, detectors)),
            singles=np.zeros((settings, photons, detectors)),
            working=np.ones((settings, 2, detectors), bool),
        )

    @classmethod
    def of(cls, layout: Layout, currents: Array, readings: Sequence[Reading]) -> Data:
        has_singles = all(reading.idler is not None for reading in readings)
        seconds = np.array([reading.seconds for reading in readings])
        data = cls.blank(layout, currents, seconds, 2 * has_singles)
        data.counts.flat[:] = np.ravel([reading.coincidences for reading in readings])
        if has_singles:
            data.singles.flat[:] = np.ravel([[one.idler, one.signal] for one in readings])
        return data

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, settings: Any) -> Data:
        return Data(*(array[settings] for array in self._arrays()))

    def __add__(self, later: Data) -> Data:
        if self.photons != later.photons:
            return self.without_singles() + later.without_singles()
        return Data(*map(np.concatenate, zip(self._arrays(), later._arrays(), strict=True)))

    @property
    def photons(self) -> int:
        """How many of the two have their singles."""
        return self.singles.shape[1]

    def without_singles(self) -> Data:
        return Data(self.currents, self.seconds, self.counts, self.singles[:, :0], self.working)

    @cached_property
    def observed(self) -> Array:
        """The coincidences and then the singles, in one row for each setting."""
        return side_by_side(self.counts, self.singles)

    @cached_property
    def weights(self) -> Array:
        """Of each in the likelihood."""
        singles = 1 / (1 + _PRECISION_OF_SINGLES**2 * self.singles)
        return side_by_side(1 / (1 + _PRECISION**2 * self.counts), singles)

    @cached_property
    def ignores_the_currents(self) -> bool:
        """Whether fixed rates explain the counts. A fit could imitate those, and seem good."""
        fixed = fidelity(self.counts, self.seconds[:, None, None] * self.counts.sum(axis=0))
        return fixed.value - 3 * fixed.error > _UNCHANGING

    def _arrays(self) -> tuple[NDArray[Any], ...]:
        return self.currents, self.seconds, self.counts, self.singles, self.working


def side_by_side(counts: Array, singles: Array) -> Array:
    flat = counts.reshape(len(counts), -1)
    return np.hstack([flat, singles.reshape(len(counts), -1)]) if singles.size else flat
