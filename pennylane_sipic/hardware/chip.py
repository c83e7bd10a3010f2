"""``Chip``: a description of hardware, and what users ask of it."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._checks import real_number
from .._files import PathLike, errors_naming
from .apparatus import rates_of
from .chip_file import read_chip, write_figures
from .forecast import Forecast, forecast
from .heaters import HeaterSetting
from .parameters import Parameters

LEAST_USABLE_FIDELITY = 0.98


@dataclass(frozen=True, kw_only=True, repr=False)
class Chip(Parameters):
    """A chip and its detectors. Every default is ideal.

    Change one with ``dataclasses.replace``. Errors are standard deviations: ``seed`` draws them,
    and they stay unknown to whoever drives the chip. The lists hold what was measured, which is
    compensated; ``calibrate`` fills them in. Heaters count as in ``HeaterSetting.heaters``.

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
        coincidence_window_ns: the full width τ, so that clicks up to τ/2 apart are a coincidence.
            Accidentals grow in step with it; at 0 there are none.
        scheme: "full" for rectangular meshes and a detector on every output, or "projective" for
            triangular meshes, one detector for each photon, and N² settings for each X.
        integration_time_s: for each setting.
        settling_time_s: before each setting.
        seed: draws the fixed imperfections.
        loss_drift_db_per_hour: added to each photon's loss as a device counts.
        phase_drift_rad_per_hour: of each heater, at a fixed pace of its own.
        modes: the waveguides for each photon of a fabricated chip, whose heaters are then the same
            for any smaller problem. By default the chip is as large as each problem.
        edge_heaters: in the full scheme, a heater on each waveguide that passes an inner layer of
            a mesh by. Complex matrices need them on an even number of waveguides from 4.
        cell: where an MZI's two heaters are: "arms" for one on each arm, or "input" for the first
            on its upper arm and the second on its upper input.
        elements: in place of a preset, the chip's couplers and heaters, one on each line and in the
            order of the light. The manual's page on meshes has the form. It needs ``modes``.
        drive: "current", or "voltage" for a supply that sets ``HeaterSetting.volts``.
        resistance_rise: the share by which a heater's resistance has risen at a phase of 2π.
        shared_ground: the resistance of the heaters' common return, as a share of one heater's. A
            true current source does not feel it.
        max_current_ma: no heater is ever sent more.
        heater_resistance_ohm: of a cold heater; it turns currents into power and into volts. If the
            heaters differ, give the largest.
        max_power_mw: no setting ever takes more, as the sum of I²R over all heaters.
        keep_warm: leave a lab's heaters at their last setting, in place of switching them off.
        heater_offsets_rad: each heater's phase at zero current.
        heater_gains_rad_per_ma2: each heater's own ``heater_rad_per_ma2``.
        heater_crosstalk: rows of (heater, other heater, the share of its phase that goes there).
        coupler_splits: the share of power that crosses over; two for each MZI, in the order of the
            heaters, with that on the side of layer 0 first. With ``elements``, in their order.
        relative_brightness: of each source.
        visibilities: rows of (source, other source, their own ``indistinguishability``).
        idler_path_loss_db: further loss between each source and the departure mesh.
        signal_path_loss_db: likewise, to the arrival mesh.
        idler_relative_efficiency: of each detector with its output, as a share of
            ``idler_efficiency``.
        signal_relative_efficiency: likewise.
        calibration_date: the day on which ``calibrate`` made this description.
        calibration_fidelity: what it reported.
        calibration_faults: a sentence for each fault that it found, and for a fit that failed.

    >>> chip = sipic.Chip(facet_loss_db=3, idler_efficiency=0.8)
    >>> round(chip.forecast(4).coincidence_hz / sipic.Chip().forecast(4).coincidence_hz, 3)
    0.201
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.elements:
            from .currents.reach import check_the_list  # needs numba, which is slow to import

            check_the_list(self)

    @classmethod
    def paper(cls) -> Chip:
        """The chip of arXiv:2511.02696. The manual gives the origin of each value."""
        return cls(
            pump_power_mw=0.5,
            brightness_hz_per_mw2=1.38e5,
            source_spread=0.03,
            indistinguishability=0.994,
            routing_loss_db=1.0,
            propagation_loss_db_per_cm=5.0,
            path_length_cm=0.9,
            mzi_length_cm=0.05,
            facet_loss_db=7.0,
            coupler_imbalance=0.005,
            phase_error_rad=0.018,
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
    def bright(cls) -> Chip:
        """The paper's outlook: its chip with less loss, and a fast detector on every output."""
        return replace(
            cls.paper(),
            scheme="full",
            propagation_loss_db_per_cm=2.0,
            facet_loss_db=1.5,
            idler_efficiency=0.85,
            signal_efficiency=0.85,
            idler_dead_time_us=0.05,
            signal_dead_time_us=0.05,
            integration_time_s=1.0,
        )

    @classmethod
    def load(cls, path: PathLike) -> Chip:
        """Read a TOML file. What it leaves out is ideal. A failed calibration gives a warning."""
        with errors_naming(path):
            chip = read_chip(path, cls)
        if failure := failure_of_calibration(chip):
            warnings.warn(f"{os.fspath(path)}: {failure}", RuntimeWarning, stacklevel=2)
        return chip

    def save(self, path: PathLike) -> None:
        """Write a TOML file with every value."""
        write_figures(self, path)

    def forecast(self, cities: int) -> Forecast:
        """The rates, and the time for one X, with that many sources pumped equally."""
        return forecast(self, cities)

    def rates(self, setting: HeaterSetting, hours: float = 0.0) -> NDArray[np.float64]:
        """The coincidences a second that a setting's currents give, without phase noise.

        The shape is (N, N), or () if the setting is one pair of projectors. A chip that drifts has
        done so for ``hours``.
        """
        return rates_of(self, setting, real_number("hours", hours))


def failure_of_calibration(chip: Parameters) -> str | None:
    """Why the chip should not be used as it is, if its calibration says so."""
    fidelity = 1 if chip.calibration_fidelity is None else chip.calibration_fidelity
    if fidelity >= LEAST_USABLE_FIDELITY and not chip.calibration_faults:
        return None
    when = f" of {chip.calibration_date}" if chip.calibration_date else ""
    how = "" if chip.calibration_fidelity is None else f", with a fidelity of {fidelity:.1%}"
    return " ".join([f"the calibration{when} failed{how}.", *chip.calibration_faults])
