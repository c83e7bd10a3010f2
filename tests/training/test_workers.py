from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import Mock, call

import numpy as np
import pennylane as qml
import pytest

from pennylane_sipic.training.jobs import Job, load_kernel
from pennylane_sipic.training.workers import Workers, _beside_a_pool, _Pool


def test_all_cores_are_used_only_where_they_repay_their_start(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 6)
    assert Workers().chosen_for("sipic.tsp", 100) == Workers(6)
    assert Workers().chosen_for("sipic.tsp", 1) == Workers(1)
    assert Workers().chosen_for(qml.device("sipic.tsp"), 100) == Workers(1)
    assert Workers(3).chosen_for("sipic.tsp", 1) == Workers(3)


def test_a_pools_own_worker_trains_in_its_own_process(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 6)
    monkeypatch.setattr("multiprocessing.current_process", lambda: SimpleNamespace(daemon=True))
    assert Workers().chosen_for("sipic.tsp", 100) == Workers(1)
    with pytest.raises(ValueError, match=r"multiprocessing\.Pool"):
        Workers(2).chosen_for("sipic.tsp", 100)


def test_a_worker_loads_only_the_kernels_that_this_process_has_loaded(monkeypatch):
    monkeypatch.setattr("pennylane_sipic.training.jobs._loaded_sizes", set())
    load_kernel(4)
    executor = Mock()
    load = Mock()
    monkeypatch.setattr("loky.ProcessPoolExecutor", executor)
    monkeypatch.setattr("pennylane_sipic.training.workers.load_kernel", load)
    for name in ("signal", "gc"):  # the worker's set-up must not change this process
        monkeypatch.setattr(f"pennylane_sipic.training.workers.{name}", Mock())
    _Pool(1)
    options = executor.call_args.kwargs
    options["initializer"](*options["initargs"])
    assert load.call_args_list == [call(4)]


@pytest.mark.parametrize(("is_up", "size", "sent"), [(False, 1, 0), (True, 1, 3), (True, 2, 4)])
def test_this_process_trains_while_the_others_start_and_then_beside_them(is_up, size, sent):
    jobs = [Job(np.ones((3, 3)), range(1), (0,), steps) for steps in range(1, 7)]
    started, submitted = Future(), []
    if is_up:
        started.set_result(0)
    with ThreadPoolExecutor(1) as threads:
        helper = SimpleNamespace(
            submit=lambda *task: submitted.append(task) or threads.submit(*task)
        )
        pool = SimpleNamespace(size=size, started=started, executor=helper)
        outcomes = list(_beside_a_pool(pool, "sipic.tsp", lambda: None, jobs))
    assert [outcome.costs.shape[1] for outcome in outcomes] == [1, 2, 3, 4, 5, 6]
    assert len(submitted) == sent
