"""The tour, X and the history in one figure."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from .._files import PathLike, check_suffix, check_writable, write_atomically
from ..tsp.problem import Problem
from ..tsp.result import Result
from .tour import plot_tour
from .training import plot_correlation, plot_history

_SIZE = (12, 7.5)
_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def plot_result(problem: Problem, result: Result, figure: Figure | None = None) -> Figure:
    """Draw the tour, X and the training history side by side, as ``sipic solve --plot`` does.

    >>> problem = sipic.Problem(np.ones((3, 3)))
    >>> len(sipic.plot_result(problem, sipic.solve(problem)).axes)
    3
    """
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=_SIZE, layout="constrained")
    axes = figure.subplot_mosaic("tx;th", width_ratios=[1.7, 1], height_ratios=[1.7, 1])
    plot_tour(problem, result, axes["t"])
    plot_correlation(result, axes["x"])
    plot_history(result, axes["h"])
    return figure


def check_picture(path: PathLike) -> None:
    check_suffix(path, _SUFFIXES)
    check_writable(path)


def write_picture(problem: Problem, result: Result, path: PathLike) -> bool:
    """Returns whether the font had every character of the names."""
    figure = plot_result(problem, result, Figure(_SIZE, layout="constrained"))
    content = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(content, format=Path(path).suffix.lower()[1:], dpi=120)
    write_atomically(path, content.getvalue())
    return not any("Glyph" in str(warning.message) for warning in caught)
