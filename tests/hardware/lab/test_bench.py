"""No harm to the chip: limits, an announcement, and heaters that end cold."""

import copy
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.foundry import tables
from pennylane_sipic.hardware.currents import largest_currents
from pennylane_sipic.hardware.parameters import layout_of
from tests.helpers import EXAMPLE, Bench, PowerCut, is_off, random_unitary

CHIP = sipic.Chip(modes=4, max_current_ma=7, heater_resistance_ohm=1500)


def currents(setting):
    return np.array([heater.current_ma for heater in setting.heaters])


def evaluate(device):
    return qml.QNode(lambda: (sipic.PairSource(wires=range(4)), qml.probs())[1], device)()


def solve(lab, chip=CHIP):
    device = qml.device("sipic.tsp", chip=chip, lab=lab)
    return sipic.solve(sipic.Problem(EXAMPLE), device=device, restarts=1, steps=20)


def calibrate(lab, chip=CHIP):
    return sipic.calibrate(lab, chip, hours=0.01)


@pytest.mark.parametrize("scheme", ["full", "projective"])
def test_the_last_setting_is_like_any_other_but_has_no_current(scheme):
    bench = Bench(replace(CHIP, scheme=scheme))
    solve(bench, bench.chip)
    (last,), first = bench.switched_off, bench.measured[0]
    assert not bench.is_warm
    assert [heater[:4] for heater in last.heaters] == [heater[:4] for heater in first.heaters]
    assert last.seconds > 0
    assert bench.chip.rates(last).shape == bench.chip.rates(first).shape
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize("run", [solve, calibrate])
@pytest.mark.parametrize("ending", [PowerCut, KeyboardInterrupt, SystemExit, None])
def test_the_heaters_go_off_however_a_run_ends(run, ending):
    bench = Bench(CHIP)

    def lab(setting):
        counts = bench(setting)
        if len(bench.measured) < 5 or is_off(setting):
            return counts
        if ending is None:
            return "no counts"
        raise ending

    with pytest.raises(ending or ValueError):
        run(lab)
    assert (bench.is_warm, len(bench.switched_off)) == (False, 1)


def test_a_second_ctrl_c_does_not_leave_them_on():
    bench, presses = Bench(CHIP), [KeyboardInterrupt()] * 2

    def lab(setting):
        if bench.measured and presses:
            raise presses.pop()
        return bench(setting)

    with pytest.raises(KeyboardInterrupt):
        solve(lab)
    assert not bench.is_warm


def test_a_failure_to_switch_off_is_told_and_hides_nothing(no_pauses, caplog):
    def lab(setting):
        if is_off(setting):
            raise RuntimeError("no reply")
        return bench(setting)

    bench = Bench(CHIP)
    with pytest.warns(RuntimeWarning, match="may still be on.*no reply"):
        assert len(solve(lab).order) == 4
    bench = Bench(CHIP, fails_at=3)
    with pytest.raises(PowerCut):
        solve(lab)
    assert "may still be on" in caplog.text


def test_ctrl_c_is_not_lost_if_switching_off_then_fails(caplog):
    bench, failures = Bench(CHIP), [PowerCut(), KeyboardInterrupt()]

    def lab(setting):
        if is_off(setting):
            raise failures.pop()
        return bench(setting)

    with pytest.raises(KeyboardInterrupt):
        solve(lab)
    assert "may still be on" in caplog.text


def test_a_device_stays_warm_between_evaluations_until_it_is_closed():
    bench = Bench(CHIP)
    with qml.device("sipic.tsp", wires=4, chip=CHIP, lab=bench) as device:
        device.close()  # nothing was sent yet
        evaluate(device)
        evaluate(device)
        assert (bench.is_warm, bench.switched_off) == (True, [])
    device.close()
    assert (bench.is_warm, len(bench.switched_off)) == (False, 1)


def test_a_copy_of_a_warm_device_is_watched_too():
    device = qml.device("sipic.tsp", wires=4, chip=CHIP, lab=Bench(CHIP))
    evaluate(device)
    with copy.deepcopy(device) as other:
        device.close()
        evaluate(other)
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL


def test_a_chip_can_be_kept_warm(caplog):
    bench = Bench(replace(CHIP, keep_warm=True))
    solve(bench, bench.chip)
    assert (bench.is_warm, bench.switched_off) == (True, [])
    assert "they stay on" in caplog.text


SCRIPT = """
import atexit, sys, time
import numpy as np, pennylane_sipic as sipic

is_open = False

def lab(setting):
    global is_open
    if not is_open:
        is_open = True
        atexit.register(print, "closed")
    is_on = any(heater.current_ma for heater in setting.heaters)
    print("on" if is_on else "off", flush=True)
    if is_on and sys.argv[1] == "terminated":
        time.sleep(60)
    return np.ones((2, 2), int)

chip = sipic.Chip(modes=2, max_current_ma=7)
if sys.argv[1] == "terminated":
    sipic.calibrate(lab, chip)
import pennylane as qml
qml.QNode(lambda: qml.probs(), qml.device("sipic.tsp", wires=2, chip=chip, lab=lab))()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
@pytest.mark.parametrize(("ending", "status"), [("terminated", 143), ("exits", 0)])
def test_they_go_off_when_the_process_ends_and_before_the_driver_closes(ending, status):
    command = [sys.executable, "-c", SCRIPT, ending]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "on\n"
        if status:
            time.sleep(0.05)
            process.terminate()
        assert process.stdout.read().split() == ["off", "closed"]
    assert process.returncode == status


@pytest.mark.parametrize("run", [solve, calibrate])
def test_the_load_is_announced_before_the_first_setting(run, caplog):
    def lab(setting):
        raise PowerCut(caplog.text)

    unlimited = replace(CHIP, max_current_ma=None)
    with pytest.warns(RuntimeWarning, match="no max_current_ma"), pytest.raises(PowerCut) as cut:
        run(lab, unlimited)
    # 34 heaters, each with a full turn of phase, or a twentieth more in a calibration.
    told = (
        "6.7 mA on one heater and 2,289 mW" if run is solve else "6.87 mA on one heater and 2,404"
    )
    assert told in str(cut.value)


def measured_chip(rng, modes, **options):
    chip = sipic.Chip(modes=modes, heater_resistance_ohm=1500, **options)
    layout = layout_of(chip, modes)
    count = len(layout.places)
    return replace(
        chip,
        heater_offsets_rad=rng.uniform(0, 2 * np.pi, count),
        heater_gains_rad_per_ma2=rng.uniform(0.12, 0.16, count),
        heater_crosstalk=[(k, k + 1, rng.uniform(-0.03, 0.03)) for k in range(count - 1)],
        coupler_splits=rng.normal(0.5, 0.01, layout.couplers),
    )


@pytest.mark.parametrize("options", [{}, {"scheme": "projective"}, {"current_step_ma": 0.3}])
def test_no_setting_exceeds_the_announced_currents(options, rng):
    for chip in (sipic.Chip(modes=3, **options), measured_chip(rng, 3, **options)):
        bounds = largest_currents(chip, layout_of(chip, 3))
        for _ in range(10):
            for setting in tables(chip, random_unitary(rng, 3), random_unitary(rng, 3)):
                assert (currents(setting) <= bounds).all()


def test_a_limit_on_power_gives_cooler_currents_for_the_same_matrices(rng):
    chip = measured_chip(rng, 6)
    for _ in range(5):
        departure, arrival = (random_unitary(rng, 6, real=True) for _ in range(2))
        (usual,) = tables(chip, departure, arrival)
        power = 1.5 * currents(usual) @ currents(usual)
        assert tables(replace(chip, max_power_mw=power + 1), departure, arrival) == [usual]
        (cool,) = tables(replace(chip, max_power_mw=0.97 * power), departure, arrival)
        assert 1.5 * currents(cool) @ currents(cool) <= 0.97 * power
        X = sipic.correlation_matrix(chip.rates(cool), 6)
        np.testing.assert_allclose(X, (departure @ arrival.T) ** 2, atol=0.03)


def test_a_limit_that_training_cannot_keep_is_refused_before_any_setting():
    bench = Bench(CHIP)
    with pytest.raises(ValueError, match=r"needs [\d,]+ mW in all.*max_power_mw=100"):
        solve(bench, replace(CHIP, max_power_mw=100))
    assert bench.measured == bench.switched_off == []


@pytest.mark.parametrize(
    ("current", "cause"), [(7.1, "max_current_ma=7"), (6, "max_power_mw=1500"), (np.nan, "finite")]
)
def test_the_limits_hold_whatever_has_made_the_currents(current, cause, monkeypatch):
    wrong = np.full((1, 34), current, dtype=float)
    monkeypatch.setattr("pennylane_sipic.hardware.apparatus.heater_currents", lambda *_: wrong)
    bench = Bench(replace(CHIP, max_power_mw=1500))
    with pytest.raises(ValueError, match=cause):
        evaluate(qml.device("sipic.tsp", wires=4, chip=bench.chip, lab=bench))
    assert bench.measured == []


def test_the_new_figures_are_checked_and_stored(tmp_path):
    with pytest.raises(ValueError, match="needs heater_resistance_ohm"):
        sipic.Chip(max_power_mw=100)
    with pytest.raises(ValueError, match="keep_warm must be true or false"):
        sipic.Chip(keep_warm="no")
    chip = replace(CHIP, max_power_mw=900, keep_warm=True)
    chip.save(tmp_path / "chip.toml")
    assert (tmp_path / "chip.toml").read_text().startswith("format = 3")
    assert sipic.Chip.load(tmp_path / "chip.toml") == chip
