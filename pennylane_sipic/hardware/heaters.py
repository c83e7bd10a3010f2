"""A setting as a table of heaters, for people and their drivers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .layout import Layout
from .parameters import Parameters

Array = NDArray[np.float64]


class Heater(NamedTuple):
    """One row of a setting's table. Layers count back from a mesh's output."""

    stage: str  # "pump", "source", "departure", "arrival" or "held"
    mzi: int | None
    layer: int
    waveguide: int
    phase_rad: float
    current_ma: float


@dataclass(frozen=True)
class HeaterSetting:
    """What to set on the chip for one measurement.

    Attributes:
        modes: N, the number of waveguides for each photon.
        projector: the entry (i, j) of X that is measured, or None if all are at once.
        seconds: how long to count.
        heaters: for each heater its ``stage``, ``mzi``, ``layer``, ``waveguide``, ``phase_rad`` and
            ``current_ma``. The phase is what that current adds with a nominal heater.
        channels: the lab's own name of each heater, if the chip's ``elements`` give any.
        volts: for each heater, if the chip has ``drive="voltage"``. ``current_ma`` is then what
            that voltage drives through ``heater_resistance_ohm``.

    >>> dev = qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper())
    >>> circuit = qml.QNode(lambda: (sipic.PairSource(wires=range(4)), qml.probs())[1], dev)
    >>> setting = sipic.to_heaters(circuit)[1]
    >>> setting.projector, setting.seconds, len(setting.heaters)
    ((0, 1), 30.0, 22)
    """

    modes: int
    projector: tuple[int, int] | None
    seconds: float
    heaters: tuple[Heater, ...]
    channels: tuple[str, ...] = ()
    volts: tuple[float, ...] = ()


def heater_table(
    currents: Array,
    chip: Parameters,
    layout: Layout,
    seconds: float,
    projector: tuple[int, int] = (0, 0),
) -> HeaterSetting:
    heaters = tuple(
        Heater(*place, chip.heater_rad_per_ma2 * current**2, current)
        for place, current in zip(layout.places, currents.tolist(), strict=True)
    )
    volts = currents * (chip.heater_resistance_ohm or 0) / 1000
    return HeaterSetting(
        layout.modes,
        projector if layout.projective else None,
        seconds,
        heaters,
        layout.channels,
        tuple(volts.tolist()) if chip.drive == "voltage" else (),
    )
