"""Light through MZIs as they were fabricated: compiled loops, and their derivatives.

A ``table`` is one of ``Layout.tables``, with a row for each ``Step``. A coupler of angle κ is
[[cos κ, i sin κ], [i sin κ, cos κ]]. With arm phases θ − π/2 and −θ − π/2, an MZI is exactly u[θ].
Matrices are held transposed while they are built, so a waveguide's amplitudes lie side by side.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import inner_kernel, kernel
from .layout.elements import NONE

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
def parts_of(step: Indices) -> tuple[int, int, int, int, int, int]:
    return step[0], step[1], step[2], step[3], step[4], step[5]


@inner_kernel
def factor_of(factors: Complex, part: int) -> complex:
    """A heater or coupler that is not there does nothing."""
    return 1 + 0j if part == NONE else factors[part]


@inner_kernel
def mzi(shifts: Complex, turns: Complex, step: Indices) -> Block:
    """Also of a lone coupler."""
    upper, lower = factor_of(shifts, step[2]), factor_of(shifts, step[3])
    a, b, c, d = coupler(turns[step[4]])
    return product((a * upper, b * lower, c * upper, d * lower), coupler(factor_of(turns, step[5])))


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
    outputs: Indices, modes: int, table: Indices, shifts: Complex, turns: Complex
) -> Complex:
    """Shape (settings, modes, outputs): the transposed rows of a mesh, from each e^(iφ)."""
    columns = np.zeros((len(shifts), modes, len(outputs)), np.complex128)
    for item in range(len(shifts)):
        own, shift = columns[item], shifts[item]
        for row, output in enumerate(outputs):
            own[output, row] = 1
        for k in range(len(table)):
            upper, lower = table[k, 0], table[k, 1]
            if lower == NONE:
                scale(own[upper], shift[table[k, 2]])
            else:
                mix(own[upper], own[lower], mzi(shift, turns, table[k]))
    return columns


@kernel
def transfer_adjoint(
    columns: Complex,
    cotangents: Complex,
    table: Indices,
    shifts: Complex,
    turns: Complex,
    by_phase: Real,
    by_coupler: Real,
) -> None:
    """Write the derivatives of Re⟨cotangent, columns⟩ for each setting, heater and coupler.

    Every step is unitary, so it is undone in place of being remembered.
    """
    for item in range(len(shifts)):
        light, slope, shift = columns[item].copy(), cotangents[item].copy(), shifts[item]
        for k in range(len(table) - 1, -1, -1):
            upper, lower, upper_heater, lower_heater, outer, inner = parts_of(table[k])
            if lower == NONE:
                by_phase[item, upper_heater] = -overlap(slope[upper], light[upper]).imag
                scale(light[upper], shift[upper_heater].conjugate())
                scale(slope[upper], shift[upper_heater].conjugate())
                continue
            a, b, s, t = light[upper], light[lower], slope[upper], slope[lower]
            overlaps = overlap(s, a), overlap(s, b), overlap(t, a), overlap(t, b)
            last = coupler(factor_of(turns, inner))
            arms = product(product(last, overlaps), dagger(last))
            between = factor_of(shift, upper_heater) * factor_of(shift, lower_heater).conjugate()
            by_coupler[item, outer] = -(arms[1] * between + arms[2] * between.conjugate()).imag
            if inner != NONE:
                by_coupler[item, inner] = -(overlaps[1] + overlaps[2]).imag
            if upper_heater != NONE:
                by_phase[item, upper_heater] = -arms[0].imag
            if lower_heater != NONE:
                by_phase[item, lower_heater] = -arms[3].imag
            undo = dagger(mzi(shift, turns, table[k]))
            mix(a, b, undo)
            mix(s, t, undo)
