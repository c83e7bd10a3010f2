import json
import sys

import pytest

from pennylane_sipic.cli import main
from tests.helpers import ROOT

DEVICES = """
import pennylane as qml

optics = qml.device("sipic.tsp", wires=4, backend="strawberryfields", seed=0)
number = 3

def made():
    return qml.device("default.qubit", wires=4, seed=0)
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run_with(options):
        status = main(["solve", str(ROOT / "demos" / "four_cities.csv"), *options.split()])
        return status, *capsys.readouterr()

    (tmp_path / "mine.py").write_text(DEVICES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield run_with
    sys.modules.pop("mine", None)


@pytest.mark.parametrize("device", ["lightning.qubit", "mine:made", "mine.py:optics"])
def test_a_device_by_name_or_from_a_module(device, run):
    status, out, err = run(f"--device {device} --shots 300 --total-shots 45000 --json")
    result = json.loads(out)
    assert (status, len(result["order"])) == (0, 4)
    assert result["shots"] == 300 * result["circuits"] <= 45_000
    assert "budget: at most 150 circuits of 300 shots, 45,000 in all" in err


def test_an_exact_run_on_strawberry_fields(run):
    status, out, _ = run("--device mine:optics --effort 0.001")
    assert (status, "contrast: 1.00" in out, "budget" in out) == (0, True, False)


def test_the_budget_comes_first_and_a_log_resumes(run):
    (_, first, _), (_, again, _) = (run("--shots 200 --log run.jsonl --no-verify") for _ in "12")
    assert first.index("budget:") < first.index("tour:") < first.index("spent:")
    assert again == first


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--device no.such", "no.such does not exist"),
        ("--device mine:other", "has no object 'other'"),
        ("--device mine:number", "no PennyLane device"),
        ("--device absent:device", "cannot be imported"),
        ("--device default.qubit --chip paper", "cannot go with --chip"),
        ("--total-shots 10", "total_shots is too small"),
    ],
)
def test_a_bad_device_or_budget_is_one_line(options, cause, run):
    status, out, err = run(options)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
