"""Loading the kernels before a search. After an install they must be compiled, on two cores."""

from __future__ import annotations

import gc
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress

import loky

from .._jit import is_kept_on_disk, on_first_compilation
from ..training import jobs
from . import splice, windows
from .cuts import choose_cuts
from .plan import Plan

# The cuts are all branches and short loops, on which the optimiser would spend seconds in vain.
_BRANCHING_CODE = {"NUMBA_OPT": "1", "NUMBA_LOOP_VECTORIZE": "0"}


def announcing_compilation() -> AbstractContextManager[None]:
    message = "compiling kernels for this machine, which takes some seconds after an install"
    return on_first_compilation(lambda: logging.getLogger("pennylane_sipic").warning(message))


def load_kernels(plan: Plan, *, exact: bool) -> None:
    """Those of a search with exact probabilities, or from counts."""
    with ExitStack() as stack:

        def hurry() -> None:
            if gc.isenabled():  # each collection would walk all of PennyLane
                gc.disable()
                stack.callback(gc.enable)
            if plan.rounds and loky.cpu_count() > 1 and is_kept_on_disk(choose_cuts):
                stack.enter_context(_in_another_process(windows.load_kernel))

        with on_first_compilation(hurry):
            if exact:
                jobs.load_kernel(plan.modes)
                jobs.load_kernel(plan.shapes[0].pieces if plan.rounds else plan.modes)
            if plan.rounds:
                splice.load_kernel()
    if plan.rounds:
        windows.load_kernel()


@contextmanager
def _in_another_process(function: Callable[[], None]) -> Iterator[None]:
    """Waits for it at the end. If it fails, this process merely has more to compile."""
    code = f"import gc, {function.__module__} as module; gc.disable(); module.{function.__name__}()"
    environment = _BRANCHING_CODE | os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    silent = subprocess.DEVNULL
    process = None
    if not getattr(sys, "frozen", False):  # or the executable is the user's own program
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", code],
                env=environment, stdin=silent, stdout=silent, stderr=silent,
            )  # fmt: skip
    try:
        yield
        if process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=60)
    finally:
        if process:
            process.kill()
            process.wait()
