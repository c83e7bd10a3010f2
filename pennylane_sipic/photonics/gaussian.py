"""The Strawberry Fields backend: the chip as a Gaussian program, read out with thewalrus."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .setting import Setting, is_unitary
from .sf_import import strawberryfields

# tanh r_k = _GAIN · |c_k|. One post-selected pair does not depend on it; it is small because a
# matrix that is unitary only to rounding gives an error of the order of its square.
_GAIN = 1e-3
_LARGEST_DECOMPOSED_MESH = 16


def pair_amplitudes(setting: Setting) -> NDArray[np.complex128]:
    """Ψ, from the Gaussian state of each setting in the batch, given that one pair was made."""
    amplitudes = np.array([_single_pair_amplitudes(single) for single in setting.singles()])
    return amplitudes.reshape(setting.batch_shape + amplitudes.shape[1:])


def program(setting: Setting, *, fast: bool = False) -> Any:
    """The ``sf.Program`` of one setting: idler modes first, then signal modes.

    Strawberry Fields applies an ``Interferometer`` beam splitter by beam splitter. With ``fast``,
    a large mesh becomes a ``PassiveChannel``, which is the same matrix in one step.
    """
    sf = strawberryfields()
    meshes = [np.array(mesh, dtype=complex) for mesh in (setting.departure, setting.arrival)]
    if not all(map(is_unitary, meshes)):
        raise ValueError("a gate of the circuit is not unitary, so no mesh can apply it")
    idlers = len(meshes[0])
    chip = sf.Program(idlers + len(meshes[1]), name="sipic")
    with chip.context as modes:
        for k in np.flatnonzero(setting.pump):
            squeezing = float(np.arctanh(_GAIN * abs(setting.pump[k])))
            phase = float(np.angle(setting.pump[k]))
            sf.ops.S2gate(squeezing, phase) | (modes[k], modes[idlers + k])
        for mesh, register in zip(meshes, (modes[:idlers], modes[idlers:]), strict=True):
            whole = (fast and len(mesh) > _LARGEST_DECOMPOSED_MESH) or not is_unitary(mesh, 1e-12)
            (sf.ops.PassiveChannel if whole else sf.ops.Interferometer)(mesh) | register
    return chip


def _single_pair_amplitudes(setting: Setting) -> NDArray[np.complex128]:
    engine = strawberryfields().Engine("gaussian")
    from thewalrus.quantum import Amat  # slow to import, so only once it is needed

    state = engine.run(program(setting, fast=True), compile_options={"warn_connected": False}).state
    idlers = len(np.asarray(setting.departure))
    # The hafnian of a single pair is one entry of A, so one block holds every amplitude.
    adjacency = Amat(state.cov(), hbar=state.hbar)
    return adjacency[:idlers, idlers : state.num_modes].conj() / _GAIN
