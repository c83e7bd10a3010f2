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

# tanh r_k = _GAIN · |c_k|. One post-selected pair does not depend on it; it is small because a
# matrix that is unitary only to rounding gives an error of the order of its square.
_GAIN = 1e-3
_LARGEST_DECOMPOSED_MESH = 16
# thewalrus finds a click probability as a difference of numbers near 1, good to 1e-16 absolute.
_FAINTEST_CLICK = 1e-5


def ideal_light(setting: Setting) -> Light:
    """Light whose single pairs have the amplitudes of one setting."""
    squeezing = np.arctanh(_GAIN * np.abs(setting.pump))
    return Light(squeezing, setting.pump, setting.departure, setting.arrival)


def program(light: Light, *, fast: bool = False) -> Any:
    """The ``sf.Program`` of unbatched light: idler modes first, then signal modes.

    Strawberry Fields applies an ``Interferometer`` beam splitter by beam splitter. With ``fast``,
    a large mesh becomes a ``PassiveChannel``, which is the same matrix in one step.
    """
    sf = strawberryfields()
    meshes = [_completed(mesh) for mesh in (light.departure, light.arrival)]
    idlers = len(meshes[0])
    chip = sf.Program(idlers + len(meshes[1]), name="sipic")
    # Appended, since a process has one `with program.context`, which the user or a thread may hold.
    for k in np.flatnonzero(light.squeezing).tolist():
        squeezer = sf.ops.S2gate(float(light.squeezing[k]), float(np.angle(light.phases[k])))
        chip.append(squeezer, [k, idlers + k])
    registers = (range(idlers), range(idlers, chip.num_subsystems))
    for side, (mesh, register) in enumerate(zip(meshes, registers, strict=True)):
        _add_loss(chip, light.path_transmissions[side], register)
        whole = (fast and len(mesh) > _LARGEST_DECOMPOSED_MESH) or not is_unitary(mesh, 1e-12)
        chip.append(
            (sf.ops.PassiveChannel if whole else sf.ops.Interferometer)(mesh), list(register)
        )
        _add_loss(chip, light.transmissions[side], register)
    return chip


def pair_amplitudes(setting: Setting) -> NDArray[np.complex128]:
    """Ψ, from the Gaussian state of each setting in the batch, given that one pair was made."""
    amplitudes = np.array([_pair_amplitudes(ideal_light(single)) for single in setting.singles()])
    return amplitudes.reshape(setting.batch_shape + amplitudes.shape[1:])


def moments(light: Light) -> Triple:
    """As ``analytic.moments``."""
    return _for_each(light, _moments)


def clicks(light: Light) -> Triple:
    """As ``analytic.clicks``."""
    return _for_each(light, _clicks)


def _add_loss(chip: Any, transmissions: Any, register: range) -> None:
    for mode, kept in zip(register, np.broadcast_to(transmissions, len(register)), strict=True):
        if kept < 1:
            chip.append(strawberryfields().ops.LossChannel(float(kept)), [mode])


def _completed(rows: Array) -> NDArray[np.complex128]:
    """A unitary that starts with these rows; its other outputs have no detector."""
    mesh = np.array(rows, dtype=complex)
    if len(mesh) < mesh.shape[1]:
        mesh = np.vstack([mesh, null_space(mesh).conj().T])
    if not is_unitary(mesh):
        raise InputError("a gate of the circuit is not unitary, so no mesh can apply it")
    return mesh


def _covariance(light: Light) -> Array:
    """Of the final state, for ħ = 2."""
    engine = strawberryfields().Engine("gaussian")
    state = engine.run(program(light, fast=True), compile_options={"warn_connected": False}).state
    return state.cov() * (2 / state.hbar)


def _pair_amplitudes(light: Light) -> Array:
    covariance, idlers = _covariance(light), len(light.departure)
    # The hafnian of a single pair is one entry of A, so one block holds every amplitude.
    return (
        thewalrus().quantum.Amat(covariance)[:idlers, idlers : len(covariance) // 2].conj() / _GAIN
    )


def _detected(light: Light) -> tuple[Array, Array]:
    modes = light.departure.shape[1]
    return np.arange(len(light.departure)), modes + np.arange(len(light.arrival))


def _moments(light: Light) -> Triple:
    husimi, (idlers, signals) = thewalrus().quantum.Qmat(_covariance(light)), _detected(light)
    photons = np.maximum(husimi.diagonal().real - 1, 0)
    coherence = husimi[np.ix_(len(husimi) // 2 + idlers, signals)]
    return photons[idlers], photons[signals], np.abs(coherence) ** 2


def _clicks(light: Light) -> Triple:
    kept = math.prod(map(np.min, (*light.transmissions, *light.path_transmissions)))
    if np.sum(light.squeezing**2) * kept < _FAINTEST_CLICK:
        return clicks_from_moments(*_moments(light))
    covariance, (idlers, signals) = _covariance(light), _detected(light)

    def all_click(*modes: int) -> float:
        state = thewalrus().quantum.reduced_gaussian(
            np.zeros(len(covariance)), covariance, list(modes)
        )
        return thewalrus().threshold_detection_prob(*state, np.ones(len(modes), dtype=int)).real

    first, second = (np.array([all_click(mode) for mode in side]) for side in (idlers, signals))
    both = np.array([[all_click(i, j) for j in signals] for i in idlers])
    return first, second, both - np.outer(first, second)


def _for_each(light: Light, function: Callable[[Light], Triple]) -> Triple:
    vectors, meshes = (light.squeezing, light.phases), (light.departure, light.arrival)
    batch = np.broadcast_shapes(*(v.shape[:-1] for v in vectors), *(m.shape[:-2] for m in meshes))
    parts = [np.broadcast_to(v, batch + v.shape[-1:]) for v in vectors]
    parts += [np.broadcast_to(m, batch + m.shape[-2:]) for m in meshes]
    results = []
    for index in np.ndindex(batch):
        squeezing, phases, departure, arrival = (part[index] for part in parts)
        losses = light.transmissions, light.path_transmissions
        results.append(function(Light(squeezing, phases, departure, arrival, *losses)))
    a, b, c = (np.reshape(r, batch + r[0].shape) for r in zip(*results, strict=True))
    return a, b, c
