"""The description of a chip."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._checks import real_number, whole_number
from .._files import PathLike

if TYPE_CHECKING:
    from .forecast import Forecast
    from .heaters import HeaterSetting

SCHEMES = ("full", "projective")


def _figure(
    table: str, default: float, most: float = math.inf, *, positive: bool = False, flaw: str = ""
) -> Any:
    """A number up to ``most``. Off its default it may be a flaw of the "mesh" or the "light"."""
    metadata = {"table": table, "most": most, "positive": positive, "flaw": flaw}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Chip:
    """A chip and its detectors, for any number of waveguides. Every default is ideal.

    Change one with ``dataclasses.replace``. Errors are standard deviations.

    Attributes:
        pump_power_mw: on the chip, for each source when all are pumped equally.
        brightness_hz_per_mw2: pairs that one source makes each second, over its power squared.
        source_spread: relative, of the sources' brightness.
        indistinguishability: the share of each source's pairs that can interfere with the others'.
        routing_loss_db: for each photon, in the filters and crossings.
        propagation_loss_db_per_cm: in every waveguide.
        path_length_cm: from source to facet, without the mesh.
        mzi_length_cm: added for each layer of the mesh.
        facet_loss_db: where a photon leaves the chip.
        coupler_imbalance: of each coupler's power split about 0.5.
        phase_error_rad: of each heater, fixed at fabrication.
        phase_noise_rad: of each heater, drawn anew whenever a setting is measured.
        crosstalk: the share of a heater's phase that each neighbouring heater's waveguide gets.
        heater_rad_per_ma2: phase over current squared.
        current_step_ma: the resolution of the current drivers.
        idler_efficiency: of the departure register's detectors.
        signal_efficiency: of the arrival register's detectors.
        idler_dead_time_us: after each click.
        signal_dead_time_us: after each click.
        dark_count_hz: of each detector.
        coincidence_window_ns: accidentals grow in step with it; at 0 there are none.
        scheme: "full" for rectangular meshes and a detector on every output, or "projective" for
            triangular meshes, one detector for each photon, and N² settings for each X.
        integration_time_s: for each setting.
        settling_time_s: before each setting.
        seed: draws the fixed imperfections.

    >>> chip = sipic.Chip(facet_loss_db=3, idler_efficiency=0.8)
    >>> round(chip.forecast(4).coincidence_hz / sipic.Chip().forecast(4).coincidence_hz, 3)
    0.201
    """

    pump_power_mw: float = _figure("pump", 0.5, 1e3, positive=True)
    brightness_hz_per_mw2: float = _figure("pump", 1e5, 1e15, positive=True)
    source_spread: float = _figure("pump", 0.0, 1, flaw="light")
    indistinguishability: float = _figure("pump", 1.0, 1, flaw="light")

    routing_loss_db: float = _figure("loss", 0.0, 100, flaw="light")
    propagation_loss_db_per_cm: float = _figure("loss", 0.0, 100, flaw="light")
    path_length_cm: float = _figure("loss", 1.0, 1e3)
    mzi_length_cm: float = _figure("loss", 0.0, 10)
    facet_loss_db: float = _figure("loss", 0.0, 100, flaw="light")

    coupler_imbalance: float = _figure("mesh", 0.0, 0.5, flaw="mesh")
    phase_error_rad: float = _figure("mesh", 0.0, math.pi, flaw="mesh")
    phase_noise_rad: float = _figure("mesh", 0.0, math.pi, flaw="mesh")
    crosstalk: float = _figure("mesh", 0.0, 1, flaw="mesh")
    heater_rad_per_ma2: float = _figure("mesh", 0.14, positive=True)
    current_step_ma: float = _figure("mesh", 0.0, flaw="mesh")

    idler_efficiency: float = _figure("detectors", 1.0, 1, positive=True, flaw="light")
    signal_efficiency: float = _figure("detectors", 1.0, 1, positive=True, flaw="light")
    idler_dead_time_us: float = _figure("detectors", 0.0, 1e6, flaw="light")
    signal_dead_time_us: float = _figure("detectors", 0.0, 1e6, flaw="light")
    dark_count_hz: float = _figure("detectors", 0.0, 1e9, flaw="light")
    coincidence_window_ns: float = _figure("detectors", 0.0, 1e6, flaw="light")

    scheme: str = field(default="full", metadata={"table": "measurement"})
    integration_time_s: float = _figure("measurement", 1.0, positive=True)
    settling_time_s: float = _figure("measurement", 0.0)
    seed: int = field(default=0, metadata={"table": "mesh"})

    def __post_init__(self) -> None:
        for entry in fields(self):
            if "most" in entry.metadata:
                most, positive = entry.metadata["most"], entry.metadata["positive"]
                number = real_number(
                    entry.name, getattr(self, entry.name), most=most, positive=positive
                )
                object.__setattr__(self, entry.name, number)
        if self.scheme not in SCHEMES:
            raise ValueError(
                f"scheme must be {' or '.join(map(repr, SCHEMES))}, not {self.scheme!r}"
            )
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0))

    @classmethod
    def paper(cls) -> Chip:
        """The chip of arXiv:2511.02696. The manual gives the origin of each value."""
        return cls(
            pump_power_mw=0.5,
            brightness_hz_per_mw2=1.41e5,
            source_spread=0.03,
            indistinguishability=0.95,
            routing_loss_db=1.0,
            propagation_loss_db_per_cm=5.0,
            path_length_cm=0.9,
            mzi_length_cm=0.05,
            facet_loss_db=7.0,
            coupler_imbalance=0.005,
            phase_error_rad=0.048,
            phase_noise_rad=0.005,
            crosstalk=0.002,
            heater_rad_per_ma2=0.14,
            current_step_ma=0.005,
            idler_efficiency=0.30,
            signal_efficiency=0.25,
            idler_dead_time_us=20.0,
            signal_dead_time_us=40.0,
            dark_count_hz=200.0,
            coincidence_window_ns=1.0,
            scheme="projective",
            integration_time_s=30.0,
        )

    @classmethod
    def load(cls, path: PathLike) -> Chip:
        """Read a TOML file. What it leaves out is ideal."""
        from .chip_file import read_chip

        return read_chip(path)

    def save(self, path: PathLike) -> None:
        """Write a TOML file with every value."""
        from .chip_file import write_chip

        write_chip(self, path)

    def forecast(self, cities: int) -> Forecast:
        """The rates, and the time for one X, with that many sources pumped equally."""
        from .forecast import forecast

        return forecast(self, cities)

    def rates(self, setting: HeaterSetting) -> NDArray[np.float64]:
        """The coincidences a second that a setting's currents give, without phase noise.

        The shape is (N, N), or () if the setting is one pair of projectors.
        """
        from .apparatus import rates_of

        return rates_of(self, setting)

    def _flaws(self, *kinds: str) -> list[str]:
        """The names of the figures of these kinds that are not ideal."""
        return [
            entry.name
            for entry in fields(self)
            if entry.metadata.get("flaw") in kinds and getattr(self, entry.name) != entry.default
        ]

    def __repr__(self) -> str:
        changed = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        return f"Chip({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"
