r"""Two photon pairs from four sources encode ten cities, but cannot come near a tour.

The paper's last outlook is registers of several photons. Two photons can lie in four waveguides in
ten ways, and each way can stand for a city. When four equal sources make two pairs, the idlers lie
as the signals do, in all ten ways with one amplitude. So after a mesh $U$ the coincidences give a
doubly stochastic matrix, in which waveguides $i, j$ of the idlers and $k, l$ of the signals have

```math
X_{ij,kl} = \frac{|U_{ik} U_{jl} + U_{il} U_{jk}|^2}{(1 + \delta_{ij})(1 + \delta_{kl})}.
```

This formula supplies the gradients. Every X of two pairs that is reported is measured anew, from
the chip's Gaussian state on Strawberry Fields, with the hafnians of thewalrus.

**The answer is negative, for two reasons.** First, the mesh has 16 parameters, and X does not see
the 7 that are phases on its inputs and outputs. That leaves 9, where doubly stochastic matrices of
ten cities have 81 dimensions. A second mesh adds none, since X depends only on a product of the
two. Second, two photons that share a waveguide reach two given different ones with a probability
of at most 1/2, and the reverse holds too. Every tour needs a step of each kind, so no X is a
tour. The only X of zeros and ones come from permuting the waveguides. They have at least three
loops, and so share at most seven of their ten edges with a tour.
"""

import argparse
from collections.abc import Callable
from itertools import combinations_with_replacement, permutations

import numpy as np
import pennylane as qml
from thewalrus import hafnian
from thewalrus.quantum import Amat

import pennylane_sipic as sipic

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--instances", type=int, default=20, help="random problems of ten cities")
parser.add_argument("--steps", type=int, default=300, help="Adam steps of each run")
options = parser.parse_args()

RESTARTS = 16
CITIES = list(combinations_with_replacement(range(4), 2))  # the waveguides of the two photons
FIRST, SECOND = np.transpose(CITIES)
ORDERINGS = 1 + (FIRST == SECOND)  # the formula's 1 + δ
Cost = Callable[[np.ndarray, float], np.ndarray]  # of a batch of X, and of the progress
rng = np.random.default_rng(0)


@qml.qnode(qml.device("sipic.tsp", wires=4))
def chip(U: np.ndarray) -> np.ndarray:
    sipic.PairSource(wires=range(4))
    sipic.Interferometer(U, wires=[0, 1])
    return qml.probs()


def measured(U: np.ndarray) -> np.ndarray:
    """X from the Gaussian state, in which modes 0 to 3 hold the idlers and 4 to 7 the signals."""
    program = sipic.to_strawberryfields(chip, U)
    import strawberryfields as sf  # on a current SciPy, this works only after the line above

    state = sf.Engine("gaussian").run(program, compile_options={"warn_connected": False}).state
    A = Amat(state.cov())
    A = A / abs(A).max()  # the pump is so weak that thewalrus would take small entries for zero
    events = [[[*idlers, *np.add(signals, 4)] for signals in CITIES] for idlers in CITIES]
    amplitudes = np.array([[hafnian(A[np.ix_(modes, modes)]) for modes in row] for row in events])
    probabilities = abs(amplitudes) ** 2 / np.outer(ORDERINGS, ORDERINGS)
    return 10 * probabilities / probabilities.sum()


def predicted(U: np.ndarray) -> np.ndarray:
    """X from the formula, for a batch of meshes."""
    i, k = np.meshgrid(FIRST, FIRST, indexing="ij")
    j, l = np.meshgrid(SECOND, SECOND, indexing="ij")  # noqa: E741
    permanents = U[:, i, k] * U[:, j, l] + U[:, i, l] * U[:, j, k]
    return qml.math.real(permanents * qml.math.conj(permanents)) / np.outer(ORDERINGS, ORDERINGS)


def meshes(parameters: np.ndarray) -> np.ndarray:
    """A unitary matrix for each 4×4 real one, by the Cayley transform."""
    transposed = qml.math.transpose(parameters, (0, 2, 1))
    generator = parameters - transposed + 1j * (parameters + transposed)
    return qml.numpy.linalg.inv(np.eye(4) - generator) @ (np.eye(4) + generator)


def trained(cost: Cost, X_of: Callable, parameters: np.ndarray) -> np.ndarray:
    """Train a batch of restarts, and return the parameters of the one that ends lowest."""

    def total(parameters: np.ndarray, progress: float) -> float:
        return cost(X_of(parameters), progress).sum()

    optimizer = qml.AdamOptimizer(0.1)
    for step in range(options.steps):
        parameters = optimizer.step(total, parameters, progress=step / options.steps)
    return parameters[np.argmin(cost(X_of(parameters), 1.0))]


def with_two_pairs(cost: Cost) -> np.ndarray:
    starts = qml.numpy.array(rng.normal(0, 0.5, (RESTARTS, 4, 4)))
    best = trained(cost, lambda parameters: predicted(meshes(parameters)), starts)
    return measured(meshes(best[None])[0].numpy())


@qml.qnode(qml.device("sipic.tsp", wires=8))
def ten_sources(A: np.ndarray) -> np.ndarray:
    sipic.MatrixAnsatz(A, wires=range(8))
    return qml.probs()


def with_one_pair(cost: Cost) -> np.ndarray:
    """The control: the paper's own encoding, with the same cost, steps and restarts."""

    def X_of(A: np.ndarray) -> np.ndarray:
        return sipic.correlation_matrix(ten_sources(A), 10)

    return X_of(trained(cost, X_of, sipic.MatrixAnsatz.random(10, rng, batch=RESTARTS)))


def nearest_overlap(encoding: Callable[[Cost], np.ndarray], tour: np.ndarray) -> float:
    """Train on nothing but the overlap with a known tour, to see how near X can come to it."""
    X = encoding(lambda X, _: -X[:, tour, np.roll(tour, -1)].sum(axis=1))
    return sipic.overlap(X, tour)


X = measured(meshes(rng.normal(size=(1, 4, 4)))[0])
error = abs(np.array([X.sum(axis=0), X.sum(axis=1)]) - 1).max()
print(f"At a random mesh, the rows and columns of X sum to 1 within {error:.0e}.")

TOURS = np.array([(0, *rest) for rest in permutations(range(1, 10))])
LEGS = (TOURS, np.roll(TOURS, -1, axis=1))
shifted = measured(np.roll(np.eye(4), 1, axis=0))  # each photon moves on by one waveguide
luckiest = TOURS[shifted[LEGS].sum(axis=1).argmax()]
lucky_overlap = nearest_overlap(with_two_pairs, luckiest)
print(f"The tour nearest to a shift of the waveguides is reached to {lucky_overlap:.0%}.\n")

problems = [sipic.Problem(rng.random((10, 10))) for _ in range(options.instances)]
best_tours = [TOURS[problem.distances[LEGS].sum(axis=1).argmin()] for problem in problems]
ENCODINGS = {"Two pairs from 4 sources": with_two_pairs, "One pair from 10 sources": with_one_pair}
for name, encoding in ENCODINGS.items():
    overlaps = [nearest_overlap(encoding, tour) for tour in best_tours]
    orders = [sipic.decode(encoding(sipic.TourCost(problem))).order for problem in problems]
    on_a_tour = sum(order is not None for order in orders)
    on_the_best = sum(map(np.array_equal, orders, best_tours))
    print(f"{name}, on {len(problems)} random problems:")
    least, median, most = np.quantile(overlaps, [0, 0.5, 1])
    print(f"  aimed at the best tour: median overlap {median:.0%} ({least:.0%} to {most:.0%})")
    print(f"  trained on TourCost: {on_a_tour} end on a tour and {on_the_best} on the best one")
