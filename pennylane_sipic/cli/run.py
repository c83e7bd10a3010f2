"""What ``sipic solve`` does."""

from __future__ import annotations

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .arguments import BAD_INPUT, LARGEST_VERIFIED, LARGEST_VERIFIED_CHIP, make_parser
from .terminal import say, show

if TYPE_CHECKING:
    from ..tsp.problem import Problem
    from ..tsp.result import Result

_NO_TOUR, _INTERRUPTED, _BROKEN_PIPE = 1, 130, 141
_FOR_LOAD = ("kind", "columns", "decimal", "encoding", "sheet")
_FOR_SOLVE = (
    "seed", "start", "end", "open", "effort", "time_limit", "modes", "method", "hours", "log",
    "workers", "checkpoint",
)  # fmt: skip


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    options = make_parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(str(message))
            return _solve(options)
    except KeyboardInterrupt:
        say("interrupted before there was a tour")
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would flush again
        return _BROKEN_PIPE
    except (BrokenExecutor, CancelledError):
        say("the workers were lost; with --checkpoint, a run resumes where it stopped")
        return _NO_TOUR
    except OSError as error:
        say(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        say(str(error))
    return BAD_INPUT


def _solve(options: Namespace) -> int:
    from ..formats.load import load
    from ..hardware.chip import Chip

    problem = load(options.file, **{name: getattr(options, name) for name in _FOR_LOAD})
    _check_destinations(options)
    chip = None
    if options.chip is not None:
        chip = Chip.paper() if options.chip == "paper" else Chip.load(options.chip)

    from ..solver.solve import solve
    from ..tsp.feasibility import NoTourError
    from ..tsp.result import Interrupted

    if on_terminal := sys.stderr.isatty():
        _tell_what_was_read(problem, options)
    largest = LARGEST_VERIFIED_CHIP if chip else LARGEST_VERIFIED
    size, status = min(problem.cities, options.modes or problem.cities), 0
    try:
        with _cluster(options.scheduler) as executor:
            result = solve(
                problem,
                chip=chip,
                executor=executor,
                verify=not options.no_verify and size <= largest,
                progress=on_terminal,
                **{name: getattr(options, name) for name in _FOR_SOLVE},
            )
    except NoTourError as error:
        say(f"{options.file}: {error} (read {problem.description})")
        return _NO_TOUR
    except Interrupted as stop:
        say("interrupted; this is the best so far")
        result, status = stop.result, _INTERRUPTED
    if not on_terminal:  # only now, so that a refusal is a single line
        _tell_what_was_read(problem, options)
    _report(problem, result, options)
    return status


def _tell_what_was_read(problem: Problem, options: Namespace) -> None:
    if options.json:
        say(f"read {problem.description}")
    else:
        show({"read": problem.description})


def _check_destinations(options: Namespace) -> None:
    from ..formats.results import check_output

    written = [*options.output, *options.plot, options.checkpoint, options.log]
    named = [path for path in (options.file, options.chip, *written) if path and path != "-"]
    for k, path in enumerate(named):
        if os.path.realpath(path) in map(os.path.realpath, named[:k]):
            raise ValueError(f"{path}: this file is named twice, and would be overwritten")
    for path in options.output:
        check_output(path)
    for path in options.plot:
        from ..plots.overview import check_picture

        check_picture(path)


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
            from ..plots.overview import write_picture

            if not write_picture(problem, result, path):
                say(f"{path}: the font lacks some characters; set font.family in matplotlibrc")
