from dataclasses import replace

import numpy as np
import pytest

import pennylane_sipic as sipic
from benchmarks.foundry import reck
from pennylane_sipic.hardware.apparatus import rates_of_currents
from pennylane_sipic.hardware.calibration.data import Data
from pennylane_sipic.hardware.calibration.fidelity import fidelity
from pennylane_sipic.hardware.calibration.local_minima import without_ramps
from pennylane_sipic.hardware.calibration.measured_chip import measured_chip
from pennylane_sipic.hardware.calibration.model import Prediction
from pennylane_sipic.hardware.calibration.unknowns import Unknowns
from tests.helpers import finite_differences

WITH_LONE_COUPLERS = reck(3) + "\narrival heater 0\narrival coupler 0 2" * 3 + "\nheld heater F 2"


@pytest.mark.parametrize("distinguishable", [0, 0.1])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scheme": "full", "edge_heaters": True},
        {"scheme": "full", "cell": "input", "drive": "voltage", "heater_resistance_ohm": 1},
        {"scheme": "full", "elements": WITH_LONE_COUPLERS},
    ],
)
def test_the_fitted_model_is_the_chips_and_its_gradient_is_right(options, distinguishable, rng):
    unknowns = Unknowns(replace(sipic.Chip.paper(), modes=3, **options))
    layout, vector = (
        unknowns.layout,
        unknowns.prior_std.clip(0, 0.3) * rng.uniform(-1, 1, len(unknowns)),
    )
    values = unknowns.named(vector)
    values["common_distinguishability"][:] = distinguishable
    values["distinguishability"] *= distinguishable
    values["ground"][:] = 0.05
    currents = rng.uniform(0, 6.7, (4, len(layout.places)))
    data = Data.blank(layout, currents, 1.0, has_singles=True)
    prediction = Prediction(unknowns, vector, data)
    rates = rates_of_currents(currents, measured_chip(unknowns, vector, unknowns.chip), layout)
    np.testing.assert_allclose(prediction.counts.ravel(), rates.ravel(), atol=0.02 * rates.max())

    slope = rng.normal(size=data.observed.shape) / prediction.observed.max(axis=0)
    expected = finite_differences(
        lambda v: np.sum(Prediction(unknowns, v, data).observed * slope), vector
    )
    for name, error in unknowns.named(prediction.gradients(slope).sum(axis=0) - expected).items():
        if distinguishable or "distinguishability" not in name:
            assert abs(error).max() < 1e-5 * (1 + abs(expected).max()), name


def test_a_measured_chip_gives_its_vector_back(rng):
    unknowns = Unknowns(sipic.Chip(modes=3, cell="input"))
    vector = unknowns.prior_std.clip(0, 0.3) * rng.uniform(0, 1, len(unknowns))
    chip = replace(measured_chip(unknowns, vector, unknowns.chip), calibration_date="2026-01-01")
    trusting = Unknowns(chip).around_the_measured_values()
    data = Data.blank(unknowns.layout, rng.uniform(0, 6.7, (5, 19)), 1.0)
    again = Prediction(trusting, trusting.prior_mean, data).counts
    np.testing.assert_allclose(again, rates_of_currents(data.currents, chip, unknowns.layout), 0.02)


@pytest.mark.parametrize("mixed", [0, 0.2])
def test_the_fidelity_is_free_of_shot_noise_and_knows_its_error(mixed, rng):
    wanted = rng.dirichlet(np.ones(48))
    true = (1 - mixed) * wanted + mixed * rng.dirichlet(np.ones(48))
    values, errors = np.transpose([fidelity(rng.poisson(2000 * true), wanted) for _ in range(300)])
    assert values.mean() == pytest.approx(np.sqrt(wanted * true).sum() ** 2, abs=0.002)
    assert 0.3 < values.std() / errors.mean() < 1.5


def test_a_turn_of_phase_spread_across_a_layer_is_undone(rng):
    unknowns = Unknowns(sipic.Chip(modes=8))
    places, true = unknowns.layout.places, np.zeros(len(unknowns))
    blank = Data.blank(unknowns.layout, rng.uniform(0, 6.7, (50, len(places))), 1.0)
    data = replace(blank, counts=Prediction(unknowns, true, blank).counts)
    twisted = true.copy()
    for heater, (stage, mzi, layer, waveguide) in enumerate(places):
        if stage == "arrival" and mzi is not None and layer in (2, 3, 4):
            twisted[heater] = (
                (waveguide + 1) // 2 * np.pi / 2 if layer == 3 else waveguide // 2 * -0.7
            )
    misfit = [
        1 - fidelity(data.counts, Prediction(unknowns, vector, data).counts).value
        for vector in (twisted, without_ramps(unknowns, twisted, data))
    ]
    assert misfit[1] < misfit[0] / 10
