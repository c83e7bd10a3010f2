"""Compiled loops for the matrix of the mesh in ``mesh.py``, and for its gradient.

Each needs only O(N²) memory. A *gate* is the 2×2 matrix of one MZI.
"""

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
    """Build U for each row of angles, one tile of its columns at a time."""
    result = np.empty((len(sines), modes, modes))
    for column in range(0, modes, _TILE):
        rows = aligned_zeros(modes + 2 * _SPARE, min(_TILE, modes - column), dtype=np.float64)
        _fill_tile(result, rows, column, sines, cosines)
    return result


@in_place_kernel
def _fill_tile(result: Array, rows: Array, column: int, sines: Array, cosines: Array) -> None:
    """Send the identity's columns from ``column`` on through each mesh. ``rows`` is scratch."""
    for item in range(len(sines)):
        for row in range(len(rows)):
            for k in range(rows.shape[1]):
                rows[row, k] = 1.0 if row == _SPARE + column + k else 0.0
        _apply_mesh(rows, column, sines[item], cosines[item])
        for mode in range(result.shape[1]):
            for k in range(rows.shape[1]):
                result[item, mode, column + k] = rows[_SPARE + mode, k]


@inner_kernel
def _apply_mesh(rows: Array, column: int, sines: Array, cosines: Array) -> None:
    """Multiply a tile by the mesh, in place.

    Memory traffic sets the pace, so the MZIs are applied four at a time, in diamonds. On four rows,
    a diamond is one MZI on the middle two, then one on the top two and one on the bottom two, and
    then one more on the middle two. Diamonds that the tile's light has not spread to are skipped.
    """
    modes = len(rows) - 2 * _SPARE

    def gate(layer: int, row: int) -> Gate:
        mode = row - _SPARE
        if not (0 <= layer < modes and 0 <= mode < modes - 1):
            return 1.0, 0.0, 1.0  # outside the mesh, the light passes unchanged
        index = layer // 2 * (modes - 1) + layer % 2 * (modes // 2) + mode // 2
        return sines[index], cosines[index], -sines[index]

    def mix(gate: Gate, upper: float, lower: float) -> tuple[float, float]:
        return gate[0] * upper + gate[1] * lower, gate[1] * upper + gate[2] * lower

    # A diamond spans the layers from ``layer + 2`` down to ``layer``, and starts at row ``top``.
    last_even_layer = (modes - 1) // 2 * 2
    for layer in range(last_even_layer, -3, -2):
        spread = modes - layer + 4  # a bound on the rows that light has moved up or down
        start = max(0, column - spread) // 4 * 4 + (layer + 2) % 4
        for top in range(start, min(modes + 2, column + _TILE + spread), 4):
            first = gate(layer + 2, top + 1)
            last = gate(layer, top + 1)
            high = gate(layer + 1, top)
            low = gate(layer + 1, top + 2)
            row_a = rows[top]
            row_b = rows[top + 1]
            row_c = rows[top + 2]
            row_d = rows[top + 3]
            for k in range(len(row_a)):
                a = row_a[k]
                b = row_b[k]
                c = row_c[k]
                d = row_d[k]
                b, c = mix(first, b, c)
                a, b = mix(high, a, b)
                c, d = mix(low, c, d)
                b, c = mix(last, b, c)
                row_a[k] = a
                row_b[k] = b
                row_c[k] = c
                row_d[k] = d


def adjoint(sines: Array, cosines: Array, products: Array) -> Array:
    """Return the gradient ∂C/∂θ of a cost C, from the ``products`` (∂C/∂U) Uᵀ.

    Let the skew matrix M be that product less its transpose. An MZI on waveguides m and m + 1 of
    the output layer has the gradient M[m, m + 1]. With u the matrix of that layer, M ← u M u then
    peels the layer off, so no intermediate U is ever stored.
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
    """Fill ``skew`` with each member's M above the diagonal, and peel it.

    Even and odd indices are stored apart, so that the upper modes of a layer's MZIs lie side by
    side, and so do the lower ones. One spare mode of each parity comes first.
    """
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
    """Peel off each layer in turn, and write the gradients of its MZIs. ``gates`` is scratch."""
    offset = 0  # of the layer's first angle
    for layer in range(modes):
        up = layer % 2  # the parity of an MZI's upper mode
        low = 1 - up
        count = (modes - up) // 2
        # Pairs 1 to ``count`` are the layer's MZIs. A mode that no MZI touches is paired with a
        # spare one, which takes the minus sign of u[θ].
        for pair in range(gates.shape[1]):
            if 1 <= pair <= count:
                gates[0, pair] = sines[offset + pair - 1]
                gates[1, pair] = cosines[offset + pair - 1]
            else:
                gates[0, pair] = -1.0 if pair == 0 else 1.0
                gates[1, pair] = 0.0
        for pair in range(count + 1):
            if pair > 0:
                gradient[offset + pair - 1] = skew[up, low, pair, pair + up]
                skew[up, low, pair, pair + up] *= -1
            # Each later pair shares a 2×2 block of M with this one. This pair's gate mixes the
            # block's rows, and the later pair's gate mixes its columns.
            sin = gates[0, pair]
            cos = gates[1, pair]
            after = pair + 1
            top_left = skew[up, up, pair, after:]
            top_right = skew[up, low, pair, after + up :]
            bottom_left = skew[low, up, pair + up, after:]
            bottom_right = skew[low, low, pair + up, after + up :]
            later_sines = gates[0, after:]
            later_cosines = gates[1, after:]
            needed = min(count + 1 - pair, modes - layer)  # the rest cannot reach the diagonal
            for k in range((needed + _VECTOR - 1) // _VECTOR * _VECTOR):
                a = sin * top_left[k] + cos * bottom_left[k]
                c = cos * top_left[k] - sin * bottom_left[k]
                b = sin * top_right[k] + cos * bottom_right[k]
                d = cos * top_right[k] - sin * bottom_right[k]
                later_sin = later_sines[k]
                later_cos = later_cosines[k]
                top_left[k] = later_sin * a + later_cos * b
                top_right[k] = later_cos * a - later_sin * b
                bottom_left[k] = later_sin * c + later_cos * d
                bottom_right[k] = later_cos * c - later_sin * d
        offset += count
