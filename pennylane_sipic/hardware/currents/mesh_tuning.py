"""Compiled loops that fit a mesh's phases to its heaters and couplers.

Both change ``phases`` (matrices, heaters) and ``inputs`` (matrices, waveguides) in place. The mesh,
with those phases before its inputs, is the wanted matrix but for phases at the detectors.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._jit import inner_kernel, kernel
from ..layout.elements import NONE
from ..propagation import (
    Complex,
    Indices,
    Real,
    coupler,
    dagger,
    factor_of,
    mix,
    mzi,
    overlap,
    parts_of,
    product,
    scale,
    transfer,
)

Signs = NDArray[np.bool_]

_OVERSHOOT = 1.5  # over-relaxation, which speeds up the slow directions


@inner_kernel
def _shortfall(phase: float, lowest: float, reach: float) -> float:
    return max(0.0, (phase - lowest) % (2 * np.pi) - reach)


@kernel
def flip_into_reach(
    phases: Real, inputs: Real, table: Indices, lowest: Real, reach: Real, coins: Indices
) -> None:
    """Choose the signs of the steps so that their heaters are within reach, if any choice does.

    It is for the rectangular preset with a heater on each arm. Each row of ``coins`` is one
    attempt, and settles the signs that both would do for.
    """
    for item in range(len(phases)):
        phase, negated = phases[item].copy(), np.zeros(inputs.shape[1], np.bool_)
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
    """Adding π to a step's heaters negates it, and that sign is passed on to the inputs."""
    modes, reached = len(negated), True
    for mode in range(modes):
        negated[mode] = coins[len(table) + mode]  # a sign at a detector is free
    for k in range(len(table)):
        mode, upper, lower = table[k, 0], table[k, 2], table[k, 3]
        own = table[k, 2 : 3 if lower == NONE else 4]
        if lower != NONE and negated[mode] != negated[mode + 1]:
            # Unequal signs get through an MZI if its arms swap, and both gain π.
            phase[upper], phase[lower] = phase[lower] + np.pi, phase[upper] + np.pi
        as_is = flipped = 0.0
        for heater in own:
            as_is += _shortfall(phase[heater], lowest[heater], reach[heater])
            flipped += _shortfall(phase[heater] + np.pi, lowest[heater], reach[heater])
        if flipped < as_is or (flipped == as_is and coins[k]):
            for arm, heater in enumerate(own):
                phase[heater] += np.pi
                negated[mode + arm] = not negated[mode + arm]
        if k < modes // 2 and min(as_is, flipped) > 0:  # in layer 0, any common phase is free
            ahead = (phase[upper] - lowest[upper] - phase[lower] + lowest[lower]) % (2 * np.pi)
            coldest = lower if ahead < np.pi else upper
            common = lowest[coldest] - phase[coldest] + 1e-10
            phase[upper], phase[lower] = phase[upper] + common, phase[lower] + common
        else:
            reached = reached and min(as_is, flipped) == 0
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

    With the rest held, the overlap is a sinusoid in one phase, so its top is known. ``light`` is
    the mesh up to a step, and ``wanted`` the target with all beyond that step undone.
    """
    modes = inputs.shape[1]
    for item in range(len(phases)):
        phase = phases[item]
        shifts = np.empty((1, len(phase)), np.complex128)
        shift, wanted = shifts[0], np.empty((modes, len(outputs)), np.complex128)
        for heater in range(len(phase)):
            shift[heater] = np.exp(1j * phase[heater])
        for _ in range(sweeps):
            light = transfer(outputs, modes, table, shifts, turns)[0]
            _align(wanted, light, targets[item], inputs[item])
            for k in range(len(table) - 1, -1, -1):
                upper, lower, upper_heater, lower_heater, _, inner = parts_of(table[k])
                if lower == NONE:
                    lead = overlap(wanted[upper], light[upper])
                    scale(light[upper], shift[upper_heater].conjugate())
                    _turn(phase, shift, upper_heater, lead, lowest, reach)
                    scale(wanted[upper], shift[upper_heater].conjugate())
                    continue
                a, b, s, t = light[upper], light[lower], wanted[upper], wanted[lower]
                last = coupler(factor_of(turns, inner))
                overlaps = overlap(s, a), overlap(s, b), overlap(t, a), overlap(t, b)
                arms = product(product(last, overlaps), dagger(last))
                mix(a, b, dagger(mzi(shift, turns, table[k])))
                _turn(phase, shift, upper_heater, arms[0], lowest, reach)
                _turn(phase, shift, lower_heater, arms[3], lowest, reach)
                mix(s, t, dagger(mzi(shift, turns, table[k])))


@inner_kernel
def _turn(
    phase: Real, shift: Complex, heater: int, lead: complex, lowest: Real, reach: Real
) -> None:
    if heater == NONE:
        return
    turned = phase[heater] - _OVERSHOOT * np.angle(lead)
    beyond = _shortfall(turned, lowest[heater], reach[heater])
    if beyond > 0:  # stop at the nearer end of the heater's range
        is_hot = 2 * beyond < 2 * np.pi - reach[heater]
        turned = lowest[heater] + (reach[heater] - 1e-10 if is_hot else 1e-10)
    phase[heater], shift[heater] = turned, np.exp(1j * turned)


@inner_kernel
def _align(wanted: Complex, light: Complex, target: Complex, inputs: Real) -> None:
    """The transposed target, with the phases at both ends that bring it nearest the mesh."""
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
