"""Value and gradient of Σ D·X through a QNode, with one matrix on each register."""

from __future__ import annotations

import argparse
import importlib.util
from collections.abc import Callable

import numpy as np
import pennylane as qml
from pennylane import numpy as pnp
from scipy.stats import ortho_group

import pennylane_sipic as sipic

from .report import header, row
from .timing import Work, median_times, peak_memory


class Task:
    """One random instance of the work, in each of its forms."""

    def __init__(self, cities: int) -> None:
        rng = np.random.default_rng(cities)
        self.cities = cities
        self.half = (cities - 1).bit_length()
        self.distances = rng.random((cities, cities))
        self.matrices = [ortho_group.rvs(cities, random_state=rng) for _ in range(2)]
        self.angles = rng.uniform(0, np.pi, (2, *sipic.MeshAnsatz.shape(cities)))

    def photonic(self, gate: type = sipic.Interferometer) -> Callable:
        def circuit(departure: np.ndarray, arrival: np.ndarray) -> object:
            sipic.PairSource(wires=range(2 * self.half))
            gate(departure, range(self.half))
            gate(arrival, range(self.half, 2 * self.half))
            return qml.probs()

        return circuit

    def qubits(self, departure: np.ndarray, arrival: np.ndarray) -> object:
        for wire in range(self.half):
            qml.Hadamard(wire)
            qml.CNOT([wire, self.half + wire])
        qml.QubitUnitary(departure, range(self.half))
        qml.QubitUnitary(arrival, range(self.half, 2 * self.half))
        return qml.probs()

    def qnode(self, circuit: Callable, name: str = "sipic.tsp", **options: str) -> qml.QNode:
        return qml.QNode(circuit, qml.device(name, wires=2 * self.half, **options))

    def value(self, qnode: qml.QNode) -> Work:
        return lambda: qnode(*self.matrices)

    def gradient(self, qnode: qml.QNode, parameters: object = None) -> Work:
        """`qml.grad` evaluates the cost on its way to the gradient."""

        def cost(*matrices: np.ndarray) -> float:
            return (self.distances * sipic.correlation_matrix(qnode(*matrices), self.cities)).sum()

        trainable = [pnp.array(p) for p in (self.matrices if parameters is None else parameters)]
        return lambda: qml.grad(cost)(*trainable)

    def interferometer(self) -> Work:
        return self.gradient(self.qnode(self.photonic()))

    def mesh(self) -> Work:
        return self.gradient(self.qnode(self.photonic(sipic.Mesh)), self.angles)

    def bare(self) -> object:
        departure, arrival = self.matrices
        amplitudes = departure @ arrival.T
        slope = 2 * self.distances * amplitudes
        return (self.distances * amplitudes**2).sum(), slope @ arrival, slope.T @ departure

    def perceval(self) -> Work:
        """The same two-photon state and unitaries on Perceval's SLOS simulator."""
        import perceval as pcvl
        from scipy.linalg import block_diag

        state = pcvl.StateVector()
        for one in np.eye(self.cities, dtype=int).tolist():
            state += pcvl.StateVector(pcvl.BasicState(one + one))
        simulator = pcvl.Simulator(pcvl.BackendFactory.get_backend("SLOS"))

        def probabilities() -> object:
            simulator.set_circuit(pcvl.Unitary(pcvl.Matrix(block_diag(*self.matrices) + 0j)))
            return simulator.probs(state)

        corner = pcvl.BasicState(([1] + [0] * (self.cities - 1)) * 2)
        assert np.isclose(probabilities()[corner], self.qnode(self.photonic())(*self.matrices)[0])
        return probabilities


def compare_devices(sizes: list[int], seconds: float) -> None:
    header(
        "N", "`sipic.tsp`, ms", "`default.qubit`", "Speed-up", "Bare NumPy", "Ours / bare",
        "`Mesh`", "`Mesh` / ours", "Strawberry Fields backend", "Value only: ours",
        "`lightning.qubit`",
    )  # fmt: skip
    for cities in sizes:
        task = Task(cities)
        works = {
            "ours": task.interferometer(),
            "default": task.gradient(task.qnode(task.qubits, "default.qubit")),
            "bare": task.bare,
            "mesh": task.mesh(),
        }
        np.testing.assert_allclose(works["ours"](), works["default"](), atol=1e-9)
        ms = median_times(works, seconds * (1 + cities / 128))
        # These are timed apart, because their threads go on spinning after a call.
        others = {
            "value": task.value(task.qnode(task.photonic())),
            "lightning": task.value(task.qnode(task.qubits, "lightning.qubit")),
            "gaussian": task.gradient(task.qnode(task.photonic(), backend="strawberryfields")),
        }
        for name, work in others.items():
            if name != "gaussian" or cities <= 256:
                ms |= median_times({name: work}, seconds / 6)
        row(
            cities, f"{ms['ours']:.2f}", f"{ms['default']:.1f}",
            f"{ms['default'] / ms['ours']:.1f}×",
            f"{ms['bare']:.2f}", f"{ms['ours'] / ms['bare']:.1f}×", f"{ms['mesh']:.1f}",
            f"{ms['mesh'] / ms['ours']:.1f}×", f"{ms['gaussian']:.0f}" if "gaussian" in ms else "",
            f"{ms['value']:.2f}", f"{ms['lightning']:.1f}",
        )  # fmt: skip


def compare_perceval(cities: int, seconds: float) -> None:
    if importlib.util.find_spec("perceval") is None:
        print('\nPerceval is skipped; install the "perceval" extra to compare with it')
        return
    task = Task(cities)
    ours = task.value(task.qnode(task.photonic()))
    ms = median_times({"ours": ours, "perceval": task.perceval()}, seconds)
    header("N", "Probabilities: `sipic.tsp`, ms", "Perceval SLOS", "Speed-up")
    row(cities, f"{ms['ours']:.2f}", f"{ms['perceval']:.0f}", f"{ms['perceval'] / ms['ours']:.0f}×")


def show_growth(sizes: list[int], seconds: float) -> None:
    header("N", "`Interferometer`, ms", "MiB", "N×N arrays", "`Mesh`, ms", "MiB", "N×N arrays")
    for cities in sizes:
        task = Task(cities)
        cells = []
        for work in (task.interferometer(), task.mesh()):
            milliseconds = median_times({"": work}, seconds / 6)[""]
            peak = peak_memory(work)
            cells += [f"{milliseconds:.1f}", f"{peak / 2**20:.1f}", f"{peak / 8 / cities**2:.0f}"]
        row(cities, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=2048, help="the largest N")
    parser.add_argument("--seconds", type=float, default=3.0, help="of timing for a small N")
    options = parser.parse_args()
    compare_devices([n for n in (4, 16, 64, 256, 512) if n <= options.largest], options.seconds)
    compare_perceval(min(32, options.largest), options.seconds)
    show_growth([2**k for k in range(6, 12) if 2**k <= options.largest], options.seconds)


if __name__ == "__main__":
    main()
