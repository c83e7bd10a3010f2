"""Check an installed package, away from the checkout."""

from importlib.resources import files

import numpy as np
import pennylane as qml

import pennylane_sipic as sipic


def circuit() -> qml.measurements.ProbabilityMP:
    sipic.FourCityAnsatz(np.zeros(6), wires=range(4))
    return qml.probs()


assert "site-packages" in sipic.__file__, sipic.__file__
assert files(sipic).joinpath("py.typed").is_file()
for backend in ("analytic", "strawberryfields"):
    probs = qml.QNode(circuit, qml.device("sipic.tsp", wires=4, backend=backend))()
    assert sipic.decode(sipic.correlation_matrix(probs, 4)).order == [0, 3, 2, 1]
print("the installed device works on both backends")
