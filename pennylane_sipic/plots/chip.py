"""A diagram of the ideal chip, with each Mach–Zehnder interferometer coloured by its angle."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError
from ..photonics.mesh import mesh_modes, mzi_places, nearest_mesh_angles
from ..photonics.projector import detector, projector_angles, triangle
from ..plugin.operations.ansatz import FourCityAnsatz, MatrixAnsatz, MeshAnsatz
from ..tsp.display import names_in_x
from ..tsp.result import Result
from .axes import BLUE, GREEN, PLAIN, RED, axis_or_new, label

Array = NDArray[np.float64]
Ansatz = FourCityAnsatz | MatrixAnsatz | MeshAnsatz

_MOST_OUTLINED = 24  # with more waveguides, outlines would hide the colours of the MZIs
_MOST_NAMED = 12
_PASS = np.pi / 2  # the angle at which an MZI leaves the light in its waveguide

# Places across the picture, from left to right.
_PUMP_START = 0.3
_SOURCES_START = 2.2
_ROUTING_START = 3.8
_MESHES_START = 5.6
_DETECTORS = 9.85
_CHIP_END = 10
# The name of each stage, what it does, and where it starts and ends.
_STAGES = [
    ("I  Pump splitting", "MZIs share the laser\namong the sources", 0, _SOURCES_START),
    ("II  Sources", "one photon pair,\nin superposition", _SOURCES_START, _ROUTING_START),
    ("III  Routing", "the two photons\npart by wavelength", _ROUTING_START, _MESHES_START),
    ("IV  Meshes", "MZIs mix the waveguides of each photon;\ntraining sets their angles",
     _MESHES_START, _CHIP_END),
]  # fmt: skip


def plot_chip(angles: Result | Ansatz | ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw the chip, with each Mach–Zehnder interferometer (MZI) coloured by its angle.

    Light runs from left to right, through four stages. The first shares the pump laser among N
    sources. In the second, spontaneous four-wave mixing (SFWM) makes a pair of photons, the idler
    and the signal. The third parts them by wavelength, and in the fourth each crosses a mesh of
    its own. An MZI at 0 or π swaps the light of its two waveguides, and one at π/2 lets it pass.

    The picture shows whole meshes with a detector on every output, which is what the circuits
    model. The published chip gets the same X with one detector for each photon, entry by entry.

    Parameters
    ----------
    angles : Result, ansatz, or array_like of shape (N(N−1)/2,) or (N, N)
        What the chip is set to. A vector holds the angles of a :class:`MeshAnsatz`, and a matrix
        is that of a :class:`MatrixAnsatz`. Six bare angles are therefore a ``MeshAnsatz``: to draw
        the paper's circuit, pass the :class:`FourCityAnsatz` itself. Only that circuit sets the
        arrival mesh, and its six trained MZIs are marked α1 to α6.
    ax : matplotlib.axes.Axes, default None
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the parameters have another shape, such as that of a batch.

    Examples
    --------
    >>> circuit = sipic.FourCityAnsatz(np.linspace(0.5, 3, 6), wires=range(4))
    >>> sipic.plot_chip(circuit).get_title()
    '4 sources, 15 MZIs'
    """
    mesh_angles = _angles_of_both_meshes(angles)
    modes = mesh_modes(len(mesh_angles) // 2)
    ax = axis_or_new(ax, (11, 6))
    fontsize = min(10, 1.2 * ax.bbox.width / ax.figure.dpi)  # smaller in a narrow panel

    # The height of each waveguide in the picture.
    rows = 1 - (np.arange(modes) + 0.5) / modes
    pump = 1.6 * rows - 0.8
    idler = rows + 0.08
    signal = rows - 1.08
    _draw_waveguides(ax, pump, idler, signal)

    pump_boxes = _boxes(triangle(modes), pump, _PUMP_START, _SOURCES_START - 0.1)
    # The layers of a mesh are numbered back from the detectors.
    mesh_boxes = np.concatenate(
        [
            _boxes(mzi_places(modes), heights, _DETECTORS - 0.25, _MESHES_START + 0.1)
            for heights in (idler, signal)
        ]
    )
    all_angles = np.concatenate([projector_angles(np.ones(modes)), mesh_angles])
    _draw_mzis(ax, np.concatenate([pump_boxes, mesh_boxes]), all_angles, modes, fontsize)
    if isinstance(angles, FourCityAnsatz):
        _mark_trained_mzis(ax, mesh_boxes, fontsize)

    _draw_stages(ax, fontsize)
    _draw_key(ax, fontsize)
    names = names_in_x(angles) if isinstance(angles, Result) and modes <= _MOST_NAMED else []
    right_edge = _label_outputs(ax, idler, signal, names, fontsize)
    ax.set(xlim=(-0.1, right_edge), ylim=(-1.15, 1.55))
    ax.set_title(f"{modes} sources, {len(all_angles):,} MZIs")
    ax.set_axis_off()
    return ax


def _angles_of_both_meshes(setting: Result | Ansatz | ArrayLike) -> Array:
    """Return the angles of the departure mesh, followed by those of the arrival mesh."""
    if isinstance(setting, Result):
        values = np.asarray(setting.angles)
    elif isinstance(setting, Ansatz):
        values = np.asarray(setting.data[0], dtype=float)
        if setting.batch_size is not None:
            raise InputError(f"one circuit can be drawn, not a batch of {setting.batch_size}")
    else:
        values = np.asarray(setting, dtype=float)
    if isinstance(setting, FourCityAnsatz):
        return _four_city_angles(values)
    if values.ndim == 2 and values.size > 0 and values.shape[0] == values.shape[1]:
        values = nearest_mesh_angles(values)
    if values.ndim != 1:
        raise InputError(f"angles must have one axis, or be a square matrix, not {values.shape}")
    return np.concatenate([values, np.full(len(values), _PASS)])


def _four_city_angles(alpha: Array) -> Array:
    """Return the twelve angles of the paper's circuit, of which six are ``alpha``."""
    _source, *mzis = FourCityAnsatz.compute_decomposition(alpha, range(4))
    departure, arrival = np.reshape([float(mzi.data[0]) for mzi in mzis], (2, 6))
    # Light meets the last angle of a mesh first.
    return np.concatenate([departure[::-1], arrival[::-1]])


def _mark_trained_mzis(ax: Axes, boxes: Array, fontsize: float) -> None:
    at_rest = _four_city_angles(np.zeros(6))
    background = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}
    for number, alpha in enumerate(np.eye(6), start=1):
        moved = np.argmax(_four_city_angles(alpha) != at_rest)
        x, y = boxes[moved].mean(axis=0)
        ax.text(x, y, f"α{number}", ha="center", va="center", size=fontsize, bbox=background)


def _draw_waveguides(ax: Axes, pump: Array, idler: Array, signal: Array) -> None:
    """Draw the waveguides at their heights, with the sources and the detectors on them."""
    modes = len(pump)
    width = min(1.5, 14 / modes)
    size = min(14, 130 / modes)

    def draw_markers(x: float, heights: Array, shape: str, colour: str, size: float) -> None:
        ax.plot(np.full(modes, x), heights, shape, color=colour, markersize=max(size, 1), mew=0)

    # The pump's triangle is a projector run backwards, so the laser enters at its detector's port.
    laser = pump[detector(modes)]
    feeds = [[(_PUMP_START, y), (_ROUTING_START, y)] for y in pump]
    feeds.append([(0, laser), (_PUMP_START, laser)])
    ax.add_collection(LineCollection(feeds, colors=GREEN, linewidths=width))
    ax.plot(0, laser, ">", color=GREEN, markersize=9)
    draw_markers((_SOURCES_START + _ROUTING_START) / 2, pump, "o", GREEN, size)
    for heights, colour in ((idler, RED), (signal, BLUE)):
        guides = [
            [(_ROUTING_START, start), (_MESHES_START - 0.1, end), (_DETECTORS, end)]
            for start, end in zip(pump, heights, strict=True)
        ]
        ax.add_collection(LineCollection(guides, colors=colour, linewidths=width))
        draw_markers(_DETECTORS, heights, "D", "black", 0.55 * size)


def _boxes(places: list[tuple[int, int]], heights: Array, first: float, last: float) -> Array:
    """Return the four corners of each MZI, with the layers spread from ``first`` to ``last``."""
    if not places:
        return np.empty((0, 4, 2))
    layers, upper_waveguides = np.array(places).T
    pitch = (last - first) / (layers.max() + 1)
    gap = heights[0] - heights[1]
    centres = np.c_[first + (layers + 0.5) * pitch, heights[upper_waveguides] - gap / 2]
    fill = 0.25 if len(heights) <= _MOST_OUTLINED else 0.5
    half_sides = (fill * pitch, (0.4 + fill) * gap)
    return centres[:, None] + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * half_sides


def _draw_mzis(ax: Axes, boxes: Array, angles: Array, modes: int, fontsize: float) -> None:
    outlined = modes <= _MOST_OUTLINED
    mzis = PolyCollection(list(boxes), array=angles % np.pi, cmap="twilight_shifted")
    mzis.set(norm=Normalize(0, np.pi), edgecolor="k", linewidth=0.6 if outlined else 0, zorder=3)
    mzis.set(antialiased=outlined, rasterized=not outlined)
    ax.add_collection(mzis)
    bar = ax.figure.colorbar(mzis, ax=ax, fraction=0.03, pad=0.02)
    bar.set_label("MZI angle, modulo π", size=fontsize)
    meanings = ["0 swap", "π/4 split", "π/2 pass", "3π/4 split", "π swap"]
    bar.set_ticks(np.linspace(0, np.pi, 5).tolist(), labels=meanings, size=fontsize)


def _draw_stages(ax: Axes, fontsize: float) -> None:
    for number, (name, job, left, right) in enumerate(_STAGES):
        ax.axvspan(left, right, color="0.93" if number % 2 else "0.98", zorder=0)
        middle = (left + right) / 2
        ax.text(middle, 1.38, name, ha="center", va="bottom", size=fontsize, weight="bold")
        ax.text(middle, 1.35, job, ha="center", va="top", size=0.9 * fontsize)


def _draw_key(ax: Axes, fontsize: float) -> None:
    source = "source, where spontaneous four-wave mixing (SFWM)\nturns two pump photons into a pair"
    symbols = [
        (">", GREEN, "pump laser"),
        ("s", "0.6", "Mach–Zehnder interferometer (MZI),\na beam splitter that can be tuned"),
        ("o", GREEN, source),
        ("D", "black", "detector"),
    ]
    handles = [
        Line2D([], [], linestyle="", marker=shape, color=colour, markersize=fontsize, label=text)
        for shape, colour, text in symbols
    ]
    ax.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False,
        fontsize=0.9 * fontsize, handletextpad=0.2, columnspacing=1.2,
    )  # fmt: skip


def _label_outputs(
    ax: Axes, idler: Array, signal: Array, names: list[str], fontsize: float
) -> float:
    """Write the names, if any, beside the detectors. Return where the picture ends."""
    texts = [label(name, 10) for name in names]
    x = _CHIP_END + 0.25 + 0.09 * max(map(len, texts), default=0)
    photons = (("idler: departure", idler, RED), ("signal: arrival", signal, BLUE))
    for photon, heights, colour in photons:
        for text, y in zip(texts, heights, strict=False):
            ax.text(_CHIP_END + 0.05, y, text, va="center", size=0.9 * fontsize, **PLAIN)
        middle = heights.mean()
        ax.text(
            x, middle, photon, color=colour, rotation=90, ha="center", va="center", size=fontsize
        )
    return x + 0.2
