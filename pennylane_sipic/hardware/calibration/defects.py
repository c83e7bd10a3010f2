"""Ways in which a bench can differ from its description, and that no unknown can follow.

Each is undone in the data, so that the model of a sound chip fits what is left.
"""

from __future__ import annotations

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..heaters import Array
from .data import Data


class Kind(Enum):
    COMMON_GAIN = auto()
    GAIN = auto()  # of one heater; a factor of 0 is an open heater
    SWAPPED_WIRES = auto()
    SWAPPED_DETECTORS = auto()
    DEAD_DETECTOR = auto()
    CROSSED_DETECTORS = auto()  # one of each photon, swapped
    UNFIT_SINGLES = auto()


class Defect(NamedTuple):
    """``parts`` are heaters or detectors, and ``sides`` say whose detectors: 0 for the idler's."""

    kind: Kind
    parts: tuple[int, ...] = ()
    sides: tuple[int, ...] = ()
    factor: float = 1.0


Defects = tuple[Defect, ...]


def corrected(data: Data, defects: Defects) -> Data:
    """The currents that reached each heater, and the counts of each output."""
    for defect in defects:
        data = _without(defect, data)
    return data


def gain_factors(defects: Defects, heaters: int) -> Array:
    """For each heater."""
    factors = np.ones(heaters)
    for kind, parts, _, factor in defects:
        if kind is Kind.COMMON_GAIN:
            factors *= factor
        elif kind is Kind.GAIN:
            factors[list(parts)] *= factor
        elif kind is Kind.SWAPPED_WIRES:
            factors[list(parts)] = factors[list(parts[::-1])]
    return factors


def heat_to_ask_for(heat: Array, defects: Defects) -> Array:
    """On each channel, so that the heaters get about these (settings, heaters) phases."""
    heat = heat.copy()
    for kind, parts, _, factor in reversed(defects):
        if kind is Kind.COMMON_GAIN:
            heat /= factor
        elif kind is Kind.SWAPPED_WIRES:
            heat[:, parts] = heat[:, parts[::-1]]
    return heat


def _without(defect: Defect, data: Data) -> Data:
    kind, parts, sides, factor = defect
    if kind is Kind.UNFIT_SINGLES:
        return data.without_singles()
    if not sides:
        currents = data.currents.copy()
        if kind is Kind.SWAPPED_WIRES:
            currents[:, parts] = currents[:, parts[::-1]]
        else:
            currents[:, parts or slice(None)] *= np.sqrt(factor)
        return replace(data, currents=currents)
    counts, singles, working = data.counts.copy(), data.singles.copy(), data.working.copy()
    for side, detector, other in zip(sides, parts, parts[::-1], strict=True):
        own = np.moveaxis(counts, 1 + side, 0)
        if kind is Kind.SWAPPED_DETECTORS:
            own[detector] = data.counts.take(other, 1 + side)
            singles[:, side : side + 1, detector] = data.singles[:, side : side + 1, other]
            working[:, side, detector] = data.working[:, side, other]
        else:
            own[detector] = singles[:, side : side + 1, detector] = working[:, side, detector] = 0
    return replace(data, counts=counts, singles=singles, working=working)
