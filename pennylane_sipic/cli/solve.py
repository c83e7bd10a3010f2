"""What ``sipic solve`` does."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from .arguments import LARGEST_VERIFIED, LARGEST_VERIFIED_CHIP
from .inputs import check_files, chip_named, lab_named
from .terminal import INTERRUPTED, NO_TOUR, say, show

if TYPE_CHECKING:
    from ..hardware.chip import Chip
    from ..tsp.problem import Problem
    from ..tsp.result import Result

_FOR_LOAD = ("kind", "columns", "decimal", "encoding", "sheet")
_FOR_SOLVE = (
    "seed", "start", "end", "open", "effort", "time_limit", "modes", "method", "hours",
    "workers", "checkpoint", "bound",
)  # fmt: skip


def solve(options: Namespace) -> int:
    from ..formats.load import load
    from ..formats.results import check_output

    problem = load(options.file, **{name: getattr(options, name) for name in _FOR_LOAD})
    written = [*options.output, *options.plot, options.checkpoint, options.log]
    check_files([options.file, options.chip, *written], options.plot)
    for path in options.output:
        check_output(path)
    chip = None if options.chip is None else chip_named(options.chip)
    hardware = _hardware(chip, options)

    from ..solver.solve import solve
    from ..tsp.feasibility import NoTourError
    from ..tsp.result import Interrupted

    if on_terminal := sys.stderr.isatty():
        _tell_what_was_read(problem, options)
    largest = LARGEST_VERIFIED_CHIP if chip else LARGEST_VERIFIED
    size = (chip and chip.modes) or min(problem.cities, options.modes or problem.cities)
    status = 0
    try:
        with _cluster(options.scheduler) as executor:
            result = solve(
                problem,
                **hardware,
                executor=executor,
                verify=not options.no_verify and size <= largest,
                progress=on_terminal,
                **{name: getattr(options, name) for name in _FOR_SOLVE},
            )
    except NoTourError as error:
        say(f"{options.file}: {error} (read {problem.description})")
        return NO_TOUR
    except Interrupted as stop:
        say("interrupted; this is the best so far")
        result, status = stop.result, INTERRUPTED
    if not on_terminal:  # only now, so that a refusal is a single line
        _tell_what_was_read(problem, options)
    _report(problem, result, options)
    return status


def _tell_what_was_read(problem: Problem, options: Namespace) -> None:
    if options.json:
        say(f"read {problem.description}")
    else:
        show({"read": problem.description})


def _hardware(chip: Chip | None, options: Namespace) -> dict[str, Any]:
    if options.lab is None:
        return {"chip": chip, "log": options.log}
    if chip is None:
        raise ValueError("--lab needs --chip, which fixes the heaters and the scheme")
    lab = lab_named(options.lab)
    from ..plugin.device import SipicDevice

    return {"device": SipicDevice(chip=chip, lab=lab, log=options.log)}


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError('--scheduler needs the extra: pip install ".[cluster]"') from None
    with Client(address, timeout=10, set_as_default=False) as client:
        if not client.nthreads():
            say(f"waiting for a worker to join {address}")
        try:
            yield client.get_executor(pure=False)
        except KilledWorker as error:
            raise BrokenExecutor from error


def _report(problem: Problem, result: Result, options: Namespace) -> None:
    from ..formats.results import as_json
    from ..tsp.display import summary

    if result.repaired:
        say("training ended on subtours, which the computer joined")
    try:
        if options.json:
            print(as_json(result), end="", flush=True)
        else:
            show(summary(result))
    finally:  # a closed pipe must not cost the files
        for path in options.output:
            result.save(path)
        for path in options.plot:
            from ..plots.files import write_picture
            from ..plots.overview import SIZE, plot_result

            if not write_picture(path, SIZE, partial(plot_result, problem, result)):
                say(f"{path}: the font lacks some characters; set font.family in matplotlibrc")
