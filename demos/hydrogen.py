"""The energy of H₂ on the model of the published chip, against what that chip measured.

Baldazzi, Sanna, Borghi, Azzini and Pavesi (arXiv:2501.01301) pumped sources 2 and 3 only. Nothing
in the model is fitted to their energies.
"""

import argparse
from dataclasses import replace

import numpy as np
import pennylane as qml

import pennylane_sipic as sipic

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--chips", type=int, default=60, help="each with its own fabrication errors")
options = parser.parse_args()

molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, 0.736]]), unit="angstrom")
# Spin up goes on the idler and spin down on the signal, each with the orbitals σ and σ*.
hamiltonian, _ = qml.qchem.molecular_hamiltonian(molecule, wires=[0, 2, 1, 3])
THETAS = np.linspace(0, 0.2, 21)


def energies(chip: sipic.Chip | None) -> np.ndarray:
    @qml.qnode(qml.device("sipic.tsp", wires=4, chip=chip, seed=0))
    def energy(theta: np.ndarray) -> np.ndarray:
        # cos θ |1010⟩ − sin θ |0101⟩
        pump = np.stack([0 * theta, -np.sin(theta), np.cos(theta), 0 * theta], axis=-1)
        sipic.PairSource(pump, wires=range(4))
        return qml.expval(hamiltonian)

    return energy(THETAS)


def spread(values: np.ndarray, digits: int = 4) -> str:
    low, median, high = np.quantile(values, [0.16, 0.5, 0.84])
    return f"{median:.{digits}f} ± {(high - low) / 2:.{digits}f}"


ideal = energies(None)
chips = [replace(sipic.Chip.paper(), seed=seed) for seed in range(options.chips)]
model = np.array([energies(chip) for chip in chips])
for name, theory, predicted, measured in [
    ("", "theory", "predicted", "measured"),
    ("lowest energy, Ha", f"{ideal.min():.4f}", spread(model.min(axis=1)), "-1.1343 ± 0.0062"),
    (
        "at θ",
        f"{THETAS[ideal.argmin()]:.2f}",
        spread(THETAS[model.argmin(axis=1)], 2),
        "0.12 ± 0.01",
    ),
    ("at θ = 0, Ha", f"{ideal[0]:.4f}", spread(model[:, 0]), "-1.1149 ± 0.0055"),
]:
    print(f"{name:<19}{theory:<10}{predicted:<20}{measured}")

# With nearly all the pump on one source, its detectors are dead for much of the time.
alert = np.array([energies(replace(c, idler_dead_time_us=0, signal_dead_time_us=0)) for c in chips])
best = spread(THETAS[alert.argmin(axis=1)], 2)
print(f"Without dead time the model gives {spread(alert.min(axis=1))} at θ = {best}")
