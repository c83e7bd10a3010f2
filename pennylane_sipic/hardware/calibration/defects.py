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
    COMMON_GAIN = auto()  # all gains are off by one factor
    GAIN = auto()  # one heater's gain is off by a factor, which is 0 for an open heater
    SWAPPED_WIRES = auto()  # two heaters get each other's currents
    SWAPPED_DETECTORS = auto()  # two detectors of the same photon are swapped
    DEAD_DETECTOR = auto()
    CROSSED_DETECTORS = auto()  # a detector of the idler is swapped with one of the signal
    UNFIT_SINGLES = auto()  # the singles contradict the coincidences, and are left out


class Defect(NamedTuple):
    """One defect of a bench.

    Attributes:
        parts: The numbers of the heaters or detectors concerned.
        sides: For each detector, 0 if it is the idler's and 1 if it is the signal's.
        factor: The factor on the gain, for a defect of the gains.
    """

    kind: Kind
    parts: tuple[int, ...] = ()
    sides: tuple[int, ...] = ()
    factor: float = 1.0


Defects = tuple[Defect, ...]


def corrected(data: Data, defects: Defects) -> Data:
    """The currents and counts with which a sound chip would have behaved in the same way."""
    for defect in defects:
        data = _undone(defect, data)
    return data


def gain_factors(defects: Defects, heaters: int) -> Array:
    """The factor that the defects put on each heater's gain."""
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
    """The heat to ask of each channel, so that the heaters get about ``heat`` despite the defects.

    Both arrays have the shape (settings, heaters).
    """
    heat = heat.copy()
    for kind, parts, _, factor in reversed(defects):
        if kind is Kind.COMMON_GAIN:
            heat /= factor
        elif kind is Kind.SWAPPED_WIRES:
            heat[:, parts] = heat[:, parts[::-1]]
    return heat


def _undone(defect: Defect, data: Data) -> Data:
    if defect.kind is Kind.UNFIT_SINGLES:
        return data.without_singles()
    if defect.sides:
        return _undone_at_the_detectors(defect, data)
    currents = data.currents.copy()
    if defect.kind is Kind.SWAPPED_WIRES:
        currents[:, defect.parts] = currents[:, defect.parts[::-1]]
    elif defect.kind is Kind.GAIN:
        currents[:, defect.parts] *= np.sqrt(defect.factor)
    else:
        currents *= np.sqrt(defect.factor)
    return replace(data, currents=currents)


def _undone_at_the_detectors(defect: Defect, data: Data) -> Data:
    """Swap two detectors back, or leave out those that are dead or crossed."""
    counts = data.counts.copy()
    singles = data.singles.copy()
    working = data.working.copy()
    for side, detector, other in zip(defect.sides, defect.parts, defect.parts[::-1], strict=True):
        counts_by_detector = np.moveaxis(counts, 1 + side, 0)  # a view
        photon = slice(side, side + 1)  # unlike an index, it also serves if there are no singles
        if defect.kind is Kind.SWAPPED_DETECTORS:
            counts_by_detector[detector] = data.counts.take(other, axis=1 + side)
            singles[:, photon, detector] = data.singles[:, photon, other]
            working[:, side, detector] = data.working[:, side, other]
        else:
            counts_by_detector[detector] = 0
            singles[:, photon, detector] = 0
            working[:, side, detector] = False
    return replace(data, counts=counts, singles=singles, working=working)
