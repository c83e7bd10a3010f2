"""A cost of one's own on X: which node of one graph is which of another?

X is doubly stochastic, so it can stand for any permutation, and not only for a tour. A shuffled
copy of a weighted graph, with noise on its weights, is matched to the original.
"""

import argparse

import numpy as np
import pennylane as qml
from scipy.optimize import linear_sum_assignment, quadratic_assignment

import pennylane_sipic as sipic

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--nodes", type=int, default=12)
parser.add_argument("--graphs", type=int, default=20)
parser.add_argument("--steps", type=int, default=200)
options = parser.parse_args()

RESTARTS = 8
NOISE = 0.25  # the largest change of a weight, where the weights lie between 0 and 1
nodes = options.nodes
rng = np.random.default_rng(0)
wires = range(sipic.resources(nodes).qubits)


@qml.qnode(qml.device("sipic.tsp", wires=wires))
def circuit(angles: np.ndarray) -> np.ndarray:
    sipic.MeshAnsatz(angles, wires=wires)
    return qml.probs()


def on_the_chip(A: np.ndarray, B: np.ndarray) -> list[np.ndarray]:
    def cost(angles: np.ndarray, progress: float) -> float:
        """‖AX − XB‖² is 0 at a perfect match, and the second term sharpens X as it grows."""
        X = sipic.correlation_matrix(circuit(angles), nodes)
        return ((A @ X - X @ B) ** 2).sum() - 4 * progress**2 * (X**2).sum()

    angles = sipic.MeshAnsatz.random(nodes, rng, batch=RESTARTS)
    optimizer = qml.AdamOptimizer(0.1)
    for step in range(options.steps):
        angles = optimizer.step(cost, angles, progress=step / options.steps)
    return [linear_sum_assignment(-X)[1] for X in sipic.correlation_matrix(circuit(angles), nodes)]


def with_scipy(A: np.ndarray, B: np.ndarray) -> list[np.ndarray]:
    choices = {"maximize": True, "P0": "randomized", "rng": rng}
    return [quadratic_assignment(A, B, options=choices).col_ind for _ in range(RESTARTS)]


def mismatch(A: np.ndarray, B: np.ndarray, matching: np.ndarray) -> float:
    return np.sum((A - B[np.ix_(matching, matching)]) ** 2)


def symmetric(matrix: np.ndarray) -> np.ndarray:
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


found = {on_the_chip: 0, with_scipy: 0}
for _ in range(options.graphs):
    A = symmetric(rng.random((nodes, nodes)))
    planted = rng.permutation(nodes)
    B = np.empty_like(A)
    B[np.ix_(planted, planted)] = A + NOISE * symmetric(rng.uniform(-1, 1, A.shape))
    for method in found:
        best = min(mismatch(A, B, matching) for matching in method(A, B))
        found[method] += best <= mismatch(A, B, planted) + 1e-9
print(
    f"Of {options.graphs} graphs, matched as well as the planted matching, best of {RESTARTS} runs:"
)
print(f"sipic.tsp with Adam                  {found[on_the_chip]}")
print(f"scipy.optimize.quadratic_assignment  {found[with_scipy]}")
