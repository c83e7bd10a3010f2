import json
import os
from dataclasses import fields

import numpy as np
import pytest

import pennylane_sipic as sipic
from pennylane_sipic.formats.results import as_json
from tests.helpers import EXAMPLE, ROOT

PROBLEM = sipic.Problem(EXAMPLE, names=["Köln", "b", "c", "d"])


@pytest.mark.parametrize(
    "options", [{}, {"open": True, "windows": 9}, {"chip": sipic.Chip.paper()}]
)
def test_a_result_is_read_back_whole(options, tmp_path):
    result = sipic.solve(PROBLEM, steps=40, **options)
    result.save(tmp_path / "result.json")
    loaded = sipic.Result.load(tmp_path / "result.json")
    for field in fields(result):
        assert np.array_equal(getattr(loaded, field.name), getattr(result, field.name))
        assert type(getattr(loaded, field.name)) is type(getattr(result, field.name))


def test_other_files_are_refused(tmp_path):
    path = tmp_path / "result.json"
    sipic.solve(PROBLEM, steps=40).save(path)
    good = json.loads(path.read_text())
    for document, cause in [
        (good | {"format": 2}, "newer"),
        (good | {"length": None}, "length must be a number"),
        ([1], "not a result"),
        ({k: v for k, v in good.items() if k != "angles"}, "has no 'angles'"),
    ]:
        path.write_text(json.dumps(document))
        with pytest.raises(ValueError, match=cause):
            sipic.Result.load(path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    result, path = sipic.solve(PROBLEM, steps=40), tmp_path / "result.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"result\.csv"):
        result.save(path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["result.csv"])


@pytest.mark.parametrize("damage", [[[]], {"a": 1}, "far", 10**400])
def test_a_damaged_field_is_named_and_never_gets_into_a_result(damage, write):
    document = json.loads((ROOT / "tests" / "stored" / "result-1-contrast.json").read_text())
    whole = {"qubits", "seed", "runs", "runs_on_tour"}
    for name in set(document) - {"format"} - (whole if damage == 10**400 else set()):
        with pytest.raises(ValueError, match=f"problem.txt: the result's {name} is damaged"):
            sipic.Result.load(write(json.dumps(document | {name: damage})))


@pytest.mark.parametrize(
    ("cities", "options", "expected"),
    [(4, {}, False), (5, {}, True), (3, {"open": True}, False), (4, {"open": True}, True)],
)
def test_a_file_that_does_not_say_so_still_shows_a_window(write, rng, cities, options, expected):
    problem = sipic.Problem(rng.random((cities, cities)))
    result = sipic.solve(problem, modes=4, effort=0.05, **options)
    document = json.loads(as_json(result))
    assert document.pop("of_window") is expected
    assert sipic.Result.load(write(json.dumps(document))).of_window is expected
