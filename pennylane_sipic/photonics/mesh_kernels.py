"""Compiled loops for the mesh in ``mesh.py``. Each needs O(N²) memory."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import aligned_zeros, in_place_kernel, inner_kernel

Array = NDArray[np.float64]
Gate = tuple[float, float, float]  # top left, off-diagonal, bottom right

_SPARE = 3  # rows above and below the matrix, for diamonds that stick out
_TILE = 128  # columns at a time, so that the rows stay in cache
_VECTOR = 16  # loops of a multiple of this length have no scalar remainder


def matrices(sines: Array, cosines: Array, modes: int) -> Array:
    """U for each row of angles."""
    result = np.empty((len(sines), modes, modes))
    for column in range(0, modes, _TILE):
        rows = aligned_zeros(modes + 2 * _SPARE, min(_TILE, modes - column), dtype=np.float64)
        _fill_tile(result, rows, column, sines, cosines)
    return result


@in_place_kernel
def _fill_tile(result: Array, rows: Array, column: int, sines: Array, cosines: Array) -> None:
    for item in range(len(sines)):
        for row in range(len(rows)):
            for k in range(rows.shape[1]):
                rows[row, k] = row == _SPARE + column + k
        _apply_mesh(rows, column, sines[item], cosines[item])
        for mode in range(result.shape[1]):
            for k in range(rows.shape[1]):
                result[item, mode, column + k] = rows[_SPARE + mode, k]


@inner_kernel
def _apply_mesh(rows: Array, column: int, sines: Array, cosines: Array) -> None:
    """Memory traffic sets the pace, so MZIs are applied four at a time, in diamonds.

    A diamond is one MZI on the middle two of four rows, one on each outer two, and one more on the
    middle two. Diamonds that this tile's light has not spread to are skipped.
    """
    modes = len(rows) - 2 * _SPARE

    def gate(layer: int, row: int) -> Gate:
        mode = row - _SPARE
        if not (0 <= layer < modes and 0 <= mode < modes - 1):
            return 1.0, 0.0, 1.0
        index = layer // 2 * (modes - 1) + layer % 2 * (modes // 2) + mode // 2
        return sines[index], cosines[index], -sines[index]

    def mix(gate: Gate, upper: float, lower: float) -> tuple[float, float]:
        return gate[0] * upper + gate[1] * lower, gate[1] * upper + gate[2] * lower

    for layer in range((modes - 1) // 2 * 2, -3, -2):
        spread = modes - layer + 4
        start = max(0, column - spread) // 4 * 4 + (layer + 2) % 4
        for top in range(start, min(modes + 2, column + _TILE + spread), 4):
            first, last = gate(layer + 2, top + 1), gate(layer, top + 1)
            high, low = gate(layer + 1, top), gate(layer + 1, top + 2)
            r0, r1, r2, r3 = rows[top], rows[top + 1], rows[top + 2], rows[top + 3]
            for k in range(len(r0)):
                a, b, c, d = r0[k], r1[k], r2[k], r3[k]
                b, c = mix(first, b, c)
                (a, b), (c, d) = mix(high, a, b), mix(low, c, d)
                b, c = mix(last, b, c)
                r0[k], r1[k], r2[k], r3[k] = a, b, c, d


def adjoint(sines: Array, cosines: Array, products: Array) -> Array:
    """∂C/∂θ from (∂C/∂U) Uᵀ.

    Let M be that product less its transpose. An MZI of the output layer has the gradient
    M[m, m + 1], and M ← u M u peels the layer off, so no intermediate U is ever stored.
    """
    gradients = np.empty(sines.shape)
    pairs = products.shape[-1] // 2 + 2
    width = (pairs // _VECTOR + 2) * _VECTOR
    skew = aligned_zeros(2, 2, pairs, width, dtype=np.float64)
    _peel_each(products, sines, cosines, skew, np.empty((2, width)), gradients)
    return gradients


@in_place_kernel
def _peel_each(
    products: Array, sines: Array, cosines: Array, skew: Array, gates: Array, gradients: Array
) -> None:
    """``skew`` gets M above the diagonal, after two spare modes, even and odd indices apart."""
    batch, modes, _ = products.shape
    for item in range(batch):
        if item:
            skew.fill(0)
        for i in range(modes):
            for j in range(i + 1, modes):
                entry = products[item, i, j] - products[item, j, i]
                skew[i % 2, j % 2, i // 2 + 1, j // 2 + 1] = entry
        _peel(skew, modes, sines[item], cosines[item], gates, gradients[item])


@inner_kernel
def _peel(
    skew: Array, modes: int, sines: Array, cosines: Array, gates: Array, gradient: Array
) -> None:
    offset = 0
    for layer in range(modes):
        up, low = layer % 2, 1 - layer % 2  # the parities of an MZI's upper and lower mode
        count = (modes - up) // 2
        # A mode that no MZI touches is paired with a spare one, which takes the minus sign.
        for pair in range(gates.shape[1]):
            real = 1 <= pair <= count
            gates[0, pair] = sines[offset + pair - 1] if real else 1.0 if pair else -1.0
            gates[1, pair] = cosines[offset + pair - 1] if real else 0.0
        for pair in range(count + 1):
            if pair:
                gradient[offset + pair - 1] = skew[up, low, pair, pair + up]
                skew[up, low, pair, pair + up] *= -1
            sin, cos, after = gates[0, pair], gates[1, pair], pair + 1
            r0, r1 = skew[up, up, pair, after:], skew[up, low, pair, after + up :]
            r2, r3 = skew[low, up, pair + up, after:], skew[low, low, pair + up, after + up :]
            far_sin, far_cos = gates[0, after:], gates[1, after:]
            needed = min(count + 1 - pair, modes - layer)  # the rest cannot reach the diagonal
            for k in range((needed + _VECTOR - 1) // _VECTOR * _VECTOR):
                a, c = sin * r0[k] + cos * r2[k], cos * r0[k] - sin * r2[k]
                b, d = sin * r1[k] + cos * r3[k], cos * r1[k] - sin * r3[k]
                s, t = far_sin[k], far_cos[k]
                r0[k], r1[k], r2[k], r3[k] = (
                    s * a + t * b,
                    t * a - s * b,
                    s * c + t * d,
                    t * c - s * d,
                )
        offset += count
