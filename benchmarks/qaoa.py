"""QAOA on the N² encoding beside single runs of the chip, at 4 and 5 cities.

The first city is fixed, which leaves QAOA (N − 1)² qubits; 25 would take days here.
"""

from __future__ import annotations

import argparse
from itertools import combinations, product

import numpy as np
import pennylane as qml
from pennylane import numpy as pnp
from scipy.stats import unitary_group

import pennylane_sipic as sipic
from pennylane_sipic.training.circuit import CorrelationCircuit

from .gates import cnots
from .instances import brute_force, random_problem
from .report import header, row

LAYERS = 3
STEPS = 40


def qubo(problem: sipic.Problem) -> np.ndarray:
    """Q, such that xᵀQx is the scaled length plus penalties; x[city, position] is flattened."""
    free = problem.cities - 1
    distances = problem.distances / problem.distances.max()
    one = np.eye(free)
    everywhere = np.ones((free, free))
    travel = np.kron(distances[1:, 1:], np.eye(free, k=1))
    ends = np.kron(distances[0, 1:], one[0]) + np.kron(distances[1:, 0], one[-1])
    once = np.kron(one, everywhere) + np.kron(everywhere, one) - 4 * np.eye(free**2)
    return travel + np.diag(ends) + 1.5 * once


def run_qaoa(problem: sipic.Problem, rng: np.random.Generator) -> tuple[int, bool, float]:
    """Its CNOTs; whether its likeliest outcome is a best tour; and the chance of one in a shot."""
    matrix = qubo(problem)
    qubits = len(matrix)
    coupled = matrix + matrix.T
    pairs = [(i, j) for i, j in combinations(range(qubits), 2) if coupled[i, j]]
    fields = -coupled.sum(axis=1) / 4
    terms = [qml.Z(i) for i in range(qubits)] + [qml.Z(i) @ qml.Z(j) for i, j in pairs]
    hamiltonian = qml.dot([*fields, *(coupled[pair] / 4 for pair in pairs)], terms)

    @qml.qnode(qml.device("lightning.qubit", wires=qubits))
    def circuit(angles: np.ndarray, sampled: bool = False) -> object:
        for wire in range(qubits):
            qml.Hadamard(wire)
        for gamma, beta in angles:
            for pair in pairs:
                qml.IsingZZ(gamma * coupled[pair] / 2, pair)
            for wire in range(qubits):
                qml.RZ(2 * gamma * fields[wire], wire)
                qml.RX(-2 * beta, wire)
        return qml.probs() if sampled else qml.expval(hamiltonian)

    ramp = (np.arange(LAYERS) + 0.5) / LAYERS  # an annealing path, the usual good start
    angles = pnp.array(np.c_[0.3 * ramp, 0.6 * (1 - ramp)] + 0.02 * rng.normal(size=(LAYERS, 2)))
    optimizer = qml.AdamOptimizer(0.03)
    for _ in range(STEPS):
        angles = optimizer.step(circuit, angles)
    bits = np.array(list(product([0, 1], repeat=qubits)))
    energies = np.einsum("si,ij,sj->s", bits, matrix, bits)
    best = energies < energies.min() + 1e-9
    probs = circuit(np.array(angles), sampled=True)
    order = [0, *(1 + bits[energies.argmin()].reshape(problem.cities - 1, -1).argmax(axis=0))]
    assert np.isclose(problem.length(order), brute_force(problem))
    gates = cnots(qml.workflow.construct_tape(circuit)(np.array(angles)).operations)
    return gates, bool(best[probs.argmax()]), float(probs[best].sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=10)
    options = parser.parse_args()
    header("Cities", "Method", "Qubits", "CNOTs", "Single runs on a best tour", "Its weight")
    for cities in (4, 5):
        rng = np.random.default_rng(cities)
        count = options.instances
        problems = [random_problem(rng, cities, symmetric=k % 2 == 0) for k in range(count)]
        gates, found, weights = zip(*(run_qaoa(problem, rng) for problem in problems), strict=True)
        name = f"QAOA, {LAYERS} layers"
        score = f"{sum(found)} of {count}"
        row(cities, name, (cities - 1) ** 2, gates[0], score, f"{np.mean(weights):.1%}")
        results = [sipic.solve(p, restarts=1, windows=0, seed=k) for k, p in enumerate(problems)]
        overlaps = [
            result.overlap * (not result.repaired and result.length < brute_force(problem) + 1e-12)
            for problem, result in zip(problems, results, strict=True)
        ]
        circuit = CorrelationCircuit("sipic.tsp", cities)
        ours = cnots(circuit.with_matrices(unitary_group.rvs(cities, random_state=rng)))
        score = f"{np.count_nonzero(overlaps)} of {count}"
        row(cities, "`sipic.tsp`", results[0].qubits, ours, score, f"{np.mean(overlaps):.1%}")


if __name__ == "__main__":
    main()
