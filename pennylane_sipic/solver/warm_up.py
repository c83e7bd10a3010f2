"""Loads the compiled kernels before a search starts its clock.

After an install they must be compiled first. A second process then compiles the kernel that cuts
windows, while this one compiles the rest.
"""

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
from ..training.interleaved import LARGEST_INTERLEAVED
from . import splice, windows
from .cuts import choose_cuts
from .plan import Plan

# The cuts are all branches and short loops, on which the optimiser would spend seconds in vain.
_BRANCHING_CODE = {"NUMBA_OPT": "1", "NUMBA_LOOP_VECTORIZE": "0"}
_LONGEST_WAIT_S = 60  # for the second process


def announcing_compilation() -> AbstractContextManager[None]:
    """Within this context, tell the user once if any kernel has to be compiled."""
    message = "compiling kernels for this machine, which takes some seconds after an install"
    return on_first_compilation(lambda: logging.getLogger("pennylane_sipic").warning(message))


def load_kernels(plan: Plan, *, exact: bool) -> None:
    """Load the kernels of this plan. Only ``exact`` probabilities use a compiled training step."""
    with ExitStack() as stack:

        def speed_up_compilation() -> None:
            if gc.isenabled():  # each collection would walk all of PennyLane
                gc.disable()
                stack.callback(gc.enable)
            if plan.rounds and loky.cpu_count() > 1 and is_kept_on_disk(choose_cuts):
                stack.enter_context(_in_another_process(windows.load_kernel))

        with on_first_compilation(speed_up_compilation):
            if exact:
                for modes in _one_size_for_each_step(plan):
                    jobs.load_kernel(modes)
            if plan.rounds:
                splice.load_kernel()
    if plan.rounds:
        windows.load_kernel()


def _one_size_for_each_step(plan: Plan) -> list[int]:
    """Small and large matrices have different training steps, and a plan may need both."""
    pieces = plan.shapes[0].pieces
    if plan.rounds and pieces <= LARGEST_INTERLEAVED and plan.modes > LARGEST_INTERLEAVED:
        return [plan.modes, pieces]
    return [plan.modes]


@contextmanager
def _in_another_process(function: Callable[[], None]) -> Iterator[None]:
    """Run a function in a second process during this context, and wait for it at the end.

    If that process fails, this one merely has more to compile.
    """
    code = f"import gc, {function.__module__} as module; gc.disable(); module.{function.__name__}()"
    environment = _BRANCHING_CODE | os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    silent = subprocess.DEVNULL
    process = None
    if not getattr(sys, "frozen", False):  # a frozen executable is the user's program, not Python
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", code],
                env=environment, stdin=silent, stdout=silent, stderr=silent,
            )  # fmt: skip
    try:
        yield
        if process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=_LONGEST_WAIT_S)
    finally:
        if process:
            process.kill()
            process.wait()
