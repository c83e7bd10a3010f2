"""A picture of how well a calibrated chip predicts counts."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._checks import check_type
from ..hardware.calibration.result import Calibration
from .axes import BLUE, axis_or_new

SIZE = (5.5, 5.5)


def plot_calibration(calibration: Calibration, ax: Axes | None = None) -> Axes:
    """Draw measured against predicted counts, at the settings that the fit did not see.

    Both axes have a square-root scale, on which shot noise is a band of even width. The points of a
    good calibration lie within that band.

    Parameters
    ----------
    calibration : Calibration
        What :func:`calibrate` returned.
    ax : matplotlib.axes.Axes, default None
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    TypeError
        If ``calibration`` is not a :class:`Calibration`.

    Examples
    --------
    >>> chip = sipic.Chip(modes=2)
    >>> def measure(setting):
    ...     return np.round(chip.rates(setting) * setting.seconds)
    >>> found = sipic.calibrate(measure, chip, hours=0.01)
    >>> sipic.plot_calibration(found).get_xlabel()
    'predicted coincidences'
    """
    check_type("calibration", calibration, Calibration)
    ax = axis_or_new(ax, SIZE)
    predicted = calibration.predicted
    measured = calibration.measured
    top = 1.08 * max(predicted.max(), measured.max(), 1)
    # The square root of a Poisson count has a standard deviation of 1/2.
    roots = np.linspace(0, top**0.5, 100)
    lowest = (roots - 1).clip(0) ** 2
    highest = (roots + 1) ** 2
    ax.fill_between(roots**2, lowest, highest, color="0.85", label="shot noise, ±2σ")
    ax.plot([0, top], [0, top], color="0.4", linewidth=0.8)
    size = 22 if len(measured) < 300 else 5
    ax.scatter(
        predicted, measured, s=size, c=BLUE, linewidths=0, clip_on=False, label="unseen settings"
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
