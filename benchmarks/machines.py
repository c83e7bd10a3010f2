"""Noisy qubit machines, simulated locally: IBM's published noise models on Qiskit Aer."""

from __future__ import annotations

import copy
from functools import cache
from typing import Any

import numpy as np
import pennylane as qml
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import fake_provider


def machine(name: str, wires: int, seed: int) -> qml.devices.Device:
    """Circuits are compiled for the whole machine, with its coupling map and error rates."""
    backend = _NoiseOfUsedQubits(name, seed)
    # On 8 wires most of the compiler's seeds route through further qubits, and each of those
    # quadruples the simulation's time. With seed 0 it stays on eight.
    layout_seed = seed if wires < 8 else 0
    return qml.device(
        "qiskit.aer",
        wires,
        backend=backend,
        compile_backend=_fake(name),
        seed_transpiler=layout_seed,
    )


@cache
def _fake(name: str) -> Any:
    return getattr(fake_provider, name)()


@cache
def _whole_noise(name: str) -> NoiseModel:
    return NoiseModel.from_backend(_fake(name))


@cache
def _noise(name: str, qubits: frozenset[int]) -> NoiseModel:
    """Aer would take seconds in each call to read the errors of all the other qubits."""

    def within(errors: dict[tuple[int, ...], Any]) -> dict[tuple[int, ...], Any]:
        return {place: error for place, error in errors.items() if qubits.issuperset(place)}

    noise = copy.copy(_whole_noise(name))
    noise._local_quantum_errors = {
        gate: within(errors) for gate, errors in noise._local_quantum_errors.items()
    }
    noise._local_readout_errors = within(noise._local_readout_errors)
    noise._custom_noise_passes = []  # they add noise to delays, and these circuits have none
    return noise


class _NoiseOfUsedQubits(AerSimulator):
    """Each call gets a new seed. With Aer's own option, all would repeat the same shot noise."""

    def __init__(self, name: str, seed: int) -> None:
        super().__init__(method="density_matrix", precision="single", max_parallel_threads=1)
        self.set_options(fusion_max_qubit=3)  # gives the same counts, a quarter sooner
        self._machine = name
        self._rng = np.random.default_rng(seed)

    def run(self, circuits: list[QuantumCircuit], **options: Any) -> Any:
        used = frozenset(
            circuit.find_bit(qubit).index
            for circuit in circuits
            for gate in circuit.data
            for qubit in gate.qubits
        )
        options.pop("seed_transpiler", None)
        noise = _noise(self._machine, used)
        seed = int(self._rng.integers(2**31))
        return super().run(circuits, noise_model=noise, seed_simulator=seed, **options)
