"""Several chips or qubit machines share one solve."""

import json
import logging
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.instances import random_problem, shortest_length
from pennylane_sipic.cli import main
from pennylane_sipic.training.queuing import recording_by_thread
from tests.helpers import EXAMPLE, Bench, PowerCut, is_off

CHIP = replace(sipic.Chip.paper(), scheme="full")
FOUR = sipic.Problem(EXAMPLE)
TWELVE = random_problem(np.random.default_rng(0), 12, symmetric=True)
RUNS = {
    "restarts": (FOUR, {"steps": 12, "restarts": 9}),
    "windows": (TWELVE, {"steps": 10, "modes": 4, "windows": 10}),
}


def on(labs, folder=None, chips=None):
    return [
        qml.device("sipic.tsp", chip=chip, lab=lab, log=folder and folder / f"{k}.jsonl")
        for k, (lab, chip) in enumerate(zip(labs, chips or [CHIP] * len(labs), strict=True))
    ]


def solve(name, labs, folder=None, **others):
    problem, options = RUNS[name]
    return sipic.solve(problem, device=on(labs, folder), **options | others)


def runs(result):
    return [share.runs for share in result.devices]


class Killed(BaseException):
    pass


class Faulty(Bench):
    """It is sound for so many measurements. Then it raises the fault, or counts nothing."""

    def __init__(self, sound, fault=None):
        super().__init__(CHIP)
        self.sound = sound
        self.fault = fault

    def __call__(self, setting):
        is_broken = len(self.measured) >= self.sound and not is_off(setting)
        if is_broken and self.fault:
            raise self.fault
        counts = super().__call__(setting)
        return 0 * counts if is_broken else counts


class Slow(Bench):
    def __call__(self, setting):
        time.sleep(0.003)
        return super().__call__(setting)


@pytest.mark.parametrize("name", RUNS)
def test_chips_count_at_the_same_time_each_in_one_thread_and_end_cold(name, tmp_path):
    barrier = threading.Barrier(3, timeout=60)

    class Meeting(Bench):
        def __call__(self, setting):
            if not self.measured:
                barrier.wait()
                self.thread = threading.current_thread()
            assert threading.current_thread() is self.thread
            return super().__call__(setting)

    labs = [Meeting(CHIP) for _ in range(3)]
    result = solve(name, labs, tmp_path, steps=5)
    assert sum(runs(result)) == RUNS[name][1][name]
    for k, (lab, share) in enumerate(zip(labs, result.devices, strict=True)):
        assert len(sipic.read_log(tmp_path / f"{k}.jsonl")) == len(lab.measured)
        seconds = sum(setting.seconds + CHIP.settling_time_s for setting in lab.measured)
        assert share.laboratory_hours == pytest.approx(seconds / 3600)
        assert (lab.is_warm, lab.thread.is_alive(), share.failure) == (False, False, None)
    assert result.laboratory_hours == max(share.laboratory_hours for share in result.devices)
    result.save(tmp_path / "result.json")
    assert sipic.Result.load(tmp_path / "result.json").devices == result.devices


def test_each_chip_gets_the_currents_of_its_own_calibration():
    chips = [replace(CHIP, heater_rad_per_ma2=gain) for gain in (0.05, 0.2)]
    devices = on([Slow(chip) for chip in chips], chips=chips)
    result = sipic.solve(FOUR, device=devices, restarts=4, steps=40)
    assert min(share.contrast for share in result.devices) > 0.7
    assert result.length == shortest_length(FOUR)


def test_a_chip_that_is_held_up_holds_up_no_other():
    fast = Bench(CHIP)

    class Waiting(Bench):
        def __call__(self, setting):
            deadline = time.monotonic() + 60
            while len(fast.measured) < 100 and time.monotonic() < deadline:
                time.sleep(0.01)
            return super().__call__(setting)

    slow_share, fast_share = runs(solve("windows", [Waiting(CHIP), fast]))
    assert slow_share <= 3 < fast_share


def test_simulated_chips_share_by_their_own_clocks_and_a_seed_fixes_the_result():
    bright = sipic.Chip.bright()
    chips = [bright, replace(bright, settling_time_s=1), bright]
    options = {"modes": 4, "steps": 6, "windows": 30}
    result, again = (sipic.solve(TWELVE, device=chips, **options) for _ in range(2))
    assert (result.order, result.devices) == (again.order, again.devices)
    assert 3 * runs(result)[1] < min(runs(result)[::2])
    assert result.length <= result.stages[0].length


def test_runs_that_are_under_way_are_dropped_once_the_others_agree():
    result = sipic.solve(FOUR, device=on([Bench(CHIP) for _ in range(3)]), steps=40)
    assert result.runs == sum(runs(result)) <= 12
    assert result.length == shortest_length(FOUR)


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize(("sound", "fault"), [(0, None), (9, None), (5, PowerCut())])
def test_the_others_take_over_from_a_chip_that_fails(name, sound, fault, tmp_path):
    broken = Faulty(sound, fault)

    class Watching(Bench):
        def __call__(self, setting):
            deadline = time.monotonic() + 60
            while not broken.switched_off and time.monotonic() < deadline:
                time.sleep(0.01)
            self.saw_it_cold = bool(broken.switched_off)
            return super().__call__(setting)

    other = Watching(CHIP)
    with pytest.warns(RuntimeWarning, match="device 1 is left out.*(dark|PowerCut)"):
        result = solve(name, [broken, other], tmp_path, steps=5)
    assert runs(result) == [0, RUNS[name][1][name]]
    assert (other.saw_it_cold, broken.is_warm, other.is_warm) == (True, False, False)
    assert [bool(share.failure) for share in result.devices] == [True, False]
    assert any(row["dark"] for row in sipic.read_log(tmp_path / "0.jsonl")) == (fault is None)
    assert "then it failed" in result._repr_html_()


def test_the_last_failure_is_raised_with_the_best_tour_so_far():
    labs = [Faulty(40), Faulty(40)]
    with pytest.warns(RuntimeWarning, match="left out"), pytest.raises(sipic.DeviceFailure) as end:
        solve("windows", labs)
    assert sorted(end.value.result.order) == list(range(12))
    assert all(share.failure for share in end.value.result.devices)
    assert not any(lab.is_warm for lab in labs)


def test_ctrl_c_stops_every_chip_and_gives_the_best_so_far():
    labs = [Faulty(30, KeyboardInterrupt()), Slow(CHIP)]
    with pytest.raises(sipic.Interrupted) as stop:
        solve("windows", labs, windows=10_000)
    assert stop.value.result.stages[-1].name == "windows"
    assert not any(lab.is_warm for lab in labs)


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("sound", [3, 25])
def test_a_killed_run_resumes_in_any_order_and_loses_no_measurement(name, sound, tmp_path, caplog):
    class Yielding(Bench):
        def __call__(self, setting):
            deadline = time.monotonic() + 60
            while len(self.measured) == 20 and not killed.switched_off:
                assert time.monotonic() < deadline
                time.sleep(0.01)
            return super().__call__(setting)

    killed = Faulty(sound, Killed())
    with pytest.raises(Killed):
        solve(name, [killed, Yielding(CHIP)], tmp_path)
    problem, options = RUNS[name]
    with caplog.at_level(logging.WARNING):
        result = sipic.solve(
            problem, device=on([Slow(CHIP), Slow(CHIP)], tmp_path)[::-1], **options
        )
    assert "again" not in caplog.text
    assert sum(runs(result)) == options[name]
    for k, share in enumerate(result.devices[::-1]):
        rows = sipic.read_log(tmp_path / f"{k}.jsonl")
        seconds = sum(row["seconds"] + CHIP.settling_time_s for row in rows)
        assert share.laboratory_hours == pytest.approx(seconds / 3600)

    labs = [Bench(CHIP), Bench(CHIP)]
    again = solve(name, labs, tmp_path)
    assert [lab.measured for lab in labs] == [[], []]
    assert again.order == result.order
    np.testing.assert_allclose(again.correlation, result.correlation)


@cache
def measurements_of_an_unbroken_run(name):
    lab = Bench(CHIP)
    solve(name, [lab], steps=7)
    return len(lab.measured)


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize(("before", "after"), [(1, 3), (2, 1)])
def test_a_run_resumes_on_more_chips_or_fewer(name, before, after, tmp_path):
    with pytest.raises(Killed):
        solve(name, [Faulty(48, Killed()) for _ in range(before)], tmp_path, steps=7)
    labs = [Bench(CHIP) for _ in range(after)]
    result = solve(name, labs, tmp_path, steps=7)
    assert sum(len(lab.measured) for lab in labs) < measurements_of_an_unbroken_run(name)
    assert sorted(result.order) == list(range(RUNS[name][0].cities))


@pytest.mark.filterwarnings("ignore:.*too few to train")
def test_the_hours_are_those_of_each_chip():
    result = sipic.solve(TWELVE, chip=[CHIP, CHIP], modes=4, steps=5, hours=0.1)
    assert all(0.05 < share.laboratory_hours <= 0.1 for share in result.devices)


class Machine(qml.devices.DefaultQubit):
    def __init__(self, calls=None):
        super().__init__(wires=4, seed=0)
        self.calls = calls
        self.spent = 0

    def execute(self, circuits, execution_config=None):
        if self.calls is not None:
            self.calls -= 1
            if self.calls < 0:
                raise PowerCut
        self.spent += sum(one.shots.total_shots * (one.batch_size or 1) for one in circuits)
        return super().execute(circuits, execution_config)


@pytest.mark.parametrize("total", [None, 40_000])
def test_machines_share_one_budget_of_shots(total, tmp_path, caplog):
    machines = [Machine(), Machine()]
    logs = [tmp_path / "a", tmp_path / "b"]
    options = {"shots": 500, "total_shots": total, "restarts": 6, "steps": 8, "log": logs}
    result = sipic.solve(FOUR, device=machines, **options)
    assert [share.shots for share in result.devices] == [machine.spent for machine in machines]
    assert min(runs(result)) > 0
    assert sum(runs(result)) == 6
    stated = int(caplog.text.split(" in all")[0].split()[-1].replace(",", ""))
    assert result.shots == sum(machine.spent for machine in machines) <= stated <= (total or stated)
    assert sipic.solve(FOUR, device=[Machine(0), Machine(0)], **options).order == result.order


def test_a_machine_that_fails_leaves_its_shots_and_work_to_the_other():
    with pytest.warns(RuntimeWarning, match="device 2 is left out"):
        result = sipic.solve(FOUR, device=[Machine(), Machine(3)], shots=500, restarts=4, steps=8)
    assert runs(result) == [4, 0]


def test_exact_devices_give_the_tour_of_one():
    options = {"modes": 8, "windows": 60}
    shared = sipic.solve(TWELVE, device=["sipic.tsp", "sipic.tsp"], **options)
    assert shared.order == sipic.solve(TWELVE, **options).order


def test_threads_record_only_their_own_operations():
    @qml.QueuingManager.stop_recording()
    def unrecorded(then=lambda: None):
        qml.Z(0)
        then()

    inside = threading.Event()
    done = threading.Event()

    def elsewhere():
        qml.Y(0)
        unrecorded(lambda: (inside.set(), done.wait(60)))

    before = dict(vars(qml.QueuingManager))
    with recording_by_thread(), qml.queuing.AnnotatedQueue() as queue:
        thread = threading.Thread(target=elsewhere)
        thread.start()
        inside.wait(60)
        qml.X(0)
        unrecorded()
        done.set()
        thread.join()
    assert [operation.name for operation in queue.queue] == ["PauliX"]
    assert vars(qml.QueuingManager) == before


def test_lists_that_cannot_work_are_refused(tmp_path):
    (device,) = on([Bench(CHIP)])
    log = tmp_path / "log"
    sampling = [qml.device("default.qubit", wires=4) for _ in range(2)]
    for options, cause in [
        ({"device": []}, "at least one"),
        ({"device": [device, device]}, "the same object"),
        ({"device": [device, CHIP]}, "simulated"),
        ({"device": [CHIP, "default.qubit"]}, "device 1 is a chip and device 2 gives exact"),
        ({"chip": [CHIP, CHIP], "log": log}, "2 devices and 1 log"),
        ({"chip": [CHIP, CHIP], "log": [log, log]}, "the same log"),
        ({"chip": CHIP, "log": [log]}, "a list only if"),
        ({"chip": [CHIP, CHIP], "method": "paper"}, "one device"),
        ({"device": sampling, "workers": 2}, "workers cannot go with several"),
        ({"device": on([sipic.FolderLab(tmp_path) for _ in range(2)])}, "the same folder"),
    ]:
        with pytest.raises(ValueError, match=cause):
            sipic.solve(FOUR, **options)


DRIVER = """
import pathlib, time
import numpy as np, pennylane_sipic as sipic
CHIP, RNG = sipic.Chip.bright(), np.random.default_rng(0)
def lab(setting):
    time.sleep({pause})
    is_warm = any(heater.current_ma for heater in setting.heaters)
    pathlib.Path(__file__).with_name("warm" if is_warm else "cold").touch()
    return RNG.poisson(CHIP.rates(setting) * setting.seconds)
"""


def command(tmp_path, pause=0):
    """Two drivers with one file name."""
    np.savetxt(tmp_path / "cities.csv", EXAMPLE, delimiter=",")
    arguments = ["solve", str(tmp_path / "cities.csv"), "--no-verify", "--effort", "0.2"]
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "twin_driver.py").write_text(DRIVER.format(pause=pause))
        arguments += ["--chip", "bright", "--lab", f"{tmp_path / name / 'twin_driver.py'}:lab"]
        arguments += ["--log", str(tmp_path / name / "log.jsonl")]
    return arguments


@pytest.mark.filterwarnings("ignore:the chip has no max_current_ma")
def test_the_command_repeats_chip_lab_and_log(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    arguments = command(tmp_path)
    assert main([*arguments, "--dry-run"]) == 0
    assert capsys.readouterr().out.count("lab time") == 2
    assert main([*arguments, "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["devices"]) == 2
    assert all((tmp_path / name / "cold").exists() for name in "ab")
    for more, cause in [
        (["--chip", "paper"], "each --chip needs its --lab"),
        (["--log", str(tmp_path / "third")], "once for each device"),
    ]:
        assert main(arguments + more) == 2
        assert cause in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process with no signal")
def test_sigterm_leaves_every_chip_cold(tmp_path):
    script = "import sys; from pennylane_sipic.cli import main; sys.exit(main())"
    with subprocess.Popen([sys.executable, "-c", script, *command(tmp_path, 0.05)]) as process:
        while not all((tmp_path / name / "warm").exists() for name in "ab"):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 143
    assert all((tmp_path / name / "cold").exists() for name in "ab")
