"""JAX and PyTorch, against Autograd on default.qubit."""

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_sipic as sipic
from tests.helpers import BACKENDS, EXAMPLE, qnode, random_unitary

jax, torch = pytest.importorskip("jax"), pytest.importorskip("torch")
jax.config.update("jax_enable_x64", True)
pytestmark = pytest.mark.interfaces

U = random_unitary(np.random.default_rng(0), 3)
POINT = np.array([0.3, -1.2, 0.8, 2.1, 0.5, -0.4])
START = sipic.MatrixAnsatz.random(4, 0).numpy()
COST = sipic.TourCost(sipic.Problem(EXAMPLE))


def photonic(x):
    sipic.FourCityAnsatz(x, wires=range(4))
    sipic.Interferometer(U, [2, 3])
    sipic.MZI(x[0], 1, [0, 1])


def mixed(x):
    sipic.PairSource(x[:3], wires=range(4))
    qml.CRX(x[3], [1, 2])
    sipic.Mesh(x[:3], [0, 1])
    qml.RY(x[4], 3)


def matrix(x):
    sipic.PairSource(wires=range(4))
    sipic.Interferometer(qml.Rot.compute_matrix(x[0], x[1], x[2]), [0, 1])
    sipic.Mesh(x, [0, 1])


def any_matrix(x):
    """At POINT it is orthogonal, so that its singular values meet."""
    xp = qml.math
    moved = xp.reshape(xp.tile(x - xp.convert_like(POINT, x), (3,))[:16], (4, 4))
    sipic.MatrixAnsatz(moved + xp.convert_like(START, x), range(4))


def objective(gates, name, method="best"):
    circuit = qnode(gates, name, 4, diff_method=method)
    return lambda x: COST(sipic.correlation_matrix(circuit(x), 4), 0.5)


def with_torch(function, x):
    x = torch.tensor(x, requires_grad=True)
    result = function(x)
    result.backward()
    return result.item(), x.grad.numpy()


FRAMEWORKS = {
    "jax": lambda function, x: jax.value_and_grad(function)(jax.numpy.array(x)),
    "jit": lambda function, x: jax.jit(jax.value_and_grad(function))(jax.numpy.array(x)),
    "torch": with_torch,
}


@pytest.mark.parametrize("framework", FRAMEWORKS)
@pytest.mark.parametrize("gates", [photonic, mixed, matrix, any_matrix])
@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((name, "best") for name in BACKENDS),
        ("analytic", "adjoint"),
        ("analytic", "parameter-shift"),
        ("default.qubit", "best"),
    ],
)
@pytest.mark.filterwarnings("ignore:these probabilities cannot be an X")
def test_value_and_gradient_of_the_tour_cost(framework, gates, name, method):
    reference = objective(gates, "default.qubit")
    result, gradient = FRAMEWORKS[framework](objective(gates, name, method), POINT)
    assert float(result) == pytest.approx(reference(POINT), abs=1e-9)
    np.testing.assert_allclose(gradient, qml.grad(reference)(pnp.array(POINT)), atol=1e-7)


@pytest.mark.parametrize("name", BACKENDS)
def test_results_are_tensors_of_the_framework_and_broadcast(name):
    circuit = qnode(lambda x: sipic.FourCityAnsatz(x, range(4)), name, 4)
    batch = np.stack([POINT, 2 * POINT])
    for array, kind in (
        (torch.tensor(batch, dtype=torch.float32), torch.Tensor),
        (jax.numpy.array(batch), jax.Array),
        (pnp.array(batch), pnp.tensor),
    ):
        probs = circuit(array)
        assert isinstance(probs, kind)
        np.testing.assert_allclose(np.asarray(probs), circuit(batch), atol=1e-6)


def test_jax_transforms_compose():
    circuit = qnode(photonic, "analytic", 4)
    expected = qml.jacobian(circuit)(pnp.array(POINT))
    jacobians = jax.jit(jax.vmap(jax.jacfwd(circuit)))(jax.numpy.stack([POINT, POINT]))
    np.testing.assert_allclose(jacobians[1], expected, atol=1e-10)


def test_shots_under_jit():
    circuit = qnode(photonic, "analytic", 4)
    sampled = jax.jit(qml.set_shots(circuit, 100_000))(jax.numpy.array(POINT))
    np.testing.assert_allclose(sampled, circuit(POINT), atol=0.02)


@pytest.mark.parametrize("framework", ["jax", "torch"])
def test_cross_check_differentiates_in_the_users_framework(framework):
    x = jax.numpy.array(POINT) if framework == "jax" else torch.tensor(POINT, requires_grad=True)
    check = sipic.cross_check(qnode(mixed, "analytic", 4), x)
    assert 0 < check.gradient_error < 1e-9


@pytest.mark.parametrize("gates", [photonic, mixed])
def test_operations_are_valid_with_jax_installed(gates):
    for operation in qml.tape.make_qscript(gates)(POINT).operations:
        if operation.name in sipic.__all__:
            qml.ops.functions.assert_valid(operation, skip_differentiation=True)


def test_a_jax_key_is_a_seed():
    def draw(key):
        device = qml.device("sipic.tsp", wires=4, seed=key)
        return qml.QNode(lambda: (photonic(POINT), qml.probs())[1], device, shots=99)()

    assert np.array_equal(draw(jax.random.PRNGKey(1)), draw(jax.random.key(1)))
    assert not np.array_equal(draw(jax.random.key(2)), draw(jax.random.key(1)))


@pytest.mark.filterwarnings("ignore:Executing PennyLane programs with capture")
def test_program_capture_is_refused_with_a_message():
    qml.capture.enable()
    try:
        for gates in (lambda x: qml.RX(x[0], 0), photonic, mixed):
            with pytest.raises(qml.exceptions.DeviceError, match="captured programs"):
                qnode(gates, "analytic", 4)(jax.numpy.array(POINT))
    finally:
        qml.capture.disable()


@pytest.mark.parametrize("modes", [1, 2, 3, 6, 7])
def test_jax_builds_the_same_mesh(modes, rng):
    from pennylane_sipic.photonics.mesh import mesh_matrix

    angles = rng.uniform(0, 7, (3, modes * (modes - 1) // 2))
    np.testing.assert_allclose(jax.jit(mesh_matrix)(angles), mesh_matrix(angles), atol=1e-5)


@pytest.mark.parametrize("cost", [COST, sipic.PaperCost(sipic.Problem(EXAMPLE))])
def test_torch_vmap_maps_over_x_and_its_costs(cost, rng):
    def of_one(probs):
        return cost(sipic.correlation_matrix(probs, 4))

    batch = torch.tensor(rng.uniform(0.5, 1, (3, 16)))
    np.testing.assert_allclose(torch.vmap(of_one)(batch), of_one(batch))
    slopes = torch.vmap(torch.func.grad(of_one))(batch)
    np.testing.assert_allclose(slopes, torch.func.grad(lambda all: of_one(all).sum())(batch))


def test_torch_vmap_maps_over_a_qnode(rng):
    circuit = qnode(lambda angles: sipic.MeshAnsatz(angles, range(4)), "analytic", 4)
    batch = torch.tensor(rng.random((3, 6)))
    np.testing.assert_allclose(torch.vmap(circuit)(batch), circuit(batch), atol=1e-12)


def test_a_nan_from_default_mixed_is_refused_in_torch():
    angles = torch.tensor(POINT, requires_grad=True)
    circuit = qnode(lambda x: sipic.MeshAnsatz(x[:3], range(4)), "default.mixed", 4)
    with pytest.raises(ValueError, match="the gradient is NaN"):
        circuit(angles)[2].backward()
