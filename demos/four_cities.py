"""Train the paper's four-city circuit with an ordinary PennyLane optimizer."""

import pennylane as qml
from pennylane import numpy as np

import pennylane_sipic as sipic

STEPS = 100

problem = sipic.Problem([[0, 5, 9, 4], [7, 0, 3, 8], [6, 9, 0, 2], [3, 8, 7, 0]])
cost = sipic.TourCost(problem)


@qml.qnode(qml.device("sipic.tsp", wires=4))
def circuit(alpha: np.ndarray) -> np.ndarray:
    sipic.FourCityAnsatz(alpha, wires=range(4))
    return qml.probs()


def objective(alpha: np.ndarray, progress: float) -> float:
    return cost(sipic.correlation_matrix(circuit(alpha), 4), progress)


alpha = np.random.default_rng(0).uniform(0, np.pi, 6)
optimizer = qml.AdamOptimizer(0.1)
for step in range(STEPS):
    alpha = optimizer.step(objective, alpha, progress=step / STEPS)

X = sipic.correlation_matrix(circuit(alpha), 4)
route = sipic.decode(X)
print(X.round(2), route, f"length {problem.length(route.order):g}", sep="\n")
