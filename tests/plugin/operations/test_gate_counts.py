"""The qubit circuits: right, and as short as the manual says."""

import re

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.gates import cnots
from benchmarks.qaoa import LAYERS, qubo
from pennylane_sipic.training.circuit import CorrelationCircuit
from tests.helpers import ROOT, finite_differences, qnode, random_unitary, wires_for


@pytest.mark.parametrize("cities", range(1, 18))
def test_the_gates_of_the_ansatz_give_the_state_of_its_matrices(cities, rng):
    wires, angles = wires_for(cities), rng.normal(size=sipic.MeshAnsatz.shape(cities))
    expected = qml.matrix(sipic.Mesh(angles, range(wires // 2))) / cities**0.5
    expected[:, cities:] = 0
    circuit = qnode(
        lambda: sipic.MeshAnsatz(angles, range(wires)), "default.qubit", wires, qml.state
    )
    gates = qml.transforms.decompose(
        circuit, gate_set={"RY", "U1", "PauliX", "Hadamard", "CNOT", "PauliZ"}
    )
    np.testing.assert_allclose(gates(), expected.ravel(), atol=1e-11)


@pytest.mark.parametrize("cities", [8, 16, 32])
def test_a_trained_ansatz_takes_at_most_three_times_the_papers_cnots(cities):
    ansatz = sipic.MeshAnsatz(sipic.MeshAnsatz.random(cities, 0), range(wires_for(cities)))
    assert cnots([ansatz]) <= 3 * sipic.resources(cities).cnots


@pytest.mark.parametrize(
    ("cities", "device"), [(8, "analytic"), (5, "default.qubit"), (4, "lightning.qubit")]
)
def test_the_shift_rule_of_the_layers(cities, device, rng):
    def gates(angles):
        sipic.MeshAnsatz(angles, range(6))

    angles, weights = sipic.MeshAnsatz.random(cities, rng), rng.random(64)
    shifted = qnode(gates, device, 6, diff_method="parameter-shift")
    expected = weights @ finite_differences(qnode(gates, "analytic", 6), angles)
    np.testing.assert_allclose(
        qml.grad(lambda a: shifted(a) @ weights)(angles), expected, atol=1e-7
    )


def test_the_manuals_counts_are_those_of_decomposed_circuits(rng):
    rows = re.findall(
        r"^\| (\d+) \| \d+ \| ([\d,| ]+) \|$", (ROOT / "docs/qubits.md").read_text("utf-8"), re.M
    )
    assert len(rows) >= 4
    for cities, counts in ((int(first), rest) for first, rest in rows):
        wires = range(wires_for(cities))
        run = [
            sipic.PairSource(wires, modes=cities),
            sipic.Interferometer(random_unitary(rng, cities), wires[: len(wires) // 2]),
        ]
        ansatz = sipic.MeshAnsatz(sipic.MeshAnsatz.random(cities, rng), wires)
        stated = [int(count.replace(",", "")) for count in counts.split("|")]
        assert stated == [sipic.resources(cities).cnots, cnots(run), cnots([ansatz])]


@pytest.mark.parametrize("cities", [4, 5])
def test_the_counts_beside_qaoa_are_too(cities, rng):
    problem = sipic.Problem(rng.random((cities, cities)))
    coupled = np.triu(qubo(problem) + qubo(problem).T, 1)
    theirs = [qml.IsingZZ(0.1, pair) for pair in np.argwhere(coupled).tolist()] * LAYERS
    matrix = random_unitary(rng, cities)
    ours = CorrelationCircuit("sipic.tsp", cities).with_matrices(matrix)
    pattern = rf"^\| {cities} \| (?:QAOA|`sipic)[^|]*\| \d+ \| (\d+) "
    stated = re.findall(pattern, (ROOT / "docs/benchmarks.md").read_text("utf-8"), re.M)
    assert stated == [str(cnots(theirs)), str(cnots(ours))]
