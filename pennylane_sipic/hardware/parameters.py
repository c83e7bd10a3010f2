"""The figures that describe a chip, each with its range and its table in a file."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

from .._checks import real_number, whole_number

SCHEMES = ("full", "projective")


def _figure(
    table: str, default: float, most: float = math.inf, *, positive: bool = False, spoils: str = ""
) -> Any:
    """A number up to ``most``. Off its default it may spoil the "mesh" or the "light"."""
    metadata = {"table": table, "most": most, "positive": positive, "spoils": spoils}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """What ``Chip`` holds, and documents. The model reads these, so it need not know ``Chip``."""

    pump_power_mw: float = _figure("pump", 0.5, 1e3, positive=True)
    brightness_hz_per_mw2: float = _figure("pump", 1e5, 1e15, positive=True)
    source_spread: float = _figure("pump", 0.0, 1, spoils="light")
    indistinguishability: float = _figure("pump", 1.0, 1, spoils="light")

    routing_loss_db: float = _figure("loss", 0.0, 100, spoils="light")
    propagation_loss_db_per_cm: float = _figure("loss", 0.0, 100, spoils="light")
    path_length_cm: float = _figure("loss", 1.0, 1e3)
    mzi_length_cm: float = _figure("loss", 0.0, 10)
    facet_loss_db: float = _figure("loss", 0.0, 100, spoils="light")

    coupler_imbalance: float = _figure("mesh", 0.0, 0.5, spoils="mesh")
    phase_error_rad: float = _figure("mesh", 0.0, math.pi, spoils="mesh")
    phase_noise_rad: float = _figure("mesh", 0.0, math.pi, spoils="mesh")
    crosstalk: float = _figure("mesh", 0.0, 1, spoils="mesh")
    heater_rad_per_ma2: float = _figure("mesh", 0.14, positive=True)
    current_step_ma: float = _figure("mesh", 0.0, spoils="mesh")

    idler_efficiency: float = _figure("detectors", 1.0, 1, positive=True, spoils="light")
    signal_efficiency: float = _figure("detectors", 1.0, 1, positive=True, spoils="light")
    idler_dead_time_us: float = _figure("detectors", 0.0, 1e6, spoils="light")
    signal_dead_time_us: float = _figure("detectors", 0.0, 1e6, spoils="light")
    dark_count_hz: float = _figure("detectors", 0.0, 1e9, spoils="light")
    coincidence_window_ns: float = _figure("detectors", 0.0, 1e6, spoils="light")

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

    def __repr__(self) -> str:
        changed = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        return f"Chip({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"


def mesh_errors(chip: Parameters) -> list[str]:
    """The names of the figures by which the MZIs miss the matrices that they are set to."""
    return _spoiling(chip, "mesh")


def is_ideal(chip: Parameters) -> bool:
    """Whether the coincidences follow the probabilities of the circuit exactly."""
    return not mesh_errors(chip) and not _spoiling(chip, "light")


def _spoiling(chip: Parameters, part: str) -> list[str]:
    return [
        entry.name
        for entry in fields(chip)
        if entry.metadata.get("spoils") == part and getattr(chip, entry.name) != entry.default
    ]
