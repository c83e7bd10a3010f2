"""Compiled loops that fit a mesh's phases to its heaters and couplers.

Both kernels change two arrays in place: ``phases``, of shape (matrices, heaters), and ``inputs``,
of shape (matrices, waveguides). The mesh, with the phases ``inputs`` before it, makes the wanted
matrix up to a phase at each detector. A heater's range runs from ``lowest`` to ``lowest + reach``.
``propagation.py`` defines ``table``, ``shifts`` and ``turns``.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._jit import inner_kernel, kernel
from ..layout.elements import NONE
from ..propagation import (
    LOWER_HEATER,
    UPPER,
    UPPER_HEATER,
    Complex,
    Indices,
    Real,
    at_the_arms,
    dagger,
    mix,
    mzi,
    overlap,
    overlaps_of,
    parts_of,
    scale,
    transfer,
)

Signs = NDArray[np.bool_]

_OVERSHOOT = 1.5  # over-relaxation, which speeds up the slow directions
_INSIDE = 1e-10  # rad from the end of a range, so that rounding cannot push a phase out of it


@inner_kernel
def _shortfall(phase: float, lowest: float, reach: float) -> float:
    """Return how far a phase lies beyond the hot end of its heater's range, or 0 if it is in it."""
    return max(0.0, (phase - lowest) % (2 * np.pi) - reach)


@kernel
def flip_into_reach(
    phases: Real, inputs: Real, table: Indices, lowest: Real, reach: Real, coins: Indices
) -> None:
    """Choose the signs of the steps so that their heaters are within reach, if any choice does.

    This is for the rectangular preset with a heater on each arm. Each row of ``coins`` makes one
    attempt, and decides wherever both signs are equally good. It has a coin for each step, and then
    one for each detector.
    """
    for item in range(len(phases)):
        phase = phases[item].copy()
        negated = np.zeros(inputs.shape[1], np.bool_)
        for attempt in range(len(coins)):
            for heater in range(len(phase)):
                phase[heater] = phases[item, heater]
            if _flip(phase, negated, table, lowest, reach, coins[attempt]):
                break
        for heater in range(len(phase)):
            phases[item, heater] = phase[heater]
        for mode in range(len(negated)):
            inputs[item, mode] += np.pi if negated[mode] else 0.0


@inner_kernel
def _flip(
    phase: Real, negated: Signs, table: Indices, lowest: Real, reach: Real, coins: Indices
) -> bool:
    """Make one attempt, from the detectors inwards, and tell whether all heaters are in reach.

    Adding π to a step's heaters negates its waveguides. ``negated`` carries such signs on to the
    inputs, where the sources make up for them.
    """
    modes = len(negated)
    reached = True
    for mode in range(modes):
        negated[mode] = coins[len(table) + mode]  # a sign at a detector is free
    for k in range(len(table)):
        mode = table[k, UPPER]
        upper = table[k, UPPER_HEATER]
        lower = table[k, LOWER_HEATER]
        count = 1 if lower == NONE else 2
        heaters = table[k, UPPER_HEATER : UPPER_HEATER + count]
        if lower != NONE and negated[mode] != negated[mode + 1]:
            # Unequal signs get through an MZI if its arms swap, and both gain π.
            phase[upper], phase[lower] = phase[lower] + np.pi, phase[upper] + np.pi
        short_as_is = 0.0
        short_if_flipped = 0.0
        for heater in heaters:
            short_as_is += _shortfall(phase[heater], lowest[heater], reach[heater])
            short_if_flipped += _shortfall(phase[heater] + np.pi, lowest[heater], reach[heater])
        if short_if_flipped < short_as_is or (short_if_flipped == short_as_is and coins[k]):
            for arm, heater in enumerate(heaters):
                phase[heater] += np.pi
                negated[mode + arm] = not negated[mode + arm]
        shortfall = min(short_as_is, short_if_flipped)
        is_in_layer_0 = k < modes // 2
        if is_in_layer_0 and shortfall > 0:
            # Before the detectors any common phase is free, so one of the two arms can stay cold.
            ahead = (phase[upper] - lowest[upper] - phase[lower] + lowest[lower]) % (2 * np.pi)
            coldest = lower if ahead < np.pi else upper
            common = lowest[coldest] - phase[coldest] + _INSIDE
            phase[upper] += common
            phase[lower] += common
        else:
            reached = reached and shortfall == 0
    return reached


@kernel
def tune(
    phases: Real,
    inputs: Real,
    targets: Complex,
    outputs: Indices,
    table: Indices,
    turns: Complex,
    lowest: Real,
    reach: Real,
    sweeps: int,
) -> None:
    """Sweep through the mesh, turning each heater to where the mesh is nearest its target.

    With the other heaters held, the overlap with the target is a sinusoid in one phase, so its
    maximum is known. A sweep runs from the inputs outwards. At each step, ``light`` is the part of
    the mesh outwards of it, and ``wanted`` is the target with the part inwards of it undone.
    """
    modes = inputs.shape[1]
    for item in range(len(phases)):
        phase = phases[item]
        shifts = np.empty((1, len(phase)), np.complex128)
        shift = shifts[0]
        wanted = np.empty((modes, len(outputs)), np.complex128)
        for heater in range(len(phase)):
            shift[heater] = np.exp(1j * phase[heater])
        for _ in range(sweeps):
            light = transfer(outputs, modes, table, shifts, turns)[0]
            _align(wanted, light, targets[item], inputs[item])
            for k in range(len(table) - 1, -1, -1):
                upper, lower, upper_heater, lower_heater, _, inner = parts_of(table[k])
                if lower == NONE:  # a lone heater
                    lead = overlap(wanted[upper], light[upper])
                    scale(light[upper], shift[upper_heater].conjugate())
                    _turn(phase, shift, upper_heater, lead, lowest, reach)
                    scale(wanted[upper], shift[upper_heater].conjugate())
                    continue
                arms = at_the_arms(overlaps_of(wanted, light, upper, lower), turns, inner)
                mix(light[upper], light[lower], dagger(mzi(shift, turns, table[k])))
                _turn(phase, shift, upper_heater, arms[0], lowest, reach)
                _turn(phase, shift, lower_heater, arms[3], lowest, reach)
                mix(wanted[upper], wanted[lower], dagger(mzi(shift, turns, table[k])))


@inner_kernel
def _turn(
    phase: Real, shift: Complex, heater: int, lead: complex, lowest: Real, reach: Real
) -> None:
    """Turn one heater back by the angle of ``lead``, as far as its range allows."""
    if heater == NONE:
        return
    turned = phase[heater] - _OVERSHOOT * np.angle(lead)
    beyond = _shortfall(turned, lowest[heater], reach[heater])
    if beyond > 0:  # stop at the nearer end of the heater's range
        is_hot = 2 * beyond < 2 * np.pi - reach[heater]
        turned = lowest[heater] + (reach[heater] - _INSIDE if is_hot else _INSIDE)
    phase[heater] = turned
    shift[heater] = np.exp(1j * turned)


@inner_kernel
def _align(wanted: Complex, light: Complex, target: Complex, inputs: Real) -> None:
    """Write the transposed target into ``wanted``, with the free phases that suit the mesh best.

    Those are the phases at the detectors, and the ``inputs``, which are updated in place.
    """
    for mode in range(len(light)):
        undo = np.exp(-1j * inputs[mode])
        for row in range(len(target)):
            wanted[mode, row] = target[row, mode] * undo
    for row in range(len(target)):
        scale(wanted[:, row], np.exp(1j * np.angle(overlap(wanted[:, row], light[:, row]))))
    for mode in range(len(light)):
        lead = np.angle(overlap(wanted[mode], light[mode]))
        inputs[mode] -= lead
        scale(wanted[mode], np.exp(1j * lead))
