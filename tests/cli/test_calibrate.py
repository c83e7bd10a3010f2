import csv
import json
import re
import sys

import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.foundry import tables
from pennylane_sipic.cli import main
from pennylane_sipic.cli.arguments import make_parser
from tests.helpers import CASES, ROOT, Bench

CALIBRATE = "calibrate --chip nominal.toml --lab driver:measure --hours 0.1 --output m.toml --log l"
DRIVER = """
import pennylane_sipic as sipic
from benchmarks.foundry import Foundry
from benchmarks.faults import Lab
measure = Foundry(sipic.Chip(modes=4), 0, hz=2e4)
broken = Foundry(sipic.Chip(modes=4), 0, hz=2e4)
broken.gains[14] = 0
stuck, sticks = (Lab(sipic.Chip(modes=4), 0, stuck_from) for stuck_from in (0, 2400))
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "driver.py").write_text(DRIVER)
    (tmp_path / "nominal.toml").write_text("modes = 4\n")
    yield lambda command, *more: (main([*command.split(), *more]), *capsys.readouterr())
    sys.modules.pop("driver", None)


def figures_in(report):
    return {
        label: [float(number) for number in re.findall(r"\d[\d.]*", text.replace(",", ""))]
        for label, text in (line.split(":") for line in report.splitlines())
    }


def test_from_a_dry_run_through_a_calibration_to_a_tour(run, tmp_path):
    (tmp_path / "nominal.toml").write_text("modes = 4\nheater_resistance_ohm = 1500\n")
    status, out, _ = run(f"{CALIBRATE} --dry-run")
    assert (status, "driver" in sys.modules, len(list(tmp_path.iterdir()))) == (0, False, 2)
    foretold = figures_in(out)

    status, out, err = run(f"{CALIBRATE} --plot fit.png")
    assert (status, err, "4 modes, 34 heaters" in out) == (0, "", True)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert len(sipic.Chip.load("m.toml").heater_offsets_rad) == 34
    lab = sys.modules["driver"].measure
    assert foretold["lab time"] == [pytest.approx(lab.seconds / 3600)]
    assert foretold["settings"] == [len(sipic.read_log("l")), 34]
    sent = np.array([lab.largest_current, 1.5 * lab.peak_ma2])
    np.testing.assert_allclose(foretold["peak"], sent, rtol=0.25)
    assert (sent <= foretold["at most"]).all()

    before = sys.modules["driver"].measure.seconds
    command = "solve --chip m.toml --lab driver.py:measure --effort 0.3 --json --no-verify"
    result = json.loads(run(command, str(CASES / "zero_edges.csv"))[1])
    assert (result["overlap"] > 0.95, result["repaired"]) == (True, False)
    spent = sys.modules["driver"].measure.seconds - before
    assert result["laboratory_hours"] == pytest.approx(spent / 3600)


@pytest.mark.filterwarnings("always:No current seems", "always:.*the calibration of")
def test_a_fault_gives_status_1_and_a_file_that_warns_until_it_is_mended(run):
    command = "calibrate --chip {} --lab driver:{} --hours 0.1 --output {}"
    status, out, err = run(command.format("nominal.toml", "broken", "first.toml"))
    assert (status, "fault 1:  No current seems to reach heater 14" in out) == (1, True)
    assert "heater 14" in err
    status, out, err = run(command.format("first.toml", "measure", "second.toml"))
    assert (status, "fault" in out, "first.toml: the calibration of" in err) == (0, False, True)
    assert sipic.Chip.load("second.toml").calibration_fidelity > 0.99


@pytest.mark.filterwarnings("ignore:the chip drifts", "ignore:the device's X")
@pytest.mark.parametrize("driver", ["stuck", "sticks"])
def test_a_chip_that_does_not_respond_is_an_error_and_the_best_so_far_is_saved(
    driver, run, tmp_path
):
    command = f"solve --chip nominal.toml --lab driver:{driver} --modes 4 --output tour.json"
    status, out, err = run(command, str(ROOT / "demos" / "spiral24.tsp"))
    assert (status, "the device does not respond" in err) == (2, True)
    if driver == "sticks":
        assert "windows" in out
        assert len(sipic.Result.load(tmp_path / "tour.json").order) == 24


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--lab driver", "MODULE:FUNCTION"),
        ("--lab driver:measure --lab-timeout 5", "needs a folder"),
        ("--lab driver:measure --hours 1e9", "at most 10,000 hours"),
        ("--lab absent:measure", "absent cannot be imported"),
        ("--lab driver:count", "has no function 'count'"),
        ("--lab driver:measure --modes 5", "has 4 modes, not the 5"),
        ("--lab driver:measure --chip paper", "give its own with --modes"),
        ("--lab driver:measure --output nominal.toml", "named twice"),
        ("--lab driver:measure --output nowhere/measured.toml", "No such file"),
        ("--log absent", "No such file"),
        ("", "a lab's function, or a log"),
    ],
)
def test_a_bad_option_is_one_line_before_anything_is_counted(options, cause, run):
    for flag, value in (("--chip", "nominal.toml"), ("--output", "measured.toml")):
        if flag not in options:
            options += f" {flag} {value}"
    status, out, err = run(f"calibrate {options}")
    assert (status, out, err.count("\n"), cause in err) == (2, "", 1, True)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (f"{CALIBRATE} --chip paper", "--chip is given 2 times"),
        (f"{CALIBRATE} --lab=driver:broken", "--lab is given 2 times"),
        ("heaters --chip paper --modes 4 --output a.csv --output b.csv", "--output is given"),
        ("solve cities.csv --skip 1 --skip 2", "--skip is given 2 times"),
        ("solve cities.csv --header --no-header", "of --header and --no-header"),
    ],
)
def test_a_repeated_option_still_works_but_not_silently(command, cause, capsys):
    make_parser().parse_args(command.split())
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert "only the last counts" in line


def test_a_lab_needs_a_chip(run):
    assert "--lab needs --chip" in run("solve --lab driver:measure", str(CASES / "edges.csv"))[2]


@pytest.mark.parametrize("error", ["ValueError('x')", "FileNotFoundError(2, 'x', 'COM3')"])
@pytest.mark.parametrize("body", ["raise {}", "def measure(setting): raise {}"])
def test_an_error_in_the_driver_keeps_its_traceback(error, body, run, tmp_path, no_pauses):
    (tmp_path / "driver.py").write_text(body.format(error))
    with pytest.raises(type(eval(error))) as caught:
        run("calibrate --chip nominal.toml --output measured.toml --lab driver:measure")
    assert caught.traceback[-1].path.name == "driver.py"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_sigterm_is_one_line_and_its_own_status(run, tmp_path):
    (tmp_path / "driver.py").write_text(
        "import signal\nsent = []\ndef measure(setting):\n"
        "    sent.append(max(heater.current_ma for heater in setting.heaters))\n"
        "    if sent[-1]: signal.raise_signal(signal.SIGTERM)"
    )
    status, _, err = run(CALIBRATE)
    assert (status, "terminated" in err, "resumes from l" in err) == (143, True, True)
    assert sys.modules["driver"].sent[1:] == [0]


def test_a_dry_run_of_a_solve_calls_no_driver_and_writes_nothing(run, tmp_path):
    command = "solve --chip nominal.toml --lab driver:measure --log l --output t.json --dry-run"
    status, out, _ = run(f"{command} --effort 0.3 --json", str(CASES / "zero_edges.csv"))
    assert (status, "driver" in sys.modules, len(list(tmp_path.iterdir()))) == (0, False, 2)
    told, bench = json.loads(out), Bench(sipic.Chip(modes=4))
    device = qml.device("sipic.tsp", chip=bench.chip, lab=bench)
    result = sipic.solve(sipic.load(CASES / "zero_edges.csv"), device=device, effort=0.3)
    # Restarts stop once they agree, so two runs may differ by some batches.
    assert 0.2 < told["settings"] / len(bench.measured) < 5
    assert 0.2 < told["hours"] / result.laboratory_hours < 5
    assert 6 < told["peak"]["current_ma"] <= told["at_most"]["current_ma"] < 6.71
    assert "--dry-run needs --chip" in run("solve --dry-run", str(CASES / "edges.csv"))[2]


def test_the_channel_map_lists_the_heaters_as_a_driver_gets_them(run, tmp_path):
    command = "heaters --chip paper --modes 4 --output map.csv"
    assert run(f"{command} --plot chip.svg")[0] == 0
    text = (tmp_path / "map.csv").read_text()
    heaters = tables(sipic.Chip.paper(), np.eye(4), np.eye(4))[0].heaters
    assert [list(row.values()) for row in csv.DictReader(text.splitlines())] == [
        [str(k), *("" if cell is None else str(cell) for cell in heater[:4]), ""]
        for k, heater in enumerate(heaters)
    ]
    picture = (tmp_path / "chip.svg").read_text()
    assert all(f"<!-- {k} -->" in picture for k in range(22))
    assert run("heaters --chip paper --modes 4")[1] == text
    (tmp_path / "map.csv").write_text(text.replace(",\n", ",5\n", 1))
    status, _, err = run(command)
    assert (status, "may hold your channels" in err) == (2, True)
