"""Against the foundry, which solves the circuit's equations by iteration."""

from dataclasses import replace

import numpy as np
import pytest

import pennylane_sipic as sipic
from benchmarks.foundry import Foundry, tables
from tests.hardware.chips import circuit, error, measured, random_setting
from tests.helpers import Bench

VOLTAGE = {"drive": "voltage", "heater_resistance_ohm": 1500}
LAWS = [
    {"resistance_rise": 0.1},
    {"resistance_rise": -0.1},
    {"resistance_rise": 0.1, **VOLTAGE},
    {"shared_ground": 0.004, **VOLTAGE},
]


@pytest.mark.parametrize("law", LAWS)
def test_the_law_is_that_of_the_circuit(law, rng):
    chip = sipic.Chip(modes=3, **law)
    foundry = Foundry(
        chip,
        0,
        1,
        rise=chip.resistance_rise,
        by_voltage=chip.drive == "voltage",
        ground=chip.shared_ground,
        flaws=0,
    )
    _, U, V = random_setting(rng, 3)
    (ours,), (plain,) = (tables(one, U, V) for one in (chip, sipic.Chip(modes=3)))
    heat = foundry.heat(np.array([heater.current_ma for heater in ours.heaters]))
    np.testing.assert_allclose(heat, [heater.phase_rad for heater in plain.heaters], atol=1e-6)


@pytest.mark.parametrize("law", [*LAWS, {**LAWS[2], **LAWS[3], "max_current_ma": 9}])
@pytest.mark.parametrize("options", [{"scheme": "projective"}, {"cell": "input"}])
def test_it_is_compensated(law, options, rng):
    assert error(measured(rng, 4, **law, **options), *random_setting(rng, 4)) < 1e-7


def test_a_supply_of_voltages_gets_volts_and_is_switched_off(rng):
    bench = Bench(sipic.Chip(modes=2, **VOLTAGE))
    sipic.calibrate(bench, bench.chip, hours=0.01)
    for setting in (bench.measured[0], *bench.switched_off):
        assert setting.volts == pytest.approx([1.5 * one.current_ma for one in setting.heaters])
    table = sipic.to_heater_csv(circuit(bench.chip, *random_setting(rng, 2)))
    assert table.splitlines()[0].endswith("current_ma,volts")
    assert tables(sipic.Chip(), np.eye(2), np.eye(2))[0].volts == ()


def test_the_limit_on_power_counts_the_risen_resistance(rng):
    chip = sipic.Chip(modes=3, scheme="projective", heater_resistance_ohm=1000, resistance_rise=0.3)
    _, U, V = random_setting(rng, 3)
    currents = np.array([[h.current_ma for h in table.heaters] for table in tables(chip, U, V)])
    phases = 0.14 * currents**2 / (1 - 0.3 * 0.14 * currents**2 / (2 * np.pi))
    peak_mw = phases.sum(axis=1).max() / 0.14  # the phase is in step with the power
    tables(replace(chip, max_power_mw=1.001 * peak_mw), U, V)
    with pytest.raises(ValueError, match="max_power_mw"):
        tables(replace(chip, max_power_mw=0.999 * peak_mw), U, V)
