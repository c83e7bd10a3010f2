"""The fields of a chip, each with its default, its table in a TOML file and its allowed values.

What each field means is told in one place, the docstring of ``Chip``.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from enum import IntEnum
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .field_rules import (
    Between,
    Choice,
    Day,
    ElementList,
    Flag,
    ForEach,
    Integer,
    Links,
    MeasuredList,
    Number,
    Sentences,
    Values,
)
from .layout import MAX_MODES, Layout, listed_layout, preset_layout

# The two ways in which a field can make the chip imperfect, once it is off its default.
_MESH = "the MZIs can miss the matrices that they are set to"
_LIGHT = "the light is lost, uneven or noisy"

_SHARE = Number(most=1)
_EFFICIENCY = Number(most=1, positive=True)
_LIMIT = Number(positive=True, optional=True)

_SMALLEST_POSITIVE = 1e-30
_ROUNDING = 1e-9  # of an eigenvalue
_LONGEST_SHOWN_LIST = 8


def _field(default: object, table: str, rule: object, spoils: str | None = None) -> Any:
    """Declare a field. ``rule`` is from ``field_rules.py``, and ``spoils`` is _MESH or _LIGHT."""
    return field(default=default, metadata={"table": table, "rule": rule, "spoils": spoils})


def _measured(rule: MeasuredList, spoils: str) -> Any:
    """Declare a list of measured values, which is empty by default."""
    return _field((), "measured", rule, spoils)


def _note(default: object, rule: object) -> Any:
    """Declare a note of a calibration. The model ignores it, and so does comparing two chips."""
    return field(default=default, compare=False, metadata={"table": "calibration", "rule": rule})


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The data of a ``Chip``. The model reads this class, so that it need not import ``Chip``."""

    pump_power_mw: float = _field(0.5, "pump", Number(most=1e3, positive=True))
    brightness_hz_per_mw2: float = _field(1e5, "pump", Number(most=1e15, positive=True))
    source_spread: float = _field(0.0, "pump", _SHARE, _LIGHT)
    indistinguishability: float = _field(1.0, "pump", _SHARE, _LIGHT)

    routing_loss_db: float = _field(0.0, "loss", Number(most=100), _LIGHT)
    propagation_loss_db_per_cm: float = _field(0.0, "loss", Number(most=100), _LIGHT)
    path_length_cm: float = _field(1.0, "loss", Number(most=1e3))
    mzi_length_cm: float = _field(0.0, "loss", Number(most=10))
    facet_loss_db: float = _field(0.0, "loss", Number(most=100), _LIGHT)

    coupler_imbalance: float = _field(0.0, "mesh", Number(most=0.5), _MESH)
    phase_error_rad: float = _field(0.0, "mesh", Number(most=math.pi), _MESH)
    phase_noise_rad: float = _field(0.0, "mesh", Number(most=math.pi), _MESH)
    crosstalk: float = _field(0.0, "mesh", _SHARE, _MESH)
    heater_rad_per_ma2: float = _field(0.14, "mesh", Number(positive=True))
    current_step_ma: float = _field(0.0, "mesh", Number(), _MESH)

    idler_efficiency: float = _field(1.0, "detectors", _EFFICIENCY, _LIGHT)
    signal_efficiency: float = _field(1.0, "detectors", _EFFICIENCY, _LIGHT)
    idler_dead_time_us: float = _field(0.0, "detectors", Number(most=1e6), _LIGHT)
    signal_dead_time_us: float = _field(0.0, "detectors", Number(most=1e6), _LIGHT)
    dark_count_hz: float = _field(0.0, "detectors", Number(most=1e9), _LIGHT)
    coincidence_window_ns: float = _field(0.0, "detectors", Number(most=1e6), _LIGHT)

    scheme: str = _field("full", "measurement", Choice("full", "projective"))
    integration_time_s: float = _field(1.0, "measurement", Number(positive=True))
    settling_time_s: float = _field(0.0, "measurement", Number())
    seed: int = _field(0, "mesh", Integer())

    loss_drift_db_per_hour: float = _field(0.0, "drift", Number(most=1e3), _LIGHT)
    phase_drift_rad_per_hour: float = _field(0.0, "drift", Number(most=1e3), _MESH)

    modes: int | None = _field(
        None, "layout", Integer(least=2, most=MAX_MODES, optional=True), _LIGHT
    )
    edge_heaters: bool = _field(False, "layout", Flag())
    max_current_ma: float | None = _field(None, "layout", _LIMIT, _MESH)

    cell: str = _field("arms", "circuit", Choice("arms", "input"))
    elements: str = _field("", "circuit", ElementList())

    heater_resistance_ohm: float | None = _field(None, "heaters", _LIMIT)
    max_power_mw: float | None = _field(None, "heaters", _LIMIT, _MESH)
    keep_warm: bool = _field(False, "heaters", Flag())

    drive: str = _field("current", "supply", Choice("current", "voltage"))
    resistance_rise: float = _field(0.0, "supply", Number(least=-0.2, most=0.5), _MESH)
    shared_ground: float = _field(0.0, "supply", Number(most=0.05), _MESH)

    heater_offsets_rad: Values = _measured(ForEach("heater", -1e3, 1e3), _MESH)
    heater_gains_rad_per_ma2: Values = _measured(ForEach("heater", 1e-9, 1e9), _MESH)
    heater_crosstalk: Links = _measured(Between("heater", -0.5, 0.5), _MESH)
    coupler_splits: Values = _measured(ForEach("coupler", 0.05, 0.95), _MESH)
    relative_brightness: Values = _measured(ForEach("source", 1e-3, 1e3), _LIGHT)
    visibilities: Links = _measured(Between("source", 0, 1, symmetric=True), _LIGHT)
    idler_path_loss_db: Values = _measured(ForEach("source", 0, 30), _LIGHT)
    signal_path_loss_db: Values = _measured(ForEach("source", 0, 30), _LIGHT)
    idler_relative_efficiency: Values = _measured(ForEach("detector", 1e-3, 1), _LIGHT)
    signal_relative_efficiency: Values = _measured(ForEach("detector", 1e-3, 1), _LIGHT)

    calibration_date: str = _note("", Day())
    calibration_fidelity: float | None = _note(None, Number(most=1, optional=True))
    calibration_faults: tuple[str, ...] = _note((), Sentences())

    def __post_init__(self) -> None:
        for name, rule in _RULES.items():
            if not isinstance(rule, MeasuredList):
                object.__setattr__(self, name, rule.checked(name, getattr(self, name)))
        _check_combinations(self)
        # The measured lists come last, because the other fields decide how long they must be.
        for name, rule in _RULES.items():
            if isinstance(rule, ForEach | Between):
                count_parts = partial(_count_parts, self, name, rule.part)
                object.__setattr__(self, name, rule.checked(name, getattr(self, name), count_parts))
        visibility_matrix(self, self.modes or MAX_MODES)  # refuses impossible visibilities

    def __repr__(self) -> str:
        changed = [
            f"{entry.name}={_brief(getattr(self, entry.name))}"
            for entry in fields(self)
            if getattr(self, entry.name) != entry.default
        ]
        return f"Chip({', '.join(changed)})"


Description = TypeVar("Description", bound=Parameters)

_RULES = {entry.name: entry.metadata["rule"] for entry in fields(Parameters)}


class Stream(IntEnum):
    """The independent random streams of a chip's seed. Stored chips rely on these numbers."""

    FABRICATION = 0
    BRIGHTNESS = 1
    DRIFT = 2


def random_stream(chip: Parameters, stream: Stream) -> np.random.Generator:
    return np.random.default_rng([chip.seed, stream.value])


def layout_of(chip: Parameters, waveguides: int) -> Layout:
    """Return the chip's layout. A chip with no fixed size gets one for that many waveguides."""
    if chip.modes is not None and waveguides > chip.modes:
        raise InputError(
            f"the chip has {chip.modes} waveguides for each photon, not {waveguides}; "
            f"solve a larger problem through windows, with modes={chip.modes}"
        )
    modes = chip.modes or waveguides
    projective = chip.scheme == "projective"
    if chip.elements:
        return listed_layout(modes, projective, chip.elements)
    return preset_layout(modes, projective, chip.edge_heaters, chip.cell)


def visibility_matrix(chip: Parameters, sources: int) -> NDArray[np.float64]:
    """Entry (k, l) is how well the pairs of sources k and l interfere. The diagonal is 1."""
    matrix = np.full((sources, sources), chip.indistinguishability)
    for first, second, visibility in chip.visibilities:
        if max(first, second) < sources:
            matrix[first, second] = visibility
            matrix[second, first] = visibility
    np.fill_diagonal(matrix, 1)
    # Visibilities are overlaps of spectra, so their matrix has no negative eigenvalue.
    if chip.visibilities and np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
        raise InputError(
            "no light has these visibilities: two sources that are each much like a third must be "
            "like each other. Pairs that are not listed have the chip's indistinguishability"
        )
    return matrix


def within_range(name: str, figure: Any) -> Any:
    """Clip a number, or an array of numbers, to the range that the named field allows."""
    rule = _RULES[name]
    is_positive = isinstance(rule, Number) and rule.positive
    return np.clip(figure, _SMALLEST_POSITIVE if is_positive else float(rule.least), rule.most)


def mesh_errors(chip: Parameters) -> list[str]:
    """Name the fields that can make this chip's MZIs miss the matrices that they are set to."""
    return _imperfections(chip, _MESH)


def is_ideal(chip: Parameters) -> bool:
    """Whether the coincidences follow the probabilities of the circuit exactly."""
    return not mesh_errors(chip) and not _imperfections(chip, _LIGHT)


@lru_cache(maxsize=32)
def _imperfections(chip: Parameters, kind: str) -> list[str]:
    return [
        entry.name
        for entry in fields(chip)
        if entry.metadata.get("spoils") == kind and getattr(chip, entry.name) != entry.default
    ]


def _check_combinations(chip: Parameters) -> None:
    """Refuse fields that are each allowed, but do not go together."""
    if chip.edge_heaters and chip.scheme == "projective":
        raise InputError("edge_heaters are for the full scheme; the projective one needs none")
    if chip.edge_heaters and chip.cell == "input":
        raise InputError('edge_heaters are for cell="arms"; cell="input" needs none')
    if chip.elements and chip.modes is None:
        raise InputError("elements describes one fabricated chip, so give its modes too")
    if chip.elements and (chip.edge_heaters or chip.cell != "arms"):
        raise InputError("cell and edge_heaters choose a preset, and do not go with elements")
    if chip.heater_resistance_ohm is None and chip.max_power_mw is not None:
        raise InputError("max_power_mw needs heater_resistance_ohm, to turn currents into power")
    if chip.heater_resistance_ohm is None and chip.drive == "voltage":
        raise InputError('drive="voltage" needs heater_resistance_ohm, to turn currents into volts')


def _count_parts(chip: Parameters, name: str, part: str) -> int:
    """Count the heaters, couplers, sources or detectors that the named list is about."""
    if name == "visibilities":  # a source has the same number on a chip of any size
        return chip.modes or MAX_MODES
    if chip.modes is None:
        raise InputError(f"{name} describes one fabricated chip, so give its modes too")
    layout = layout_of(chip, chip.modes)
    return {
        "heater": len(layout.places),
        "coupler": layout.couplers,
        "source": layout.modes,
        "detector": layout.detectors,
    }[part]


def _brief(value: object) -> str:
    """Return ``repr(value)``, or only the size of a long list or text."""
    if isinstance(value, tuple) and len(value) > _LONGEST_SHOWN_LIST:
        return f"<{len(value)} values>"
    if isinstance(value, str) and "\n" in value:
        return f"<{len(value.splitlines())} lines>"
    return repr(value)
