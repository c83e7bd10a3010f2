"""``certify_entanglement``: a witness from the counts in two unbiased bases."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pennylane as qml
from scipy.linalg import dft, hadamard

from .._checks import whole_number
from .._registers import qubits_for, register_sizes
from ..hardware.chip import Chip
from ..hardware.detection import detector_weights
from ..hardware.witness import equal_outputs
from .counting import coincidences
from .operations.optics import Interferometer
from .operations.source import PairSource


@dataclass(frozen=True)
class Entanglement:
    """What ``certify_entanglement`` returns.

    Attributes:
        dimension: a Schmidt number that the pair has at least, at three standard deviations. 1
            certifies nothing.
        fidelity: P + Q − 1, a lower bound on that with the maximally entangled state.
        error: its standard deviation, as a third of the margin that was allowed for.

    >>> sipic.Entanglement(dimension=4, fidelity=0.95, error=0.01).dimension
    4
    """

    dimension: int
    fidelity: float
    error: float


def certify_entanglement(
    device: qml.devices.Device, *, modes: int | None = None, seconds: float | None = None
) -> Entanglement:
    """Count two X's on a device with a ``Chip``, and bound the Schmidt number of its pair.

    P is the share of equal outputs with both meshes at the identity, and Q the same with a Fourier
    matrix on one photon and its conjugate on the other. A state of Schmidt number k has
    P + Q ≤ 1 + k/N. The meshes are trusted to set these bases, and accidentals are not subtracted.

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
        raise ValueError("the witness needs counts, so give it a sipic.tsp device with a chip")
    modes = _number_of_modes(device, chip, modes)
    wires = list(device.wires or range(qubits_for(modes)))
    half = len(wires) // 2
    departure, arrival = wires[:half], wires[-half:]

    @qml.qnode(device, diff_method=None)
    def circuit(basis: np.ndarray) -> qml.measurements.MeasurementProcess:
        PairSource(wires=departure + arrival, modes=modes)
        Interferometer(basis, departure)
        Interferometer(basis.conj(), arrival)
        return coincidences(seconds)

    # A Hadamard matrix is as unbiased, and being real it runs on any chip.
    unbiased = (hadamard if modes.bit_count() == 1 else dft)(modes) / math.sqrt(modes)
    counts = circuit(np.stack([np.eye(modes), unbiased])).reshape(2, *register_sizes(len(wires)))
    p, q = (equal_outputs(one[:modes, :modes], detector_weights(chip, modes)) for one in counts)
    fidelity, margin = p.value + q.value - 1, math.hypot(p.margin, q.margin)
    dimension = math.ceil(modes * (fidelity - margin))
    return Entanglement(max(1, dimension), fidelity, margin / 3)


def _number_of_modes(device: qml.devices.Device, chip: Chip, modes: int | None) -> int:
    if modes is not None:
        return whole_number("modes", modes, 2)
    if device.wires is not None:
        most = register_sizes(len(device.wires))[0]
        return min(most, chip.modes or most)
    if chip.modes is None:
        raise ValueError("neither the device nor its chip has a size; give modes")
    return chip.modes
