import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pennylane_sipic as sipic
from tests.helpers import EXAMPLE


@pytest.fixture
def ax():
    return plt.subplots()[1]


def test_the_tour_is_drawn_through_the_coordinates_in_order(ax, rng):
    points = rng.random((6, 2))
    problem = sipic.Problem.from_coordinates(points, names=["$\\frac$", "$a$", *"cdef"])
    for options, stops in (({}, 7), ({"open": True}, 6)):
        result = sipic.solve(problem, **options)
        ax.clear()
        line = sipic.plot_tour(problem, result, ax).lines[0]
        assert np.array_equal(line.get_xydata(), points[np.resize(result.order, stops)])
    sipic.plot_result(problem, result).savefig(io.BytesIO())  # bad mathtext would raise


def test_a_layout_from_distances_keeps_them(ax, rng):
    distances = sipic.Problem.from_coordinates(rng.random((7, 2))).distances
    problem = sipic.Problem(distances)
    result = sipic.solve(problem)
    legs = np.linalg.norm(
        np.diff(sipic.plot_tour(problem, result, ax).lines[0].get_xydata(), axis=0), axis=1
    )
    np.testing.assert_allclose(legs * distances.max(), result.legs, atol=0.02)


@pytest.mark.parametrize(
    "distances", [[[0]], np.zeros((3, 3)), [[0, 1, np.inf], [np.inf, 0, 1], [1, np.inf, 0]]]
)
def test_degenerate_problems_are_drawn(distances):
    problem = sipic.Problem(distances)
    result = sipic.solve(problem, steps=40)
    figure = sipic.plot_result(problem, result)
    figure.savefig(io.BytesIO())
    assert np.isfinite(figure.axes[0].lines[0].get_xydata()).all()
    assert sipic.plot_chip(result).get_title().startswith(f"{problem.cities} sources")


def test_x_history_and_chip_show_the_result(ax):
    result = sipic.solve(sipic.Problem(EXAMPLE))
    assert np.array_equal(
        sipic.plot_correlation(result, ax).images[0].get_array(), result.correlation
    )
    assert np.array_equal(sipic.plot_history(result).lines[0].get_ydata(), result.history)
    colours = sipic.plot_chip(result).collections[-1].get_array()
    np.testing.assert_allclose(colours[3:9], result.angles % np.pi)


def test_the_animation_ends_on_a_sharp_tour(ax, tmp_path):
    sipic.animate(sipic.Problem(EXAMPLE), ax, frames=4).save(tmp_path / "x.gif", writer="pillow")
    np.testing.assert_allclose(ax.images[0].get_array(), np.roll(np.eye(4), 1, axis=1), atol=0.01)


def test_a_calibration_shows_measured_against_predicted_counts(ax):
    counts = np.array([[0, 1], [40, 35], [900, 930]])
    figures = {"fidelity": 0.999, "fidelity_error": 0.001, "laboratory_hours": 2}
    found = sipic.Calibration(chip=None, predicted=counts[:, 0], measured=counts[:, 1], **figures)
    assert np.array_equal(sipic.plot_calibration(found, ax).collections[-1].get_offsets(), counts)
    ax.figure.savefig(io.BytesIO())


@pytest.mark.parametrize("layout", ["constrained", None, "by hand"])
def test_the_cost_and_the_length_have_a_panel_each(layout, rng):
    result = sipic.solve(sipic.Problem.from_coordinates(rng.random((12, 2))), effort=0.05)
    figure = plt.figure(layout=None if layout == "by hand" else layout)
    ax = figure.add_axes((0.1, 0.1, 0.8, 0.8)) if layout == "by hand" else figure.subplots()
    assert sipic.plot_history(result, ax) is ax
    figure.savefig(io.BytesIO())
    costs, lengths = figure.axes
    assert costs.get_position().x1 < lengths.get_position().x0
    assert np.array_equal(costs.lines[0].get_ydata(), result.history)
    assert lengths.lines[0].get_ydata()[-1] == pytest.approx(result.length)
