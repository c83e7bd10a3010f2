"""The Strawberry Fields backend: the chip as a Gaussian program, read out with thewalrus."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from .._errors import InputError
from .analytic import clicks_from_moments
from .setting import Light, Setting, is_unitary
from .sf_import import strawberryfields, thewalrus

Array = NDArray[Any]
Triple = tuple[Array, Array, Array]

# Ideal sources have the squeezing tanh r_k = _GAIN · |c_k|. One post-selected pair does not depend
# on the gain. It is small because the rounding error of a unitary is multiplied by its square.
_GAIN = 1e-3
_LARGEST_DECOMPOSED_MESH = 16
_UNITARY_TOLERANCE = 1e-12  # a less exact matrix cannot be decomposed
# thewalrus finds a click probability as a difference of numbers near 1, which is good to 1e-16.
# For fainter light than this, the closed form of the analytic backend keeps more digits.
_FAINTEST_CLICK = 1e-5


def ideal_light(setting: Setting) -> Light:
    """Return light whose single pairs have the amplitudes of one setting."""
    squeezing = np.arctanh(_GAIN * np.abs(setting.pump))
    return Light(squeezing, setting.pump, setting.departure, setting.arrival)


def program(light: Light, *, fast: bool = False) -> Any:
    """Build the ``sf.Program`` of unbatched light, with the idler modes before the signal modes.

    Strawberry Fields applies an ``Interferometer`` beam splitter by beam splitter. With ``fast``,
    a large mesh becomes a ``PassiveChannel``, which is the same matrix in one step.
    """
    sf = strawberryfields()
    meshes = [_completed(mesh) for mesh in (light.departure, light.arrival)]
    idlers = len(meshes[0])
    chip = sf.Program(idlers + len(meshes[1]), name="sipic")
    # Gates are appended, since a process allows only one `with program.context` at a time, and the
    # user or another thread may hold it.
    for k in np.flatnonzero(light.squeezing).tolist():
        squeezer = sf.ops.S2gate(float(light.squeezing[k]), float(np.angle(light.phases[k])))
        chip.append(squeezer, [k, idlers + k])
    registers = (range(idlers), range(idlers, chip.num_subsystems))
    for side, (mesh, register) in enumerate(zip(meshes, registers, strict=True)):
        _add_loss(chip, light.path_transmissions[side], register)
        is_too_slow = fast and len(mesh) > _LARGEST_DECOMPOSED_MESH
        if is_too_slow or not is_unitary(mesh, _UNITARY_TOLERANCE):
            chip.append(sf.ops.PassiveChannel(mesh), list(register))
        else:
            chip.append(sf.ops.Interferometer(mesh), list(register))
        _add_loss(chip, light.transmissions[side], register)
    return chip


def pair_amplitudes(setting: Setting) -> NDArray[np.complex128]:
    """Read Ψ from the Gaussian state of each setting in the batch, given that one pair was made."""
    amplitudes = np.array([_pair_amplitudes(ideal_light(single)) for single in setting.singles()])
    return amplitudes.reshape(setting.batch_shape + amplitudes.shape[1:])


def moments(light: Light) -> Triple:
    """Compute what ``analytic.moments`` does, from the Gaussian state."""
    return _for_each(light, _moments)


def clicks(light: Light) -> Triple:
    """Compute what ``analytic.clicks`` does, from the Gaussian state."""
    return _for_each(light, _clicks)


def _add_loss(chip: Any, transmissions: Any, register: range) -> None:
    for mode, kept in zip(register, np.broadcast_to(transmissions, len(register)), strict=True):
        if kept < 1:
            chip.append(strawberryfields().ops.LossChannel(float(kept)), [mode])


def _completed(rows: Array) -> NDArray[np.complex128]:
    """Complete the detected rows of a mesh to a unitary."""
    mesh = np.array(rows, dtype=complex)
    if len(mesh) < mesh.shape[1]:
        mesh = np.vstack([mesh, null_space(mesh).conj().T])
    if not is_unitary(mesh):
        raise InputError("a gate of the circuit is not unitary, so no mesh can apply it")
    return mesh


def _covariance(light: Light) -> Array:
    """Run the program, and return the covariance matrix of its final state for ħ = 2."""
    engine = strawberryfields().Engine("gaussian")
    state = engine.run(program(light, fast=True), compile_options={"warn_connected": False}).state
    return state.cov() * (2 / state.hbar)


def _pair_amplitudes(light: Light) -> Array:
    covariance = _covariance(light)
    idlers = len(light.departure)
    modes = len(covariance) // 2
    # An amplitude is a hafnian of thewalrus's matrix A. For a single pair, that is one entry of A.
    return thewalrus().quantum.Amat(covariance)[:idlers, idlers:modes].conj() / _GAIN


def _detected(light: Light) -> tuple[Array, Array]:
    """Return the program's modes that have an idler detector, and those with a signal detector."""
    modes = light.departure.shape[1]
    return np.arange(len(light.departure)), modes + np.arange(len(light.arrival))


def _moments(light: Light) -> Triple:
    husimi = thewalrus().quantum.Qmat(_covariance(light))
    idlers, signals = _detected(light)
    photons = np.maximum(husimi.diagonal().real - 1, 0)
    coherence = husimi[np.ix_(len(husimi) // 2 + idlers, signals)]
    return photons[idlers], photons[signals], np.abs(coherence) ** 2


def _clicks(light: Light) -> Triple:
    least_kept = math.prod(map(np.min, (*light.transmissions, *light.path_transmissions)))
    if np.sum(light.squeezing**2) * least_kept < _FAINTEST_CLICK:
        return clicks_from_moments(*_moments(light))
    covariance = _covariance(light)
    means = np.zeros(len(covariance))
    idlers, signals = _detected(light)

    def all_click(*modes: int) -> float:
        state = thewalrus().quantum.reduced_gaussian(means, covariance, list(modes))
        return thewalrus().threshold_detection_prob(*state, np.ones(len(modes), dtype=int)).real

    idler = np.array([all_click(mode) for mode in idlers])
    signal = np.array([all_click(mode) for mode in signals])
    both = np.array([[all_click(i, j) for j in signals] for i in idlers])
    return idler, signal, both - np.outer(idler, signal)


def _for_each(light: Light, function: Callable[[Light], Triple]) -> Triple:
    """Call a function on each member of a batch of light, and stack each of its three results."""
    batch = light.batch_shape
    results = [function(single) for single in light.singles()]
    idler, signal, pairs = (
        np.reshape(arrays, batch + arrays[0].shape) for arrays in zip(*results, strict=True)
    )
    return idler, signal, pairs
