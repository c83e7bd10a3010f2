"""Chips that differ from the presets, or from their own description."""

import warnings
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

import pennylane_sipic as sipic
from benchmarks.foundry import Foundry, reck
from pennylane_sipic.hardware.calibration.data import Data
from pennylane_sipic.hardware.calibration.defects import Defect, Kind, corrected
from pennylane_sipic.hardware.calibration.diagnosis import (
    _without_needless_defects,
    with_a_disguised_open_heater,
)
from pennylane_sipic.hardware.calibration.faults import faults_of
from pennylane_sipic.hardware.calibration.guess import Fitter, Guess
from pennylane_sipic.hardware.calibration.likelihood import predicted
from pennylane_sipic.hardware.calibration.measured_chip import measured_chip
from pennylane_sipic.hardware.calibration.unknowns import Unknowns
from tests.hardware.chips import circuit, random_setting
from tests.helpers import ROOT

SMALL = sipic.Chip(modes=3)
PROJECTIVE = replace(SMALL, scheme="projective")
HOURS = 0.1


def calibrated(lab, chip, hours=HOURS, **options):
    """And each warning, with the share of the time that had been counted by then."""
    told, start = [], lab.seconds

    def note(message, *_):
        told.append((str(message), (lab.seconds - start) / 3600 / hours))

    with warnings.catch_warnings(action="always"):
        warnings.filterwarnings("ignore", "the chip has no max_current_ma")
        warnings.showwarning = note
        return sipic.calibrate(lab, chip, hours=hours, **options), told


@pytest.mark.parametrize(
    "options",
    [
        {"cell": "input"},
        {"cell": "input", "scheme": "projective"},
        {
            "elements": reck(3) + "\nheld heater F 3",
            "heater_resistance_ohm": 1,
            "max_power_mw": 0.4,
        },
    ],
)
def test_other_cells_and_meshes(options, rng):
    nominal = replace(SMALL, **options)
    lab = Foundry(nominal, 0, hz=2e3)
    found = sipic.calibrate(lab, nominal, hours=HOURS)
    assert min(found.fidelity, lab.fidelity(found.chip, rng, 3)) > 0.995
    assert (found.chip.resistance_rise, found.chip.shared_ground) == pytest.approx((0, 0), abs=0.01)


@pytest.mark.parametrize(
    ("bench", "drive"),
    [
        ({"rise": 0.1}, "current"),
        ({"rise": 0.1, "by_voltage": True}, "voltage"),
        ({"ground": 0.005, "by_voltage": True}, "voltage"),
    ],
)
def test_the_heater_law_is_measured(bench, drive, rng):
    nominal = replace(SMALL, drive=drive, heater_resistance_ohm=1500, max_current_ma=9)
    lab = Foundry(nominal, 0, hz=2e4, **bench)
    chip = sipic.calibrate(lab, nominal, hours=HOURS).chip
    assert chip.resistance_rise == pytest.approx(bench.get("rise", 0), abs=0.01)
    assert chip.shared_ground == pytest.approx(bench.get("ground", 0), abs=0.0005)
    assert lab.fidelity(chip, rng, 3) > 0.998


def open_heater(lab):
    lab.gains[9] = 0


def strong_heater(lab):
    lab.gains[9] *= 2


def swapped_wires(lab):
    lab.wires[[9, 14]] = 14, 9


def swapped_detectors(lab):
    lab.cables[1, [1, 2]] = 2, 1


def dead_detector(lab):
    lab.efficiencies[0, 2] = 0


def two_faults(lab):
    dead_detector(lab)
    open_heater(lab)


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (open_heater, [((9,), (), "heater 9 (departure, layer 1, waveguide 1): it is open")]),
        (strong_heater, [((9,), (), "times what the other heaters suggest")]),
        (swapped_wires, [((9, 14), (), "Swap them back")]),
        (swapped_detectors, [((), (1, 2), "The signal's detectors 1 and 2 are swapped")]),
        (two_faults, [((), (2,), "The idler's detector 2 counts no"), ((9,), (), "it is open")]),
    ],
)
def test_a_fault_is_named_early_and_the_chip_serves_once_it_is_mended(spoil, expected, rng):
    @cache
    def with_the_fault(seed):
        lab = Foundry(SMALL, seed, hz=2e4)
        spoil(lab)
        return calibrated(lab, SMALL)

    # About one search in 40 fails and says so, on a chip that depends on the processor.
    for seed in range(3):
        found, told = with_the_fault(seed)
        if not any("fit is poor" in warning for warning, _ in told):
            break
    assert len(found.faults) == len(told) == len(expected)
    for fault, (heaters, detectors, words) in zip(found.faults, expected, strict=True):
        assert (fault.heaters, fault.detectors, words in str(fault)) == (heaters, detectors, True)
    # An early round's search fails more often, and the fault is then told late.
    assert any(told[0][1] < 0.7 for _, told in map(with_the_fault, range(5)))
    assert found.fidelity < 0.98 or spoil is strong_heater  # that one is compensated
    mended = Foundry(SMALL, seed, hz=2e4)
    again, _ = calibrated(mended, found.chip, HOURS / 10)
    assert mended.fidelity(again.chip, rng, 3) > 0.995
    assert again.faults == again.chip.calibration_faults == () or spoil is strong_heater


def test_a_detector_that_has_died_overnight_is_named():
    lab = Foundry(SMALL, 0, hz=2e4)
    yesterday = replace(SMALL, heater_offsets_rad=lab.offsets)
    dead_detector(lab)
    assert [fault.detectors for fault in calibrated(lab, yesterday)[0].faults] == [(2,)]


def exact_fitter(chip, defects, rng):
    """A fitter of counts without noise, and the vector that gave them."""
    unknowns = Unknowns(chip)
    truth = unknowns.prior_mean.copy()
    unknowns.named(truth)["offsets"][:] = rng.uniform(0, 2 * np.pi, unknowns.heaters)
    blank = Data.blank(unknowns.layout, rng.uniform(0, 6.8, (80, unknowns.heaters)), 1.0)
    data = replace(blank, counts=predicted(unknowns, truth, corrected(blank, defects)).counts)
    return Fitter(unknowns, data, rng), truth


@pytest.mark.parametrize(
    ("heater", "part", "entries"), [(10, "couplers", [6, 7]), (0, "distinguishability", [0, 1])]
)
def test_an_open_heater_is_not_taken_for_a_bad_coupler_or_an_incoherent_source(
    heater, part, entries, rng, monkeypatch
):
    open_heater = (Defect(Kind.GAIN, (heater,), factor=0.0),)
    fitter, truth = exact_fitter(replace(SMALL, elements=reck(3)), open_heater, rng)
    disguised = truth.copy()
    fitter.unknowns.named(disguised)[part][entries] = 0.75
    # A random start fails now and then; benchmarks/real_chips.py measures how often.
    monkeypatch.setattr(fitter, "from_scratch", partial(fitter.descended, truth))
    found = with_a_disguised_open_heater(fitter, fitter.judged(Guess(fitter.unknowns, disguised)))
    assert (found.defects, found.explains) == (open_heater, True)


def test_a_sound_heater_is_not_blamed_for_a_fit_that_went_astray(rng):
    fitter, _ = exact_fitter(SMALL, (), rng)
    astray = fitter.unknowns.prior_mean.copy()
    fitter.unknowns.named(astray)["common_distinguishability"][:] = 0.5
    found = with_a_disguised_open_heater(fitter, fitter.judged(Guess(fitter.unknowns, astray)))
    assert found.defects == ()


def test_swapped_arms_are_named_by_their_layer():
    chip = sipic.Chip(modes=4)
    lab = Foundry(chip, 0, hz=2e4)
    lab.wires[[16, 17]] = 17, 16
    (fault,) = calibrated(lab, chip)[0].faults
    assert (fault.heaters, "layer 2 of the departure" in str(fault)) == ((16, 17, 18, 19), True)


def test_a_swap_between_twin_mzis_is_named_with_both_possible_pairs():
    unknowns = Unknowns(replace(PROJECTIVE, modes=4))
    for pair, expected in (((10, 16), (10, 11, 16, 17)), ((10, 18), (10, 18))):
        guess = Guess(unknowns, unknowns.prior_mean, (Defect(Kind.SWAPPED_WIRES, pair),), misfit=0)
        assert [fault.heaters for fault in faults_of(guess)] == [expected]


def test_detectors_of_the_two_photons_that_are_swapped():
    foundry = Foundry(SMALL, 0, hz=2e4)

    def lab(setting):
        counts = foundry(setting)
        counts[1, :2] = counts[[0, 2], 2] = 0
        return counts

    with pytest.warns(RuntimeWarning, match="idler's detector 1 and the signal's detector 2 are"):
        assert sipic.calibrate(lab, SMALL, hours=HOURS).faults[0].detectors == (1, 2)


@pytest.mark.parametrize(("factor", "limit"), [(2, None), (28, 1.65)])
def test_a_gain_that_is_far_off_is_named_and_measured(factor, limit, rng):
    nominal = replace(SMALL, max_current_ma=limit)
    lab = Foundry(SMALL, 0, hz=2e4)
    lab.gains *= factor
    found, _ = calibrated(lab, nominal)
    (fault,) = found.faults
    assert float(str(fault).split()[-1][:-1]) == pytest.approx(0.14 * factor, rel=0.05)
    assert lab.fidelity(found.chip, rng, 3) > 0.995
    lab.largest_current = 0
    assert calibrated(lab, found.chip, HOURS / 10)[1] == []
    assert lab.largest_current < 1.6 * 6.87 / factor**0.5  # no longer that of the nominal gain


def test_a_fault_is_kept_in_the_file_and_told_by_its_channel(tmp_path):
    nominal = sipic.Chip.load(ROOT / "demos" / "reck.toml")
    lab = Foundry(nominal, 0, hz=2e4)
    lab.gains[12] = 0
    found, _ = calibrated(lab, nominal)
    found.chip.save(tmp_path / "chip.toml")
    with pytest.warns(
        RuntimeWarning, match=r"chip.toml: the calibration of 2.* failed.*channel D06"
    ):
        chip = sipic.Chip.load(tmp_path / "chip.toml")
    assert chip.calibration_fidelity == pytest.approx(found.fidelity, abs=1e-5)
    assert (chip, chip.calibration_faults) == (found.chip, (found.faults[0].sentence,))


def test_a_few_counts_follow_a_drift_from_yesterday(rng):
    lab = Foundry(PROJECTIVE, 0, hz=25)
    yesterday = calibrated(lab, PROJECTIVE, 4)[0].chip
    lab.offsets += 0.15 * rng.choice([-1, 1], len(lab.offsets))
    found, _ = calibrated(lab, yesterday, 1 / 6)
    assert lab.fidelity(found.chip, rng, 5) > 0.993
    changes = np.divide(found.chip.heater_gains_rad_per_ma2, yesterday.heater_gains_rad_per_ma2) - 1
    assert abs(changes).max() < 0.02  # from so few counts alone, they would be all over the prior


@pytest.mark.parametrize("error_rad", [0.2, 3])
def test_offsets_from_a_laser_are_a_start_and_wrong_ones_do_no_harm(error_rad, rng):
    lab = Foundry(SMALL, 0, hz=2e4)
    rough = replace(SMALL, heater_offsets_rad=rng.normal(lab.offsets, error_rad))
    assert lab.fidelity(sipic.calibrate(lab, rough, hours=HOURS).chip, rng, 3) > 0.998


def test_singles_fix_the_splitting_where_coincidences_are_few():
    lab = Foundry(PROJECTIVE, 0, hz=5, singles_hz=2000)
    found, told = calibrated(lab, PROJECTIVE, 0.5)
    arms = [*range(4), *range(7, 15)]
    errors = np.array(found.chip.heater_gains_rad_per_ma2)[arms] / lab.gains[arms] - 1
    assert np.std(errors) < 0.012  # the gains are spread by 0.03
    assert not any("singles" in message for message, _ in told)


def test_singles_that_do_not_fit_are_left_out(rng, one_start):
    chip = sipic.Chip(modes=2)
    foundry = Foundry(chip, 0, hz=2e4)

    def lab(setting):
        idler, signal = rng.integers(10**5, 10**6, (2, 2))
        return {"coincidences": foundry(setting), "idler": idler, "signal": signal}

    with pytest.warns(RuntimeWarning, match="the singles do not follow"):
        found = sipic.calibrate(lab, chip, hours=HOURS)
    assert (found.faults, foundry.fidelity(found.chip, rng, 3) > 0.995) == ((), True)


@pytest.mark.parametrize(("idler", "cause"), [(0, "no idler at all"), (700, "the delays")])
def test_a_dark_chip_is_told_within_minutes_and_the_singles_say_why(idler, cause):
    asked = []

    def lab(setting):
        asked.append(setting.seconds)
        return {"coincidences": 0, "idler": idler, "signal": 700}

    with pytest.raises(sipic.DeviceFailure, match=cause):
        sipic.calibrate(lab, replace(PROJECTIVE, modes=4))
    assert sum(asked) < 300


@pytest.mark.parametrize("size", [1, 30])
def test_any_fit_gives_a_chip_that_can_be_set(size, rng):
    unknowns = Unknowns(replace(sipic.Chip.bright(), modes=3))
    for _ in range(10):
        vector = size * unknowns.prior_std.clip(0, 1) * rng.standard_normal(len(unknowns))
        chip = measured_chip(unknowns, vector, unknowns.chip)
        (table,) = sipic.to_heaters(circuit(chip, *random_setting(rng, 3)))
        assert np.isfinite([heater.current_ma for heater in table.heaters]).all()


@pytest.mark.parametrize(("heaters", "can_be_seen"), [((6, 7), False), ((7, 8), True)])
def test_swapped_wires_of_sources_are_blamed_unless_offsets_explain_them(heaters, can_be_seen, rng):
    unknowns = Unknowns(replace(PROJECTIVE, modes=4))
    vector = np.zeros(len(unknowns))
    unknowns.named(vector)["offsets"][:] = rng.uniform(0, 2 * np.pi, 22)
    swapped = (Defect(Kind.SWAPPED_WIRES, heaters),)
    blank = Data.blank(unknowns.layout, rng.uniform(0, 6.8, (600, 22)), 0.01)
    data = replace(blank, counts=predicted(unknowns, vector, corrected(blank, swapped)).counts)
    fitter = Fitter(unknowns, data, rng)
    found = _without_needless_defects(fitter, fitter.judged(Guess(unknowns, vector, swapped)), ())
    assert (found.defects, found.explains) == (swapped * can_be_seen, True)


def test_a_chip_that_is_far_brighter_than_described(rng):
    nominal = replace(sipic.Chip.paper(), modes=3)
    lab = Foundry(nominal, 0, hz=2000)
    assert lab.fidelity(sipic.calibrate(lab, nominal).chip, rng, 3) > 0.998
