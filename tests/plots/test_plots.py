import io
from dataclasses import replace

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
    sipic.plot_result(problem, result).draw_without_rendering()  # bad mathtext would raise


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
    figure.draw_without_rendering()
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


def test_the_wrong_kind_of_argument_is_named():
    with pytest.raises(TypeError, match="result must be a Result, not list"):
        sipic.plot_history([3.0, 2.0, 1.0])


def names_on(ax):
    """The name at each tick, which must be the same on both axes."""
    columns = {tick.get_position()[0]: tick.get_text() for tick in ax.get_xticklabels()}
    assert columns == {tick.get_position()[1]: tick.get_text() for tick in ax.get_yticklabels()}
    return columns


@pytest.mark.parametrize(
    ("cities", "closed", "rows", "expected"),
    [
        (3, True, 3, {0: "1", 1: "2", 2: "3"}),
        (3, False, 4, {0: "1", 1: "2", 2: "3", 3: "(ends)"}),
        (3, True, 4, {0: "1", 1: "2", 2: "3", 3: "(fixed edge)"}),
        (60, True, 60, {0: "1"} | {city - 1: str(city) for city in range(8, 60, 8)}),
    ],
)
def test_x_names_the_cities_as_the_map_does(ax, rng, cities, closed, rows, expected):
    order = rng.permutation(cities).tolist()
    result = replace(
        sipic.solve(sipic.Problem([[0]])),
        order=order,
        tour=[str(city + 1) for city in order],
        closed=closed,
        correlation=np.eye(rows),
    )
    assert names_on(sipic.plot_correlation(result, ax)) == expected


@pytest.mark.parametrize(("cities", "options"), [("ABCDE", {}), ("ABCD", {"open": True})])
def test_the_x_of_a_window_is_of_pieces_and_not_of_cities(ax, rng, cities, options):
    problem = sipic.Problem.from_coordinates(rng.random((len(cities), 2)), names=cities)
    sipic.plot_correlation(sipic.solve(problem, modes=4, effort=0.05, **options), ax)
    assert list(names_on(ax).values()) == ["1", "2", "3", "4"]
    assert "piece" in ax.get_xlabel()
    assert "in the last window" in ax.get_title() or "no window ran" in ax.get_title()


def test_the_papers_circuit_is_drawn_with_both_meshes_set(ax):
    alpha = np.linspace(0.5, 3, 6)
    mzis = sipic.plot_chip(sipic.FourCityAnsatz(alpha, range(4)), ax).collections[-1]
    a1, a2, a3, a4, a5, a6 = alpha
    departure = [np.pi / 2, np.pi / 2, a1, np.pi / 2, a2, a3]
    np.testing.assert_allclose(mzis.get_array()[3:], [*departure, 0, a4, 0, a5, 0, a6])
    marks = [text.get_position() for text in ax.texts if text.get_text().startswith("α")]
    for mark, angle in zip(marks, alpha, strict=True):
        assert mzis.get_paths()[np.argmax(mzis.get_array() == angle)].contains_point(mark)
    with pytest.raises(ValueError, match="not a batch of 6"):
        sipic.plot_chip(sipic.MeshAnsatz(np.ones((6, 6)), range(4)))


def test_the_animation_ends_on_a_sharp_tour(ax, tmp_path):
    problem = sipic.Problem(EXAMPLE)
    sipic.animate(problem, ax, frames=2).save(tmp_path / "x.gif", writer="pillow")
    np.testing.assert_allclose(ax.images[0].get_array(), np.roll(np.eye(4), 1, axis=1), atol=0.01)
    order = [problem.names.index(name) for name in names_on(ax).values()]
    assert problem.length(order) == sipic.solve(problem).length


def test_a_calibration_shows_measured_against_predicted_counts(ax):
    counts = np.array([[0, 1], [40, 35], [900, 930]])
    figures = {"fidelity": 0.999, "fidelity_error": 0.001, "laboratory_hours": 2}
    found = sipic.Calibration(chip=None, predicted=counts[:, 0], measured=counts[:, 1], **figures)
    assert np.array_equal(sipic.plot_calibration(found, ax).collections[-1].get_offsets(), counts)
    ax.figure.savefig(io.BytesIO())


@pytest.fixture(scope="module")
def with_windows():
    points = np.random.default_rng(0).random((12, 2))
    return sipic.solve(sipic.Problem.from_coordinates(points), effort=0.05)


@pytest.mark.parametrize("layout", ["constrained", None, "by hand"])
def test_the_cost_and_the_length_have_a_panel_each(layout, with_windows):
    result = with_windows
    figure = plt.figure(layout=None if layout == "by hand" else layout)
    ax = figure.add_axes((0.1, 0.1, 0.8, 0.8)) if layout == "by hand" else figure.subplots()
    assert sipic.plot_history(result, ax) is ax
    figure.draw_without_rendering()
    costs, lengths = figure.axes
    assert costs.get_position().x1 < lengths.get_position().x0
    assert np.array_equal(costs.lines[0].get_ydata(), result.history)
    assert lengths.lines[0].get_ydata()[-1] == pytest.approx(result.length)
