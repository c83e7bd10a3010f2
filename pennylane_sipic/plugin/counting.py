"""Measurements on a described chip, whose detectors only count coincidences."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import autograd.numpy as anp
import numpy as np
from pennylane import measurements as mp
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


class CoincidencesMP(mp.MeasurementProcess):
    """What ``coincidences`` returns."""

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
    """A measurement for a device with a ``Chip``: the coincidences counted in a laboratory time.

    The result is shaped like ``qml.probs()`` and holds Poisson counts, or those of a lab's own
    function. ``correlation_matrix`` turns it into X. Unlike ``qml.probs()``, it is not corrected
    for unequal detectors or accidentals.

    Args:
        seconds: at each setting of the heaters. By default the chip's ``integration_time_s``.

    >>> @qml.qnode(qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper(), seed=0))
    ... def circuit():
    ...     sipic.PairSource(wires=range(4))
    ...     return sipic.coincidences()
    >>> bool(550 < circuit().sum() < 950)
    True
    """
    return CoincidencesMP(
        None if seconds is None else real_number("seconds", seconds, positive=True)
    )


def counts_coincidences(tape: QuantumScript) -> bool:
    return any(isinstance(measurement, CoincidencesMP) for measurement in tape.measurements)


def takes_controls(device: Any, control: str) -> bool:
    """False, with a warning, if the device's log would no longer resume with this measurement."""
    log = getattr(getattr(device, "_apparatus", None), "log", None)
    if log is None or log.has_records:
        return True
    warnings.warn(
        f"{control} is left out, because this log is of an earlier release, which did not "
        "measure it; start a new log to have it",
        RuntimeWarning,
        stacklevel=3,
    )
    return False


def count(tape: QuantumScript, wires: int, apparatus: Apparatus) -> Any:
    """The measurements of a circuit on wires 0 to ``wires`` − 1."""
    _check_measurements(tape, apparatus)
    circuit = fold(tape.operations, wires)
    if circuit.state is not None and is_traced(circuit.state):
        raise DeviceError(
            "a Chip has no gradient through a gate across the registers, because the Schmidt "
            'decomposition has none; use diff_method="finite-diff"'
        )
    setting, sizes = circuit.setting(), register_sizes(wires)
    batch = setting.batch_shape

    def on_wires(matrix: Tensor) -> Tensor:
        return pad_zeros(matrix[..., : sizes[0], : sizes[1]], *sizes)

    if counts_coincidences(tape):
        seconds = tape.measurements[0].seconds or apparatus.chip.integration_time_s
        return on_wires(apparatus.counts(setting, seconds).coincidences).reshape(*batch, -1)
    weights = _weights(setting, apparatus)
    weights = on_wires(weights / detector_weights(apparatus.chip, weights.shape[-1]))
    totals = anp.sum(weights, axis=(-2, -1), keepdims=True)
    if not constant(totals).all():
        raise DeviceError("no coincidence was counted; raise the chip's integration_time_s")
    # Any state with these probabilities gives the same results in the waveguide basis.
    state = anp.reshape(anp.sqrt(anp.maximum(weights / totals, 1e-300)), batch + (2,) * wires)
    return measure_final_state(tape, state + 0j, bool(batch), rng=apparatus.rng)


def _weights(setting: Setting, apparatus: Apparatus) -> Tensor:
    if apparatus.lab or apparatus.log:
        counted = apparatus.counts(setting, apparatus.chip.integration_time_s)
        return np.maximum(counted.coincidences - counted.accidentals, 0)
    parts = vars(setting).values()
    if apparatus.backend == "analytic" or not any(map(is_traced, parts)):
        return apparatus.rates(setting)
    # Strawberry Fields gives values only, so the derivatives come from the closed form.
    closed_form = replace(apparatus, backend="analytic").rates(setting)
    values = apparatus.rates(Setting(*(p if p is None else constant(p) for p in parts)))
    return values + (closed_form - constant(closed_form))


def _check_measurements(tape: QuantumScript, apparatus: Apparatus) -> None:
    counted = counts_coincidences(tape)
    if tape.shots and (counted or apparatus.lab or apparatus.log):
        raise DeviceError("coincidences are counted for a time, so shots cannot be set as well")
    if counted and len(tape.measurements) > 1:
        raise DeviceError("coincidences() must be the only measurement")
    if counted:
        return
    for measurement in tape.measurements:
        if not (isinstance(measurement, _FROM_COUNTS) and is_diagonal(measurement)):
            raise DeviceError(
                f"{measurement} is not supported on an imperfect chip, whose detectors only count; "
                "measure probs, samples, counts or observables"
            )
