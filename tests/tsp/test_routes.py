from itertools import permutations

import numpy as np
import pandas as pd
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from tests.helpers import qnode, random_unitary, route_matrix


def test_x_is_the_scaled_block_of_each_member_of_a_batch(rng):
    probs = rng.random((2, 32))  # five wires: 4 × 8
    block = probs.reshape(2, 4, 8)[:, :3, :3]
    expected = 3 * block / block.sum(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(sipic.correlation_matrix(probs, 3), expected)


def test_the_error_of_x_is_the_equation_of_its_docstring(rng):
    counts = rng.poisson(2, (5, 5))
    total = counts.sum()
    expected = 5 / total * np.sqrt(np.maximum(1, counts * (1 - counts / total)))
    np.testing.assert_allclose(sipic.correlation_error(counts, 5), expected)


def test_decode_finds_the_route_of_largest_overlap(rng):
    for _ in range(20):
        X = np.abs(random_unitary(rng, 5)) ** 2
        best = max(X[range(5), successors].mean() for successors in permutations(range(5)))
        route = sipic.decode(X)
        assert route.overlap == pytest.approx(best)
        assert np.sum(X * route_matrix(*route.cycles)) / 5 == pytest.approx(best)


def test_subtours_are_reported_and_never_joined():
    route = sipic.decode(route_matrix((0, 3), (1, 4, 2), (5,)))
    assert (route.is_tour, route.order, route.subtours) == (False, None, [[0, 3], [1, 4, 2], [5]])


def test_the_overlap_follows_the_direction_of_the_tour():
    X = 0.9 * route_matrix((0, 1, 2)) + 0.1 * route_matrix((0, 2, 1))
    assert sipic.overlap(X, [1, 2, 0]) == pytest.approx(0.9)
    assert sipic.overlap(X, [2, 1, 0]) == pytest.approx(0.1)


@pytest.mark.parametrize("cities", [2, 4, 9])
def test_the_weighted_routes_add_up_to_x(cities, rng):
    X = np.abs(random_unitary(rng, cities)) ** 2
    terms = sipic.birkhoff(X)
    weights = [weight for weight, _ in terms]
    assert weights == sorted(weights, reverse=True)
    assert len(terms) <= (cities - 1) ** 2 + 1
    np.testing.assert_allclose(sum(w * route_matrix(*r.cycles) for w, r in terms), X, atol=1e-10)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sipic.correlation_matrix(np.ones(16), 5), "5 cities need 6 wires"),
        (lambda: sipic.correlation_matrix(np.ones(9), 3), "2\\*\\*wires"),
        (lambda: sipic.correlation_matrix(np.eye(16)[15], 3), "no coincidence"),
        (lambda: sipic.correlation_matrix(np.ones(4), 0), "integer from 1"),
        (lambda: sipic.decode(np.ones(16)), "square"),
        (lambda: sipic.decode([[np.nan, 1], [1, 0]]), "finite"),
        (lambda: sipic.birkhoff([[-1, 1], [1, 0]]), "negative"),
    ],
)
def test_bad_input_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("kind", [np.array, pd.DataFrame, np.ndarray.tolist])
@pytest.mark.parametrize("cities", [2, 3, 4])
def test_a_matrix_of_counts_goes_straight_in_also_less_accidentals(cities, kind):
    tour = route_matrix(range(cities))
    for counts in (180 * tour + 2, 180.5 * tour - 1.5):
        expected = cities * counts.clip(0) / counts.clip(0).sum()
        np.testing.assert_allclose(sipic.correlation_matrix(kind(counts), cities), expected)
        route = sipic.decode(kind(counts))
        assert route.order == list(range(cities))
        assert route.overlap == pytest.approx(expected[0, 1])
        assert sipic.overlap(kind(counts), route.order) == pytest.approx(route.overlap)
        assert 0.02 < sipic.correlation_error(kind(counts), cities).max() < 0.1
        assert sipic.certified_dimension(kind(counts)) > 0.7 * cities


def test_a_square_batch_of_probabilities_stays_a_batch():
    assert sipic.correlation_matrix(np.ones((16, 16)), 4).shape == (16, 4, 4)
    assert sipic.correlation_matrix(np.ones((8, 8)), 5).shape == (5, 5)


@pytest.mark.parametrize("shots", [None, 2000])
@pytest.mark.parametrize("spread", [0, 1])
def test_an_ansatz_read_on_too_many_wires_is_no_x(spread, shots, rng):
    circuit = qnode(lambda angles: sipic.MeshAnsatz(angles, range(4)), "analytic", 5)
    probs = qml.set_shots(circuit, shots)(spread * rng.normal(size=(2, 6)))
    with pytest.warns(RuntimeWarning, match="cannot be an X of 4 cities.*column 1 is nearly empty"):
        sipic.correlation_matrix(probs, 4)


def test_probabilities_with_no_small_entry_do_not_pass_for_a_few_shots():
    X = np.zeros((4, 4))
    X[:, ::2] = [[0.213, 0.287], [0.301, 0.199], [0.247, 0.253], [0.239, 0.261]]
    with pytest.warns(RuntimeWarning, match="column 1 is nearly empty"):
        sipic.correlation_matrix(X.ravel() / 2, 4)


def test_an_x_that_is_no_x_warns_while_it_is_differentiated():
    probs = qml.numpy.array(np.diag([1.0, 1, 0.01, 1]).ravel())
    with pytest.warns(RuntimeWarning, match="cannot be an X"):
        qml.grad(lambda p: sipic.correlation_matrix(p, 4)[0, 0])(probs)


@pytest.mark.parametrize("counts", [40, 160])
def test_a_row_that_few_counts_leave_empty_gives_no_warning(counts, rng):
    drawn = rng.multinomial(counts, random_unitary(rng, 16, real=True).ravel() ** 2 / 16, 200)
    drawn[0] = rng.multinomial(counts, np.r_[np.zeros(16), np.full(240, 1 / 240)])  # as by chance
    for one in drawn:
        assert sipic.correlation_matrix(one, 16) == pytest.approx(
            sipic.correlation_matrix(one / counts, 16)
        )
