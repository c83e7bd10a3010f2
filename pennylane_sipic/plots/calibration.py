"""How well a calibrated chip predicts counts."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..hardware.calibration.result import Calibration
from .axes import BLUE, axis_or_new

SIZE = (5.5, 5.5)


def plot_calibration(calibration: Calibration, ax: Axes | None = None) -> Axes:
    """Draw measured against predicted counts, at the settings that the fit did not see.

    The axes go as the square root, on which shot noise is a band of even width.

    >>> chip = sipic.Chip(modes=2)
    >>> found = sipic.calibrate(lambda s: np.round(chip.rates(s) * s.seconds), chip, hours=0.01)
    >>> sipic.plot_calibration(found).get_xlabel()
    'predicted coincidences'
    """
    ax, predicted, measured = axis_or_new(ax, SIZE), calibration.predicted, calibration.measured
    top = 1.08 * max(predicted.max(), measured.max(), 1)
    roots = np.linspace(0, top**0.5, 100)
    band = (roots - 1).clip(0) ** 2, (roots + 1) ** 2
    ax.fill_between(roots**2, *band, color="0.85", label="shot noise, ±2σ")
    ax.plot([0, top], [0, top], color="0.4", linewidth=0.8)
    size = 22 if len(measured) < 300 else 5
    ax.scatter(
        predicted, measured, size, BLUE, linewidths=0, clip_on=False, label="unseen settings"
    )
    ticks = np.square(MaxNLocator(6, integer=True).tick_values(0, top**0.5))
    for scale in (ax.set_xscale, ax.set_yscale):
        scale("function", functions=(lambda x: np.sqrt(np.maximum(x, 0)), np.square))
    ax.set(xticks=ticks, yticks=ticks, xlim=(0, top), ylim=(0, top), box_aspect=1)
    ax.set(xlabel="predicted coincidences", ylabel="measured coincidences")
    ax.set_title(
        f"Fidelity {calibration.fidelity:.2%} ± {calibration.fidelity_error:.2%} "
        f"after {calibration.laboratory_hours:.3g} h"
    )
    ax.legend(loc="upper left")
    return ax
