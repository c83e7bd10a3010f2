"""The chip as a wiring diagram, with the number and the channel of each heater."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..hardware.layout import Layout
from ..hardware.layout.elements import CIRCUITS, MESHES
from ..hardware.layout.steps import Step
from .axes import BLUE, GREEN, PLAIN, RED

_COLOURS = {"pump": GREEN, "departure": RED, "arrival": BLUE}
_TITLES = {
    "pump": "pump and sources",
    "departure": "departure mesh (idler)",
    "arrival": "arrival mesh (signal)",
}
# Lengths are in inches.
_PITCH, _COUPLER, _LEAD, _CHARACTER, _BOX_MARGIN = 0.42, 0.32, 0.25, 0.085, 0.16
_LONGEST_SIDE = 40
_DRIVEN, _SPARE = "#fee391", "white"


class _Row(NamedTuple):
    """A circuit laid out: the middle of each step, in the direction of the light."""

    middles: list[tuple[Step, float]]
    length: float


def size_for(layout: Layout) -> tuple[float, float]:
    width, height = _natural_size(layout)
    return width * _shrinking(layout), height * _shrinking(layout)


def draw_heaters(layout: Layout, figure: Figure) -> None:
    """The pump on the left, and the two meshes on the right. Light runs from left to right."""
    pump, *meshes = rows = [_laid_out(layout, stage) for stage in CIRCUITS]
    widths = [pump.length, max(mesh.length for mesh in meshes)]
    panels = figure.subplot_mosaic([["pump", stage] for stage in MESHES], width_ratios=widths)
    panels["pump"].set_box_aspect(layout.modes * _PITCH / pump.length)
    points = 9 * _shrinking(layout)
    for stage, row in zip(CIRCUITS, rows, strict=True):
        _draw_waveguides(layout, stage, row, panels[stage], points)
        _draw_labels(layout, row, panels[stage], points)
        panels[stage].set_xlim(-0.15, widths[stage != "pump"] + 0.15)
    figure.suptitle(f"{layout.modes} modes, {len(layout.places)} heaters")
    if notes := _notes(layout):
        figure.supxlabel(notes, fontsize=points, wrap=True, **PLAIN)


def _notes(layout: Layout) -> str:
    held = [
        f"{_label(layout, element.number)} at {element.current_ma:g} mA"
        for element in layout.heater_elements
        if element.stage == "held"
    ]
    notes = [f"Held at a fixed current: {'; '.join(held)}."] if held else []
    if layout.driven.sum() + len(held) < len(layout.places):
        notes.append("White heaters are spare: no setting needs them, so they stay cold.")
    return "\n".join(notes)


def _label(layout: Layout, heater: int) -> str:
    channel = layout.heater_elements[heater].channel
    return f"{heater}: {channel}" if channel else str(heater)


def _box_length(layout: Layout) -> float:
    drawn = np.concatenate(list(layout.heaters.values())).tolist()
    return _BOX_MARGIN + _CHARACTER * max(len(_label(layout, heater)) for heater in drawn)


def _laid_out(layout: Layout, stage: str) -> _Row:
    """Each step as near layer 0 as it can be, but the sources' heaters in one column."""
    box, taken, middles = _box_length(layout), np.full(layout.modes, _LEAD), []
    sources_at = None
    for step in layout.steps[stage]:
        if step.is_heater and layout.places[step.upper_heater].stage == "source":
            sources_at = sources_at or taken.max()
            taken = np.maximum(taken, sources_at)
        crossed = slice(step.upper, step.waveguides[-1] + 1)
        length = box if step.is_heater else box + 2 * _COUPLER if step.is_mzi else _COUPLER
        middles.append((step, taken[crossed].max() + length / 2))
        taken[crossed] = taken[crossed].max() + length
    length = taken.max() + _LEAD
    if stage in MESHES:
        middles = [(step, length - middle) for step, middle in reversed(middles)]
    return _Row(middles, length)


def _draw_waveguides(layout: Layout, stage: str, row: _Row, ax: Axes, points: float) -> None:
    colour, waveguides, ports = _COLOURS[stage], np.arange(layout.modes), layout.outputs[stage]
    paths = [[(0.0, float(waveguide))] for waveguide in waveguides]
    along, apart = np.linspace(-1, 1, 13), (_box_length(layout) + _COUPLER) / 2
    for step, middle in row.middles:
        towards = ((step.lower - step.upper) / 2 - 0.05) * np.cos(along * np.pi / 2) ** 2
        for shift in [] if step.is_heater else [-apart, apart] if step.is_mzi else [0]:
            x = middle + shift + along * _COUPLER / 2
            paths[step.upper] += zip(x, step.upper + towards, strict=True)
            paths[step.lower] += zip(x, step.lower - towards, strict=True)
    lines = [np.array([*path, (row.length, k)]) for k, path in enumerate(paths)]
    ax.add_collection(LineCollection(lines, colors=colour, linewidths=points / 7))
    if stage == "pump":
        ax.plot(0, ports, ">", color=colour, markersize=points)
        ax.plot(np.full(layout.modes, row.length), waveguides, "o", color=colour, ms=1.2 * points)
    else:
        ax.plot(np.full(len(ports), row.length), ports, ">k", markersize=points)
    layers: dict[int, list[float]] = {}
    for step, middle in row.middles:
        if not step.is_heater:
            layers.setdefault(step.layer, []).append(middle)
    ax.set_xticks([np.mean(middles) for middles in layers.values()], map(str, layers))
    ax.set(ylim=(layout.modes - 0.5, -0.5), yticks=waveguides)
    ax.set(title=_TITLES[stage], xlabel="layer", ylabel="waveguide")
    ax.tick_params(length=0, labelsize=points)
    ax.spines[:].set_visible(False)


def _draw_labels(layout: Layout, row: _Row, ax: Axes, points: float) -> None:
    for step, middle in row.middles:
        for heater in step.heaters:
            colour = _DRIVEN if layout.driven[heater] else _SPARE
            box = {"boxstyle": "round,pad=0.25", "facecolor": colour, "linewidth": 0.6}
            ax.text(
                middle, layout.places[heater].waveguide, _label(layout, heater),
                ha="center", va="center", fontsize=points, bbox=box, **PLAIN,
            )  # fmt: skip


def _natural_size(layout: Layout) -> tuple[float, float]:
    pump, *meshes = (_laid_out(layout, stage).length for stage in CIRCUITS)
    return pump + max(meshes) + 2, 2 * layout.modes * _PITCH + 2 + 0.4 * bool(_notes(layout))


def _shrinking(layout: Layout) -> float:
    return min(1, _LONGEST_SIDE / max(_natural_size(layout)))
