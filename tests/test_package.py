import subprocess
import sys

from tests.helpers import CASES


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_help_and_a_bad_file_do_not_import_pennylane():
    code = f"""
import contextlib, sys
from pennylane_sipic.cli import main
with contextlib.suppress(SystemExit):
    main(["--help"])
main(["solve", {str(CASES / "ragged.csv")!r}])
print("pennylane" in sys.modules)
"""
    assert python(code) == "False"


def test_using_the_package_leaves_global_state_alone():
    code = """
import os, sys, warnings, numba, numpy, pennylane, scipy.integrate

def state():
    return (
        dict(os.environ), list(warnings.filters), warnings.formatwarning, numpy.geterr(),
        numpy.random.get_state()[1].tolist(), numpy.get_printoptions(),
        hasattr(scipy.integrate, "simps"), "pkg_resources" in sys.modules,
    )

before = state()
from pennylane_sipic import *
assert "strawberryfields" not in sys.modules
assert state() == before
solve(Problem([[0, 1], [1, 0]]), verify=True)
print([old for old, new in zip(before, state()) if old != new])
"""
    assert python(code) == "[]"
