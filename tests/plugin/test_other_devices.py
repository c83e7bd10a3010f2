"""PennyLane's other simulators and tools: our operations work there, or say why they do not."""

import os
import re
import subprocess
import sys

import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError

import pennylane_sipic as sipic
from pennylane_sipic.photonics import sf_import
from tests.helpers import EXAMPLE, qnode, random_unitary

GATES = {"RX", "RY", "RZ", "CNOT", "GlobalPhase"}
ANSATZES = {
    "FourCityAnsatz": lambda angles: sipic.FourCityAnsatz(angles, range(4)),
    "MeshAnsatz": lambda angles: sipic.MeshAnsatz(angles[..., :3], range(4)),
}
each_ansatz = pytest.mark.parametrize("ansatz", ANSATZES.values(), ids=list(ANSATZES))


@pytest.mark.parametrize("real", [True, False])
def test_a_nearly_unitary_matrix_is_exact_as_a_gate(real, rng):
    U = random_unitary(rng, 7, real).astype(np.float32 if real else np.complex64)
    (gate,) = sipic.Interferometer(U, range(3)).decomposition()
    matrix = qml.matrix(gate)
    assert gate.name == "QubitUnitary"
    np.testing.assert_allclose(matrix @ matrix.conj().T, np.eye(8), atol=1e-14)
    np.testing.assert_allclose(matrix[:7, :7], U, atol=1e-6)


@each_ansatz
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_gradient_on_default_mixed_is_right_or_names_the_way_round(ansatz):
    def gradient(name, **options):
        circuit = qnode(ansatz, name, 4, **options)
        return qml.grad(lambda angles: circuit(angles)[2])(qml.numpy.linspace(0.5, 3, 6))

    exact = gradient("analytic")
    try:  # rounding decides whether a probability is exactly 0, and so whether this is refused
        direct = gradient("default.mixed")
    except ValueError as error:
        assert re.search(r'NaN.*default\.mixed.*diff_method="parameter-shift"', str(error))  # noqa: PT017
    else:
        np.testing.assert_allclose(direct, exact, atol=1e-8)
    shifted = gradient("default.mixed", diff_method="parameter-shift")
    np.testing.assert_allclose(shifted, exact, atol=1e-8)


@each_ansatz
def test_the_gradient_of_a_batch_on_lightning_names_the_way_round(ansatz):
    def gradient(circuit):
        return qml.grad(lambda angles: circuit(angles)[:, 1].sum())(batch)

    batch, circuit = sipic.MeshAnsatz.random(4, 0, batch=2), qnode(ansatz, "lightning.qubit", 4)
    with pytest.raises(NotImplementedError, match="broadcast_expand"):
        gradient(circuit)
    expected = gradient(qnode(ansatz, "analytic", 4))
    np.testing.assert_allclose(
        gradient(qml.transforms.broadcast_expand(circuit)), expected, atol=1e-8
    )


@each_ansatz
def test_noise_on_the_gates_of_an_ansatz_is_added_or_refused(ansatz):
    def model(gate):
        return qml.NoiseModel({qml.noise.op_eq(gate): depolarise})

    def depolarise(operation, **_):
        qml.DepolarizingChannel(0.05, operation.wires[0])

    circuit, angles = qnode(ansatz, "default.mixed", 4), np.arange(6.0)
    with pytest.raises(ValueError, match=r"does not look inside .* its CNOT gates.*decompose"):
        qml.add_noise(circuit, model(qml.CNOT))(angles)
    decomposed = qml.transforms.decompose(circuit, gate_set=GATES)
    assert abs(qml.add_noise(decomposed, model(qml.CNOT))(angles) - circuit(angles)).max() > 0.01
    np.testing.assert_allclose(qml.add_noise(circuit, model(qml.IsingXX))(angles), circuit(angles))


@pytest.mark.parametrize("cities", [2, 3, 5, 9])
def test_openqasm_has_no_global_phase(cities, rng):
    half = (cities - 1).bit_length()
    angles = rng.random(sipic.MeshAnsatz.shape(cities))
    operations = [
        sipic.MeshAnsatz(angles, range(2 * half)),
        sipic.Interferometer(random_unitary(rng, cities), range(half)),
        sipic.PairSource(rng.random(cities), range(2 * half)),
    ]
    assert "gphase" not in qml.to_openqasm(qml.tape.QuantumScript(operations))


def test_counts_serve_as_probabilities_do(rng):
    angles, dev = sipic.MeshAnsatz.random(3, rng, batch=2), qml.device("sipic.tsp", 4, seed=0)

    @qml.set_shots(4000)
    @qml.qnode(dev)
    def circuit(angles):
        sipic.MeshAnsatz(angles, range(4))
        return qml.counts(), qml.probs()

    for counts, probs in (circuit(angles[0]), circuit(angles)):
        X = sipic.correlation_matrix(counts, 3)
        np.testing.assert_allclose(X, sipic.correlation_matrix(probs, 3))
        errors = sipic.correlation_error(counts, 3)
        np.testing.assert_allclose(errors, sipic.correlation_error((4000 * probs).round(), 3))
    assert sipic.certified_dimension({"00": 5000, "11": 5000}) == pytest.approx(2)


@pytest.mark.parametrize("counts", [{}, {1.0: 3, -1.0: 4}, {"01": 1, "1": 2}, {"ab": 1}])
def test_other_dictionaries_are_refused(counts):
    with pytest.raises(ValueError, match="bit strings of one length"):
        sipic.correlation_matrix(counts, 2)


def test_solve_runs_without_the_compiler():
    script = (
        "import numpy as np, pennylane_sipic as sipic\n"
        "problem = sipic.Problem.from_coordinates(np.random.default_rng(0).random((10, 2)))\n"
        "print(sipic.solve(problem, restarts=2, steps=40, windows=4).stages[-1].name)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert output.strip() == "windows"


def test_qjit_is_refused(monkeypatch):
    dev = qml.device("sipic.tsp", wires=2)
    assert not hasattr(dev, "qjit_capabilities")
    monkeypatch.setattr(qml.compiler, "active", lambda: True)
    with pytest.raises(DeviceError, match=r"qjit cannot compile.*jax\.jit"):
        hasattr(dev, "qjit_capabilities")


def test_the_conflict_with_braket_is_named_before_any_work(monkeypatch):
    def failing_plugin(*_, **__):
        raise TypeError("ord() expected string of length 1")

    with monkeypatch.context() as patch:
        patch.setattr(qml, "device", failing_plugin)
        with pytest.raises(ValueError, match=r"antlr4.*environment of its own"):
            sipic.solve(sipic.Problem(EXAMPLE), device="braket.local.qubit")
    monkeypatch.setattr("pennylane_sipic._antlr._installed", lambda: "4.13.2")
    with pytest.raises(ValueError, match=r"verify is not possible.*antlr4"):
        sipic.solve(sipic.Problem(EXAMPLE), verify=True)
    monkeypatch.delitem(sys.modules, "strawberryfields", raising=False)
    with pytest.raises(ImportError, match="environment without Braket"):
        sf_import.strawberryfields()
