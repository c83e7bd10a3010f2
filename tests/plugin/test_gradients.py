from functools import cache

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_sipic as sipic
from tests.helpers import BACKENDS, finite_differences, qnode, random_unitary, wires_for

U3 = random_unitary(np.random.default_rng(5), 3)


def meshes(x):
    sipic.FourCityAnsatz(x, wires=range(4))
    sipic.MZI(x[0] * x[1], 1, [2, 3])


def real_pump(x):
    sipic.PairSource(x[:4] * np.array([1, 0, -1, 1]) + x[4] - 0.5, wires=range(4))
    sipic.Mesh(x, [0, 1])


def complex_pump_and_matrix(x):
    sipic.PairSource(x[:3] + 1j * x[3:], wires=range(4))
    sipic.Interferometer(U3 @ (pnp.exp(1j * x[:3])[:, None] * U3), [0, 1])
    sipic.Interferometer(U3, [2, 3])


CIRCUITS = [meshes, real_pump, complex_pump_and_matrix]
POINT = np.array([0.3, -1.2, 0.8, 2.1, 0.5, -0.4])


@cache
def expected_jacobian(gates):
    return finite_differences(qnode(gates, "default.qubit", 4), POINT)


@pytest.mark.parametrize("gates", CIRCUITS)
@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((name, method) for name in BACKENDS for method in ("best", "adjoint", "parameter-shift")),
        ("analytic", "finite-diff"),
        ("default.qubit", "best"),
        ("default.qubit", "parameter-shift"),
        ("lightning.qubit", "best"),
    ],
)
def test_jacobians_match_finite_differences(gates, name, method):
    jacobian = qml.jacobian(qnode(gates, name, 4, diff_method=method))(pnp.array(POINT))
    tolerance = 1e-6 if method == "finite-diff" else 1e-8
    np.testing.assert_allclose(jacobian, expected_jacobian(gates), atol=tolerance)


@pytest.mark.parametrize("cities", [2, 3, 5, 9, 16])
def test_batched_gradients_of_any_size(cities, rng):
    wires, weights = wires_for(cities), rng.random((2, cities, cities))
    angles = rng.normal(size=(2, *sipic.MeshAnsatz.shape(cities)))

    def cost(name):
        circuit = qnode(lambda a: sipic.MeshAnsatz(a, range(wires)), name, wires)
        return lambda a: (weights * sipic.correlation_matrix(circuit(a), cities)).sum()

    expected = finite_differences(cost("analytic"), angles)
    for name in BACKENDS:
        gradient = qml.grad(cost(name))(pnp.array(angles))
        np.testing.assert_allclose(gradient, expected, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("name", BACKENDS)
@pytest.mark.parametrize("method", ["best", "adjoint"])
@pytest.mark.parametrize("real", [True, False])
def test_the_gradient_of_a_matrix_equals_that_of_a_qubit_unitary(name, method, real, rng):
    U, weights = pnp.array(random_unitary(rng, 4, real)), rng.random(16)

    def gradient(gate, name, method):
        def gates(U):
            sipic.PairSource(wires=range(4))
            gate(U, [0, 1])

        return qml.grad(lambda U: qnode(gates, name, 4, diff_method=method)(U) @ weights)(U)

    expected = gradient(qml.QubitUnitary, "default.qubit", "backprop")
    np.testing.assert_allclose(gradient(sipic.Interferometer, name, method), expected, atol=1e-10)


@pytest.mark.parametrize("gates", CIRCUITS)
@pytest.mark.parametrize("name", BACKENDS)
def test_second_derivatives_are_right(gates, name):
    gradient = qml.grad(lambda x: qnode(gates, name, 4)(x) @ np.arange(16.0))
    expected = finite_differences(lambda x: gradient(pnp.array(x)), POINT, step=1e-5)
    np.testing.assert_allclose(qml.jacobian(gradient)(pnp.array(POINT)), expected, atol=1e-5)


@pytest.mark.parametrize("method", ["best", "adjoint", "parameter-shift"])
@pytest.mark.parametrize("gate", [lambda t: sipic.MZI(t, 0, [0]), lambda t: sipic.Mesh([t], [0])])
def test_a_plain_float_can_be_differentiated(gate, method):
    circuit = qnode(gate, "analytic", 1, diff_method=method)
    assert qml.grad(lambda t: circuit(t)[0], argnums=0)(0.3) == pytest.approx(np.sin(0.6))
