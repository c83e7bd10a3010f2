"""Compiled loops that send light through fabricated MZIs, and give the derivatives of the result.

The arguments have the same names throughout:

- ``table`` is one of ``Layout.tables``. It has a row for each ``Step``, from layer 0 inwards.
- ``shifts`` holds e^(iφ) for the phase φ under each heater.
- ``turns`` holds e^(iκ) for each coupler, whose matrix is [[cos κ, i sin κ], [i sin κ, cos κ]].

With even couplers and the arm phases θ − π/2 and −θ − π/2, an MZI is exactly the u[θ] of
``photonics/mesh.py``. A mesh's matrix is held transposed while it is built, so that the amplitudes
of one waveguide lie side by side in memory.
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

# The columns of a table, which are the first fields of a ``Step``.
UPPER, LOWER, UPPER_HEATER, LOWER_HEATER, OUTER_COUPLER, INNER_COUPLER = range(6)


@inner_kernel
def product(left: Block, right: Block) -> Block:
    a, b, c, d = left
    e, f, g, h = right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@inner_kernel
def dagger(block: Block) -> Block:
    a, b, c, d = block
    return a.conjugate(), c.conjugate(), b.conjugate(), d.conjugate()


@inner_kernel
def coupler(turn: complex) -> Block:
    """Return the matrix of a coupler, from its e^(iκ)."""
    return (
        complex(turn.real, 0),
        complex(0, turn.imag),
        complex(0, turn.imag),
        complex(turn.real, 0),
    )


@inner_kernel
def parts_of(step: Indices) -> tuple[int, int, int, int, int, int]:
    """Return a row of a table as a tuple, which unpacks faster than an array."""
    return step[0], step[1], step[2], step[3], step[4], step[5]


@inner_kernel
def factor_of(factors: Complex, part: int) -> complex:
    """Look up a part's shift or turn. A part that is not there does nothing, so it gets 1."""
    return 1 + 0j if part == NONE else factors[part]


@inner_kernel
def mzi(shifts: Complex, turns: Complex, step: Indices) -> Block:
    """Return the matrix of a step that is an MZI or a lone coupler."""
    upper = factor_of(shifts, step[UPPER_HEATER])
    lower = factor_of(shifts, step[LOWER_HEATER])
    a, b, c, d = coupler(turns[step[OUTER_COUPLER]])
    outer_and_arms = (a * upper, b * lower, c * upper, d * lower)
    return product(outer_and_arms, coupler(factor_of(turns, step[INNER_COUPLER])))


@inner_kernel
def mix(first: Complex, second: Complex, block: Block) -> None:
    """Multiply two columns by a block from the right, in place."""
    a, b, c, d = block
    for k in range(len(first)):
        new_first = a * first[k] + c * second[k]
        new_second = b * first[k] + d * second[k]
        first[k] = new_first
        second[k] = new_second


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


@inner_kernel
def overlaps_of(left: Complex, right: Complex, upper: int, lower: int) -> Block:
    """Return the four overlaps of two waveguides' columns in ``left`` with those in ``right``."""
    return (
        overlap(left[upper], right[upper]),
        overlap(left[upper], right[lower]),
        overlap(left[lower], right[upper]),
        overlap(left[lower], right[lower]),
    )


@inner_kernel
def at_the_arms(overlaps: Block, turns: Complex, inner_coupler: int) -> Block:
    """Carry overlaps from an MZI's side of the sources through its inner coupler."""
    inner = coupler(factor_of(turns, inner_coupler))
    return product(product(inner, overlaps), dagger(inner))


@kernel
def transfer(
    outputs: Indices, modes: int, table: Indices, shifts: Complex, turns: Complex
) -> Complex:
    """Return the transposed rows ``outputs`` of a mesh, in the shape (settings, modes, outputs)."""
    columns = np.zeros((len(shifts), modes, len(outputs)), np.complex128)
    for setting in range(len(shifts)):
        light = columns[setting]
        shift = shifts[setting]
        for row, output in enumerate(outputs):
            light[output, row] = 1
        for k in range(len(table)):
            upper = table[k, UPPER]
            lower = table[k, LOWER]
            if lower == NONE:  # a lone heater
                scale(light[upper], shift[table[k, UPPER_HEATER]])
            else:
                mix(light[upper], light[lower], mzi(shift, turns, table[k]))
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
    """Differentiate Re⟨cotangents, columns⟩, where ``columns`` is the result of ``transfer``.

    The derivatives by each φ and each κ are written into ``by_phase`` and ``by_coupler``, which
    have a row for each setting. Every step is unitary, so the loop undoes the steps one by one, and
    needs no stored intermediate results.
    """
    for setting in range(len(shifts)):
        light = columns[setting].copy()
        slope = cotangents[setting].copy()
        shift = shifts[setting]
        for k in range(len(table) - 1, -1, -1):
            upper, lower, upper_heater, lower_heater, outer, inner = parts_of(table[k])
            if lower == NONE:  # a lone heater
                by_phase[setting, upper_heater] = -overlap(slope[upper], light[upper]).imag
                scale(light[upper], shift[upper_heater].conjugate())
                scale(slope[upper], shift[upper_heater].conjugate())
                continue
            overlaps = overlaps_of(slope, light, upper, lower)
            arms = at_the_arms(overlaps, turns, inner)
            between = factor_of(shift, upper_heater) * factor_of(shift, lower_heater).conjugate()
            by_coupler[setting, outer] = -(arms[1] * between + arms[2] * between.conjugate()).imag
            if inner != NONE:
                by_coupler[setting, inner] = -(overlaps[1] + overlaps[2]).imag
            if upper_heater != NONE:
                by_phase[setting, upper_heater] = -arms[0].imag
            if lower_heater != NONE:
                by_phase[setting, lower_heater] = -arms[3].imag
            undo = dagger(mzi(shift, turns, table[k]))
            mix(light[upper], light[lower], undo)
            mix(slope[upper], slope[lower], undo)
