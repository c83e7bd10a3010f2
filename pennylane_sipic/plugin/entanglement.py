"""``certify_entanglement``: a witness from the counts in two unbiased bases."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pennylane as qml
from scipy.linalg import dft, hadamard

from .._checks import whole_number
from .._errors import InputError
from .._registers import qubits_for, register_sizes
from ..hardware.chip import Chip
from ..hardware.detection import detector_weights
from ..hardware.witness import equal_outputs, excess_correlation
from .counting import coincidences, takes_controls
from .operations.optics import Interferometer
from .operations.source import PairSource

_FAILED_CONTROL = 0.1  # an excess correlation that, once it is certain, voids the witness


@dataclass(frozen=True)
class Entanglement:
    """What ``certify_entanglement`` returns.

    Attributes:
        dimension: a Schmidt number that the pair has at least, at three standard deviations. 1
            certifies nothing.
        fidelity: P + Q − 1 − ``control``, a lower bound on that with the maximally entangled state.
        error: its standard deviation, as a third of the margin that was allowed for.
        control: how far the outputs were correlated in crossed bases, where they should not be:
            from 0 to 1 − 1/N. None if a log of release 0.2.0 or earlier had no place for it.

    >>> sipic.Entanglement(dimension=4, fidelity=0.95, error=0.01).dimension
    4
    """

    dimension: int
    fidelity: float
    error: float
    control: float | None = None


def certify_entanglement(
    device: qml.devices.Device, *, modes: int | None = None, seconds: float | None = None
) -> Entanglement:
    """Count three X's on a device with a ``Chip``, and bound the Schmidt number of its pair.

    P is the share of equal outputs with both meshes at the identity, and Q the same with a Fourier
    matrix on one photon and its conjugate on the other. A state of Schmidt number k has
    P + Q ≤ 1 + k/N. Accidentals are not subtracted.

    The third X is a control with crossed bases: the identity on one photon, and the Fourier matrix
    on the other. Its outputs are uncorrelated only if the meshes really set these bases. If they
    are clearly correlated, there is a warning, and nothing is certified.

    Args:
        device: ``sipic.tsp`` with a chip, simulated or in a lab.
        modes: N. By default the chip's ``modes``, or as many as the wires hold.
        seconds: at each setting. By default the chip's ``integration_time_s``.

    >>> device = qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper(), seed=0)
    >>> sipic.certify_entanglement(device).dimension
    4
    """
    chip = getattr(device, "chip", None)
    if not isinstance(chip, Chip):
        raise InputError("the witness needs counts, so give it a sipic.tsp device with a chip")
    modes = _number_of_modes(device, chip, modes)
    wires = list(device.wires or range(qubits_for(modes)))
    half = len(wires) // 2
    departure, arrival = wires[:half], wires[-half:]

    @qml.qnode(device, diff_method=None)
    def circuit(bases: np.ndarray) -> qml.measurements.MeasurementProcess:
        PairSource(wires=departure + arrival, modes=modes)
        Interferometer(bases[:, 0], departure)
        Interferometer(bases[:, 1].conj(), arrival)
        return coincidences(seconds)

    # A Hadamard matrix is as unbiased, and being real it runs on any chip.
    unbiased = (hadamard if modes.bit_count() == 1 else dft)(modes) / math.sqrt(modes)
    identity, weights = np.eye(modes), detector_weights(chip, modes)
    crossed = [(identity, unbiased)] if takes_controls(device, "the witness's control") else []
    counts = circuit(np.array([(identity, identity), *crossed, (unbiased, unbiased)]))
    counts = counts.reshape(-1, *register_sizes(len(wires)))[:, :modes, :modes]
    p, q = equal_outputs(counts[0], weights), equal_outputs(counts[-1], weights)
    excess, noise = excess_correlation(counts[1], weights) if crossed else (0.0, 0.0)
    control = max(excess, 0.0)
    fidelity, margin = p.value + q.value - 1 - control, math.hypot(p.margin, q.margin)
    dimension = max(1, math.ceil(modes * (fidelity - margin)))
    if control > _FAILED_CONTROL + 5 * noise:
        dimension = 1
        warnings.warn(
            f"nothing is certified, because the control failed: in crossed bases the outputs are "
            f"correlated by {control:.2f} in place of 0, so the meshes do not set the bases that "
            "were asked for. Check that new currents reach the heaters, and calibrate the chip",
            RuntimeWarning,
            stacklevel=2,
        )
    return Entanglement(dimension, fidelity, margin / 3, control if crossed else None)


def _number_of_modes(device: qml.devices.Device, chip: Chip, modes: int | None) -> int:
    if modes is not None:
        return whole_number("modes", modes, 2)
    if device.wires is not None:
        most = register_sizes(len(device.wires))[0]
        return min(most, chip.modes or most)
    if chip.modes is None:
        raise InputError("neither the device nor its chip has a size; give modes")
    return chip.modes
