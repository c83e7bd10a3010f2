"""Not only tours: the ground state of four spins, with two on each photon.

Any real state of two registers is a pump and two meshes, so the chip needs no entangling gate.
"""

import pennylane as qml
from pennylane import numpy as np

import pennylane_sipic as sipic

ising = -qml.sum(*(qml.Z(k) @ qml.Z(k + 1) for k in range(3)), *(qml.X(k) for k in range(4)))


@qml.qnode(qml.device("sipic.tsp", wires=4))
def energy(pump: np.ndarray, angles: np.ndarray) -> np.ndarray:
    sipic.PairSource(pump, wires=range(4))
    sipic.Mesh(angles[:, 0], wires=[0, 1])
    sipic.Mesh(angles[:, 1], wires=[2, 3])
    return qml.expval(ising)


rng = np.random.default_rng(0)
STARTS = 8  # in one batch, since a single run can end in a local minimum
parameters = rng.uniform(0.5, 1, (STARTS, 4)), rng.uniform(0, np.pi, (STARTS, 2, 6))
optimizer = qml.AdamOptimizer(0.1)
for _ in range(200):
    parameters = optimizer.step(lambda *both: energy(*both).sum(), *parameters)

lowest = energy(*parameters).min()
print(f"on the chip {lowest:.4f}")
print(f"error       {lowest - np.linalg.eigvalsh(qml.matrix(ising))[0]:.0e}")
