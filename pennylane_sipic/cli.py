"""The ``sipic`` command. It imports PennyLane only once there is a problem to solve."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NoReturn

from . import __version__

if TYPE_CHECKING:
    from .tsp.result import Result

_LARGEST_VERIFIED = 128
_NO_TOUR, _BAD_INPUT, _INTERRUPTED, _BROKEN_PIPE = 1, 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be an integer from {least}, not {text!r}")
        return int(text)

    return integer


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sipic",
        description="Travelling-salesman tours from a simulated silicon photonic chip.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sipic {__version__}")
    solve = parser.add_subparsers(dest="command", required=True).add_parser(
        "solve",
        help="train the chip on a file and print the tour",
        description="Train the chip on a file and print the tour.",
        epilog="Exit status: 0 with a tour, 1 when there is none, 2 for bad input.",
        allow_abbrev=False,
    )
    solve.add_argument("file", metavar="FILE", help="a TSPLIB file or a plain numeric matrix")
    solve.add_argument("--seed", type=_at_least(0), default=0, metavar="N", help="default: 0")
    solve.add_argument("--json", action="store_true", help="print the whole result as JSON")
    solve.add_argument(
        "--no-verify",
        action="store_true",
        help=f"skip the check on Strawberry Fields, made up to {_LARGEST_VERIFIED} cities",
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        return _solve(options)
    except KeyboardInterrupt:
        return _fail(_INTERRUPTED, "interrupted")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would flush again
        return _BROKEN_PIPE


def _solve(options: argparse.Namespace) -> int:
    from .formats.load import load
    from .formats.result_json import result_to_json

    try:
        problem = load(options.file)
    except OSError as error:
        return _fail(_BAD_INPUT, f"{options.file}: {error.strerror}")
    except ValueError as error:
        return _fail(_BAD_INPUT, str(error))

    from .tsp.feasibility import NoTourError
    from .tsp.solve import solve

    verify = not options.no_verify and problem.cities <= _LARGEST_VERIFIED
    try:
        result = solve(problem, seed=options.seed, verify=verify, progress=sys.stderr.isatty())
    except NoTourError as error:
        return _fail(_NO_TOUR, f"{options.file}: {error}")
    if result.repaired:
        print("sipic: training ended on subtours, which the computer joined", file=sys.stderr)
    print(result_to_json(result) if options.json else _report(result), flush=True)
    return 0


def _report(result: Result) -> str:
    error = result.strawberryfields_error
    rows = {
        "tour": " -> ".join([*result.tour, result.tour[0]]),
        "length": f"{result.length:.12g}",
        "overlap": f"{result.overlap:.1%}" + " (set after a classical repair)" * result.repaired,
        "qubits": result.qubits,
        "verified": "no" if error is None else f"X on Strawberry Fields differs by {error:.1e}",
    }
    return "\n".join(f"{label + ':':<10}{text}" for label, text in rows.items())


def _fail(status: int, message: str) -> int:
    print(f"sipic: {message}", file=sys.stderr)
    return status
