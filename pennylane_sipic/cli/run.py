"""Run a command, and turn what goes wrong into one line and an exit status."""

from __future__ import annotations

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, CancelledError

from .._errors import DeviceFailure, InputError, Terminated, is_from_users_code
from .arguments import make_parser
from .calibrate import calibrate
from .heaters import heaters
from .solve import solve
from .terminal import BAD_INPUT, FAILED, INTERRUPTED, say, warn

_BROKEN_PIPE = 141  # the status of a program that SIGPIPE has ended
_COMMANDS = {"solve": solve, "calibrate": calibrate, "heaters": heaters}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    options = make_parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(message)
            return _COMMANDS[options.command](options)
    except KeyboardInterrupt:
        outcome = "tour" if options.command == "solve" else "chip"
        say(_with_the_way_to_resume(f"interrupted before there was a {outcome}", options))
        return INTERRUPTED
    except Terminated as stop:
        say(_with_the_way_to_resume("terminated", options))
        return stop.status
    except (BrokenExecutor, CancelledError):
        say("the workers were lost; with --checkpoint, a run resumes where it stopped")
        return FAILED
    except MemoryError:
        say("the memory ran out; --modes 16 needs far less")
    except DeviceFailure as failure:
        say(str(failure))
    except _expected_errors() as error:
        if is_from_users_code(error):
            raise
        if isinstance(error, BrokenPipeError):
            return _BROKEN_PIPE
        say(_in_one_line(error))
    return BAD_INPUT


def _with_the_way_to_resume(message: str, options: Namespace) -> str:
    if options.command == "heaters" or options.dry_run or not options.log:
        return message
    logs = ", ".join(options.log) if options.command == "solve" else options.log
    return f"{message}; the same command resumes from {logs}"


def _expected_errors() -> tuple[type[Exception], ...]:
    """Return the errors that get one line instead of a traceback."""
    # PennyLane is slow to import, and if it has not been imported, it has raised nothing.
    module = sys.modules.get("pennylane.exceptions")
    return (InputError, OSError, module.DeviceError) if module else (InputError, OSError)


def _in_one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        # Windows says "Permission denied" when a directory is opened as a file.
        is_a_directory = isinstance(error, PermissionError) and os.path.isdir(error.filename)
        if is_a_directory and sys.platform == "win32":
            return f"{error.filename}: Is a directory"
        return f"{error.filename}: {error.strerror}"
    return str(error)
