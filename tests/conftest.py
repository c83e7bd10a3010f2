import os
import sys
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test workers already fill the cores
os.environ["MPLBACKEND"] = "agg"

ROOT = Path(__file__).parents[1]


def pytest_addoption(parser):
    parser.addoption(
        "--tsplib",
        default=ROOT.parent / "shared" / "tsplib",
        type=Path,
        help="a folder of TSPLIB instances with optima.csv; its tests are skipped without it",
    )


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
