"""The figures that describe a chip, each with its range and its table in a file."""

from __future__ import annotations

import math
from dataclasses import Field, dataclass, field, fields
from datetime import date
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._checks import real_number, whole_number
from .._errors import InputError
from .layout import MAX_MODES, Layout, listed_layout, preset_layout
from .layout.presets import CELLS
from .layout.reader import as_text

Values = tuple[float, ...]
Links = tuple[tuple[int, int, float], ...]


def _figure(
    table: str, default: float, most: float = math.inf, *, positive: bool = False, spoils: str = ""
) -> Any:
    """A number up to ``most``. Off its default it may spoil the "mesh" or the "light"."""
    metadata = {"table": table, "most": most, "positive": positive, "spoils": spoils}
    return field(default=default, metadata=metadata)


def _limit(table: str, spoils: str = "") -> Any:
    """A number above 0, or None if it is not known."""
    return field(default=None, metadata={"table": table, "optional": True, "spoils": spoils})


def _choice(table: str, *choices: str) -> Any:
    """One of some words; by default the first."""
    return field(default=choices[0], metadata={"table": table, "choices": choices})


def _within(table: str, least: float, most: float) -> Any:
    """A number that is compensated, and is 0 by default."""
    return field(default=0.0, metadata={"table": table, "range": (least, most), "spoils": "mesh"})


def _record(default: object) -> Any:
    """What a calibration noted. It has no part in the model, nor in telling two chips apart."""
    return field(default=default, compare=False, metadata={"table": "calibration"})


def _values(of: str, least: float, most: float, spoils: str) -> Any:
    """One measured number for each part ``of`` some kind, or none at all."""
    metadata = {"table": "measured", "each": of, "range": (least, most), "spoils": spoils}
    return field(default=(), metadata=metadata)


def _links(of: str, least: float, most: float, spoils: str) -> Any:
    """Two parts ``of`` some kind and a measured number, for as many pairs as have one."""
    metadata = {"table": "measured", "between": of, "range": (least, most), "spoils": spoils}
    return field(default=(), metadata=metadata)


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

    scheme: str = _choice("measurement", "full", "projective")
    integration_time_s: float = _figure("measurement", 1.0, positive=True)
    settling_time_s: float = _figure("measurement", 0.0)
    seed: int = field(default=0, metadata={"table": "mesh"})

    loss_drift_db_per_hour: float = _figure("drift", 0.0, 1e3, spoils="light")
    phase_drift_rad_per_hour: float = _figure("drift", 0.0, 1e3, spoils="mesh")

    modes: int | None = field(default=None, metadata={"table": "layout", "spoils": "light"})
    edge_heaters: bool = field(default=False, metadata={"table": "layout"})
    max_current_ma: float | None = _limit("layout", "mesh")

    cell: str = _choice("circuit", *CELLS)
    elements: str = field(default="", metadata={"table": "circuit"})

    heater_resistance_ohm: float | None = _limit("heaters")
    max_power_mw: float | None = _limit("heaters", "mesh")
    keep_warm: bool = field(default=False, metadata={"table": "heaters"})

    drive: str = _choice("supply", "current", "voltage")
    resistance_rise: float = _within("supply", -0.2, 0.5)
    shared_ground: float = _within("supply", 0, 0.05)

    heater_offsets_rad: Values = _values("heater", -1e3, 1e3, "mesh")
    heater_gains_rad_per_ma2: Values = _values("heater", 1e-9, 1e9, "mesh")
    heater_crosstalk: Links = _links("heater", -0.5, 0.5, "mesh")
    coupler_splits: Values = _values("coupler", 0.05, 0.95, "mesh")
    relative_brightness: Values = _values("source", 1e-3, 1e3, "light")
    visibilities: Links = _links("source", 0, 1, "light")
    idler_path_loss_db: Values = _values("source", 0, 30, "light")
    signal_path_loss_db: Values = _values("source", 0, 30, "light")
    idler_relative_efficiency: Values = _values("detector", 1e-3, 1, "light")
    signal_relative_efficiency: Values = _values("detector", 1e-3, 1, "light")

    calibration_date: str = _record("")
    calibration_fidelity: float | None = _record(None)
    calibration_faults: tuple[str, ...] = _record(())

    def __post_init__(self) -> None:
        for entry in fields(self):  # in order, so the layout is checked before what it sizes
            object.__setattr__(self, entry.name, _checked(self, entry))
        visibility_matrix(self, self.modes or MAX_MODES)

    def __repr__(self) -> str:
        changed = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        return f"Chip({', '.join(f'{name}={_brief(getattr(self, name))}' for name in changed)})"


Description = TypeVar("Description", bound=Parameters)


def layout_of(chip: Parameters, waveguides: int) -> Layout:
    """The chip's own table if it has one, else one made to measure for that many waveguides."""
    if chip.modes is not None and waveguides > chip.modes:
        raise InputError(
            f"the chip has {chip.modes} waveguides for each photon, not {waveguides}; "
            f"solve a larger problem through windows, with modes={chip.modes}"
        )
    modes, projective = chip.modes or waveguides, chip.scheme == "projective"
    if chip.elements:
        return listed_layout(modes, projective, chip.elements)
    return preset_layout(modes, projective, chip.edge_heaters, chip.cell)


def visibility_matrix(chip: Parameters, sources: int) -> NDArray[np.float64]:
    """How well the pairs of each two sources interfere; 1 on the diagonal."""
    matrix = np.full((sources, sources), chip.indistinguishability)
    for first, second, visibility in chip.visibilities:
        if max(first, second) < sources:
            matrix[first, second] = matrix[second, first] = visibility
    np.fill_diagonal(matrix, 1)
    if chip.visibilities and np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise InputError(
            "no light has these visibilities: two sources that are each much like a third must be "
            "like each other. Pairs that are not listed have the chip's indistinguishability"
        )
    return matrix


def within_range(name: str, figure: Any) -> Any:
    """The nearest value, or values, that the figure of this name may have."""
    rules = next(entry.metadata for entry in fields(Parameters) if entry.name == name)
    least, most = rules.get("range") or (1e-30 * rules["positive"], rules["most"])
    return np.clip(figure, least, most)


def mesh_errors(chip: Parameters) -> list[str]:
    """The names of the figures by which the MZIs miss the matrices that they are set to."""
    return _spoiling(chip, "mesh")


def is_ideal(chip: Parameters) -> bool:
    """Whether the coincidences follow the probabilities of the circuit exactly."""
    return not mesh_errors(chip) and not _spoiling(chip, "light")


@lru_cache(maxsize=32)
def _spoiling(chip: Parameters, part: str) -> list[str]:
    return [
        entry.name
        for entry in fields(chip)
        if entry.metadata.get("spoils") == part and getattr(chip, entry.name) != entry.default
    ]


def _checked(chip: Parameters, entry: Field[Any]) -> Any:
    name, given, rules = entry.name, getattr(chip, entry.name), entry.metadata
    if "most" in rules:
        return real_number(name, given, most=rules["most"], positive=rules["positive"])
    if "each" in rules:
        return _checked_values(chip, entry)
    if "between" in rules:
        return _checked_links(chip, entry)
    if "choices" in rules:
        return _checked_choice(chip, entry)
    if "range" in rules:
        return real_number(name, given, least=rules["range"][0], most=rules["range"][1])
    if rules["table"] == "calibration":
        return _checked_record(name, given)
    if name == "elements":
        return _checked_elements(chip)
    if name == "seed":
        return whole_number(name, given, 0)
    if name == "modes" and given is not None:
        if whole_number(name, given, 2) > MAX_MODES:
            raise InputError(f"modes must be at most {MAX_MODES}, not {given}")
        return int(given)
    if name == "max_power_mw" and given is not None and chip.heater_resistance_ohm is None:
        raise InputError("max_power_mw needs heater_resistance_ohm, to turn currents into power")
    if "optional" in rules and given is not None:
        return real_number(name, given, positive=True)
    if isinstance(entry.default, bool) and not isinstance(given, bool):
        raise InputError(f"{name} must be true or false, not {given!r}")
    if name == "edge_heaters" and given and chip.scheme == "projective":
        raise InputError("edge_heaters are for the full scheme; the projective one needs none")
    return given


def _checked_choice(chip: Parameters, entry: Field[Any]) -> str:
    name, given, choices = entry.name, getattr(chip, entry.name), entry.metadata["choices"]
    if not isinstance(given, str) or given not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {given!r}")
    if given == "input" and chip.edge_heaters:
        raise InputError('edge_heaters are for cell="arms"; cell="input" needs none')
    if given == "voltage" and chip.heater_resistance_ohm is None:
        raise InputError('drive="voltage" needs heater_resistance_ohm, to turn currents into volts')
    return given


def _checked_elements(chip: Parameters) -> str:
    text = as_text(chip.elements)
    if text and chip.modes is None:
        raise InputError("elements describes one fabricated chip, so give its modes too")
    if text and (chip.edge_heaters or chip.cell != CELLS[0]):
        raise InputError("cell and edge_heaters choose a preset, and do not go with elements")
    return text


def _checked_record(name: str, given: Any) -> Any:
    if name == "calibration_fidelity":
        return None if given is None else real_number(name, given, most=1)
    if name == "calibration_date":
        try:
            return "" if given == "" else date.fromisoformat(str(given)).isoformat()
        except ValueError:
            raise InputError(f"{name} must be a day, such as 2026-12-24, not {given!r}") from None
    if not isinstance(given, list | tuple) or not all(isinstance(one, str) for one in given):
        raise InputError(f"{name} must be a list of sentences")
    return tuple(given)


def _checked_values(chip: Parameters, entry: Field[Any]) -> Values:
    part, values = entry.metadata["each"], _as_array(chip, entry)
    if not values.size:
        return ()
    count = _number_of(part, chip, entry.name)
    if values.shape != (count,):
        raise InputError(
            f"{entry.name} needs {count} number(s), one for each {part} of this chip, "
            f"not {len(values) if values.ndim == 1 else f'the shape {values.shape}'}"
        )
    _check_range(entry, values)
    return tuple(values.tolist())


def _checked_links(chip: Parameters, entry: Field[Any]) -> Links:
    part, rows = entry.metadata["between"], _as_array(chip, entry)
    if not rows.size:
        return ()
    if rows.ndim != 2 or rows.shape[1] != 3:
        raise InputError(f"{entry.name} must hold rows of ({part}, other {part}, number)")
    symmetric = part == "source"  # and these are the same parts on a chip of any size
    count = (chip.modes or MAX_MODES) if symmetric else _number_of(part, chip, entry.name)
    pairs = np.sort(rows[:, :2]) if symmetric else rows[:, :2]
    if not np.isin(pairs, np.arange(count)).all() or (pairs[:, 0] == pairs[:, 1]).any():
        raise InputError(f"each row of {entry.name} names two different {part}s, 0 to {count - 1}")
    if len(np.unique(pairs, axis=0)) < len(pairs):
        raise InputError(f"{entry.name} gives a pair of {part}s twice")
    _check_range(entry, rows[:, 2])
    return tuple((int(first), int(second), value) for first, second, value in rows.tolist())


def _as_array(chip: Parameters, entry: Field[Any]) -> NDArray[np.float64]:
    try:
        array = np.asarray(getattr(chip, entry.name))
    except ValueError:
        raise InputError(f"the rows of {entry.name} differ in length") from None
    if array.dtype.kind not in "iuf" or array.ndim == 0:
        raise InputError(f"{entry.name} must be a list of numbers")
    return array.astype(float)


def _check_range(entry: Field[Any], values: NDArray[np.float64]) -> None:
    least, most = entry.metadata["range"]
    if (outside := ~((least <= values) & (values <= most))).any():
        raise InputError(
            f"{entry.name} must lie from {least:g} to {most:g}, "
            f"and entry {outside.argmax()} is {values[outside.argmax()]:g}"
        )


def _number_of(part: str, chip: Parameters, name: str) -> int:
    if chip.modes is None:
        raise InputError(f"{name} describes one fabricated chip, so give its modes too")
    layout = layout_of(chip, chip.modes)
    return {
        "heater": len(layout.places),
        "coupler": layout.couplers,
        "source": layout.modes,
        "detector": layout.detectors,
    }[part]


def _brief(figure: object) -> str:
    if isinstance(figure, tuple) and len(figure) > 8:
        return f"<{len(figure)} values>"
    if isinstance(figure, str) and "\n" in figure:
        return f"<{len(figure.splitlines())} lines>"
    return repr(figure)
