"""Pictures of X, and of the history of the training."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from .._checks import check_type
from ..tsp.display import names_in_x, origin_of_x
from ..tsp.result import Result
from ..tsp.routes import as_matrix
from .axes import BLUE, RED, axis_or_new, name_rows_and_columns

Array = NDArray[np.float64]

_LARGEST_WITH_NUMBERS = 6  # up to this size, each cell of X has room for its value
_LARGEST_WITH_VISIBLE_CELLS = 80
_MOST_MARKERS = 59  # a longer curve is drawn as a line alone
_COLOURS: dict[str, Any] = {"cmap": "Blues", "vmin": 0, "vmax": 1}


def plot_correlation(X: Result | ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw the correlation matrix X, with a row for each departure and a column for each arrival.

    The X of a result is labelled with the names of its cities, as the map of :func:`plot_tour` is.
    The extra city that joins the ends of a path is labelled "(ends)". The X of a window orders
    pieces of the tour, not cities, and they are numbered from 1. A bare matrix has no names, so
    its rows count from 0, as in :func:`decode`.

    Parameters
    ----------
    X : Result or array_like of shape (N, N)
        A result, or a matrix. A matrix of counts is scaled to sum to N. Up to N = 6 each cell shows
        its value, with its standard deviation if the result has one.
    ax : matplotlib.axes.Axes, default None
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If ``X`` is not one square matrix of finite numbers, or is too negative to be counts.

    Examples
    --------
    >>> result = sipic.solve(sipic.Problem(np.ones((3, 3)), names="ABC"))
    >>> [name.get_text() for name in sipic.plot_correlation(result).get_xticklabels()]
    ['A', 'B', 'C']
    """
    if not isinstance(X, Result):
        ax = _draw_matrix(ax, as_matrix(X), None)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True))
        return ax
    ax = _draw_matrix(ax, X.correlation, X.correlation_error)
    ax.set_title(_title(X))
    name_rows_and_columns(ax, names_in_x(X))
    if X.of_window:
        ax.set(xlabel="arrival (piece of the tour)", ylabel="departure (piece of the tour)")
    return ax


def _draw_matrix(ax: Axes | None, X: Array, errors: Array | None) -> Axes:
    ax = axis_or_new(ax)
    image = ax.imshow(X, interpolation="nearest", **_COLOURS)
    ax.set(title="X", xlabel="arrival", ylabel="departure")
    if len(X) <= _LARGEST_WITH_NUMBERS:
        _write_entries(ax, X, errors)
    else:
        ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    if len(X) > _LARGEST_WITH_VISIBLE_CELLS:
        # One cell would be too small to see, so each large entry gets a marker.
        rows, columns = np.nonzero(X > 0.1)
        ax.scatter(columns, rows, s=7, c=X[rows, columns], marker="s", linewidths=0, **_COLOURS)
    return ax


def _title(result: Result) -> str:
    if not result.correlation.any():
        return "X was not measured"
    title = f"X, overlap {result.overlap:.1%}"
    origin = origin_of_x(result)
    return f"{title}\n({origin})" if origin else title


def _write_entries(ax: Axes, X: Array, errors: Array | None) -> None:
    for (row, column), entry in np.ndenumerate(X):
        text = f"{entry:.2f}"
        if errors is not None:
            text += f"\n±{errors[row, column]:.2f}"
        colour = "white" if entry > 0.55 else "black"
        ax.text(column, row, text, ha="center", va="center", fontsize=9, color=colour)


def plot_history(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the cost at each training step of the run that won.

    The cost need not fall, because the weights of its terms change during a run.

    If the search went on through windows, a second panel shows the best length after each round
    of them. That panel takes the right half of the place of ``ax``.

    Parameters
    ----------
    result : Result
        The result whose ``history`` and ``window_lengths`` are drawn.
    ax : matplotlib.axes.Axes, default None
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that show the cost.

    Raises
    ------
    TypeError
        If ``result`` is not a :class:`Result`.

    Examples
    --------
    >>> result = sipic.solve(sipic.Problem(np.ones((3, 3))))
    >>> sipic.plot_history(result).get_xlabel()
    'training step'
    """
    check_type("result", result, Result)
    has_windows = len(result.window_lengths) > 0
    ax = axis_or_new(ax, (9, 4) if has_windows else (6, 5))
    _draw_curve(ax, result.history, color=BLUE)
    ax.set(title="Training", xlabel="training step", ylabel="cost of X")
    if has_windows:
        # The curve starts at the length of the stage before the windows, if that had a tour.
        before = [stage.length for stage in result.stages[-2:-1] if stage.length is not None]
        panel = _split_off_right_half(ax)
        _draw_curve(panel, np.r_[before, result.window_lengths], color=RED, drawstyle="steps-post")
        panel.set(title="Windows", xlabel="round", ylabel="best length")
        panel.ticklabel_format(axis="y", useOffset=False, scilimits=(-6, 12))
    return ax


def _draw_curve(ax: Axes, values: Array, **style: Any) -> None:
    ax.plot(values, marker="." if len(values) <= _MOST_MARKERS else None, **style)
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))


def _split_off_right_half(ax: Axes) -> Axes:
    """Shrink ``ax`` to the left half of its place, and return new axes in the right half."""
    if place := ax.get_subplotspec():
        halves = place.subgridspec(1, 2, wspace=0.05 if ax.figure.get_constrained_layout() else 0.5)
        ax.set_subplotspec(halves[0])
        return ax.figure.add_subplot(halves[1])
    left, bottom, width, height = ax.get_position().bounds
    ax.set_position((left, bottom, 0.4 * width, height))
    return ax.figure.add_axes((left + 0.6 * width, bottom, 0.4 * width, height))
