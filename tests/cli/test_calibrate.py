import json
import sys

import pytest

import pennylane_sipic as sipic
from pennylane_sipic.cli import main
from tests.helpers import CASES, ROOT

DRIVER = """
import pennylane_sipic as sipic
from benchmarks.foundry import Foundry
from benchmarks.faults import Lab
measure = Foundry(sipic.Chip(modes=4), 0, hz=2e4)
stuck, sticks = (Lab(sipic.Chip(modes=4), 0, stuck_from) for stuck_from in (0, 4000))
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "driver.py").write_text(DRIVER)
    (tmp_path / "nominal.toml").write_text("modes = 4\n")
    yield lambda command, *more: (main([*command.split(), *more]), *capsys.readouterr())
    sys.modules.pop("driver", None)


def test_from_a_driver_to_a_tour(run, tmp_path):
    options = "calibrate --chip nominal.toml --output measured.toml --log log"
    status, out, err = run(f"{options} --lab driver:measure --hours 0.1 --plot fit.png")
    assert (status, err, "4 modes, 34 heaters" in out) == (0, "", True)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert len(sipic.Chip.load("measured.toml").heater_offsets_rad) == 34
    before = sys.modules["driver"].measure.seconds
    command = "solve --chip measured.toml --lab driver.py:measure --json --no-verify"
    result = json.loads(run(command, str(CASES / "zero_edges.csv"))[1])
    assert (result["overlap"] > 0.95, result["repaired"]) == (True, False)
    spent = sys.modules["driver"].measure.seconds - before
    assert result["laboratory_hours"] == pytest.approx(spent / 3600)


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
    status, out, err = run(f"calibrate --chip nominal.toml --output measured.toml {options}")
    assert (status, out, err.count("\n"), cause in err) == (2, "", 1, True)


def test_a_lab_needs_a_chip(run):
    assert "--lab needs --chip" in run("solve --lab driver:measure", str(CASES / "edges.csv"))[2]
