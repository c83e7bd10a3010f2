"""Kernels, their cache on disk, and the internals of Numba that both rely on."""

import importlib
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pytest

from pennylane_sipic import _jit
from pennylane_sipic.training import fused

TOY = {
    "__init__.py": "",
    "constants.py": "SCALE = 2\n",
    "unrelated.py": "SCALE = 2\n",
    "parts/__init__.py": "",
    "parts/inner.py": """
from .._jit import inner_kernel
from ..constants import (
    SCALE,
)

@inner_kernel
def scaled(x):
    return SCALE * x + 1
""",
    "outer.py": """
from ._jit import kernel
from .parts import inner

@kernel
def outer(x):
    return inner.scaled(x)
""",
}


def doubled(array):
    return 2 * array[0]


@pytest.fixture
def toy(tmp_path, monkeypatch):
    for name, source in TOY.items():
        (tmp_path / "toy" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "toy" / name).write_text(source)
    shutil.copy(_jit.__file__, tmp_path / "toy")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python's own cache goes by seconds
    return tmp_path / "toy"


def as_a_new_process_would():
    """The kernel's value at 10, and whether it came from the disk."""
    try:
        outer = importlib.import_module("toy.outer").outer
        return outer(10), bool(outer.stats.cache_hits)
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("parts/inner.py", "+ 1", "+ 5", (25, False)),
        ("constants.py", "2", "3", (31, False)),
        ("_jit.py", '"nogil": True', '"nogil": False', (21, False)),
        ("unrelated.py", "2", "3", (21, True)),
    ],
)
def test_a_kernel_is_compiled_anew_when_any_of_its_sources_changes(file, old, new, expected, toy):
    assert [as_a_new_process_would() for _ in range(2)] == [(21, False), (21, True)]
    (toy / file).write_text((toy / file).read_text().replace(old, new))
    assert as_a_new_process_would() == expected


def test_the_training_step_is_keyed_on_its_algebra_its_constants_and_its_options():
    names = {file.name for file in _jit.sources(Path(fused.__file__))}
    assert {"vector_algebra.py", "vectors.py", "tour_cost.py", "descent.py", "_jit.py"} <= names


def test_the_package_imports_itself_only_in_the_way_that_the_key_follows():
    for file in Path(_jit.__file__).parent.rglob("*.py"):
        lines = file.read_text("utf-8").splitlines()
        assert not any(
            line.startswith(("from pennylane_sipic", "import pennylane_sipic")) for line in lines
        )


def test_a_kernel_knows_whether_it_is_kept_on_disk():
    assert _jit.is_kept_on_disk(_jit.kernel(doubled))
    assert not _jit.is_kept_on_disk(numba.njit(doubled))


def test_an_inner_kernel_is_inlined_and_has_no_wrappers_or_reference_counts():
    inner = _jit.inner_kernel(doubled)
    inner.compile((numba.typeof(np.ones(1)),))
    (code,) = inner.inspect_llvm().values()
    assert "alwaysinline" in code
    assert "cpython" not in code
    assert "cfunc" not in code
    (result,) = inner.overloads.values()
    assert not result.target_context.enable_nrt


def test_only_a_kernel_that_is_not_on_the_disk_is_announced(toy):
    told = []
    for run in range(2):
        with _jit.on_first_compilation(partial(told.append, run)):
            as_a_new_process_would()
    assert told == [0]


def test_another_process_can_compile_the_cuts_without_pennylane():
    code = "import sys; from pennylane_sipic.solver import windows; windows.load_kernel(); "
    subprocess.run(
        [sys.executable, "-c", code + "assert 'pennylane' not in sys.modules"], check=True
    )
