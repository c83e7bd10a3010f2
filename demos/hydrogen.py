"""The energy of the hydrogen molecule on the model of the published chip, against its measurement.

Baldazzi, Sanna, Borghi, Azzini and Pavesi (arXiv:2501.01301) measured this energy on the same chip,
by pumping only sources 2 and 3, in a ratio that an angle theta sets. Nothing in the model is fitted
to their energies, which are in hartree (Ha).
"""

import argparse
from dataclasses import replace

import numpy as np
import pennylane as qml

import pennylane_sipic as sipic

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--chips", type=int, default=60, help="simulated chips, each with its own fabrication errors"
)
options = parser.parse_args()

molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, 0.736]]), unit="angstrom")
# Spin up goes on the idler and spin down on the signal, each with the orbitals σ and σ*.
hamiltonian, _ = qml.qchem.molecular_hamiltonian(molecule, wires=[0, 2, 1, 3])
THETAS = np.linspace(0, 0.2, 21)


def energies(chip: sipic.Chip | None) -> np.ndarray:
    """The energy of cos θ |1010⟩ − sin θ |0101⟩ at each of the angles θ."""

    @qml.qnode(qml.device("sipic.tsp", wires=4, chip=chip, seed=0))
    def energy(theta: np.ndarray) -> np.ndarray:
        dark = np.zeros_like(theta)
        pump = np.stack([dark, -np.sin(theta), np.cos(theta), dark], axis=-1)
        sipic.PairSource(pump, wires=range(4))
        return qml.expval(hamiltonian)

    return energy(THETAS)


def spread(values: np.ndarray, digits: int = 4) -> str:
    """The median, and half the range that holds 68% of the values."""
    low, median, high = np.quantile(values, [0.16, 0.5, 0.84])
    return f"{median:.{digits}f} +- {(high - low) / 2:.{digits}f}"


def lowest_energy(curves: np.ndarray) -> str:
    return spread(curves.min(axis=1))


def best_theta(curves: np.ndarray) -> str:
    return spread(THETAS[curves.argmin(axis=1)], 2)


ideal = energies(None)
chips = [replace(sipic.Chip.paper(), seed=seed) for seed in range(options.chips)]
model = np.array([energies(chip) for chip in chips])
for name, theory, predicted, measured in [
    ("", "theory", "predicted", "measured"),
    ("lowest energy, Ha", f"{ideal.min():.4f}", lowest_energy(model), "-1.1343 +- 0.0062"),
    ("its theta", f"{THETAS[ideal.argmin()]:.2f}", best_theta(model), "0.12 +- 0.01"),
    ("at theta = 0, Ha", f"{ideal[0]:.4f}", spread(model[:, 0]), "-1.1149 +- 0.0055"),
]:
    print(f"{name:<19}{theory:<10}{predicted:<20}{measured}")

# With nearly all the pump on one source, its detectors are dead for much of the time.
never_dead = [replace(chip, idler_dead_time_us=0, signal_dead_time_us=0) for chip in chips]
model = np.array([energies(chip) for chip in never_dead])
print(f"Without dead time the model gives {lowest_energy(model)} at theta = {best_theta(model)}")
