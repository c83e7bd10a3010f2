"""One figure with the tour, X and the history of the training."""

from __future__ import annotations

from matplotlib.figure import Figure

from ..tsp.problem import Problem
from ..tsp.result import Result
from .tour import plot_tour
from .training import plot_correlation, plot_history

SIZE = (14, 7.5)


def plot_result(problem: Problem, result: Result, figure: Figure | None = None) -> Figure:
    """Draw the tour, X and the training history side by side, as ``sipic solve --plot`` does.

    The panels are those of :func:`plot_tour`, :func:`plot_correlation` and :func:`plot_history`.

    Parameters
    ----------
    problem : Problem
        The problem that was solved.
    result : Result
        Its result.
    figure : matplotlib.figure.Figure, default None
        An empty figure to draw on. By default a new one is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, whose method ``savefig`` writes it to a file.

    Raises
    ------
    ValueError
        If the result has other cities than the problem.
    TypeError
        If ``problem`` is not a :class:`Problem`, or ``result`` is not a :class:`Result`.

    Examples
    --------
    >>> problem = sipic.Problem(np.ones((3, 3)))
    >>> len(sipic.plot_result(problem, sipic.solve(problem)).axes)
    3
    """
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=SIZE, layout="constrained")
    places: list = [["map", "X"], ["map", "history"]]
    panels = figure.subplot_mosaic(places, width_ratios=[1.7, 1], height_ratios=[1.9, 1])
    plot_tour(problem, result, panels["map"])
    plot_correlation(result, panels["X"])
    plot_history(result, panels["history"])
    return figure
