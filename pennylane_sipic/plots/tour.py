"""A picture of the tour on a map."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from .._checks import check_type
from .._errors import InputError
from ..tsp.problem import Problem, as_problem, instance_of
from ..tsp.result import Result
from .axes import BLUE, PLAIN, RED, axis_or_new, label

Array = NDArray[np.float64]

_MOST_LABELS = 60
_LARGEST_REFINED_LAYOUT = 500
_REFINING_STEPS = 60


def plot_tour(problem: Problem, result: Result, ax: Axes | None = None) -> Axes:
    """Draw the tour on the problem's coordinates, or on a layout made from its distances.

    The first city is red. With up to 60 cities, each gets its name, and arrows show the direction.

    Parameters
    ----------
    problem : Problem
        The problem that was solved.
    result : Result
        Its result, which may be a tour or a path.
    ax : matplotlib.axes.Axes, default None
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ValueError
        If the result has other cities than the problem.
    TypeError
        If ``problem`` is not a :class:`Problem`, or ``result`` is not a :class:`Result`.

    Examples
    --------
    >>> problem = sipic.Problem.from_coordinates([[0, 0], [3, 0], [3, 4]])
    >>> sipic.plot_tour(problem, sipic.solve(problem)).get_title()
    'Tour of length 12'
    """
    check_type("result", result, Result)
    if sorted(as_problem(problem).names) != sorted(result.tour):
        raise InputError("the result is of another problem: the cities differ")
    ax = axis_or_new(ax)
    points = _points(problem)
    stops = [*result.order, result.order[0]] if result.closed else result.order
    path = points[stops]
    few = problem.cities <= _MOST_LABELS
    size = 5 if few else max(1.0, 35 / problem.cities**0.5)
    ax.plot(*path.T, "o-", color=BLUE, linewidth=1.4 if few else 0.8, markersize=size)
    ax.plot(*path[0], "o", color=RED, markersize=8, zorder=3)
    if few:
        _draw_arrows(ax, path)
        _write_names(ax, points[result.order], result.tour)
    length = format(result.length, ",.0f" if 1e6 <= result.length < 1e15 else ",.7g")
    ax.set_title(f"{'Tour' if result.closed else 'Path'} of length {length}")
    ax.margins(0.1 if few else 0.03)

    instance = instance_of(problem)
    ax.set_aspect(1, adjustable="datalim")
    if instance.coordinates is None:
        ax.set(xticks=[], yticks=[], xlabel="laid out from the distances")
    elif instance.latlon:
        # Away from the equator, a degree of longitude is shorter than one of latitude.
        shortening = max(0.2, np.cos(np.radians(points[:, 1].mean())))
        ax.set(aspect=1 / shortening, xlabel="longitude", ylabel="latitude")
    else:
        ax.set(xlabel="x", ylabel="y")
    return ax


def _draw_arrows(ax: Axes, path: Array) -> None:
    """Put an arrowhead near the middle of each leg that is long enough for one."""
    span = np.ptp(path, axis=0).max()
    arrow = {"arrowstyle": "-|>", "color": BLUE, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
    for start, leg in zip(path[:-1], np.diff(path, axis=0), strict=True):
        if np.hypot(*leg) > 0.07 * span:
            ax.annotate("", start + 0.58 * leg, start + 0.56 * leg, arrowprops=arrow)


def _write_names(ax: Axes, points: Array, names: list[str]) -> None:
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for point, name in zip(points, names, strict=True):
        dx, dy = _roomiest_direction(point, points)
        ax.annotate(
            label(name),
            point,
            (5 * dx, 5 * dy),
            textcoords="offset points",
            horizontalalignment=_alignment(dx, 0.6, "left", "right"),
            verticalalignment=_alignment(dy, 0.4, "bottom", "top"),
            fontsize=10 if len(names) < 15 else 7.5,
            path_effects=halo,
            **PLAIN,
        )


def _roomiest_direction(point: Array, points: Array) -> Array:
    """Return the unit vector along which the other points, as equal charges, would push it."""
    offsets = point - points
    cubed_distances = np.square(offsets).sum(axis=1, keepdims=True) ** 1.5
    push = (offsets / (cubed_distances + 1e-300)).sum(axis=0)
    return push / np.hypot(*push) if push.any() else np.array([0.0, 1.0])


def _alignment(shift: float, centred_within: float, if_positive: str, if_negative: str) -> str:
    if abs(shift) < centred_within:
        return "center"
    return if_positive if shift > 0 else if_negative


def _points(problem: Problem) -> Array:
    """Return the place of each city in the picture."""
    instance = instance_of(problem)
    if instance.coordinates is None:
        return _laid_out(_symmetric_and_finite(problem.distances))
    if not instance.latlon:
        return instance.coordinates[:, :2]
    latitude, longitude = instance.coordinates.T
    # The map is cut at the date line or at Greenwich, whichever keeps the cities closer together.
    choices = [(longitude + 180) % 360 - 180, longitude % 360]
    return np.c_[min(choices, key=lambda degrees: round(np.ptp(degrees), 6)), latitude]


def _symmetric_and_finite(distances: Array) -> Array:
    """Take the mean of the two directions, or the allowed one, or else the shortest detour."""
    mean = (distances + distances.T) / 2
    apart = np.where(np.isfinite(mean), mean, np.minimum(distances, distances.T))
    if np.isinf(apart).any():
        detours = shortest_path(csgraph_from_dense(apart, null_value=np.inf))
        apart = np.where(np.isinf(apart), detours, apart)
    return apart


def _laid_out(distances: Array) -> Array:
    """Find points in a plane that are about these distances apart, scaled to at most 1."""
    cities = len(distances)
    distances = distances / (distances.max() or 1)
    # Classical multidimensional scaling gives the start, and some noise parts coinciding cities.
    squares = distances**2
    twice_gram = squares.mean(0) + squares.mean(1)[:, None] - squares.mean() - squares
    values, vectors = np.linalg.eigh(twice_gram)
    principal_axes = (vectors * np.sqrt(np.maximum(values, 0) / 2))[:, ::-1]
    points = 0.01 * np.random.default_rng(0).standard_normal((cities, 2))
    points[:, : min(2, cities)] += principal_axes[:, :2]
    if cities > _LARGEST_REFINED_LAYOUT:
        return points
    # Stress majorisation (SMACOF) refines it.
    wanted = np.maximum(distances, 0.02)
    for _ in range(_REFINING_STEPS):
        present = np.linalg.norm(points[:, None] - points, axis=-1)
        ratios = wanted / (present + np.eye(cities))
        np.fill_diagonal(ratios, 0)
        points = (ratios.sum(axis=1)[:, None] * points - ratios @ points) / cities
    return points
