"""Chips with random measured values, and how far they miss a setting."""

from dataclasses import replace

import numpy as np
import pennylane as qml

import pennylane_sipic as sipic
from pennylane_sipic.tsp.correlation import coincidence_block
from tests.helpers import device, random_unitary, wires_for


def circuit(chip, pump, U, V, name="analytic"):
    wires = wires_for(len(pump))

    def gates():
        sipic.PairSource(pump, wires=range(wires))
        sipic.Interferometer(U, range(wires // 2))
        sipic.Interferometer(V, range(wires // 2, wires))
        return qml.probs()

    return qml.QNode(gates, device(name, wires, chip=chip, seed=0))


def random_setting(rng, cities, real=False):
    return random_unitary(rng, cities)[0], *(random_unitary(rng, cities, real) for _ in range(2))


def error(chip, pump, U, V):
    block = coincidence_block(circuit(chip, pump, U, V)(), len(pump))
    return np.abs(block / block.sum() - abs(U * pump @ V.T) ** 2).max()


def heaters_of(chip):
    return sipic.to_heaters(circuit(chip, np.ones(2), np.eye(2), np.eye(2)))[0].heaters


def measured(rng, modes, couplers=0.0, **options):
    chip = sipic.Chip(modes=modes, **options)
    heaters = heaters_of(chip)
    count = len(heaters)
    splits = chip.elements.count("coupler") or sum(heater.mzi is not None for heater in heaters)
    detectors = 1 if chip.scheme == "projective" else modes
    return replace(
        chip,
        heater_offsets_rad=rng.uniform(0, 2 * np.pi, count),
        heater_gains_rad_per_ma2=0.14 * rng.uniform(0.95, 1.05, count),
        heater_crosstalk=[(k, (k + 1) % count, rng.uniform(-0.005, 0.02)) for k in range(count)],
        coupler_splits=rng.normal(0.5, couplers, splits),
        relative_brightness=rng.uniform(0.5, 2, modes),
        idler_path_loss_db=rng.uniform(0, 2, modes),
        signal_path_loss_db=rng.uniform(0, 2, modes),
        idler_relative_efficiency=rng.uniform(0.6, 1, detectors),
        signal_relative_efficiency=rng.uniform(0.6, 1, detectors),
    )
