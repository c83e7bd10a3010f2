import autograd
import autograd.numpy as anp
import numpy as np
import pytest

from pennylane_sipic.photonics.mesh import _layer_by_layer, mesh_angles, mesh_matrix, mesh_modes
from tests.helpers import finite_differences, random_unitary


def product_of_mzis(angles, size):
    matrix = np.eye(size)
    remaining = iter(angles)
    for layer in range(size):
        for mode in range(layer % 2, size - 1, 2):
            angle = next(remaining)
            mzi = [[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]]
            matrix[:, mode : mode + 2] = matrix[:, mode : mode + 2] @ mzi
    return matrix


@pytest.mark.parametrize("build", [mesh_matrix, _layer_by_layer])
@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 16, 37, 70])
def test_the_mesh_is_the_product_of_its_mzis(build, size, rng):
    angles = rng.uniform(-4, 4, (2, size * (size - 1) // 2))
    expected = [product_of_mzis(row, size) for row in angles]
    np.testing.assert_allclose(build(angles), expected, atol=1e-13)


@pytest.mark.parametrize("size", [2, 3, 6, 9])
def test_the_adjoint_matches_finite_differences(size, rng):
    angles, weights = rng.normal(size=(2, size * (size - 1) // 2)), rng.normal(size=(2, size, size))

    def cost(angles):
        return anp.sum(weights * mesh_matrix(angles) ** 3)

    expected = finite_differences(cost, angles)
    np.testing.assert_allclose(autograd.grad(cost)(angles), expected, atol=1e-7)


@pytest.mark.parametrize("size", [33, 70, 131])
def test_the_adjoint_of_a_large_mesh_matches_backpropagation(size, rng):
    angles, cotangent = rng.normal(size=size * (size - 1) // 2), rng.normal(size=(size, size))
    compiled, plain = (autograd.make_vjp(f)(angles)[0] for f in (mesh_matrix, _layer_by_layer))
    np.testing.assert_allclose(compiled(cotangent), plain(cotangent), atol=1e-11)


def test_second_derivatives_are_right(rng):
    angles = rng.normal(size=6)
    gradient = autograd.grad(lambda a: anp.sum(np.arange(4) * mesh_matrix(a) ** 4))
    expected = finite_differences(gradient, angles)
    np.testing.assert_allclose(autograd.jacobian(gradient)(angles), expected, atol=1e-6)


@pytest.mark.parametrize("size", [2, 3, 4, 5, 8, 11, 52])
def test_angles_reproduce_any_orthogonal_matrix_up_to_column_signs(size, rng):
    identity = np.eye(size)
    for matrix in (random_unitary(rng, size, real=True), identity, rng.permutation(identity)):
        signs = mesh_matrix(mesh_angles(matrix)).T @ matrix
        np.testing.assert_allclose(np.abs(signs), identity, atol=1e-12)


def test_a_wrong_number_of_angles_names_the_nearest_sizes():
    with pytest.raises(ValueError, match="6 fit N = 4, 10 fit N = 5"):
        mesh_modes(7)
