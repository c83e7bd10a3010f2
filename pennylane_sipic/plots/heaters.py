"""The chip as a wiring diagram, with the number of each heater."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..hardware.layout import MESHES, Layout, Place
from ..photonics.projector import detector
from .axes import BLUE, GREEN, RED

_COLOURS = {"pump": GREEN, "source": GREEN, "departure": RED, "arrival": BLUE}
_TITLES = {
    "pump": "pump and sources",
    "departure": "departure mesh (idler)",
    "arrival": "arrival mesh (signal)",
}
_INCHES_PER_LAYER, _INCHES_PER_WAVEGUIDE = 1.0, 0.42
_LONGEST_SIDE = 40  # inches
_COUPLER_AT, _COUPLER_LENGTH = 0.33, 0.16  # in layers, from the middle of an MZI
_HEATER_BOX = {"boxstyle": "round,pad=0.25", "facecolor": "#fee391", "linewidth": 0.6}


def size_for(layout: Layout) -> tuple[float, float]:
    width, height = _natural_size(layout)
    return width * _shrinking(layout), height * _shrinking(layout)


def draw_heaters(layout: Layout, figure: Figure) -> None:
    """The pump on the left, and the two meshes on the right. Light runs from left to right."""
    panels = figure.subplot_mosaic(
        [["pump", stage] for stage in MESHES], width_ratios=[_pump_length(layout), _length(layout)]
    )
    points = 9 * _shrinking(layout)
    for stage, ax in panels.items():
        _draw_waveguides(layout, stage, ax, points)
    for number, place in enumerate(layout.places):
        panels["pump" if place.stage == "source" else place.stage].text(
            _column(layout, place), place.waveguide, str(number),
            ha="center", va="center", fontsize=points, bbox=_HEATER_BOX,
        )  # fmt: skip
    figure.suptitle(f"{layout.modes} modes, {len(layout.places)} heaters")


def _draw_waveguides(layout: Layout, stage: str, ax: Axes, points: float) -> None:
    is_pump, colour, rows = stage == "pump", _COLOURS[stage], np.arange(layout.modes)
    layers = _pump_layers(layout) if is_pump else layout.layers
    end = layers + 0.7 if is_pump else layers - 0.3
    paths = [[(-0.7, float(row))] for row in rows]
    along = np.linspace(-1, 1, 13)
    towards = 0.45 * np.cos(along * np.pi / 2) ** 2  # the other waveguide of a coupler
    mzis = [Place(stage, 0, *mzi) for mzi in layout.mzis[stage]]
    for place in sorted(mzis, key=lambda place: _column(layout, place)):
        for middle in (-_COUPLER_AT, _COUPLER_AT):
            x = _column(layout, place) + middle + along * _COUPLER_LENGTH
            paths[place.waveguide] += zip(x, place.waveguide + towards, strict=True)
            paths[place.waveguide + 1] += zip(x, place.waveguide + 1 - towards, strict=True)
    lines = [np.array([*path, (end, row)]) for row, path in enumerate(paths)]
    ax.add_collection(LineCollection(lines, colors=colour, linewidths=points / 7))
    if is_pump:
        ax.plot(-0.7, detector(layout.modes), ">", color=colour, markersize=points)
        ax.plot(np.full(layout.modes, end), rows, "o", color=colour, markersize=1.2 * points)
        ax.set_box_aspect(layout.modes * _INCHES_PER_WAVEGUIDE / _pump_length(layout))
    else:
        ax.plot(np.full(len(layout.outputs), end), layout.outputs, ">k", markersize=points)
    names = [*map(str, range(layers)), "source"] if is_pump else range(layers)[::-1]
    ax.set_xticks(range(len(names)), map(str, names))
    ax.set(xlim=(-0.85, end + 0.15), ylim=(layout.modes - 0.5, -0.5), yticks=rows)
    ax.set(title=_TITLES[stage], xlabel="layer", ylabel="waveguide")
    ax.tick_params(length=0, labelsize=points)
    ax.spines[:].set_visible(False)


def _column(layout: Layout, place: Place) -> int:
    """The pump's layers count from its inlet, and a mesh's back from its outputs."""
    if place.stage == "source":
        return _pump_layers(layout)
    return place.layer if place.stage == "pump" else layout.layers - 1 - place.layer


def _pump_layers(layout: Layout) -> int:
    return 1 + max(layer for layer, _ in layout.mzis["pump"])


def _pump_length(layout: Layout) -> float:
    return _INCHES_PER_LAYER * (_pump_layers(layout) + 1.7)


def _length(layout: Layout) -> float:
    return _INCHES_PER_LAYER * (layout.layers + 0.7)


def _natural_size(layout: Layout) -> tuple[float, float]:
    height = 2 * layout.modes * _INCHES_PER_WAVEGUIDE + 2
    return _pump_length(layout) + _length(layout) + 1.2, height


def _shrinking(layout: Layout) -> float:
    return min(1, _LONGEST_SIDE / max(_natural_size(layout)))
