"""Compiled loops that fit a rectangular mesh's phases to its heaters and couplers.

Both change ``phases`` (matrices, heaters) and ``inputs`` (matrices, waveguides) in place. The mesh,
with those phases before its inputs, is the wanted matrix but for phases at the detectors.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._jit import inner_kernel, kernel
from ..layout import NO_HEATER
from ..propagation import (
    Complex,
    Indices,
    Real,
    coupler,
    dagger,
    mix,
    mzi,
    overlap,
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
    phases: Real, inputs: Real, elements: Indices, lowest: Real, reach: Real, coins: Indices
) -> None:
    """Choose the signs of the elements so that their heaters are within reach, if any choice does.

    Each row of ``coins`` is one attempt, and settles the signs that both would do for.
    """
    for item in range(len(phases)):
        phase, negated = phases[item].copy(), np.zeros(inputs.shape[1], np.bool_)
        for attempt in range(len(coins)):
            for heater in range(len(phase)):
                phase[heater] = phases[item, heater]
            if _flip(phase, negated, elements, lowest, reach, coins[attempt]):
                break
        for heater in range(len(phase)):
            phases[item, heater] = phase[heater]
        for mode in range(len(negated)):
            inputs[item, mode] += np.pi if negated[mode] else 0.0


@inner_kernel
def _flip(
    phase: Real, negated: Signs, elements: Indices, lowest: Real, reach: Real, coins: Indices
) -> bool:
    """Adding π to an element's heaters negates it, and that sign is passed on to the inputs."""
    modes, reached = len(negated), True
    for mode in range(modes):
        negated[mode] = coins[len(elements) + mode]  # a sign at a detector is free
    for k in range(len(elements)):
        mode, upper, lower = elements[k, 0], elements[k, 1], elements[k, 2]
        own = elements[k, 1 : 2 if lower == NO_HEATER else 3]
        if lower != NO_HEATER and negated[mode] != negated[mode + 1]:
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
    elements: Indices,
    turns: Complex,
    lowest: Real,
    reach: Real,
    sweeps: int,
) -> None:
    """Sweep through the mesh, turning each heater to where the mesh is nearest its target.

    With the rest held, the overlap is a sinusoid in one phase, so its top is known. ``light`` is
    the mesh up to an element, and ``wanted`` the target with all beyond that element undone.
    """
    modes = inputs.shape[1]
    for item in range(len(phases)):
        phase = phases[item]
        shifts = np.empty((1, len(phase)), np.complex128)
        shift, wanted = shifts[0], np.empty((modes, modes), np.complex128)
        for heater in range(len(phase)):
            shift[heater] = np.exp(1j * phase[heater])
        for _ in range(sweeps):
            light = transfer(np.arange(modes), modes, elements, shifts, turns)[0]
            _align(wanted, light, targets[item], inputs[item])
            for k in range(len(elements) - 1, -1, -1):
                mode, upper, lower = elements[k, 0], elements[k, 1], elements[k, 2]
                if lower == NO_HEATER:
                    lead = overlap(wanted[mode], light[mode])
                    scale(light[mode], shift[upper].conjugate())
                    _turn(phase, shift, upper, lead, lowest, reach)
                    scale(wanted[mode], shift[upper].conjugate())
                    continue
                a, b, s, t = light[mode], light[mode + 1], wanted[mode], wanted[mode + 1]
                last = coupler(turns[lower])
                inner = overlap(s, a), overlap(s, b), overlap(t, a), overlap(t, b)
                arms = product(product(last, inner), dagger(last))
                mix(a, b, dagger(mzi(shift, turns, upper, lower)))
                _turn(phase, shift, upper, arms[0], lowest, reach)
                _turn(phase, shift, lower, arms[3], lowest, reach)
                mix(s, t, dagger(mzi(shift, turns, upper, lower)))


@inner_kernel
def _turn(
    phase: Real, shift: Complex, heater: int, lead: complex, lowest: Real, reach: Real
) -> None:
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
        for row in range(len(light)):
            wanted[mode, row] = target[row, mode] * undo
    for row in range(len(light)):
        scale(wanted[:, row], np.exp(1j * np.angle(overlap(wanted[:, row], light[:, row]))))
    for mode in range(len(light)):
        lead = np.angle(overlap(wanted[mode], light[mode]))
        inputs[mode] -= lead
        scale(wanted[mode], np.exp(1j * lead))
