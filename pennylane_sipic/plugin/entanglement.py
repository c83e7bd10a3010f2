"""Certifying the entanglement of the pair, from its counts in two mutually unbiased bases.

Two bases are unbiased if each state of one is spread evenly over the states of the other.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from scipy.linalg import dft, hadamard

from .._checks import whole_number
from .._errors import InputError
from .._registers import qubits_for, register_sizes
from ..hardware.chip import Chip
from ..hardware.detection import detector_weights
from ..hardware.witness import equal_outputs, excess_correlation
from .counting import allows_extra_measurement, coincidences
from .operations.optics import Interferometer
from .operations.source import PairSource

_SIGMAS_OF_MARGIN = 3  # as ``equal_outputs`` gives it
# The control fails if its correlation exceeds this limit by so many standard deviations.
_CONTROL_LIMIT = 0.1
_CONTROL_SIGMAS = 5


@dataclass(frozen=True)
class Entanglement:
    """What :func:`certify_entanglement` found out about the pair of photons.

    Attributes
    ----------
    dimension : int
        A lower bound on the Schmidt number, which is the number of waveguides over which the
        photons are entangled. It holds at three standard deviations, and 1 certifies nothing.
    fidelity : float
        A lower bound on the fidelity with the maximally entangled state.
    error : float
        The standard deviation of ``fidelity``, taken as a third of the margin for ``dimension``.
    control : float or None
        The correlation of the two photons in the control measurement, where there should be none.
        It lies between 0 and 1 − 1/N, for N waveguides. It is None if the device resumed a log of
        release 0.2.0 or earlier, which has no place for the control.

    Examples
    --------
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
    r"""Certify over how many waveguides a chip's pair of photons is entangled.

    N sources are pumped equally, and the coincidences are counted in three pairs of bases.
    Accidental coincidences are not subtracted.

    - With both meshes at the identity, :math:`P` is the share of pairs whose photons leave by
      waveguides of the same number.
    - :math:`Q` is the same share with a Fourier matrix on one photon and its conjugate on the
      other. A Hadamard matrix is used instead if N is a power of two.
    - The control has the identity on one photon, and the Fourier matrix on the other. The photons
      are then uncorrelated, if the meshes really set these bases. :math:`C` is the correlation that
      is found all the same.

    These give a lower bound :math:`F` on the fidelity with the maximally entangled state. A state
    of Schmidt number :math:`k` has a fidelity of at most :math:`k/N`, so

    .. math::

        F = P + Q - 1 - C, \qquad k \ge \lceil N (F - 3\sigma) \rceil,

    where :math:`\sigma` is the standard deviation of :math:`P + Q`.

    Parameters
    ----------
    device : pennylane.devices.Device
        A ``sipic.tsp`` device with a :class:`Chip`, simulated or in a lab.
    modes : int, default None
        The number of waveguides, N, from 2. By default it is the chip's ``modes``, or as many as a
        register of the device holds if that is fewer or the chip gives none.
    seconds : float, default None
        How long to count at each setting of the heaters. By default it is the chip's
        ``integration_time_s``.

    Returns
    -------
    Entanglement
        The bound on :math:`k`, with :math:`F`, :math:`\sigma` and :math:`C`.

    Raises
    ------
    ValueError
        If the device has no chip, if ``modes`` or ``seconds`` is out of range, if N is neither
        given nor follows from the device, or if the chip cannot set the bases.

    Warns
    -----
    RuntimeWarning
        If the photons are clearly correlated in the control. Nothing is certified then.

    Examples
    --------
    >>> device = qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper(), seed=0)
    >>> sipic.certify_entanglement(device).dimension
    4
    """
    chip = getattr(device, "chip", None)
    if not isinstance(chip, Chip):
        raise InputError("the witness needs counts, so give it a sipic.tsp device with a chip")
    modes = _number_of_modes(device, chip, modes)
    efficiencies = detector_weights(chip, modes)
    identity = np.eye(modes)
    unbiased = _unbiased_basis(modes)
    has_control = allows_extra_measurement(device, "the witness's control")
    bases = [(identity, identity), (unbiased, unbiased)]
    if has_control:
        bases.insert(1, (identity, unbiased))
    counts = _count_in_bases(device, np.array(bases), seconds)

    p = equal_outputs(counts[0], efficiencies)
    q = equal_outputs(counts[-1], efficiencies)
    control = 0.0
    control_error = 0.0
    if has_control:
        excess, control_error = excess_correlation(counts[1], efficiencies)
        control = max(excess, 0.0)
    fidelity = p.value + q.value - 1 - control
    margin = math.hypot(p.margin, q.margin)
    dimension = max(1, math.ceil(modes * (fidelity - margin)))
    if control > _CONTROL_LIMIT + _CONTROL_SIGMAS * control_error:
        dimension = 1
        warnings.warn(
            "nothing is certified, because the control failed: in crossed bases the outputs are "
            f"correlated by {control:.2f} in place of 0, so the meshes do not set the bases that "
            "were asked for. Check that new currents reach the heaters, and calibrate the chip",
            RuntimeWarning,
            stacklevel=2,
        )
    error = margin / _SIGMAS_OF_MARGIN
    return Entanglement(dimension, fidelity, error, control if has_control else None)


def _number_of_modes(device: qml.devices.Device, chip: Chip, modes: int | None) -> int:
    if modes is not None:
        return whole_number("modes", modes, 2)
    if device.wires is not None:
        most, _ = register_sizes(len(device.wires))
        return most if chip.modes is None else min(most, chip.modes)
    if chip.modes is None:
        raise InputError("neither the device nor its chip has a size; give modes")
    return chip.modes


def _unbiased_basis(modes: int) -> NDArray[Any]:
    """A Fourier matrix, or for a power of two a real Hadamard matrix, which any chip can set."""
    is_power_of_two = modes.bit_count() == 1
    matrix = hadamard(modes) if is_power_of_two else dft(modes)
    return matrix / math.sqrt(modes)


def _count_in_bases(
    device: qml.devices.Device, bases: NDArray[Any], seconds: float | None
) -> NDArray[Any]:
    """Count an N×N matrix of coincidences for each pair of bases in a (pairs, 2, N, N) array."""
    modes = bases.shape[-1]
    wires = list(device.wires or range(qubits_for(modes)))
    half = len(wires) // 2
    departure = wires[:half]
    arrival = wires[-half:]

    @qml.qnode(device, diff_method=None)
    def circuit() -> qml.measurements.MeasurementProcess:
        PairSource(wires=departure + arrival, modes=modes)
        Interferometer(bases[:, 0], departure)
        Interferometer(bases[:, 1].conj(), arrival)
        return coincidences(seconds)

    counts = circuit().reshape(-1, *register_sizes(len(wires)))
    return counts[:, :modes, :modes]
