"""The chip as a wiring diagram, with the number and the channel of each heater.

There is a panel for each of its three circuits: the pump's and the two meshes. Each is a row of
steps, and a step is a Mach–Zehnder interferometer (MZI), or a coupler or a heater on its own.
"""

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
_PITCH = 0.42  # from one waveguide to the next
_COUPLER = 0.32
_LEAD = 0.25  # the bare waveguide at each end of a circuit
_CHARACTER = 0.085
_BOX_MARGIN = 0.16
_LONGEST_SIDE = 40

_DRIVEN_COLOUR = "#fee391"
_SPARE_COLOUR = "white"


class _Row(NamedTuple):
    """Where the middle of each step of a circuit is drawn, in the order that light meets them."""

    middles: list[tuple[Step, float]]
    length: float


def size_for(layout: Layout) -> tuple[float, float]:
    """Return the size of the figure, in inches."""
    width, height = _natural_size(layout)
    return width * _shrinking(layout), height * _shrinking(layout)


def draw_heaters(layout: Layout, figure: Figure) -> None:
    """Draw the pump on the left and the two meshes on the right. Light runs from left to right."""
    rows = {stage: _laid_out(layout, stage) for stage in CIRCUITS}
    pump_width = rows["pump"].length
    mesh_width = max(rows[stage].length for stage in MESHES)
    panels = figure.subplot_mosaic(
        [["pump", stage] for stage in MESHES], width_ratios=[pump_width, mesh_width]
    )
    panels["pump"].set_box_aspect(layout.modes * _PITCH / pump_width)
    points = 9 * _shrinking(layout)  # the size of text and markers
    for stage, row in rows.items():
        _draw_waveguides(layout, stage, row, panels[stage], points)
        _draw_axes(layout, stage, row, panels[stage], points)
        _draw_labels(layout, row, panels[stage], points)
        width = pump_width if stage == "pump" else mesh_width
        panels[stage].set_xlim(-0.15, width + 0.15)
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
    """Return the length of a heater's box, which must hold the longest label."""
    drawn = np.concatenate(list(layout.heaters.values())).tolist()
    return _BOX_MARGIN + _CHARACTER * max(len(_label(layout, heater)) for heater in drawn)


def _step_length(step: Step, box: float) -> float:
    if step.is_heater:
        return box
    return box + 2 * _COUPLER if step.is_mzi else _COUPLER


def _laid_out(layout: Layout, stage: str) -> _Row:
    """Put each step as near to layer 0 as it can be, but the sources' heaters in one column."""
    box = _box_length(layout)
    taken = np.full(layout.modes, _LEAD)  # how far along each waveguide is occupied
    middles = []
    sources_at = None
    for step in layout.steps[stage]:
        if step.is_heater and layout.places[step.upper_heater].stage == "source":
            sources_at = sources_at or taken.max()
            taken = np.maximum(taken, sources_at)
        crossed = slice(step.upper, step.waveguides[-1] + 1)
        start = taken[crossed].max()
        middles.append((step, start + _step_length(step, box) / 2))
        taken[crossed] = start + _step_length(step, box)
    length = taken.max() + _LEAD
    if stage in MESHES:  # their layers are numbered back from the detectors
        middles = [(step, length - middle) for step, middle in reversed(middles)]
    return _Row(middles, length)


def _draw_waveguides(layout: Layout, stage: str, row: _Row, ax: Axes, points: float) -> None:
    colour = _COLOURS[stage]
    waveguides = np.arange(layout.modes)
    ports = layout.outputs[stage]
    paths = [[(0.0, float(waveguide))] for waveguide in waveguides]
    along = np.linspace(-1, 1, 13)  # through one coupler
    to_coupler = (_box_length(layout) + _COUPLER) / 2  # from the middle of an MZI
    for step, middle in row.middles:
        if step.is_heater:
            continue
        # In a coupler the two waveguides bend towards each other until they nearly touch.
        bend = ((step.lower - step.upper) / 2 - 0.05) * np.cos(along * np.pi / 2) ** 2
        couplers = [middle - to_coupler, middle + to_coupler] if step.is_mzi else [middle]
        for centre in couplers:
            x = centre + along * _COUPLER / 2
            paths[step.upper] += zip(x, step.upper + bend, strict=True)
            paths[step.lower] += zip(x, step.lower - bend, strict=True)
    lines = [np.array([*path, (row.length, waveguide)]) for waveguide, path in enumerate(paths)]
    ax.add_collection(LineCollection(lines, colors=colour, linewidths=points / 7))
    if stage == "pump":
        ax.plot(0, ports, ">", color=colour, markersize=points)
        ax.plot(np.full(layout.modes, row.length), waveguides, "o", color=colour, ms=1.2 * points)
    else:
        ax.plot(np.full(len(ports), row.length), ports, ">k", markersize=points)


def _draw_axes(layout: Layout, stage: str, row: _Row, ax: Axes, points: float) -> None:
    layers: dict[int, list[float]] = {}
    for step, middle in row.middles:
        if not step.is_heater:
            layers.setdefault(step.layer, []).append(middle)
    ax.set_xticks([np.mean(middles) for middles in layers.values()], map(str, layers))
    ax.set(ylim=(layout.modes - 0.5, -0.5), yticks=range(layout.modes))
    ax.set(title=_TITLES[stage], xlabel="layer", ylabel="waveguide")
    ax.tick_params(length=0, labelsize=points)
    ax.spines[:].set_visible(False)


def _draw_labels(layout: Layout, row: _Row, ax: Axes, points: float) -> None:
    for step, middle in row.middles:
        for heater in step.heaters:
            colour = _DRIVEN_COLOUR if layout.driven[heater] else _SPARE_COLOUR
            box = {"boxstyle": "round,pad=0.25", "facecolor": colour, "linewidth": 0.6}
            ax.text(
                middle, layout.places[heater].waveguide, _label(layout, heater),
                ha="center", va="center", fontsize=points, bbox=box, **PLAIN,
            )  # fmt: skip


def _natural_size(layout: Layout) -> tuple[float, float]:
    pump, *meshes = (_laid_out(layout, stage).length for stage in CIRCUITS)
    margin = 2
    for_notes = 0.4 if _notes(layout) else 0
    return pump + max(meshes) + margin, 2 * layout.modes * _PITCH + margin + for_notes


def _shrinking(layout: Layout) -> float:
    """Return the factor that keeps the picture of a large chip within the longest side."""
    return min(1, _LONGEST_SIDE / max(_natural_size(layout)))
