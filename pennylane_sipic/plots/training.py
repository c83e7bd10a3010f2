"""X, and the history of the training."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from ..tsp.display import origin_of_x
from ..tsp.result import Result
from ..tsp.routes import as_matrix
from .axes import BLUE, PLAIN, RED, axis_or_new, label

_MOST_NUMBERS, _MOST_NAMES, _MOST_CELLS = 6, 32, 80


def plot_correlation(X: Result | ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw the X of a result, with its names and error bars, or any X of shape (N, N).

    >>> sipic.plot_correlation(np.eye(4)).get_xlabel()
    'arrival'
    """
    ax, names, errors, title = axis_or_new(ax), None, None, "X"
    if isinstance(X, Result):
        errors, title = X.correlation_error, _title(X)
        if len(X.correlation) >= len(X.order):
            names = [X.tour[k] for k in np.argsort(X.order)]
            if not X.closed:
                names.append("(ends)")
        matrix = X.correlation
    else:
        matrix = as_matrix(X)
    image = ax.imshow(matrix, cmap="Blues", vmin=0, vmax=1, interpolation="nearest")
    ax.set(title=title, xlabel="arrival", ylabel="departure")
    if len(matrix) <= _MOST_NUMBERS:
        _write_entries(ax, matrix, errors)
    else:
        ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    if len(matrix) > _MOST_CELLS:  # a cell would be too small to see
        rows, columns = np.nonzero(matrix > 0.1)
        ax.scatter(
            columns,
            rows,
            7,
            matrix[rows, columns],
            marker="s",
            cmap="Blues",
            vmin=0,
            vmax=1,
            linewidths=0,
        )
    if names and len(names) == len(matrix) <= _MOST_NAMES:
        ticks, texts = range(len(names)), [label(name, 12) for name in names]
        style: dict[str, Any] = {"fontsize": 10 if len(names) < 15 else 7, **PLAIN}
        ax.set_xticks(ticks, texts, rotation=90 if max(map(len, texts)) > 2 else 0, **style)
        ax.set_yticks(ticks, texts, **style)
    else:
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True))
    return ax


def _title(result: Result) -> str:
    if not result.correlation.any():
        return "X was not measured"
    origin = origin_of_x(result)
    return f"X, overlap {result.overlap:.1%}" + (f"\n({origin})" if origin else "")


def _write_entries(ax: Axes, X: NDArray[np.float64], errors: NDArray[np.float64] | None) -> None:
    for (i, j), entry in np.ndenumerate(X):
        text = f"{entry:.2f}" + ("" if errors is None else f"\n±{errors[i, j]:.2f}")
        ax.text(
            j, i, text, ha="center", va="center", fontsize=9, color="w" if entry > 0.55 else "k"
        )


def plot_history(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the cost at each step of the winning run, and the length by round of windows.

    If there were windows, ``ax`` gives them the right half of its place.

    >>> sipic.plot_history(sipic.solve(sipic.Problem(np.ones((3, 3))))).get_xlabel()
    'training step'
    """
    has_windows = len(result.window_lengths) > 0
    ax = axis_or_new(ax, (9, 4) if has_windows else (6, 5))
    ax.plot(result.history, color=BLUE, marker="." if len(result.history) < 60 else None)
    ax.set(title="Training", xlabel="training step", ylabel="cost of X")
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    if has_windows:
        before = [stage.length for stage in result.stages[-2:-1] if stage.length is not None]
        lengths, panel = [*before, *result.window_lengths], _right_half(ax)
        panel.plot(
            lengths, color=RED, marker="." if len(lengths) < 60 else None, drawstyle="steps-post"
        )
        panel.set(title="Windows", xlabel="round", ylabel="best length")
        panel.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        panel.ticklabel_format(axis="y", useOffset=False, scilimits=(-6, 12))
    return ax


def _right_half(ax: Axes) -> Axes:
    if place := ax.get_subplotspec():
        halves = place.subgridspec(1, 2, wspace=0.05 if ax.figure.get_constrained_layout() else 0.5)
        ax.set_subplotspec(halves[0])
        return ax.figure.add_subplot(halves[1])
    left, bottom, width, height = ax.get_position().bounds
    ax.set_position((left, bottom, 0.4 * width, height))
    return ax.figure.add_axes((left + 0.6 * width, bottom, 0.4 * width, height))
