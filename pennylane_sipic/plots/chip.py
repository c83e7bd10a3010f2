"""The chip, with each MZI coloured by its angle."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError
from ..photonics.mesh import mesh_modes, mzi_places, nearest_mesh_angles
from ..photonics.projector import detector, projector_angles, triangle
from ..tsp.result import Result
from .axes import BLUE, GREEN, RED, axis_or_new

Array = NDArray[np.float64]

_MOST_OUTLINED = 24
# Where each stage starts and ends, across the picture.
_STAGES = {
    "I  pump splitting": (0, 2.2),
    "II  sources": (2.2, 3.4),
    "III  routing": (3.4, 5),
    "IV  meshes": (5, 10),
}


def plot_chip(angles: Result | ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw the four stages, set to a result, to ``MeshAnsatz`` angles or to a matrix.

    The angles have the shape (N(N−1)/2,), and the matrix of a ``MatrixAnsatz`` the shape (N, N).

    Light runs from left to right. An MZI at 0 or π crosses its waveguides over, and one at π/2
    lets them pass. The arrival mesh passes everything.

    >>> sipic.plot_chip(np.zeros(6)).get_title()
    '4 sources, 15 MZIs'
    """
    values = np.asarray(angles.angles if isinstance(angles, Result) else angles, dtype=float)
    if values.ndim == 2 and len(values) == len(values.T) > 0:
        values = nearest_mesh_angles(values)
    if values.ndim != 1:
        raise InputError(f"angles must have one axis, or be a square matrix, not {values.shape}")
    ax, modes = axis_or_new(ax, (11, 5)), mesh_modes(len(values))
    rows = 1 - (np.arange(modes) + 0.5) / modes
    pump, idler, signal = 1.6 * rows - 0.8, rows + 0.08, rows - 1.08
    _draw_waveguides(ax, pump, idler, signal)

    splitting = projector_angles(np.ones(modes))
    boxes = [
        _boxes(triangle(modes), pump, 0.3, 2.1),
        _boxes(mzi_places(modes), idler, 9.6, 5.2),
        _boxes(mzi_places(modes), signal, 9.6, 5.2),
    ]
    colours = np.concatenate([splitting, values, np.full(len(values), np.pi / 2)]) % np.pi
    few = modes <= _MOST_OUTLINED
    mzis = PolyCollection(list(np.concatenate(boxes)), array=colours, cmap="twilight_shifted")
    mzis.set(norm=Normalize(0, np.pi), edgecolor="k", linewidth=0.6 if few else 0, zorder=3)
    mzis.set(antialiased=few, rasterized=not few)
    ax.add_collection(mzis)
    bar = ax.figure.colorbar(mzis, ax=ax, label="MZI angle, modulo π", fraction=0.03, pad=0.02)
    bar.set_ticks([0, np.pi / 2, np.pi], labels=["0 cross", "π/2 pass", "π cross"])

    for k, (name, (left, right)) in enumerate(_STAGES.items()):
        ax.axvspan(left, right, color="0.94" if k % 2 else "0.98", zorder=0)
        ax.text((left + right) / 2, 1.2, name, ha="center", va="center")
    for name, height, colour in (("idler: departure", 0.58, RED), ("signal: arrival", -0.58, BLUE)):
        ax.text(10.2, height, name, color=colour, rotation=90, ha="center", va="center")
    ax.set(xlim=(-0.1, 10.4), ylim=(-1.15, 1.32), title=f"{modes} sources, {len(colours):,} MZIs")
    ax.set_axis_off()
    return ax


def _draw_waveguides(ax: Axes, pump: Array, idler: Array, signal: Array) -> None:
    modes = len(pump)
    width, size = min(1.5, 14 / modes), min(14, 130 / modes)
    feeds = [[(0.3, y), (3.4, y)] for y in pump] + [
        [(0, pump[detector(modes)]), (0.3, pump[detector(modes)])]
    ]
    ax.add_collection(LineCollection(feeds, colors=GREEN, linewidths=width))
    ax.plot(np.full(modes, 2.8), pump, "o", color=GREEN, markersize=max(size, 1), markeredgewidth=0)
    for heights, colour in ((idler, RED), (signal, BLUE)):
        guides = [[(3.4, a), (4.9, b), (9.8, b)] for a, b in zip(pump, heights, strict=True)]
        ax.add_collection(LineCollection(guides, colors=colour, linewidths=width))
        ax.plot(
            np.full(modes, 9.85),
            heights,
            ">",
            color="k",
            markersize=max(0.7 * size, 1),
            markeredgewidth=0,
        )


def _boxes(places: list[tuple[int, int]], heights: Array, first: float, last: float) -> Array:
    """The corners of each MZI, with its layers spread from ``first`` to ``last``."""
    if not places:
        return np.empty((0, 4, 2))
    layers, uppers = np.array(places).T
    pitch, gap = (last - first) / (layers.max() + 1), heights[0] - heights[1]
    fill = 0.25 if len(heights) <= _MOST_OUTLINED else 0.5
    x, y = first + (layers + 0.5) * pitch, heights[uppers] - gap / 2
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (fill * pitch, (0.4 + fill) * gap)
    return np.c_[x, y][:, None] + corners
