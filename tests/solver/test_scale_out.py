"""Workers, limits, interruptions and checkpoints."""

import os
import subprocess
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import loky
import numpy as np
import pennylane as qml
import pytest

import pennylane_sipic as sipic
from benchmarks.instances import random_problem
from pennylane_sipic.cli import main
from pennylane_sipic.plugin.device import SipicDevice
from pennylane_sipic.solver.checkpoint import Checkpoint
from pennylane_sipic.solver.plan import Work, make_plan
from tests.helpers import EXAMPLE

pytestmark = pytest.mark.literal_seeds

# Made on import, so --reseed does vary it.
PROBLEM = random_problem(np.random.default_rng(1), 30, symmetric=True)
QUICK = {"restarts": 12, "steps": 40, "windows": 120}


@pytest.fixture(scope="module", autouse=True)
def many_jobs():
    """Even for so little work: four of restarts, and two in each round."""
    plan = "pennylane_sipic.solver.plan"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(f"{plan}.power_of_two", lambda _, least, most: 2)
        patch.setattr(f"{plan}.Plan.batch_count", lambda *_: 4)
        yield


class Hooked(Executor):
    """Calls a function before one of its jobs, and runs them on another executor or at once."""

    def __init__(self, job=None, hook=None, inner=None):
        self.job = job
        self.hook = hook
        self.inner = inner
        self.submitted = 0

    def submit(self, function, *args):
        self.submitted += 1
        if self.submitted == self.job:
            self.hook()
        if self.inner:
            return self.inner.submit(function, *args)
        future = Future()
        future.set_result(function(*args))
        return future


class Lazy(Future):
    def __init__(self, function):
        super().__init__()
        self.set_result(function)

    def result(self, timeout=None):
        return super().result()()


class Stopped(Executor):
    """Trains each job when its outcome is asked for, and is interrupted during one of them."""

    def __init__(self, job):
        self.job = job
        self.submitted = 0

    def submit(self, function, *args):
        self.submitted += 1
        return Lazy(press_ctrl_c if self.submitted == self.job else lambda: function(*args))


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


@pytest.mark.parametrize("job", [3, 12])
def test_ctrl_c_gives_the_best_so_far_and_a_checkpoint_resumes(job, expected, tmp_path):
    path = tmp_path / "state"
    with pytest.raises(sipic.Interrupted) as stopped:
        sipic.solve(PROBLEM, executor=Stopped(job), checkpoint=path, **QUICK)
    assert PROBLEM.length(stopped.value.result.order) == stopped.value.result.length
    whole = Hooked()
    rest = Hooked()
    sipic.solve(PROBLEM, executor=whole, **QUICK)
    assert_same(sipic.solve(PROBLEM, executor=rest, checkpoint=path, **QUICK), expected)
    assert whole.submitted - rest.submitted >= job - 2
    assert_same(
        sipic.solve(PROBLEM, executor=Hooked(1, press_ctrl_c), checkpoint=path, **QUICK), expected
    )
    assert os.listdir(tmp_path) == ["state"]


def test_ctrl_c_before_any_tour_is_an_ordinary_interrupt():
    with pytest.raises(KeyboardInterrupt) as stopped:
        sipic.solve(PROBLEM, executor=Hooked(1, press_ctrl_c))
    assert not isinstance(stopped.value, sipic.Interrupted)


def test_a_wrong_checkpoint_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "state"
    problem = sipic.Problem(EXAMPLE)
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


def test_any_flipped_bit_in_a_checkpoint_is_harmless_or_named(tmp_path, rng):
    path = tmp_path / "state"
    problem = sipic.Problem(EXAMPLE)
    expected = sipic.solve(problem, checkpoint=path, restarts=1, steps=40)
    good = path.read_bytes()
    work = Work(seed=0, effort=1.0, modes=4, restarts=1, steps=40)
    checkpoint = Checkpoint(path, problem, work)
    outcomes = set()
    for place in [
        *range(70),
        *range(len(good) - 300, len(good)),
        *rng.integers(len(good), size=99),
    ]:
        damaged = bytearray(good)
        damaged[place] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            outcomes.add(tuple(checkpoint.load(make_plan(4, work))[1].best.order))
        except ValueError as error:
            outcomes.add(str(error).removeprefix(str(path)))
    refusal = ": this is not a checkpoint, or it is damaged; name another file"
    assert outcomes == {tuple(expected.order), refusal}


@pytest.fixture
def clock(monkeypatch):
    """It ticks at each look, so that no test times anything. It also notes each step's start."""
    clock = SimpleNamespace(now=0, steps=[])
    execute = SipicDevice.execute

    def look():
        clock.now += 0.01
        return clock.now

    def noted(self, circuits, execution_config=None):
        if circuits[0].batch_size:
            clock.steps.append(clock.now)
        return execute(self, circuits, execution_config)

    monkeypatch.setattr("time.time", look)
    monkeypatch.setattr(SipicDevice, "execute", noted)
    return clock


def test_a_time_limit_ends_the_work_on_a_tour(clock):
    result = sipic.solve(PROBLEM, time_limit=3, effort=100, workers=1)
    assert 2.5 < clock.steps[-1] < 3.1
    assert [stage.classical for stage in result.stages] == [False] * len(result.stages)


def test_with_no_time_for_the_whole_problem_the_windows_do_the_work(clock, monkeypatch, rng):
    monkeypatch.setattr("timeit.repeat", lambda *_, **__: [1.0])
    result = sipic.solve(sipic.Problem.from_coordinates(rng.random((300, 2))), time_limit=1)
    first, last = result.stages
    assert (first.name, first.classical) == ("nearest neighbour for lack of time", True)
    assert last.length < first.length
    assert len(result.correlation) <= 32
    assert clock.steps[-1] < 1.1


@pytest.mark.parametrize("options", [{}, {"windows": 0}, {"modes": 8}, {"chip": sipic.Chip()}])
def test_no_training_starts_after_the_limit(options, clock):
    result = sipic.solve(PROBLEM, time_limit=1e-9, **options)
    assert len(clock.steps) <= ("chip" in options)  # the result's own X
    assert [stage.classical for stage in result.stages] == [True]
    assert result.length == PROBLEM.length(result.order)


def test_resuming_after_a_time_limit_goes_on_from_its_tours(clock, tmp_path):
    cut = sipic.solve(PROBLEM, time_limit=3, checkpoint=tmp_path / "state", **QUICK)
    whole = sipic.solve(PROBLEM, checkpoint=tmp_path / "state", **QUICK)
    done = len(cut.window_lengths)
    assert 0 < done < len(whole.window_lengths)
    assert np.array_equal(whole.window_lengths[:done], cut.window_lengths)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"effort": 0}, "effort must be a number above 0"),
        ({"time_limit": float("nan")}, "time_limit must be"),
        ({"effort": 1e9}, "effort can be at most 100,000"),
        ({"effort": 1e9, "time_limit": 1}, "effort can be at most"),
        ({"restarts": 10**9}, "restarts can be at most"),
        ({"steps": 10**9}, "steps can be at most"),
        ({"windows": 10**18}, "windows can be at most"),
        ({"restarts": 10**6, "steps": 10**7, "windows": 10**11}, "days of one core"),
        ({"restarts": 10**9, "chip": sipic.Chip()}, "restarts can be at most"),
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
