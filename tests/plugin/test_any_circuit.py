"""Swapping the device name changes nothing."""

from itertools import product

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from pennylane.exceptions import DeviceError

import pennylane_sipic as sipic
from tests.helpers import BACKENDS, device, finite_differences, qnode, random_unitary

FIXED = [qml.H, qml.T, qml.SX, qml.CNOT, qml.CZ, qml.ISWAP, qml.Toffoli, qml.CSWAP]
ROTATIONS = [qml.RX, qml.RY, qml.PhaseShift, qml.CRY, qml.IsingXY, qml.SingleExcitation]


def random_gates(rng, labels):
    """A random circuit of ordinary and photonic gates, as a function of eight numbers."""
    makers = []
    for _ in range(rng.integers(1, 9)):
        width = rng.integers(1, min(3, len(labels)) + 1)
        wires = [labels[k] for k in rng.permutation(len(labels))]
        if rng.random() < 0.4:  # a whole register, which folds into a mesh directly
            half = len(labels) // 2
            wires = labels[:half] if half and rng.random() < 0.5 else labels[half:]
            width = len(wires)
        makers.append(random_gate(rng, wires, width))
    if len(labels) > 1 and rng.random() < 0.5:
        even = labels[: len(labels) // 2 * 2]
        makers.insert(0, lambda x: sipic.PairSource(x[..., :2], wires=even))
    return lambda x: [make(x) for make in makers]


def random_gate(rng, wires, width):
    size, k = rng.integers(2, 2**width + 1), rng.integers(8)
    on, U, whole = wires[:width], random_unitary(rng, size), random_unitary(rng, 2**width)
    picks, mode = rng.integers(8, size=size * (size - 1) // 2), rng.integers(size - 1)
    choices = [
        lambda x: sipic.MZI(x[..., k], mode, on),
        lambda x: qml.adjoint(sipic.Mesh(x[..., picks], on)),
        lambda x: sipic.Mesh(x[..., picks], on),
        lambda x: sipic.Interferometer(U, on),
        lambda x: qml.QubitUnitary(whole, on),
        lambda x: qml.GlobalPhase(x[..., k]),
        lambda x: qml.QFT(on),
        *(lambda x, g=g: g(wires[: g.num_wires]) for g in FIXED if g.num_wires == width),
        *(lambda x, g=g: g(x[..., k], on) for g in ROTATIONS if g.num_wires == width),
    ]
    if width > 1:
        choices.append(lambda x: sipic.PairSource(wires=on[:2]))
        choices.append(lambda x: qml.ctrl(sipic.MZI(x[..., k], 0, on[1:]), on[0]))
    return choices[rng.integers(len(choices))]


def random_labels(rng):
    pool = [0, 1, 2, 3, 4, 5] if rng.random() < 0.5 else ["b", 3, "a", 0, -1, "q"]
    labels = pool[: rng.integers(1, 7)]
    return labels if rng.random() < 0.5 else [labels[k] for k in rng.permutation(len(labels))]


def assert_same(ours, theirs, tolerance=1e-10):
    (leaves, tree), (expected, expected_tree) = map(qml.pytrees.flatten, (ours, theirs))
    assert tree == expected_tree
    for leaf, reference in zip(leaves, expected, strict=True):
        assert np.shape(leaf) == np.shape(reference)
        np.testing.assert_allclose(leaf, reference, rtol=0, atol=tolerance)


@pytest.mark.parametrize("seed", range(60))
def test_random_circuits_agree_with_default_qubit(seed):
    rng = np.random.default_rng(seed)
    labels = random_labels(rng)
    gates, x = random_gates(rng, labels), rng.normal(size=(2, 8) if seed % 3 == 0 else 8)
    some = [labels[k] for k in rng.permutation(len(labels))[:3]]
    hermitian = np.cov(random_unitary(rng, 2))

    def measure():
        observable = qml.X(some[0]) + 0.3 * qml.Hermitian(hermitian, some[-1])
        return (
            qml.state(),
            qml.probs(),
            qml.probs(some),
            qml.expval(observable),
            qml.var(qml.Y(some[0])),
        )

    wires = None if seed % 4 == 0 else labels
    for measurements in (measure, lambda: qml.probs(labels)):
        expected = qnode(gates, "default.qubit", wires, measurements)(x)
        for name in BACKENDS:
            assert_same(qnode(gates, name, wires, measurements)(x), expected)


@pytest.mark.parametrize("seed", range(25))
def test_gradients_of_random_circuits_match_finite_differences(seed):
    rng = np.random.default_rng(1000 + seed)
    labels = random_labels(rng)
    gates, x = random_gates(rng, labels), rng.normal(size=(2, 8) if seed % 3 == 0 else 8)
    weights = rng.random(2 ** len(labels))

    def cost(name, **options):
        def circuit(x):
            gates(x)
            qml.RY(x[..., 0], labels[0])
            return qml.probs(), qml.expval(qml.X(labels[-1]))

        run = qml.QNode(circuit, device(name, labels), **options)
        return lambda x: (lambda probs, mean: (probs @ weights + mean**2).sum())(*run(x))

    expected = finite_differences(cost("default.qubit"), x)
    for name, method in [*product(BACKENDS, ["best"]), ("analytic", "adjoint")]:
        gradient = qml.grad(cost(name, diff_method=method))(pnp.array(x))
        np.testing.assert_allclose(gradient, expected, atol=1e-7, err_msg=f"{name}, {method}")


def entangled(x):
    sipic.MeshAnsatz(x, wires=range(4))
    qml.CRX(0.4, [0, 3])


@pytest.mark.parametrize("name", BACKENDS)
@pytest.mark.parametrize("shots", [7, [5, 5, 9]])
@pytest.mark.parametrize("shape", [(3,), (2, 3)])
def test_sampled_results_have_the_shapes_of_default_qubit(name, shots, shape):
    def measure():
        return qml.sample(), qml.sample(qml.X(1)), qml.probs([3, 0]), qml.var(qml.Z(0) @ qml.Y(2))

    ours, theirs = (
        qml.set_shots(qnode(entangled, n, 4, measure), shots)(np.ones(shape))
        for n in (name, "default.qubit")
    )
    assert_same(ours, theirs, tolerance=2)


@pytest.mark.parametrize("name", BACKENDS)
def test_counts_are_those_of_default_qubit_with_the_same_seed(name):
    def circuit():
        entangled(np.ones(3))
        return qml.counts(), qml.counts(qml.X(0))

    ours, theirs = (
        qml.QNode(circuit, device(n, 4, seed=3), shots=200)() for n in (name, "default.qubit")
    )
    assert ours == theirs


@pytest.mark.parametrize("shape", [(3,), (2, 3)])
@pytest.mark.parametrize("shots", [None, 100_000])
@pytest.mark.parametrize("method", ["best", "parameter-shift"])
def test_gradients_with_shots_and_broadcasting(shape, shots, method, rng):
    x, weights = rng.normal(size=shape), rng.random(16)

    def gradient(name, shots, method):
        circuit = qml.QNode(
            lambda x: (entangled(x), qml.probs())[1], device(name, 4, seed=0), diff_method=method
        )
        return qml.grad(lambda x: (qml.set_shots(circuit, shots)(x) @ weights).sum())(pnp.array(x))

    expected = gradient("default.qubit", None, "backprop")
    np.testing.assert_allclose(
        gradient("analytic", shots, method), expected, atol=0.01 if shots else 1e-9
    )


@pytest.mark.parametrize(
    "wrap",
    [qml.adjoint, lambda gate: qml.ctrl(gate, 2), lambda gate: qml.pow(gate, 2)],
    ids=["adjoint", "controlled", "squared"],
)
@pytest.mark.parametrize(
    "gate", [lambda x: sipic.MZI(x[0], 1, [0, 1]), lambda x: sipic.Mesh(x, [0, 1])]
)
def test_gradients_of_modified_operations(gate, wrap, rng):
    U, x = random_unitary(rng, 8), rng.normal(size=3)

    def gates(x):
        qml.QubitUnitary(U, range(3))
        wrap(gate(x))
        qml.QubitUnitary(U, range(3))

    expected = finite_differences(qnode(gates, "default.qubit", 3), x)
    for method in ("best", "parameter-shift", "finite-diff"):
        jacobian = qml.jacobian(qnode(gates, "analytic", 3, diff_method=method))(pnp.array(x))
        np.testing.assert_allclose(jacobian, expected, atol=1e-6, err_msg=method)


@pytest.mark.parametrize("name", BACKENDS)
def test_state_preparation_and_mid_circuit_measurement(name, rng):
    state = random_unitary(rng, 4)[0]

    def gates():
        qml.StatePrep(state, [2, 0])
        qml.Barrier()
        qml.BasisState([1], [1])
        qml.cond(qml.measure(0), sipic.MZI)(0.3, 1, [1, 2])

    assert_same(*(qnode(gates, n, 4, lambda: qml.probs([1, 2]))() for n in (name, "default.qubit")))


def test_postselection_is_refused_with_the_reason():
    with pytest.raises(DeviceError, match="Postselection"):
        qnode(lambda: qml.measure(0, postselect=0), "analytic", 2, lambda: qml.probs(1))()


def test_tracker_drawings_and_specs():
    circuit, x = qnode(entangled, "analytic", 4), np.ones((2, 3))
    with qml.Tracker(circuit.device) as tracker:
        qml.set_shots(circuit, 10)(x)
    assert (tracker.totals["executions"], tracker.totals["shots"]) == (2, 20)
    assert "MeshAnsatz" in qml.draw(circuit, level="device")(x[0])
    _, axis = qml.draw_mpl(circuit)(x[0])
    assert "MeshAnsatz" in [text.get_text() for text in axis.texts]
    specs = qml.specs(circuit)(x[0])
    assert (specs.device_name, specs.resources.gate_types["MeshAnsatz"]) == ("sipic.tsp", 1)


def test_a_gate_set_is_reached_with_graph_decomposition():
    circuit = qnode(entangled, "analytic", 4)
    with qml.decomposition.toggle_graph_ctx(True):
        elementary = qml.transforms.decompose(circuit, gate_set={"RY", "RZ", "CNOT", "GlobalPhase"})
        assert_same(elementary(np.ones(3)), circuit(np.ones(3)), 1e-7)
