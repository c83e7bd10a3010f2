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
    """One heater of a :class:`HeaterSetting`: where it is, and its current.

    Attributes
    ----------
    stage : str
        The part of the chip. "pump" is the circuit that shares the pump among the sources, and
        "source" sets a source's phase. "departure" and "arrival" are the two meshes. A "held"
        heater, such as a filter's, has the same current in every setting.
    mzi : int or None
        The number, within the stage, of the Mach–Zehnder interferometer (MZI) that the heater
        belongs to. It is None for a heater that stands alone.
    layer : int
        The layer of MZIs. Layer 0 is at a mesh's outputs or at the pump's inlet, and the numbers
        rise towards the sources. It is 0 in the stages "source" and "held".
    waveguide : int
        The waveguide that the heater warms, counted from 0. It is 0 for a held heater.
    phase_rad : float
        The phase that a nominal heater would add at this current: the chip's
        ``heater_rad_per_ma2`` times the current squared.
    current_ma : float
        The current to send.

    Examples
    --------
    >>> @qml.qnode(qml.device("sipic.tsp", wires=2))
    ... def circuit():
    ...     sipic.PairSource(wires=range(2))
    ...     return qml.probs()
    >>> heater = sipic.to_heaters(circuit)[0].heaters[-1]
    >>> heater.stage, heater.mzi, heater.layer, heater.waveguide
    ('arrival', 0, 0, 1)
    """

    stage: str
    mzi: int | None
    layer: int
    waveguide: int
    phase_rad: float
    current_ma: float


@dataclass(frozen=True)
class HeaterSetting:
    """What to set on the chip for one measurement.

    :func:`to_heaters` returns these, and a laboratory's driver is called with one at a time.

    Attributes
    ----------
    modes : int
        The number N of waveguides for each photon.
    projector : tuple of (int, int) or None
        In the projective scheme, the entry (i, j) of the coincidence matrix X that this setting
        measures. It is None if the setting measures all entries at once.
    seconds : float
        How long to count.
    heaters : tuple of Heater
        Every heater of the chip, always in the same order. Each has a ``stage``, ``mzi``,
        ``layer``, ``waveguide``, ``phase_rad`` and ``current_ma``.
    channels : tuple of str
        The laboratory's own name for each heater. It is empty unless the chip's ``elements`` give
        names.
    volts : tuple of float
        The voltage for each heater. It is empty unless the chip has ``drive="voltage"``. A heater's
        ``current_ma`` is then the current that its voltage drives through
        ``heater_resistance_ohm``.

    Examples
    --------
    >>> @qml.qnode(qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper()))
    ... def circuit():
    ...     sipic.PairSource(wires=range(4))
    ...     return qml.probs()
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
    """Make the table for one vector of currents. Only the projective scheme uses ``projector``."""
    heaters = tuple(
        Heater(*place, chip.heater_rad_per_ma2 * current**2, current)
        for place, current in zip(layout.places, currents.tolist(), strict=True)
    )
    volts = currents * (chip.heater_resistance_ohm or 0) / 1000
    return HeaterSetting(
        modes=layout.modes,
        projector=projector if layout.projective else None,
        seconds=seconds,
        heaters=heaters,
        channels=layout.channels,
        volts=tuple(volts.tolist()) if chip.drive == "voltage" else (),
    )
