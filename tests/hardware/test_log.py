import json
from dataclasses import replace

import numpy as np
import pytest

import pennylane_sipic as sipic
from tests.helpers import EXAMPLE, Bench, PowerCut

PAPER, PROBLEM = sipic.Chip.paper(), sipic.Problem(EXAMPLE)
FULL = replace(PAPER, scheme="full")


@pytest.mark.parametrize("torn", [0, 1, 25])
def test_a_killed_run_resumes_without_measuring_anything_twice(torn, tmp_path):
    log, whole = tmp_path / "log", Bench(FULL)
    expected, first, second = whole.solve(), Bench(FULL, fails_at=50), Bench(FULL)
    with pytest.raises(PowerCut):
        first.solve(log)
    log.write_bytes(log.read_bytes()[: -torn or None])
    result = second.solve(log)
    kept = 49 if torn > 1 else 50  # a line that lacks only its end is whole
    assert second.measured == whole.measured[kept:]
    assert np.array_equal(result.angles, expected.angles)
    header, *lines = map(json.loads, log.read_text().splitlines())
    assert (header["format"], len(lines)) == (1, len(whole.measured))


def test_a_simulated_run_resumes_to_the_same_result(tmp_path):
    log = tmp_path / "log"
    expected = sipic.solve(PROBLEM, chip=PAPER, steps=10, log=log)
    complete = log.read_bytes()
    log.write_bytes(complete[: len(complete) // 2])
    assert np.array_equal(
        sipic.solve(PROBLEM, chip=PAPER, steps=10, log=log).angles, expected.angles
    )
    assert log.read_bytes() == complete


def test_a_wrong_log_is_refused_and_left_alone(tmp_path):
    log = tmp_path / "log"
    Bench(FULL).solve(log, steps=2)
    good = log.read_bytes()
    for content, options, cause in [
        (good, {"seed": 1}, "line 3: this is another run's"),
        (good.replace(b"counts", b"co", 1), {}, "line 2: the measurement is damaged"),
        (good.replace(b'"format": 1', b'"format": 2'), {}, "newer"),
        (b"my notes", {}, "not a log"),
    ]:
        log.write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            Bench(FULL).solve(log, steps=2, **options)
        assert log.read_bytes() == content


@pytest.mark.parametrize("chip", [PAPER, FULL, sipic.Chip()])
def test_the_log_of_another_problem_is_refused(chip, tmp_path):
    sipic.solve(PROBLEM, chip=chip, steps=8, log=tmp_path / "log")
    with pytest.raises(ValueError, match="another run's measurement"):
        sipic.solve(sipic.Problem(np.transpose(EXAMPLE)), chip=chip, steps=8, log=tmp_path / "log")
