"""Light through MZIs as they were fabricated: compiled loops, and their derivatives.

``elements`` are those of ``Layout``. A coupler of angle κ is [[cos κ, i sin κ], [i sin κ, cos κ]],
and an MZI's two have the numbers of its heaters. Matrices are held transposed while they are built,
so that a waveguide's amplitudes lie side by side.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import inner_kernel, kernel
from .layout import NO_HEATER

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indices = NDArray[np.intp]
Block = tuple[complex, complex, complex, complex]  # a 2×2 matrix, row by row


@inner_kernel
def product(left: Block, right: Block) -> Block:
    (a, b, c, d), (e, f, g, h) = left, right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@inner_kernel
def dagger(block: Block) -> Block:
    a, b, c, d = block
    return a.conjugate(), c.conjugate(), b.conjugate(), d.conjugate()


@inner_kernel
def coupler(turn: complex) -> Block:
    """From e^(iκ)."""
    return (
        complex(turn.real, 0),
        complex(0, turn.imag),
        complex(0, turn.imag),
        complex(turn.real, 0),
    )


@inner_kernel
def mzi(shifts: Complex, turns: Complex, upper: int, lower: int) -> Block:
    a, b, c, d = coupler(turns[upper])
    heated = a * shifts[upper], b * shifts[lower], c * shifts[upper], d * shifts[lower]
    return product(heated, coupler(turns[lower]))


@inner_kernel
def mix(first: Complex, second: Complex, block: Block) -> None:
    """Two columns times a block, in place."""
    a, b, c, d = block
    for k in range(len(first)):
        first[k], second[k] = a * first[k] + c * second[k], b * first[k] + d * second[k]


@inner_kernel
def scale(column: Complex, factor: complex) -> None:
    for k in range(len(column)):
        column[k] *= factor


@inner_kernel
def overlap(left: Complex, right: Complex) -> complex:
    total = 0j
    for k in range(len(left)):
        total += left[k].conjugate() * right[k]
    return total


@kernel
def transfer(
    outputs: Indices, modes: int, elements: Indices, shifts: Complex, turns: Complex
) -> Complex:
    """Shape (settings, modes, outputs): the transposed rows of a mesh, from each e^(iφ)."""
    columns = np.zeros((len(shifts), modes, len(outputs)), np.complex128)
    for item in range(len(shifts)):
        own, shift = columns[item], shifts[item]
        for row, output in enumerate(outputs):
            own[output, row] = 1
        for k in range(len(elements)):
            mode, upper, lower = elements[k, 0], elements[k, 1], elements[k, 2]
            if lower == NO_HEATER:
                scale(own[mode], shift[upper])
            else:
                mix(own[mode], own[mode + 1], mzi(shift, turns, upper, lower))
    return columns


@kernel
def transfer_adjoint(
    columns: Complex,
    cotangents: Complex,
    elements: Indices,
    shifts: Complex,
    turns: Complex,
    by_phase: Real,
    by_coupler: Real,
) -> None:
    """Write the derivatives of Re⟨cotangent, columns⟩ for each setting, heater and coupler.

    Every element is unitary, so it is undone in place of being remembered.
    """
    for item in range(len(shifts)):
        light, slope, shift = columns[item].copy(), cotangents[item].copy(), shifts[item]
        for k in range(len(elements) - 1, -1, -1):
            mode, upper, lower = elements[k, 0], elements[k, 1], elements[k, 2]
            if lower == NO_HEATER:
                by_phase[item, upper] = -overlap(slope[mode], light[mode]).imag
                scale(light[mode], shift[upper].conjugate())
                scale(slope[mode], shift[upper].conjugate())
                continue
            a, b, s, t = light[mode], light[mode + 1], slope[mode], slope[mode + 1]
            inner = overlap(s, a), overlap(s, b), overlap(t, a), overlap(t, b)
            by_coupler[item, lower] = -(inner[1] + inner[2]).imag
            last = coupler(turns[lower])
            arms = product(product(last, inner), dagger(last))
            by_phase[item, upper], by_phase[item, lower] = -arms[0].imag, -arms[3].imag
            between = shift[upper] * shift[lower].conjugate()
            by_coupler[item, upper] = -(arms[1] * between + arms[2] * between.conjugate()).imag
            undo = dagger(mzi(shift, turns, upper, lower))
            mix(a, b, undo)
            mix(s, t, undo)
