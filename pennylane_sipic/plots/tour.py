"""The tour on a map."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from .._errors import InputError
from ..tsp.problem import Problem, instance_of
from ..tsp.result import Result
from .axes import BLUE, PLAIN, RED, axis_or_new, label

Array = NDArray[np.float64]

_MOST_LABELS = 60
_LARGEST_REFINED_LAYOUT = 500


def plot_tour(problem: Problem, result: Result, ax: Axes | None = None) -> Axes:
    """Draw the tour on the problem's coordinates, or on a layout made from its distances.

    The start is red. Up to 60 cities get names and arrows.

    >>> problem = sipic.Problem.from_coordinates([[0, 0], [3, 0], [3, 4]])
    >>> sipic.plot_tour(problem, sipic.solve(problem)).get_title()
    'Tour of length 12'
    """
    if sorted(problem.names) != sorted(result.tour):
        raise InputError("the result is of another problem: the cities differ")
    ax, points = axis_or_new(ax), _points(problem)
    few, order = problem.cities <= _MOST_LABELS, result.order
    path = points[[*order, order[0]] if result.closed else order]
    size = 5 if few else max(1.0, 35 / problem.cities**0.5)
    ax.plot(*path.T, "o-", color=BLUE, linewidth=1.4 if few else 0.8, markersize=size)
    ax.plot(*path[0], "o", color=RED, markersize=8, zorder=3)
    if few:
        _annotate(ax, path, result.tour)
    length = format(result.length, ",.0f" if 1e6 <= result.length < 1e15 else ",.7g")
    ax.set_title(f"{'Tour' if result.closed else 'Path'} of length {length}")
    ax.margins(0.1 if few else 0.03)
    instance = instance_of(problem)
    squeeze = max(0.2, np.cos(np.radians(points[:, 1].mean()))) if instance.latlon else 1
    ax.set_aspect(1 / squeeze, adjustable="datalim")
    if instance.coordinates is None:
        ax.set(xticks=[], yticks=[], xlabel="laid out from the distances")
    else:
        ax.set_xlabel("longitude" if instance.latlon else "x")
        ax.set_ylabel("latitude" if instance.latlon else "y")
    return ax


def _annotate(ax: Axes, path: Array, names: list[str]) -> None:
    span = np.ptp(path, axis=0).max()
    arrow = {"arrowstyle": "-|>", "color": BLUE, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
    for start, leg in zip(path, np.diff(path, axis=0), strict=False):
        if np.hypot(*leg) > 0.07 * span:
            ax.annotate("", start + 0.58 * leg, start + 0.56 * leg, arrowprops=arrow)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    points = path[: len(names)]
    for point, name in zip(points, names, strict=True):
        # Away from the neighbours, where there is most room.
        offsets = point - points
        push = (offsets / (np.square(offsets).sum(axis=1, keepdims=True) ** 1.5 + 1e-300)).sum(0)
        dx, dy = push / np.hypot(*push) if push.any() else (0, 1)
        ax.annotate(
            label(name), point, (5 * dx, 5 * dy), textcoords="offset points", path_effects=halo,
            ha="center" if abs(dx) < 0.6 else "left" if dx > 0 else "right",
            va="center" if abs(dy) < 0.4 else "bottom" if dy > 0 else "top",
            fontsize=10 if len(names) < 15 else 7.5, **PLAIN,
        )  # fmt: skip


def _points(problem: Problem) -> Array:
    instance = instance_of(problem)
    if instance.coordinates is None:
        return _laid_out(problem.distances)
    if not instance.latlon:
        return instance.coordinates[:, :2]
    latitude, longitude = instance.coordinates.T
    centred = [(longitude + 180) % 360 - 180, longitude % 360]  # either side of the date line
    return np.c_[min(centred, key=lambda degrees: round(np.ptp(degrees), 6)), latitude]


def _laid_out(distances: Array) -> Array:
    """Classical scaling, then stress majorisation, of the symmetrised distances."""
    apart = np.where(
        np.isfinite(distances + distances.T),
        (distances + distances.T) / 2,
        np.minimum(distances, distances.T),
    )
    if np.isinf(apart).any():
        detours = shortest_path(csgraph_from_dense(apart, null_value=np.inf))
        apart = np.where(np.isinf(apart), detours, apart)
    cities, apart = len(apart), apart / (apart.max() or 1)
    squares = apart**2
    values, vectors = np.linalg.eigh(
        squares.mean(0) + squares.mean(1)[:, None] - squares.mean() - squares
    )
    points = 0.01 * np.random.default_rng(0).standard_normal((cities, 2))  # parts coinciding cities
    points[:, : min(2, cities)] += (vectors * np.sqrt(np.maximum(values, 0) / 2))[:, :-3:-1]
    for _ in range(60 if cities <= _LARGEST_REFINED_LAYOUT else 0):
        ratios = np.maximum(apart, 0.02) / (
            np.linalg.norm(points[:, None] - points, axis=-1) + np.eye(cities)
        )
        np.fill_diagonal(ratios, 0)
        points = (ratios.sum(axis=1)[:, None] * points - ratios @ points) / cities
    return points
