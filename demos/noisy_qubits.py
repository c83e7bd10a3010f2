"""From a file to a tour on a noisy qubit machine, simulated locally. It needs the qiskit extra."""

import argparse
import sys
from pathlib import Path

import pennylane as qml
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

import pennylane_sipic as sipic

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", default=Path(__file__).with_name("six_cities.csv"))
parser.add_argument("--total-shots", type=int, help="the most shots to spend in all")
parser.add_argument("--log", help="a file that keeps every circuit, from which a run resumes")
options = parser.parse_args()
sys.stdout.reconfigure(errors="replace")  # a Windows console lacks the letters of some names

problem = sipic.load(options.file)
modes = min(problem.cities, 8)  # on this machine, noise drowns a larger circuit
wires = sipic.resources(modes).qubits

device = qml.device("qiskit.aer", wires, backend=AerSimulator.from_backend(FakeGuadalupeV2()))
# For a real machine, that line becomes:
# device = qml.device("qiskit.remote", wires, backend=QiskitRuntimeService().least_busy())

result = sipic.solve(
    problem,
    device=device,
    modes=modes,
    total_shots=options.total_shots,
    log=options.log,
    bound=True,
    progress=True,
)
print(" -> ".join(result.tour))
print(f"length {result.length:.6g}; no tour is shorter than {result.lower_bound:.6g}")
print(
    f"contrast {result.contrast:.2f}, from {result.circuits:,} circuits and {result.shots:,} shots"
)
if result.runs:
    guessed = result.runs * result.guessing
    print(f"{result.runs_on_tour} of {result.runs} runs ended on it; guessing gives {guessed:.2g}")
sipic.plot_result(problem, result).savefig("noisy_qubits.png")
print("wrote noisy_qubits.png")
