from pathlib import Path

import numpy as np
import pennylane as qml
from scipy.stats import ortho_group, unitary_group

import pennylane_sipic as sipic

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
BACKENDS = ["analytic", "strawberryfields"]
EXAMPLE = [[0, 5, 9, 4], [7, 0, 3, 8], [6, 9, 0, 2], [3, 8, 7, 0]]


def device(name, wires, **options):
    """One of our backends, or any other device, by name."""
    if name in BACKENDS:
        return qml.device("sipic.tsp", wires=wires, backend=name, **options)
    return qml.device(name, wires=wires, **options)


def qnode(gates, name, wires, measure=qml.probs, **options):
    def circuit(*args):
        gates(*args)
        return measure()

    return qml.QNode(circuit, device(name, wires), **options)


def wires_for(cities):
    return 2 * max(1, (cities - 1).bit_length())


def random_unitary(rng, size, real=False):
    return (ortho_group if real else unitary_group).rvs(size, random_state=rng)


def finite_differences(function, x, step=1e-6):
    """The Jacobian by central differences, with the axes of x last."""
    x = np.asarray(x, dtype=float)
    shifts = step * np.eye(x.size).reshape(-1, *x.shape)
    columns = [np.asarray(function(x + h)) - np.asarray(function(x - h)) for h in shifts]
    return np.stack(columns, axis=-1).reshape(columns[0].shape + x.shape) / (2 * step)


def route_matrix(*cycles):
    cities = sum(map(len, cycles))
    matrix = np.zeros((cities, cities))
    for cycle in cycles:
        matrix[list(cycle), np.roll(cycle, -1)] = 1
    return matrix


class PowerCut(Exception):
    pass


def is_off(setting):
    """Whether it is the setting that ends a run, and no measurement."""
    return not any(heater.current_ma for heater in setting.heaters)


class Bench:
    """A stand-in for real hardware, whose counts depend on the currents and nothing else."""

    def __init__(self, chip, fails_at=None):
        self.chip, self.fails_at, self.measured = chip, fails_at, []
        self.is_warm, self.switched_off = False, []

    def __call__(self, setting):
        self.is_warm = not is_off(setting)
        if not self.is_warm:
            self.switched_off.append(setting)
        elif len(self.measured) == self.fails_at:
            raise PowerCut
        else:
            self.measured.append(setting)
        return np.round(self.chip.rates(setting) * setting.seconds).astype(int)

    def solve(self, log=None, **options):
        dev = qml.device("sipic.tsp", wires=4, chip=self.chip, lab=self, log=log)
        return sipic.solve(sipic.Problem(EXAMPLE), device=dev, **{"steps": 30, **options})
