"""The gap against time, for several solvers on the same instances."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

_LABELS = {
    "sipic": "solve",
    "modes-16": "solve(modes=16)",
    "random-x": "control: random X",
    "order-as-cut": "control: the order as cut",
    "published-cost": "control: published cost",
    "lkh": "LKH",
    "or-tools": "OR-Tools",
}


class Trace(NamedTuple):
    """The best tour's gap at some times of one solve."""

    seconds: np.ndarray
    gaps: np.ndarray

    def at(self, seconds: np.ndarray) -> np.ndarray:
        return self.gaps[np.searchsorted(self.seconds, seconds, side="right") - 1]


def plot_gaps(traces: dict[str, list[Trace]], path: Path) -> None:
    """A line starts once every instance has a tour. Without windows there is one point."""
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for name in (name for name in _LABELS if name in traces):
        own = traces[name]
        if len(own[0].gaps) == 1:
            seconds, gap = np.mean(own, axis=0)
            axes.plot(seconds, 100 * gap, "D", label=f"{_LABELS[name]}, mean time")
            continue
        first, last = (max(trace.seconds[end] for trace in own) for end in (0, -1))
        seconds = np.geomspace(first, last, 300).clip(first, last)
        gaps = np.mean([trace.at(seconds) for trace in own], axis=0)
        axes.plot(
            seconds, 100 * gaps, "--" if "control" in _LABELS[name] else "-", label=_LABELS[name]
        )
    axes.set(xscale="log", yscale="log", xlabel="seconds on one core", ylabel="mean gap, %")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FormatStrFormatter("%g"))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=110)
