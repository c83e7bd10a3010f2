"""Another program holds a file, or the disk is full."""

import builtins
import errno
import os

import numpy as np
import pytest

import pennylane_sipic as sipic
from tests.helpers import EXAMPLE, Bench, PowerCut

BRIGHT = sipic.Chip.bright()
pytestmark = pytest.mark.usefixtures("no_pauses")


@pytest.fixture
def refuse(monkeypatch):
    """Makes writing to a file fail whenever ``when()`` holds."""

    def install(path, when, number=errno.EACCES):
        real_open, real_replace = open, os.replace

        def check(target):
            if str(target) == str(path) and when():
                raise OSError(number, os.strerror(number), str(target))

        def refusing_open(file, mode="r", *args, **kwargs):
            if "r" not in mode:
                check(file)
            return real_open(file, mode, *args, **kwargs)

        monkeypatch.setattr(builtins, "open", refusing_open)
        monkeypatch.setattr(os, "replace", lambda old, new: check(new) or real_replace(old, new))

    return install


@pytest.mark.parametrize("until", [12, 25, np.inf], ids=["briefly", "for long", "to the end"])
def test_a_locked_log_costs_no_measurement(until, refuse, tmp_path):
    log, bench = tmp_path / "log", Bench(BRIGHT)
    tries = iter(range(10**6))
    refuse(log, lambda: 10 <= next(tries) < until)
    result = bench.solve(log, restarts=1)
    assert len(sipic.read_log(log)) == len(bench.measured)
    assert (tmp_path / "log.waiting").exists() == (until == np.inf)
    assert np.array_equal(Bench(BRIGHT, fails_at=0).solve(log, restarts=1).angles, result.angles)


@pytest.mark.parametrize("moved", [0, 0.5, 1])
def test_a_run_that_is_killed_while_its_log_is_locked_resumes(moved, refuse, tmp_path):
    log, first, is_locked = tmp_path / "log", Bench(BRIGHT, fails_at=20), [True]
    refuse(log, lambda: is_locked[0] and len(first.measured) > 10)
    with pytest.raises(PowerCut):
        first.solve(log, restarts=1)
    is_locked[0] = False
    waiting = (tmp_path / "log.waiting").read_bytes().partition(b"\n")[2]
    log.write_bytes(log.read_bytes() + waiting[: int(moved * len(waiting))])  # killed meanwhile
    second, whole = Bench(BRIGHT), Bench(BRIGHT)
    assert np.array_equal(second.solve(log, restarts=1).angles, whole.solve(restarts=1).angles)
    assert first.measured + second.measured == whole.measured
    assert not (tmp_path / "log.waiting").exists()
    assert len(sipic.read_log(log)) == len(whole.measured)


def test_a_full_disk_names_the_log_and_the_run_resumes(refuse, tmp_path):
    log, bench, is_full = tmp_path / "log", Bench(BRIGHT), [True]
    refuse(log, lambda: is_full[0] and len(bench.measured) > 10, errno.ENOSPC)
    with pytest.raises(OSError, match=r"No space left.*start the same run") as caught:
        bench.solve(log, restarts=1)
    assert (caught.value.filename, bench.is_warm) == (str(log), False)
    is_full[0] = False
    assert len(bench.solve(log, restarts=1).order) == 4
    assert len(sipic.read_log(log)) == len(bench.measured) - 1


@pytest.mark.parametrize("number", [errno.EACCES, errno.ENOSPC])
def test_a_checkpoint_that_cannot_be_written_only_warns(number, refuse, tmp_path):
    refuse(tmp_path / "state", lambda: True, number)
    with pytest.warns(RuntimeWarning, match="state: the checkpoint cannot be written") as told:
        result = sipic.solve(sipic.Problem(EXAMPLE), checkpoint=tmp_path / "state")
    assert (result.length, len(told), os.listdir(tmp_path)) == (13, 1, [])


def test_a_brief_lock_on_a_checkpoint_or_a_result_goes_unnoticed(refuse, tmp_path):
    for name in ("state", "tour.json"):
        locks = iter([True, True])
        refuse(tmp_path / name, lambda locks=locks: next(locks, False))
    sipic.solve(sipic.Problem(EXAMPLE), checkpoint=tmp_path / "state").save(tmp_path / "tour.json")
    assert sorted(os.listdir(tmp_path)) == ["state", "tour.json"]
