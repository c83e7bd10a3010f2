import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp

import pennylane_sipic as sipic
from pennylane_sipic.plugin.operations.layers import LayeredMesh, MeshLayer, SignFlips
from pennylane_sipic.plugin.operations.two_mode import SignFlip, TwoModeGate
from tests.helpers import BACKENDS, qnode, random_unitary, wires_for


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("cities", [*range(2, 10), 16])
def test_all_devices_agree_on_random_settings(cities, real, rng):
    wires = wires_for(cities)
    left, right = range(wires // 2), range(wires // 2, wires)
    pump, U, V = (random_unitary(rng, cities, real) for _ in range(3))
    angles = rng.normal(size=sipic.MeshAnsatz.shape(cities))

    def gates():
        sipic.PairSource(3 * pump[0], wires=range(wires))
        sipic.Interferometer(U, left)
        sipic.Interferometer(V, right)

    def more_gates():
        gates()
        sipic.Mesh(angles, left)
        sipic.MZI(0.3, cities - 2, right)

    size = 2 ** (wires // 2)
    expected = np.zeros((size, size))
    expected[:cities, :cities] = np.abs(U @ np.diag(pump[0]) @ V.T) ** 2
    reference = qnode(more_gates, "default.qubit", wires)()
    for name in [*BACKENDS, "default.qubit", "lightning.qubit"]:
        np.testing.assert_allclose(qnode(gates, name, wires)(), expected.ravel(), atol=1e-11)
    for name in [*BACKENDS, "lightning.qubit"]:
        np.testing.assert_allclose(qnode(more_gates, name, wires)(), reference, atol=1e-11)


@pytest.mark.parametrize("name", [*BACKENDS, "default.qubit"])
def test_spectator_modes_stay_paired_and_do_not_change_x(name, rng):
    U = random_unitary(rng, 5)

    def gates():
        sipic.PairSource(wires=range(6))
        sipic.Interferometer(U, range(3))

    probs = qnode(gates, name, 6)()
    np.testing.assert_allclose(probs.reshape(8, 8)[5:, 5:], np.eye(3) / 8, atol=1e-12)
    np.testing.assert_allclose(sipic.correlation_matrix(probs, 5), np.abs(U) ** 2, atol=1e-11)


@pytest.mark.parametrize("name", BACKENDS)
@pytest.mark.parametrize("half", [1, 2, 3])
def test_the_papers_qubit_circuit_runs_unchanged(name, half, rng):
    U, V = random_unitary(rng, 2**half), random_unitary(rng, 2**half)

    def gates():
        for wire in range(half):
            qml.Hadamard(half + wire)
            qml.CNOT([half + wire, wire])
        qml.QubitUnitary(U, range(half))
        qml.QubitUnitary(V, range(half, 2 * half))

    X = sipic.correlation_matrix(qnode(gates, name, 2 * half)(), 2**half)
    np.testing.assert_allclose(X, np.abs(U @ V.T) ** 2, atol=1e-11)


@pytest.mark.parametrize("name", [*BACKENDS, "default.qubit", "lightning.qubit"])
@pytest.mark.parametrize("batch", [1, 3])
def test_a_batch_equals_its_members(name, batch, rng):
    def gates(pump, angles, U, theta):
        sipic.PairSource(pump, wires=range(4))
        sipic.Mesh(angles, [0, 1])
        sipic.Interferometer(U, [2, 3])
        sipic.MZI(theta, 2, [0, 1])

    unitaries = np.array([random_unitary(rng, 3) for _ in range(batch)])
    args = rng.normal(size=(batch, 3)), rng.normal(size=(batch, 6)), unitaries, rng.random(batch)
    circuit = qnode(gates, name, 4)
    singles = [circuit(*member) for member in zip(*args, strict=True)]
    np.testing.assert_allclose(circuit(*args), singles, atol=1e-11)


def examples():
    rng = np.random.default_rng(1)
    return [
        *(sipic.MZI(0.4, mode, range(3)) for mode in range(7)),
        sipic.MZI(0.4, 0, ["a"]),
        sipic.Mesh(rng.normal(size=3), range(3)),
        sipic.Interferometer(random_unitary(rng, 3), range(2)),
        sipic.PairSource(wires=range(4)),
        sipic.PairSource(wires=range(6), modes=5),
        sipic.PairSource([-1, 2j], wires=range(4)),
        sipic.FourCityAnsatz(rng.normal(size=6), range(4)),
        sipic.MeshAnsatz(rng.normal(size=3), range(4)),
        sipic.MatrixAnsatz(rng.normal(size=(3, 3)), range(4)),
        SignFlip(2, range(2)),
        SignFlips((1, 4, 6), range(3)),
        LayeredMesh(rng.normal(size=6), range(3)),
        *(MeshLayer(0.3, 0.8, 1.7, first=first, wires=range(3)) for first in (0, 1)),
        *(TwoModeGate(0.7, kind, (5, 2), range(3)) for kind in ("X", "Y", "phase")),
    ]


@pytest.mark.parametrize("operation", examples(), ids=lambda operation: operation.name)
def test_each_operation_decomposes_into_elementary_gates(operation):
    gates = {"RX", "RY", "RZ", "CNOT", "GlobalPhase"}
    (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([operation]), gate_set=gates)
    assert {gate.name for gate in tape.operations} <= gates
    order = operation.wires
    np.testing.assert_allclose(qml.matrix(tape, order), qml.matrix(operation, order), atol=1e-7)


def test_real_settings_stay_real():
    from pennylane_sipic.plugin.fold import fold

    gates = [sipic.MeshAnsatz(np.ones(3), range(4)), sipic.Interferometer(np.eye(3), [2, 3])]
    assert fold(gates, 4).amplitudes().dtype == np.float64


def test_lists_keep_the_gradients_of_their_entries():
    def gates(t):
        sipic.PairSource([1, t], wires=[0, 1])
        sipic.Interferometer([[pnp.cos(t), -pnp.sin(t)], [pnp.sin(t), pnp.cos(t)]], [0])

    def expected(t):
        return pnp.cos(t) ** 2 / (1 + t**2)

    t = pnp.array(0.3)
    gradient = qml.grad(lambda t: qnode(gates, "analytic", 2)(t)[0])(t)
    assert gradient == pytest.approx(qml.grad(expected)(t))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sipic.MZI(0.1, 3, [0, 1]), "5 waveguides needs a register of 3 wires"),
        (lambda: sipic.MZI(0.1, -1, [0, 1]), "integer from 0"),
        (lambda: sipic.MZI(0.1, 0.5, [0, 1]), "must be an integer"),
        (lambda: sipic.MZI(1j, 0, [0]), "real numbers"),
        (lambda: sipic.Mesh(np.ones(4), [0, 1]), "N\\(N−1\\)/2"),
        (lambda: sipic.Mesh(np.ones(10), [0, 1]), "register of 3 wires"),
        (lambda: sipic.Mesh(np.ones((1, 1, 1)), [0]), "axes"),
        (lambda: sipic.Interferometer(np.ones((2, 2)), [0]), "not unitary"),
        (lambda: sipic.Interferometer(np.full((2, 2), np.nan), [0]), "not unitary"),
        (lambda: sipic.Interferometer(np.ones((2, 3)), [0, 1]), "square"),
        (lambda: sipic.PairSource(wires=range(3)), "even number of wires"),
        (lambda: sipic.PairSource(wires=range(4), modes=5), "register of 3 wires"),
        (lambda: sipic.PairSource(wires=range(4), modes=0), "integer from 1"),
        (lambda: sipic.PairSource([0, 0], wires=range(2)), "not all zero"),
        (lambda: sipic.PairSource([1, 1], wires=range(4), modes=3), "2 amplitudes for modes=3"),
        (lambda: sipic.FourCityAnsatz(np.ones(5), range(4)), "6 angles"),
        (lambda: sipic.FourCityAnsatz(np.ones(6), range(2)), "register of 2 wires"),
        (lambda: sipic.MeshAnsatz.shape(0), "integer from 1"),
    ],
)
def test_bad_arguments_name_the_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize("graph", [False, True])
@pytest.mark.parametrize("operation", examples(), ids=lambda operation: operation.name)
def test_each_operation_is_valid(operation, graph):
    # PennyLane skips this check for QubitUnitary too: no gate can follow U off the unitaries.
    is_matrix = isinstance(operation, sipic.Interferometer)
    with qml.decomposition.toggle_graph_ctx(graph):
        qml.ops.functions.assert_valid(operation, skip_differentiation=is_matrix, skip_capture=True)
