import json
import sys
from dataclasses import fields

import pytest

import pennylane_sipic as sipic
from pennylane_sipic.cli import main
from tests.helpers import CASES


@pytest.fixture
def run(capsys):
    def run_solve(*arguments):
        status = main(["solve", *map(str, arguments)])
        return status, *capsys.readouterr()

    return run_solve


def test_the_report_has_tour_length_overlap_qubits_and_the_check(run):
    status, out, err = run(CASES / "matrix_plain.txt")
    report = dict(line.split(":") for line in out.splitlines())
    assert (status, err) == (0, "")
    assert report["tour"].strip() == "1 -> 2 -> 3 -> 4 -> 5 -> 1"
    assert (float(report["length"]), int(report["qubits"])) == (51, 6)
    assert float(report["overlap"].strip(" %")) > 99
    assert "Strawberry Fields" in report["verified"]


def test_json_is_the_result_under_the_same_names(run):
    path = CASES / "forbidden_edges.csv"
    printed = json.loads(run(path, "--json", "--seed", 5)[1])
    result = sipic.solve(sipic.load(path), seed=5)
    assert set(printed) == {"format", *(field.name for field in fields(result))}
    assert (printed["format"], printed["length"], printed["order"]) == (1, 44, result.order)
    assert printed["angles"] == result.angles.tolist()
    assert printed["strawberryfields_error"] < 1e-9
    assert json.loads(run(path, "--json", "--no-verify")[1])["strawberryfields_error"] is None


def test_a_terminal_gets_a_progress_bar_on_standard_error(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, out, err = run(CASES / "zero_edges.csv", "--json", "--no-verify")
    assert "training" in err
    assert json.loads(out)["length"] == 1


@pytest.mark.parametrize(
    ("name", "status", "cause"),
    [
        ("no_tour.csv", 1, "no tour exists"),
        ("ragged.csv", 2, "line 2"),
        ("huge_dimension.tsp", 2, "4,096"),
        ("missing.tsp", 2, "No such file"),
        ("", 2, "directory"),
    ],
)
def test_a_failure_is_one_line_with_the_file_and_the_cause(name, status, cause, run):
    returned, out, err = run(CASES / name, "--json")
    assert (returned, out, err.count("\n")) == (status, "", 1)
    assert str(CASES / name) in err
    assert cause in err


def test_a_bad_option_is_one_line(run, capsys):
    with pytest.raises(SystemExit, match="2"):
        run(CASES / "zero_edges.csv", "--seed", "-1")
    (line,) = capsys.readouterr().err.splitlines()
    assert "--seed" in line
