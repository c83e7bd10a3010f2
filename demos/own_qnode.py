"""Fifty cities with a plain QNode, `TourCost` and Adam, in a batch of restarts."""

import argparse

import numpy as np
import pennylane as qml

import pennylane_sipic as sipic

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cities", type=int, default=50)
parser.add_argument("--steps", type=int, default=1000)
parser.add_argument("--restarts", type=int, default=8)
parser.add_argument(
    "--device", default="sipic.tsp", help="a PennyLane device, such as default.qubit"
)
parser.add_argument("--jax", action="store_true", help="take the gradient with JAX, under jit")
options = parser.parse_args()

problem = sipic.Problem.from_coordinates(np.random.default_rng(0).random((options.cities, 2)))
cost = sipic.TourCost(problem)
wires = range(sipic.resources(problem.cities).qubits)


@qml.qnode(qml.device(options.device, wires=wires))
def circuit(matrices: np.ndarray) -> np.ndarray:
    sipic.MatrixAnsatz(matrices, wires=wires)
    return qml.probs()


def costs(matrices: np.ndarray, progress: float) -> np.ndarray:
    return cost(sipic.correlation_matrix(circuit(matrices), problem.cities), progress)


def total(matrices: np.ndarray, progress: float) -> float:
    return costs(matrices, progress).sum()  # the restarts do not mix, so each gets its own gradient


gradient = None
if options.jax:
    import jax

    jax.config.update("jax_enable_x64", True)
    jitted = jax.jit(jax.grad(total))
    costs = jax.jit(costs)

    def gradient(matrices: np.ndarray, progress: float) -> np.ndarray:
        # After a step with a JAX array, PennyLane's optimizers would take the matrices as fixed.
        return np.asarray(jitted(matrices, progress))


matrices = sipic.MatrixAnsatz.random(problem.cities, seed=0, batch=options.restarts)
optimizer = qml.AdamOptimizer(0.1)
history = []
for step in range(options.steps):
    progress = step / options.steps
    matrices = optimizer.step(total, matrices, progress=progress, grad_fn=gradient)
    history.append(costs(matrices, progress))

result = sipic.Result.from_angles(problem, matrices, history=history, bound=True)
print(result, f"no tour is shorter than {result.lower_bound:.4f}", sep="\n")
sipic.plot_result(problem, result).savefig("own_qnode.png", dpi=100)
print("wrote own_qnode.png")
