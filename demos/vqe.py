"""Not only tours: the ground state of four spins, with two on each photon.

This is a variational quantum eigensolver (VQE) for an Ising chain in a transverse field. The pump's
amplitudes and the two meshes can make any real state of the two registers, so the chip needs no
entangling gate.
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
pump = rng.uniform(0.5, 1, (STARTS, 4))
angles = rng.uniform(0, np.pi, (STARTS, 2, 6))
optimizer = qml.AdamOptimizer(0.1)
for _ in range(200):
    pump, angles = optimizer.step(lambda pump, angles: energy(pump, angles).sum(), pump, angles)

lowest = energy(pump, angles).min()
print(f"lowest energy on the chip  {lowest:.4f}")
print(f"above the exact one by     {lowest - np.linalg.eigvalsh(qml.matrix(ising))[0]:.0e}")
