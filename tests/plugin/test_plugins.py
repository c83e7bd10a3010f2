"""The real pennylane-qiskit, pennylane-cirq and Braket plugins, on their local simulators."""

import re
import runpy
from importlib.util import find_spec

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from pennylane_sipic.cli import main
from tests.helpers import EXAMPLE, ROOT, random_unitary, wires_for

pytestmark = [
    pytest.mark.plugins,
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning"),
    pytest.mark.filterwarnings("ignore::pennylane.exceptions.PennyLaneDeprecationWarning"),
    pytest.mark.filterwarnings("ignore:the device's X follows"),
]
PROBLEM = sipic.Problem(EXAMPLE)
PLUGINS = {
    "qiskit.aer": "pennylane_qiskit",
    "cirq.simulator": "pennylane_cirq",
    "braket.local.qubit": "braket",
}
needs_qiskit = pytest.mark.skipif(
    not find_spec("pennylane_qiskit"), reason="needs the qiskit extra"
)


@pytest.fixture(params=PLUGINS)
def name(request):
    if not find_spec(PLUGINS[request.param]):
        pytest.skip(f"{PLUGINS[request.param]} is not installed")
    return request.param


def exact(name, wires):
    options = {"method": "statevector"} if name == "qiskit.aer" else {}
    return qml.device(name, wires=wires, **options)


def on_both(circuit, name, wires, **options):
    theirs = qml.QNode(circuit, exact(name, wires), **options)
    return theirs, qml.QNode(circuit, qml.device("sipic.tsp", wires))


@pytest.mark.parametrize("cities", [2, 3, 5])
def test_each_operation(name, cities, rng):
    wires = range(wires_for(cities))
    left, right = wires[: len(wires) // 2], wires[len(wires) // 2 :]
    angles, pump = rng.normal(size=sipic.MeshAnsatz.shape(cities)), rng.random(cities)
    single = random_unitary(rng, cities, real=True).astype(np.float32)
    few = angles[:3]  # a plain Mesh takes thousands of gates
    circuits = [
        lambda: [sipic.MeshAnsatz(angles, wires), sipic.Interferometer(single, right)],
        lambda: [sipic.PairSource(pump, wires), sipic.Mesh(few, left), sipic.MZI(0.3, 0, right)],
    ]
    for gates in circuits:
        theirs, ours = on_both(lambda gates=gates: (gates(), qml.probs(wires))[1], name, len(wires))
        np.testing.assert_allclose(theirs(), ours(), atol=1e-5)


@pytest.mark.parametrize("ansatz", [sipic.FourCityAnsatz, sipic.MeshAnsatz])
def test_the_gradient_of_the_cost(name, ansatz, rng):
    def circuit(angles):
        ansatz(angles, range(4))
        return qml.probs(range(4))

    def gradient(circuit):
        return qml.grad(lambda a: cost(sipic.correlation_matrix(circuit(a), 4), 0.0).sum())(batch)

    cost, batch = sipic.TourCost(PROBLEM), sipic.MeshAnsatz.random(4, rng, batch=1)
    theirs, ours = on_both(circuit, name, 4, diff_method="parameter-shift")
    found = gradient(qml.transforms.broadcast_expand(theirs))
    np.testing.assert_allclose(found, gradient(ours), atol=2e-3)


def test_solve_with_exact_probabilities(name):
    with qml.Tracker(device := exact(name, 4)) as tracker:
        result = sipic.solve(PROBLEM, device=device)
    assert tracker.totals["executions"] < 400
    assert (result.order, result.shots) == ([0, 1, 2, 3], None)
    assert result.contrast == pytest.approx(1, abs=1e-3)


def test_solve_with_shots_and_spare_states(name, rng):
    problem = sipic.Problem(rng.random((5, 5)))
    result = sipic.solve(problem, device=name, shots=200, restarts=1, steps=10)
    assert result.shots == 200 * result.circuits
    assert result.contrast > 0.8


def test_the_command_takes_a_device_by_name(name, capsys):
    options = f"--device {name} --shots 100 --total-shots 4000 --no-verify"
    assert main(["solve", f"{ROOT}/demos/four_cities.csv", *options.split()]) == 0
    assert re.search(r"budget: +at most.*spent: +\d+ circuits", capsys.readouterr().out, re.DOTALL)


@needs_qiskit
@pytest.mark.parametrize("plugin", ["qiskit.aer", "qiskit.remote"])
def test_a_machine_with_a_coupling_map_is_routed_and_gets_a_budget(plugin, rng):
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit.transpiler import CouplingMap

    line = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=0)
    device = qml.device(plugin, wires=6, backend=line)
    result = sipic.solve(sipic.Problem(rng.random((8, 8))), device=device, restarts=1, steps=3)
    assert result.shots == 1000 * result.circuits
    assert result.contrast > 0.5


@needs_qiskit
@pytest.mark.parametrize("cities", [3, 5])
def test_qiskit_reads_the_openqasm(cities, rng):
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Statevector

    wires, U = wires_for(cities), random_unitary(rng, cities)

    @qml.qnode(qml.device("sipic.tsp", wires))
    def circuit(angles):
        sipic.MeshAnsatz(angles, range(wires))
        sipic.Interferometer(U, range(wires // 2))
        return qml.probs()

    angles = sipic.MeshAnsatz.random(cities, rng)
    theirs = QuantumCircuit.from_qasm_str(qml.to_openqasm(circuit, range(wires))(angles))
    theirs.remove_final_measurements()
    np.testing.assert_allclose(
        Statevector(theirs.reverse_bits()).probabilities(), circuit(angles), atol=1e-7
    )


@needs_qiskit
def test_the_demo(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["noisy_qubits.py", f"{ROOT}/demos/four_cities.csv"])
    result = runpy.run_path(f"{ROOT}/demos/noisy_qubits.py")["result"]
    assert 0.6 < result.contrast < 0.97
    assert not result.repaired
    assert result.circuits <= 400
