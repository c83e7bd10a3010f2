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
from .chip_file import read_chip, write_chip
from .forecast import Forecast, forecast
from .heaters import HeaterSetting
from .parameters import Parameters

LEAST_USABLE_FIDELITY = 0.98


@dataclass(frozen=True, kw_only=True, repr=False)
class Chip(Parameters):
    """The description of a photonic chip and its detectors. Every default is ideal.

    A pump laser is shared among N sources of photon pairs. The idler photon of a pair crosses the
    departure mesh, and the signal photon the arrival mesh. Each mesh is made of Mach–Zehnder
    interferometers (MZIs), which heaters set. A *setting* is one choice of all the heaters'
    currents, and X is the N×N matrix of coincidences between the outputs of the two meshes.

    All parameters are keywords, and a name ends with its unit. A chip is immutable, so make a
    changed copy with ``dataclasses.replace``.

    There are two kinds of imperfection. *Random errors*, such as ``phase_error_rad``, are standard
    deviations. The simulation draws them, and nothing compensates them. *Measured values*, from
    ``heater_offsets_rad`` to ``signal_relative_efficiency``, are known, and are compensated where
    that is possible. :func:`calibrate` fills them in. All of them but ``visibilities`` need
    ``modes``. Parts count from 0, and heaters are in the order of ``HeaterSetting.heaters``.

    Parameters
    ----------
    pump_power_mw : float, default 0.5
        The pump power on the chip for each source, when all sources are pumped equally.
    brightness_hz_per_mw2 : float, default 100000.0
        The pairs that one source makes each second, divided by the square of its pump power.
    source_spread : float, default 0.0
        The relative standard deviation of the sources' brightness.
    indistinguishability : float, default 1.0
        The share of each source's pairs that can interfere with those of the other sources.
    routing_loss_db : float, default 0.0
        The loss of each photon in the filters and the waveguide crossings.
    propagation_loss_db_per_cm : float, default 0.0
        The loss along every waveguide.
    path_length_cm : float, default 1.0
        The length of waveguide from a source to the edge of the chip, without the mesh.
    mzi_length_cm : float, default 0.0
        The length that each layer of a mesh adds to that path.
    facet_loss_db : float, default 0.0
        The loss where a photon leaves the chip.
    coupler_imbalance : float, default 0.0
        The standard deviation, about 0.5, of the share of power that crosses over in a coupler.
    phase_error_rad : float, default 0.0
        The standard deviation of a heater's phase error, which is fixed at fabrication.
    phase_noise_rad : float, default 0.0
        The standard deviation of a further phase error, which is drawn anew for each measurement.
    crosstalk : float, default 0.0
        The share of a heater's phase that also appears under each neighbouring heater.
    heater_rad_per_ma2 : float, default 0.14
        The nominal gain of a heater: the phase that it adds, divided by its current squared.
    current_step_ma : float, default 0.0
        The resolution of the current drivers. At 0, currents are not rounded.
    idler_efficiency, signal_efficiency : float, default 1.0
        The efficiency of that photon's detectors, above 0 and up to 1.
    idler_dead_time_us, signal_dead_time_us : float, default 0.0
        How long one of that photon's detectors is blind after a click.
    dark_count_hz : float, default 0.0
        The rate at which each detector clicks without light.
    coincidence_window_ns : float, default 0.0
        The full width τ of the window: two clicks up to τ/2 apart are a coincidence. Accidental
        coincidences are proportional to τ, so at 0 there are none.
    scheme : {"full", "projective"}, default "full"
        How X is measured. "full" has rectangular meshes and a detector on every output, so one
        setting gives all of X. "projective" has triangular meshes and one detector for each
        photon, so X takes N² settings.
    integration_time_s : float, default 1.0
        How long coincidences are counted at each setting.
    settling_time_s : float, default 0.0
        How long the heaters need before each setting can be counted.
    seed : int, default 0
        The seed of the random errors that are fixed at fabrication. Another seed is another chip
        of the same quality.
    loss_drift_db_per_hour : float, default 0.0
        The loss that each photon gains for each hour that a device has counted.
    phase_drift_rad_per_hour : float, default 0.0
        The standard deviation of the pace at which a heater's phase drifts. Each heater keeps its
        own pace.
    modes : int, default None
        The number of waveguides for each photon on a fabricated chip, from 2 to 64. A smaller
        problem then uses the same heaters. By default the chip is as large as each problem.
    edge_heaters : bool, default False
        Whether a rectangular mesh has a heater on each outer waveguide that bypasses one of its
        inner layers. With ``cell="arms"``, complex matrices need these heaters if the number of
        waveguides is even and at least 4.
    max_current_ma : float, default None
        The largest current that any heater is ever sent. By default there is no limit.
    cell : {"arms", "input"}, default "arms"
        Where the two heaters of an MZI are. "arms" has one on each arm. "input" has the first on
        the upper arm, and the second on the upper input.
    elements : str or list of str, default ""
        The chip's couplers and heaters, one on each line, in the order in which the light meets
        them. The manual's page "Your own mesh" gives the form. The list takes the place of
        ``cell`` and ``edge_heaters``, and needs ``modes``.
    heater_resistance_ohm : float, default None
        The resistance R of a cold heater, which turns currents into power and into volts. If the
        heaters differ, give the largest.
    max_power_mw : float, default None
        The largest power that any setting takes, as the sum of I²R over all heaters. It needs
        ``heater_resistance_ohm``. By default there is no limit.
    keep_warm : bool, default False
        Whether a laboratory's heaters stay at their last setting after a run. By default they are
        switched off.
    drive : {"current", "voltage"}, default "current"
        What the heaters' supply sets. With "voltage", a driver gets ``HeaterSetting.volts``, and
        the chip needs ``heater_resistance_ohm``.
    resistance_rise : float, default 0.0
        The share by which a heater's resistance has risen when it adds a phase of 2π.
    shared_ground : float, default 0.0
        The resistance of the heaters' common return wire, as a share of one heater's resistance.
        A true current source is not affected by it.
    heater_offsets_rad : array_like of shape (heaters,), default ()
        The phase under each heater at zero current.
    heater_gains_rad_per_ma2 : array_like of shape (heaters,), default ()
        The gain of each heater, in place of ``heater_rad_per_ma2``.
    heater_crosstalk : array_like of shape (pairs, 3), default ()
        Rows of (heater, other heater, share). That share of the first heater's phase also appears
        under the other heater.
    coupler_splits : array_like of shape (couplers,), default ()
        The share of power that crosses over in each coupler. The MZIs are in the order of their
        heaters, and of an MZI's two couplers the one nearer to layer 0 comes first (see
        ``Heater.layer``). With ``elements``, the couplers are in the order of that list.
    relative_brightness : array_like of shape (modes,), default ()
        The factor by which each source is brighter than ``brightness_hz_per_mw2``.
    visibilities : array_like of shape (pairs, 3), default ()
        Rows of (source, other source, visibility). For those two sources, the visibility takes the
        place of ``indistinguishability``.
    idler_path_loss_db, signal_path_loss_db : array_like of shape (modes,), default ()
        The further loss of that photon between each source and its mesh.
    idler_relative_efficiency, signal_relative_efficiency : array_like of shape (D,), default ()
        The efficiency of each of that photon's D detectors, with the output that leads to it, as a
        share of ``idler_efficiency`` or ``signal_efficiency``. D is ``modes`` in the full scheme,
        and 1 in the projective one.
    calibration_date : str, default ""
        The day on which :func:`calibrate` made this description, such as "2026-12-24". The model
        ignores this field and the next two, and so does ``==``.
    calibration_fidelity : float, default None
        The fidelity that the calibration reported, from 0 to 1.
    calibration_faults : sequence of str, default ()
        A sentence for each fault that the calibration found, and for a fit that failed.

    Raises
    ------
    ValueError
        If a value has the wrong type, is out of range or needs another field, if a list has the
        wrong length, or if ``elements`` is malformed or cannot be set to every real matrix. The
        message names the field, or the line of ``elements``.

    Examples
    --------
    Each photon of a pair loses 3 dB here, and the idler a further 20% in its detector:

    >>> chip = sipic.Chip(facet_loss_db=3, idler_efficiency=0.8)
    >>> round(chip.forecast(4).coincidence_hz / sipic.Chip().forecast(4).coincidence_hz, 3)
    0.201
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.elements:
            from .currents.reach import check_elements  # needs Numba, which is slow to import

            check_elements(self)

    @classmethod
    def paper(cls) -> Chip:
        """Describe the published chip, that of arXiv:2511.02696.

        Some values are published, and the others are assumed or fitted. The manual's page "The
        chip" gives the origin of each.

        Returns
        -------
        Chip
            A chip with one detector for each photon, which counts for 30 s at each setting.

        Examples
        --------
        >>> chip = sipic.Chip.paper()
        >>> chip.scheme, chip.facet_loss_db
        ('projective', 7.0)
        """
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
        """Describe the brighter chip that the paper looks forward to. Its values are assumed.

        Returns
        -------
        Chip
            The chip of :meth:`paper` with less loss, and with a fast detector on every output.

        Examples
        --------
        >>> sipic.Chip.paper().forecast(4).seconds, sipic.Chip.bright().forecast(4).seconds
        (480.0, 1.0)
        """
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
        """Read a chip from a TOML file.

        Parameters
        ----------
        path : str or os.PathLike
            A file as :meth:`save` writes it. A field may also stand outside any table.

        Returns
        -------
        Chip
            The chip. Each field that the file leaves out has its ideal default.

        Raises
        ------
        OSError
            If the file cannot be read.
        ValueError
            If the file is empty, is not TOML or has a newer format, or if a field is unknown, is
            given twice or has a value that :class:`Chip` refuses.

        Warns
        -----
        RuntimeWarning
            If the file notes a calibration that found faults, or had a fidelity below 98%.

        Examples
        --------
        >>> sipic.Chip.load("demos/reck.toml").max_current_ma
        8.0
        """
        with errors_naming(path):
            chip = read_chip(path, cls)
        if failure := failure_of_calibration(chip):
            warnings.warn(f"{os.fspath(path)}: {failure}", RuntimeWarning, stacklevel=2)
        return chip

    def save(self, path: PathLike) -> None:
        """Write the chip to a TOML file, from which :meth:`load` reads an equal chip.

        Parameters
        ----------
        path : str or os.PathLike
            The file to write. An existing file is replaced.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> sipic.Chip(facet_loss_db=3).save("chip.toml")
        >>> sipic.Chip.load("chip.toml")
        Chip(facet_loss_db=3.0)
        """
        write_chip(self, path)

    def forecast(self, cities: int) -> Forecast:
        """Predict the count rates, and the time that it takes to measure one X.

        Parameters
        ----------
        cities : int
            The number N of cities, and so of sources that are pumped.

        Returns
        -------
        Forecast
            The rates and times when the sources are pumped equally and the meshes are perfect.

        Raises
        ------
        ValueError
            If ``cities`` is not an integer from 1 to the chip's ``modes`` (or to 64), if no light
            gets through, or if a source makes thousands of pairs in one coincidence window.

        Examples
        --------
        >>> round(sipic.Chip().forecast(4).coincidence_hz)
        100000
        """
        return forecast(self, cities)

    def rates(self, setting: HeaterSetting, hours: float = 0.0) -> NDArray[np.float64]:
        """Simulate the coincidence rates that a setting's currents give, without phase noise.

        Parameters
        ----------
        setting : HeaterSetting
            The currents of all heaters, as :func:`to_heaters` returns them or a driver gets them.
        hours : float, default 0.0
            How long the chip has drifted.

        Returns
        -------
        ndarray of shape (N, N) or ()
            The coincidences a second between each idler output and each signal output. In the
            projective scheme it is the one rate of the two detectors.

        Raises
        ------
        ValueError
            If the setting is for a chip with other heaters, or if ``hours`` is negative or not a
            finite number.

        Examples
        --------
        >>> chip = sipic.Chip()
        >>> @qml.qnode(qml.device("sipic.tsp", wires=2, chip=chip))
        ... def circuit():
        ...     sipic.PairSource(wires=range(2))
        ...     return qml.probs()
        >>> chip.rates(sipic.to_heaters(circuit)[0]).round()
        array([[25000.,     0.],
               [    0., 25000.]])
        """
        return rates_of(self, setting, real_number("hours", hours))


def failure_of_calibration(chip: Parameters) -> str | None:
    """Say why the chip's calibration failed, or return None if the chip notes no failure."""
    fidelity = chip.calibration_fidelity
    is_too_poor = fidelity is not None and fidelity < LEAST_USABLE_FIDELITY
    if not is_too_poor and not chip.calibration_faults:
        return None
    when = f" of {chip.calibration_date}" if chip.calibration_date else ""
    how = "" if fidelity is None else f", with a fidelity of {fidelity:.1%}"
    return " ".join([f"the calibration{when} failed{how}.", *chip.calibration_faults])
