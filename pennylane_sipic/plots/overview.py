"""The tour, X and the history in one figure."""

from __future__ import annotations

from matplotlib.figure import Figure

from ..tsp.problem import Problem
from ..tsp.result import Result
from .tour import plot_tour
from .training import plot_correlation, plot_history

SIZE = (14, 7.5)


def plot_result(problem: Problem, result: Result, figure: Figure | None = None) -> Figure:
    """Draw the tour, X and the training history side by side, as ``sipic solve --plot`` does.

    >>> problem = sipic.Problem(np.ones((3, 3)))
    >>> len(sipic.plot_result(problem, sipic.solve(problem)).axes)
    3
    """
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=SIZE, layout="constrained")
    axes = figure.subplot_mosaic("tx;th", width_ratios=[1.7, 1], height_ratios=[1.9, 1])
    plot_tour(problem, result, axes["t"])
    plot_correlation(result, axes["x"])
    plot_history(result, axes["h"])
    return figure
