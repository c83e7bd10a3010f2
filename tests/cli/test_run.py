import csv
import io
import json
import os
import re
import shlex
import sys
from dataclasses import fields

import pytest
from pennylane.exceptions import DeviceError

import pennylane_sipic as sipic
from pennylane_sipic.cli import main
from tests.helpers import CASES

EXPECTED = list(csv.DictReader((CASES / "EXPECTED.csv").read_text().splitlines()))
EVERYDAY = list(csv.DictReader((CASES / "everyday" / "EXPECTED.csv").read_text().splitlines()))
# What must be named for each file that is not simply read: an option, a city or a format.
TOLD = {
    "xy_degrees.csv": "--columns name,Y,X",
    "id_xy_101.txt": "--columns 1,2,3",
    "pandas_xy_noindex.csv": "--header",
    "pandas_json.json": "--transpose",
    "two_counts_xy.txt": "--skip 1",
    "commented_row.csv": "--skip 3",
    "case_edges.csv": "ROME.*Rome",
    "google.json": "Google",
    "points.gpx": "GPX",
    "points.kml": "KML",
    "unit_euc2d.tsp": "round",
    "dead_end.csv": "Dogwood",
}


@pytest.fixture
def run(capsys):
    def run_solve(*arguments):
        status = main(["solve", *map(str, arguments)])
        return status, *capsys.readouterr()

    return run_solve


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["file"])
def test_files_as_users_save_them(case, run):
    status, out, err = run(CASES / case["file"], "--json", "--no-verify")
    expected = case["shortest_tour_or_exit"]
    if expected.startswith("exit"):
        assert (status, out, err.count("\n")) == (int(expected[-1]), "", 1)
    else:
        assert json.loads(out)["length"] == pytest.approx(float(expected), abs=1e-6)
        assert err.startswith("sipic: read ")


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("case", EVERYDAY, ids=lambda case: case["file"])
def test_everyday_files_are_read_or_told(case, run):
    arguments = CASES / "everyday" / case["file"], "--json", "--no-verify"
    options = shlex.split(case["options"])
    status, out, err = run(*arguments, *options)
    assert not re.search(r"--[a-z-]+ '", err)  # cmd.exe knows only double quotes
    if told := TOLD.get(case["file"]):
        assert "tell" in case["must"]
        assert re.search(rf"^{'' if status else 'warning'}.*{told}", err, re.MULTILINE)
        if not told.startswith("--"):
            return
        flag = told.split()[0]
        if flag in options:  # the hint takes its place
            del options[options.index(flag) : options.index(flag) + 2]
        status, out, err = run(*arguments, *options, *told.split())
    assert (status, "warning" in err) == (0, False)
    assert json.loads(out)["length"] == pytest.approx(float(case["length"]), abs=1e-6)


def test_what_was_read_is_said_before_training(run, write, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pennylane_sipic.solver.search.Search.run", interrupted)
    _, out, _ = run(write("Our shops\nid,lon,lat,load\n0,8.1,47.2,3\n7,9.6,47.9,4\nTotal,,,7"))
    rows = dict(line.split(":", 1) for line in out.splitlines())
    assert list(rows) == ["read", "columns", "left out", "first"]
    assert rows["read"].strip() == "2 cities, latitude/longitude, km"
    assert re.search("name.*id.*latitude.*lat.*longitude.*lon", rows["columns"])
    assert re.search("line 1.*load.*line 5", rows["left out"])
    assert re.search("47.2.*8.1", rows["first"])


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("failing", ["closed", "full", "pipe", "another output"])
def test_every_output_that_can_be_written_is(failing, run, tmp_path, monkeypatch):
    first, second = tmp_path / "first.json", tmp_path / "second.csv"
    reading_end, pipe = os.pipe()
    os.close(reading_end)
    with open("/dev/full", "w") as full, open(pipe, "w") as broken:
        if failing == "another output":
            first.symlink_to("/dev/full")
        else:
            monkeypatch.setattr(sys, "stdout", {"full": full, "pipe": broken}.get(failing))
        status, _, err = run(
            CASES / "zero_edges.csv", "--no-verify", "--output", first, "--output", second
        )
        monkeypatch.undo()
    assert second.read_text().startswith("stop,city")
    assert first.is_symlink() or sipic.Result.load(first).length == 1
    named = {"pipe": "", "another output": f"{first}: No space"}.get(failing, "standard output: ")
    assert (status, named in err) == (141 if failing == "pipe" else 2, True)


def test_a_device_error_is_one_line(run, monkeypatch):
    def refusing(*_):
        raise DeviceError("the chip cannot")

    monkeypatch.setattr("pennylane_sipic.solver.search.Search.run", refusing)
    status, _, err = run(CASES / "zero_edges.csv")
    assert (status, err) == (2, "sipic: the chip cannot\n")


def test_the_report_says_what_was_read_and_what_was_found(run):
    status, out, err = run(CASES / "places_utf16.tsv", "--start", "bari")
    report = {line[:10].strip(": "): line[10:] for line in out.splitlines()}
    assert (status, err) == (0, "")
    assert report["read"] == "6 cities, latitude/longitude, km"
    assert report["tour"].split(" -> ")[::6] == ["Bari", "Bari"]
    assert (float(report["length"]), int(report["qubits"])) == (1963.163906, 6)
    assert float(report["overlap"].strip(" %")) > 99
    assert "Strawberry Fields" in report["verified"]


def test_a_suggested_city_can_be_pasted_into_cmd_exe(run, write):
    status, _, err = run(write("name,x,y\nNew York,0,0\nRome,3,4\n"), "--start", "NewYork")
    assert (status, 'did you mean "New York"?' in err) == (2, True)


@pytest.mark.parametrize("options", [[], ["--json"], ["--end", "東京"]])
def test_any_name_survives_a_cp1252_console(options, write, monkeypatch):
    streams = {name: io.TextIOWrapper(io.BytesIO(), "cp1252") for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    path = write("name,x,y\nŁódź,0,0\nZürich,3,4\n北京,5,1\n")
    status = main(["solve", str(path), "--no-verify", "--effort", "0.01", *options])
    out, err = (stream.buffer.getvalue().decode("cp1252") for stream in streams.values())
    if "--end" in options:
        assert (status, "no city '\\u6771\\u4eac'" in err) == (2, True)
    elif "--json" in options:
        assert sorted(json.loads(out)["tour"]) == ["Zürich", "Łódź", "北京"]
    else:
        assert (status, "Zürich" in out, "\\u5317\\u4eac" in out) == (0, True, True)


@pytest.mark.parametrize("command", [[], ["solve"], ["calibrate"], ["heaters"]])
def test_the_help_suits_any_console_and_cmd_exe(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--help"])
    text = capsys.readouterr().out
    assert text.isascii()
    assert " '" not in text


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"x,y\n0,0\n3,4\n")))
    assert json.loads(run("-", "--json", "--no-verify", "--open")[1])["length"] == 5


def test_a_chip_by_name_or_from_a_file(run, tmp_path):
    sipic.Chip.paper().save(tmp_path / "chip.toml")
    options = CASES / "zero_edges.csv", "--json", "--hours", 2, "--effort", 0.5, "--chip"
    by_name = json.loads(run(*options, "paper")[1])
    from_file = json.loads(run(*options, tmp_path / "chip.toml", "--no-verify")[1])
    assert by_name["strawberryfields_error"] < 1e-5
    assert from_file == by_name | {"strawberryfields_error": None}
    assert (by_name["length"], by_name["laboratory_hours"] < 2) == (1, True)


def test_outputs_are_written_and_names_stay_text(run, write, tmp_path):
    names = ["=1+1", "\x1b[31mred", "$\\frac$", "<b>", "北京"]
    path = write("name,x,y\n" + "".join(f"{name},{k},{k * k}\n" for k, name in enumerate(names)))
    files = [tmp_path / f"out.{suffix}" for suffix in ("json", "csv", "tour")]
    options = [word for file in files for word in ("--output", file)]
    status, out, _ = run(path, "--no-verify", *options, "--plot", tmp_path / "out.png")
    assert (status, "\x1b" in out, "\\x1b[31mred" in out) == (0, False, True)
    result = sipic.Result.load(files[0])
    assert sorted(result.tour) == sorted(names)
    assert "<b>" not in result._repr_html_()
    rows = list(csv.DictReader(files[1].read_text("utf-8-sig").splitlines()))
    assert (rows[0]["city"], rows[-1]["next"]) == ("'=1+1", "'=1+1")
    assert float(rows[-1]["total"]) == pytest.approx(result.length)
    assert files[2].read_text().split()[-7:-2] == [str(city + 1) for city in result.order]
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("option", "name", "cause"),
    [
        ("--output", "nowhere/out.json", "No such file"),
        ("--output", "out.doc", "must end in .json"),
        ("--output", "problem.csv", "named twice"),
        ("--plot", "out.txt", "must end in .png"),
        ("--checkpoint", "", "directory"),
        ("--chip", "missing.toml", "No such file"),
    ],
)
def test_a_bad_path_is_refused_before_training(option, name, cause, run, write, monkeypatch):
    monkeypatch.setattr("pennylane_sipic.solver.search.Search.run", None)
    path = write("0,1\n1,0\n", "problem.csv")
    status, _, err = run(path, option, path.parent / name)
    assert (status, err.count("\n"), cause in err) == (2, 1, True)


def test_ctrl_c_prints_the_best_tour_so_far(run, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("pennylane_sipic.solver.rounds.improved", interrupted)
    status, out, err = run(CASES / "matrix_plain.txt")
    assert (status, "length:   51" in out, "interrupted" in err) == (130, True, True)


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
        ("bad_latitude.csv", 2, "latitude 139.69 is outside -90 to 90; are the columns swapped"),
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


def test_a_fault_in_our_own_code_keeps_its_traceback(run, monkeypatch):
    monkeypatch.setattr("pennylane_sipic.solver.solve.check_feasible", lambda _: int("x"))
    with pytest.raises(ValueError, match="invalid literal"):
        run(CASES / "edges.csv")
