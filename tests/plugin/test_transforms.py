"""Every photonic operation, under every modifier, through every way to a derivative.

The reference is finite differences of the state, on a circuit of plain matrices.
"""

from contextlib import nullcontext, suppress
from functools import partial

import numpy as np
import pennylane as qml
import pytest
from pennylane import numpy as pnp
from pennylane.exceptions import DeviceError, MatrixUndefinedError

import pennylane_sipic as sipic
from tests.helpers import finite_differences, random_unitary


def rotation(x):
    """A complex 2×2 unitary, with real and imaginary parts that depend on x."""
    U = random_unitary(np.random.default_rng(1), 2)
    return U @ (pnp.exp(1j * x[0] * np.array([1, 3]) + 1j * x[1] * np.array([2, -1]))[:, None] * U)


OPERATIONS = {
    "MZI": lambda x: sipic.MZI(x[0] * x[1], 1, [1, 2]),
    "Mesh": lambda x: sipic.Mesh(x[np.array([0, 1, 0])], [1, 2]),
    "Interferometer": lambda x: sipic.Interferometer(rotation(x), [1, 2]),
    "PairSource": lambda x: sipic.PairSource(x, [1, 2]),
    "MeshAnsatz": lambda x: sipic.MeshAnsatz(x[:1] + x[1], [1, 2]),
    "MeshAnsatz of 3": lambda x: sipic.MeshAnsatz(x[np.array([0, 1, 0])], [1, 2, 3, 4]),
    "FourCityAnsatz": lambda x: sipic.FourCityAnsatz(x[np.arange(6) % 2], [1, 2, 3, 4]),
}
SMALLER = {"Interferometer on one wire": lambda x: sipic.Interferometer(rotation(x), [1])}
MODIFIERS = {
    "plain": lambda make, x: make(x),
    "adjoint": lambda make, x: qml.adjoint(make(x)),
    "ctrl": lambda make, x: qml.ctrl(make(x), 0, control_values=0),
    "cond": lambda make, x: qml.cond(qml.measure(0), make)(x),
    "squared": lambda make, x: qml.pow(make(x), 2),
    "inverse": lambda make, x: qml.pow(make(x), -1),
}
MATRICES = {
    "plain": lambda U: np.kron(np.eye(2), U),
    "adjoint": lambda U: np.kron(np.eye(2), U.conj().T),
    "ctrl": lambda U: qml.math.block_diag([U, np.eye(len(U))]),
    "cond": lambda U: qml.math.block_diag([np.eye(len(U)), U]),
    "squared": lambda U: np.kron(np.eye(2), U @ U),
    "inverse": lambda U: np.kron(np.eye(2), U.conj().T),
}


class Case:
    def __init__(self, operation, modifier, rng):
        self.name = operation
        self.make = (OPERATIONS | SMALLER)[operation]
        self.modifier = modifier
        self.x = rng.uniform(0.3, 1.2, 2)
        self.wires = sorted({0, 1, 2, *self.make(self.x).wires})
        self.start = random_unitary(rng, 2 ** len(self.wires))[0]
        self.weights = rng.random(4)

    def state(self, x):
        U = qml.matrix(self.make(x), wire_order=self.wires[1:])
        return MATRICES[self.modifier](U) @ self.start

    def slopes(self):
        def probs(x):
            return (abs(self.state(x)) ** 2).reshape(2, 4, -1).sum(axis=(0, 2))

        return finite_differences(probs, self.x)

    def metric(self):
        state, turns = self.state(self.x), finite_differences(self.state, self.x)
        along = state.conj() @ turns
        return (turns.conj().T @ turns - np.outer(along.conj(), along)).real

    def qnode(self, **options):
        def circuit(x):
            qml.StatePrep(self.start, self.wires)
            MODIFIERS[self.modifier](self.make, x)
            return qml.probs([1, 2])

        return qml.QNode(circuit, qml.device("sipic.tsp", wires=len(self.wires) + 1), **options)


CASES = [(operation, modifier) for operation in OPERATIONS for modifier in MODIFIERS]
# Modified, these would take seconds, and are made of gates that the others have too.
LARGE = ("MeshAnsatz of 3", "FourCityAnsatz")
QUICK_CASES = [case for case in CASES if case[0] not in LARGE or case[1] == "plain"]
# The time of a metric tensor goes as the square of the number of gates, which a power doubles.
QUICK_CASES.remove(("Interferometer", "squared"))
QUICK_CASES.append(("Interferometer on one wire", "squared"))


@pytest.fixture(params=CASES, ids="-".join)
def case(request, rng):
    return Case(*request.param, rng)


def test_each_diff_method(case):
    def gradient(method):
        circuit = case.qnode(diff_method=method, cache={})
        return qml.grad(lambda x: circuit(x) @ case.weights)(pnp.array(case.x))

    expected = case.weights @ case.slopes()
    for method in ("best", "adjoint", "parameter-shift", "finite-diff"):
        np.testing.assert_allclose(gradient(method), expected, atol=1e-5, err_msg=method)


def test_each_gradient_transform(case):
    expected = case.slopes()
    for transform in (qml.gradients.param_shift, qml.gradients.finite_diff):
        circuit = case.qnode()
        if case.modifier == "cond":
            if case.name != "MZI":
                cause = r"defer_measurements|cannot reshape"
                with pytest.raises((DeviceError, ValueError), match=cause):
                    transform(circuit)(pnp.array(case.x))
            circuit = qml.defer_measurements(circuit)
        np.testing.assert_allclose(transform(circuit)(pnp.array(case.x)), expected, atol=1e-5)


@pytest.mark.parametrize("transform", [qml.metric_tensor, qml.adjoint_metric_tensor])
@pytest.mark.parametrize("case", QUICK_CASES, indirect=True, ids="-".join)
def test_the_metric_tensor_is_right_or_refused(case, transform):
    circuit = qml.defer_measurements(case.qnode()) if case.modifier == "cond" else case.qnode()
    if transform is qml.metric_tensor:
        # PennyLane's own fails on a controlled QubitUnitary, before the device is asked.
        refusals = (DeviceError, IndexError) if case.modifier in ("ctrl", "cond") else ()
    else:  # it needs a matrix for whatever is not trained, as it does for a modified template
        refusals = (
            MatrixUndefinedError if "Ansatz" in case.name and case.modifier != "plain" else ()
        )
    with suppress(refusals):
        found, expected = transform(circuit)(pnp.array(case.x)), case.metric()
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_the_metric_tensor_of_the_ansatz_and_natural_gradients():
    @qml.qnode(qml.device("sipic.tsp", wires=5))
    def circuit(x):
        sipic.MeshAnsatz(x, range(4))
        return qml.expval(qml.Z(0) @ qml.Z(2))

    x = pnp.array([0.3, 0.7, 1.1])
    np.testing.assert_allclose(np.diag(qml.metric_tensor(circuit)(x)), 2 / 3)
    assert circuit(qml.QNGOptimizer(0.05).step(circuit, x)) < circuit(x)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
@pytest.mark.parametrize("wires", [[0, 1], [1, 0], [2, 0]])
@pytest.mark.parametrize("gate", [qml.PhaseShift, qml.CRY, qml.ControlledPhaseShift, qml.IsingXY])
def test_the_metric_tensor_of_ordinary_gates_is_right_or_refused(gate, wires, order):
    def circuit(x):
        for wire in order:
            qml.RY(0.3 + wire / 2, wire)
        qml.RX(x[0], 0), gate(x[1], wires[: gate.num_wires]), qml.RY(x[2], 0)
        return qml.probs(0)

    ours, theirs = (qml.QNode(circuit, qml.device(d, 4)) for d in ("sipic.tsp", "default.qubit"))
    expected = qml.adjoint_metric_tensor(theirs)(pnp.ones(3))
    with suppress(DeviceError if gate in (qml.PhaseShift, qml.CRY) else ()):
        np.testing.assert_allclose(qml.metric_tensor(ours)(pnp.ones(3)), expected, atol=1e-9)


def test_a_cache_tells_large_parameters_apart(rng):
    angles, U = rng.random(sipic.MeshAnsatz.shape(46)), np.eye(64)
    other_angles, other_U = angles + (np.arange(len(angles)) == 500), U[np.r_[:30, 31, 30, 32:64]]

    @qml.qnode(qml.device("sipic.tsp", wires=12), cache={})
    def circuit(angles, U):
        sipic.MeshAnsatz(angles, range(12))
        qml.QubitUnitary(U, range(6))
        return qml.probs()

    first = circuit(angles, U)
    for changed in ((other_angles, U), (angles, other_U)):
        assert np.abs(circuit(*changed) - first).max() > 1e-5
    assert not np.array_equal(circuit(angles + 1e-11, U), first)
    assert circuit(angles.copy(), U) is first


@pytest.mark.parametrize(
    ("chip", "transform", "cause"),
    [
        (sipic.Chip.paper(), qml.gradients.finite_diff, "at least 0.01"),
        (sipic.Chip.paper(), partial(qml.gradients.spsa_grad, h=1e-4), "at least 0.01"),
        (sipic.Chip.paper(), qml.gradients.param_shift, "no exact gradient"),
        (sipic.Chip(source_spread=0.3), qml.gradients.param_shift, "shift rules are not exact"),
        (
            sipic.Chip.paper(),
            partial(qml.gradients.finite_diff, h=0.1, strategy="center", approx_order=2),
            None,
        ),
    ],
)
def test_a_transform_is_refused_on_a_chip_as_its_diff_method_is(chip, transform, cause):
    @qml.qnode(qml.device("sipic.tsp", wires=4, chip=chip, seed=0))
    def circuit(x):
        sipic.MeshAnsatz(x, range(4))
        return qml.expval(qml.Z(0) @ qml.Z(2))

    with pytest.raises(DeviceError, match=cause) if cause else nullcontext():
        np.testing.assert_allclose(
            transform(circuit)(pnp.array([0.3, 0.7, 1.1])), [0, 1.2, 0], atol=0.5
        )
