"""Problems that are given by coordinates, and are too large for a matrix."""

import numpy as np
import pytest

import pennylane_sipic as sipic
from benchmarks.baselines import nearest_neighbour
from pennylane_sipic.cli import main
from pennylane_sipic.tsp.distances import Distances, Stored, WithExtraCity
from pennylane_sipic.tsp.nearest_neighbour import nearest_neighbour_tours
from pennylane_sipic.tsp.problem import instance_of


@pytest.fixture
def no_matrix(monkeypatch):
    monkeypatch.setattr(Distances.matrix, "func", lambda _: pytest.fail("an N×N array"))


@pytest.mark.parametrize("ends", [{}, {"start": 5, "open": True}, {"start": 5, "end": 7}])
def test_windows_need_no_matrix(ends, no_matrix, rng, tmp_path):
    points = rng.random((4200, 2))
    problem = sipic.Problem.from_coordinates(points)
    result = sipic.solve(
        problem, modes=8, windows=900, restarts=1, checkpoint=tmp_path / "c", **ends
    )
    stops = points[result.order + result.order[: result.closed]]
    assert sorted(result.order) == list(range(4200))
    assert result.length == pytest.approx(np.linalg.norm(np.diff(stops, axis=0), axis=1).sum())
    assert result.length < (result.stages[0].length or np.inf)


def test_the_command_reads_solves_and_writes_them(no_matrix, write, rng, tmp_path, capsys):
    rows = [f"{k + 1} {x:.2f} {y:.2f}" for k, (x, y) in enumerate(rng.random((4200, 2)) * 50)]
    header = ["TYPE: TSP", "DIMENSION: 4200", "EDGE_WEIGHT_TYPE: GEO", "NODE_COORD_SECTION"]
    path = str(write("\n".join(header + rows)))
    assert main(["solve", path]) == 2
    assert "--modes 16" in capsys.readouterr().err
    options = ["--modes", "4", "--effort", "0.0002", "--no-verify"]
    assert main(["solve", path, *options, "--output", str(tmp_path / "tour.csv")]) == 0
    assert len((tmp_path / "tour.csv").read_text().splitlines()) == 4201


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (sipic.solve, "modes=16"),
        (sipic.TourCost, "modes=16"),
        (sipic.PaperCost, "modes=16"),
        (sipic.animate, "modes=16"),
        (lambda problem: sipic.Result.from_angles(problem, [0]), "modes=16"),
        (lambda problem: sipic.solve(problem, modes=16, bound=True), "bound needs every distance"),
    ],
)
def test_work_on_all_cities_at_once_is_refused(work, cause, no_matrix):
    with pytest.raises(ValueError, match=cause):
        work(sipic.Problem.from_coordinates(np.zeros((20_000, 2))))


def test_coordinates_have_a_limit_too():
    with pytest.raises(ValueError, match=r"20,001 cities exceed the limit.* 20,000"):
        sipic.Problem.from_coordinates(np.zeros((20_001, 2)))


@pytest.mark.parametrize("latlon", [False, True])
def test_computed_distances_are_those_of_their_matrix(latlon, rng):
    points = np.repeat(rng.random((20, 2)) * 80, 2, axis=0)  # each is there twice
    lazy, whole = (sipic.Problem.from_coordinates(points, latlon=latlon) for _ in range(2))
    starts, ends = rng.integers(40, size=(2, 7, 9))
    assert np.array_equal(
        instance_of(lazy).distances.between(starts, ends), whole.distances[starts, ends]
    )
    for distances in (instance_of(lazy).distances, Stored(whole.distances.copy())):
        near = distances.nearest(5)[0]
        assert (near != np.arange(40)[:, None]).all()
        np.testing.assert_allclose(
            np.take_along_axis(whole.distances, near, 1), np.sort(whole.distances)[:, 1:6]
        )


def test_an_extra_city_borders_the_matrix(rng):
    problem = sipic.Problem(rng.random((5, 5)))
    (outwards, inwards) = rng.random((2, 5))
    expected = np.block([[problem.distances, inwards[:, None]], [outwards, 0]])
    assert np.array_equal(
        WithExtraCity(instance_of(problem).distances, outwards, inwards).matrix, expected
    )


def test_short_lists_give_the_true_nearest_neighbour_tour(rng):
    problem = sipic.Problem.from_coordinates(rng.random((200, 2)))
    (order,) = nearest_neighbour_tours(instance_of(problem).distances, np.array([3]))
    assert problem.length(order) == problem.length(nearest_neighbour(problem.distances, 3))
