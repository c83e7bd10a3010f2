"""Workers, limits, interruptions and checkpoints."""

import itertools
import os
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager

import loky
import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.instances import random_problem
from pennylane_sipic.cli import main
from tests.helpers import EXAMPLE

pytestmark = pytest.mark.literal_seeds

# Made on import, so --reseed does vary it.
PROBLEM = random_problem(np.random.default_rng(1), 30, symmetric=True)
QUICK = {"restarts": 28, "steps": 40, "windows": 120}


class Hooked(Executor):
    """Calls a function before one of its jobs, and runs them on another executor or at once."""

    def __init__(self, job=None, hook=None, inner=None):
        self.job, self.hook, self.inner, self.submitted = job, hook, inner, 0

    def submit(self, function, *args):
        self.submitted += 1
        if self.submitted == self.job:
            self.hook()
        if self.inner:
            return self.inner.submit(function, *args)
        future = Future()
        future.set_result(function(*args))
        return future


def press_ctrl_c():
    raise KeyboardInterrupt


@pytest.fixture(scope="module")
def expected():
    return sipic.solve(PROBLEM, workers=1, **QUICK)


def assert_same(result, expected):
    assert (result.order, result.stages) == (expected.order, expected.stages)
    for name in ("angles", "history", "window_lengths"):
        assert np.array_equal(getattr(result, name), getattr(expected, name))


def test_the_result_is_the_same_on_processes_and_threads(expected):
    users_pool = loky.get_reusable_executor(1)
    assert_same(sipic.solve(PROBLEM, workers=2, **QUICK), expected)
    assert users_pool.submit(abs, -1).result() == 1
    with ThreadPoolExecutor(3) as threads:
        assert_same(sipic.solve(PROBLEM, executor=threads, **QUICK), expected)


@contextmanager
def worker_process(address):
    """Without a nanny, whose replacement for it would spend seconds on imports."""
    flags = (
        "--no-nanny --no-dashboard --nthreads 1 --host 127.0.0.1 --dashboard-address 127.0.0.1:0"
    )
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *flags.split()]
    with subprocess.Popen(command) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.filterwarnings("ignore")  # Dask's own, on losing a worker
def test_a_dask_cluster_gives_the_same_result_with_a_worker_killed(expected, write, capsys):
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://",
            silence_logs=50, **loopback,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        worker_process(cluster.scheduler_address) as victim,
    ):  # fmt: skip
        client.wait_for_workers(2, timeout=120)
        executor = Hooked(15, victim.kill, client.get_executor())
        assert_same(sipic.solve(PROBLEM, executor=executor, **QUICK), expected)
        assert executor.submitted > 15
        path = write("\n".join(" ".join(map(str, row)) for row in EXAMPLE))
        assert (
            main(["solve", str(path), "--no-verify", "--scheduler", cluster.scheduler_address]) == 0
        )
    assert "13" in capsys.readouterr().out


@pytest.mark.parametrize("job", [5, 25])
def test_ctrl_c_gives_the_best_so_far_and_a_checkpoint_resumes(job, expected, tmp_path):
    path = tmp_path / "state"
    with pytest.raises(sipic.Interrupted) as stopped:
        sipic.solve(PROBLEM, executor=Hooked(job, press_ctrl_c), checkpoint=path, **QUICK)
    assert PROBLEM.length(stopped.value.result.order) == stopped.value.result.length
    whole, rest = Hooked(), Hooked()
    sipic.solve(PROBLEM, executor=whole, **QUICK)
    assert_same(sipic.solve(PROBLEM, executor=rest, checkpoint=path, **QUICK), expected)
    assert whole.submitted - rest.submitted >= job - 8
    assert_same(
        sipic.solve(PROBLEM, executor=Hooked(1, press_ctrl_c), checkpoint=path, **QUICK), expected
    )
    assert os.listdir(tmp_path) == ["state"]


def test_ctrl_c_before_any_tour_is_an_ordinary_interrupt():
    with pytest.raises(KeyboardInterrupt) as stopped:
        sipic.solve(PROBLEM, executor=Hooked(1, press_ctrl_c))
    assert not isinstance(stopped.value, sipic.Interrupted)


def test_a_wrong_checkpoint_is_refused_and_left_alone(tmp_path):
    path, problem = tmp_path / "state", sipic.Problem(EXAMPLE)
    sipic.solve(problem, checkpoint=path)
    good = path.read_bytes()
    for content, other, options, cause in [
        (good, sipic.Problem(np.transpose(EXAMPLE)), {}, "another problem"),
        (good, problem, {"seed": 1}, "made with seed=0, not 1"),
        (good[:-99], problem, {}, "damaged"),
        (b"my notes", problem, {}, "not a checkpoint"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=f"state: .*{cause}"):
            sipic.solve(other, checkpoint=path, **options)
        assert path.read_bytes() == content


def test_a_time_limit_ends_the_work_on_a_tour(monkeypatch):
    clock = itertools.count(step=0.01)  # ticks at each look, so the test times nothing
    monkeypatch.setattr("time.time", lambda: next(clock))
    result = sipic.solve(PROBLEM, time_limit=5, effort=100)
    assert next(clock) < 6
    assert not result.repaired
    assert len(result.history) < 310


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"effort": 0}, "effort must be a number above 0"),
        ({"time_limit": float("nan")}, "time_limit must be"),
        ({"modes": 2}, "modes must be an integer from 3"),
        ({"hours": 3}, "hours needs a chip"),
        ({"method": "best"}, "method must be"),
        ({"method": "paper", "modes": 3}, "for 4 cities"),
        ({"method": "paper", "effort": 2}, "effort is not part of the published protocol"),
        ({"chip": sipic.Chip(), "workers": 2}, "one thing at a time"),
        ({"chip": sipic.Chip(), "checkpoint": "unused"}, "a log resumes"),
        ({"chip": sipic.Chip(), "device": "default.qubit"}, "chip cannot go with device"),
        ({"executor": Hooked(), "workers": 2}, "has its own"),
        ({"device": qml.device("sipic.tsp", wires=2)}, "need 4 wires"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        sipic.solve(sipic.Problem(EXAMPLE), **options)
