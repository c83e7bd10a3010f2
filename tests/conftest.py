import gc
import os
import sys
from pathlib import Path

import pytest

# The test workers already fill the cores. A test that wants a pool asks for one.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):
    os.environ.setdefault(variable, "1")
os.environ["MPLBACKEND"] = "agg"

pytest_plugins = ["tests.reseeding"]

ROOT = Path(__file__).parents[1]


def pytest_addoption(parser):
    parser.addoption(
        "--tsplib",
        default=ROOT.parent / "shared" / "tsplib",
        type=Path,
        help="a folder of TSPLIB instances with optima.csv; its tests are skipped without it",
    )


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk all of PennyLane


@pytest.fixture
def interpreted_thewalrus(monkeypatch):
    """The same click probabilities, without ten seconds of compiling for 4×4 matrices."""
    from pennylane_sipic.photonics.sf_import import thewalrus

    module = thewalrus()._torontonian
    for name in ("rec_torontonian", "recursiveTor", "quad_cholesky", "nb_ix"):
        monkeypatch.setattr(module, name, getattr(module, name).py_func)


@pytest.fixture
def tsplib(request):
    folder = request.config.getoption("--tsplib")
    if not folder.is_dir():
        pytest.skip(f"there is no TSPLIB folder at {folder}")
    return folder


@pytest.fixture
def rng():
    import numpy as np

    return np.random.default_rng(20251104)


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="problem.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(autouse=True)
def forgotten_labs():
    """A test's lab must not be switched off when pytest exits, long after its fixtures."""
    yield
    if shutdown := sys.modules.get("pennylane_sipic.hardware.lab.shutdown"):
        for switch_off in list(shutdown._DUE):
            shutdown.forget(switch_off)


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr("pennylane_sipic._retry._PAUSES_S", (0, 0, 0))
    monkeypatch.setattr("pennylane_sipic._retry._PAUSES_FOR_A_FILE_S", (0, 0, 0))


@pytest.fixture
def unchecked(monkeypatch):
    """Lets a test see what the search does with a device that its check would refuse."""
    monkeypatch.setattr(
        "pennylane_sipic.training.device_check.DeviceCheck.observe", lambda *_, **__: None
    )


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """Logs get thousands of lines in these tests, and none of them cuts the computer's power."""
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
