"""One QNode gives the same value on four devices, and `cross_check` compares the gradients too."""

import numpy as np
import pennylane as qml

import pennylane_sipic as sipic


def circuit(angles: np.ndarray) -> float:
    sipic.MeshAnsatz(angles, wires=range(6))
    qml.CRX(0.4, [0, 3])  # the device folds this gate into the pump and the two meshes
    return qml.expval(qml.Z(0) @ qml.Z(3))


angles = np.random.default_rng(0).uniform(0, np.pi, sipic.MeshAnsatz.shape(6))
devices = {
    "sipic.tsp": qml.device("sipic.tsp", wires=6),
    "sipic.tsp on Strawberry Fields": qml.device("sipic.tsp", wires=6, backend="strawberryfields"),
    "default.qubit": qml.device("default.qubit", wires=6),
    "lightning.qubit": qml.device("lightning.qubit", wires=6),
}
for name, device in devices.items():
    print(f"{name:<32}{qml.QNode(circuit, device)(angles):.12f}")
print(sipic.cross_check(qml.QNode(circuit, devices["sipic.tsp"]), angles))
