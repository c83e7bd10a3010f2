"""Measurements on a device that has a ``Chip``, whose detectors only count coincidences.

A coincidence is one photon of each register, detected at the same time. An accidental is a
coincidence of two clicks that do not come from the same pair.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import autograd.numpy as anp
import numpy as np
from pennylane import measurements as mp
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from .._checks import real_number
from .._registers import register_sizes
from ..hardware.apparatus import Apparatus
from ..hardware.detection import detector_weights
from ..photonics.setting import Setting
from ..photonics.tensors import Tensor, constant, is_traced, pad_zeros
from .bases import is_diagonal
from .fold import fold
from .internals import measure_final_state

_FROM_COUNTS = (mp.ProbabilityMP, mp.ExpectationMP, mp.VarianceMP, mp.SampleMP, mp.CountsMP)
_SMALLEST_PROBABILITY = 1e-300  # The square root has no derivative at 0.


class CoincidencesMP(mp.MeasurementProcess):
    """The measurement process that ``coincidences`` returns."""

    _shortname = "coincidences"
    numeric_type = int

    def __init__(self, seconds: float | None = None, wires: Any = None) -> None:
        self.seconds = seconds
        super().__init__(wires=wires)

    def _flatten(self) -> tuple[Any, Any]:
        return (None, None), (("seconds", self.seconds), ("wires", self.raw_wires))

    def shape(self, shots: int | None = None, num_device_wires: int = 0) -> tuple[int]:
        return (2**num_device_wires,)

    @property
    def hash(self) -> int:
        return hash((super().hash, self.seconds))


def coincidences(seconds: float | None = None) -> CoincidencesMP:
    r"""Count coincidences for a given time, as the measurement of a QNode.

    The device must have a :class:`Chip`. A lab returns its own counts. On a simulated chip, the
    count for the idler photon in waveguide :math:`i` and the signal photon in :math:`j` is

    .. math::

        n_{ij} \sim \operatorname{Poisson}(R_{ij} \, t),

    where :math:`R_{ij}` is the rate of those coincidences and :math:`t` is ``seconds``. These are
    raw counts. Unlike ``qml.probs()``, they are corrected neither for unequal detectors nor for
    accidental coincidences. :func:`correlation_matrix` turns them into X.

    Parameters
    ----------
    seconds : float, default None
        How long to count at each setting of the heaters. By default it is the chip's
        ``integration_time_s``.

    Returns
    -------
    pennylane.measurements.MeasurementProcess
        The measurement. The QNode returns the counts in the order of ``qml.probs()``, with the
        shape (2**wires,) or (batch, 2**wires).

    Raises
    ------
    ValueError
        If ``seconds`` is not a positive number.
    pennylane.exceptions.DeviceError
        When the QNode runs, if its device has no chip, if it has shots, or if it returns any other
        measurement too.

    Examples
    --------
    The published chip counts about 25 pairs a second, for 30 seconds:

    >>> @qml.qnode(qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper(), seed=0))
    ... def circuit():
    ...     sipic.PairSource(wires=range(4))
    ...     return sipic.coincidences()
    >>> bool(550 < circuit().sum() < 950)
    True
    """
    if seconds is not None:
        seconds = real_number("seconds", seconds, positive=True)
    return CoincidencesMP(seconds)


def counts_coincidences(tape: QuantumScript | None) -> bool:
    """Whether there is a circuit, and it measures ``coincidences``."""
    if tape is None:
        return False
    return any(isinstance(measurement, CoincidencesMP) for measurement in tape.measurements)


def apparatus_of(device: Device) -> Apparatus | None:
    """The apparatus of a ``sipic.tsp`` device that has a chip, and None for any other device."""
    return getattr(device, "_apparatus", None)


def has_lab_or_log(apparatus: Apparatus | None) -> bool:
    """Whether all results come from counts, because they are measured or logged."""
    return apparatus is not None and bool(apparatus.lab or apparatus.log)


def allows_extra_measurement(device: Device, description: str) -> bool:
    """Whether the device may make a measurement that older releases did not. If not, warn.

    A log in an old format is resumed by replaying it, so it cannot take a measurement in between.
    """
    apparatus = apparatus_of(device)
    if apparatus is None or apparatus.log is None or apparatus.log.has_records:
        return True
    warnings.warn(
        f"{description} is left out, because this log is of an earlier release, which did not "
        "measure it; start a new log to have it",
        RuntimeWarning,
        stacklevel=3,
    )
    return False


def count(tape: QuantumScript, wires: int, apparatus: Apparatus) -> Any:
    """Run a circuit on the apparatus, and return its results. Its wires are numbered from 0."""
    _check_measurements(tape, apparatus)
    circuit = fold(tape.operations, wires)
    if circuit.state is not None and is_traced(circuit.state):
        raise DeviceError(
            "a Chip has no gradient through a gate across the registers, because the Schmidt "
            'decomposition has none; use diff_method="finite-diff"'
        )
    setting = circuit.setting()
    batch = setting.batch_shape
    if counts_coincidences(tape):
        seconds = tape.measurements[0].seconds or apparatus.chip.integration_time_s
        counts = apparatus.counts(setting, seconds).coincidences
        return _fitted_to_registers(counts, wires).reshape(*batch, -1)

    rates = _relative_rates(setting, apparatus)
    rates = rates / detector_weights(apparatus.chip, rates.shape[-1])
    rates = _fitted_to_registers(rates, wires)
    totals = anp.sum(rates, axis=(-2, -1), keepdims=True)
    if not constant(totals).all():
        raise DeviceError("no coincidence was counted; raise the chip's integration_time_s")
    # Any state with these probabilities gives the same results in the waveguide basis.
    amplitudes = anp.sqrt(anp.maximum(rates / totals, _SMALLEST_PROBABILITY))
    state = anp.reshape(amplitudes, batch + (2,) * wires) + 0j
    return measure_final_state(tape, state, bool(batch), rng=apparatus.rng)


def _fitted_to_registers(matrix: Tensor, wires: int) -> Tensor:
    """Crop or pad a matrix over the chip's waveguides to the basis states of the two registers."""
    rows, columns = register_sizes(wires)
    return pad_zeros(matrix[..., :rows, :columns], rows, columns)


def _relative_rates(setting: Setting, apparatus: Apparatus) -> Tensor:
    """The coincidence rate of each pair of waveguides, up to a common factor."""
    if has_lab_or_log(apparatus):
        counted = apparatus.counts(setting, apparatus.chip.integration_time_s)
        return np.maximum(counted.coincidences - counted.accidentals, 0)
    parts = (setting.pump, setting.departure, setting.arrival)
    if apparatus.backend == "analytic" or not any(map(is_traced, parts)):
        return apparatus.rates(setting)
    # Strawberry Fields gives values only. The term that is added is 0, and has the derivatives.
    closed_form = replace(apparatus, backend="analytic").rates(setting)
    constants = [None if part is None else constant(part) for part in parts]
    return apparatus.rates(Setting(*constants)) + (closed_form - constant(closed_form))


def _check_measurements(tape: QuantumScript, apparatus: Apparatus) -> None:
    if tape.shots and (counts_coincidences(tape) or has_lab_or_log(apparatus)):
        raise DeviceError("coincidences are counted for a time, so shots cannot be set as well")
    if counts_coincidences(tape):
        if len(tape.measurements) > 1:
            raise DeviceError("coincidences() must be the only measurement")
        return
    for measurement in tape.measurements:
        if not (isinstance(measurement, _FROM_COUNTS) and is_diagonal(measurement)):
            raise DeviceError(
                f"{measurement} is not supported on an imperfect chip, whose detectors only count; "
                "measure probs, samples, counts or observables"
            )
