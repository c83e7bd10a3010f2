"""What a calibration has measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..heaters import Array
from ..layout import Layout


@dataclass(frozen=True)
class Data:
    """Currents (settings, heaters), seconds (settings,) and counts (settings, idlers, signals)."""

    currents: Array
    seconds: Array
    counts: Array

    @classmethod
    def of(cls, layout: Layout, currents: Any, seconds: Any, counts: Any) -> Data:
        detectors = len(layout.outputs)
        return cls(
            np.array(currents, dtype=float).reshape(-1, len(layout.places)),
            np.array(seconds, dtype=float),
            np.array(counts, dtype=float).reshape(-1, detectors, detectors),
        )

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, settings: Any) -> Data:
        return Data(self.currents[settings], self.seconds[settings], self.counts[settings])

    def __add__(self, later: Data) -> Data:
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return Data(*map(np.concatenate, pairs))
