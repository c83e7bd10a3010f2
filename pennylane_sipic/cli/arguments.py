"""The command's options, with the texts of ``--help``.

The texts are plain ASCII, so that any console can show them.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from itertools import takewhile
from typing import Any, NoReturn

from .. import __version__
from .terminal import BAD_INPUT, plain, warn

# The most waveguides for which a result is checked on Strawberry Fields.
LARGEST_VERIFIED = 128
LARGEST_VERIFIED_CHIP = 8  # the X of an imperfect chip takes up to N³ programs

_CHIP = "paper|bright|FILE"

Add = Callable[..., object]  # the method add_argument of a parser or of a group


class _Parser(argparse.ArgumentParser):
    """A parser that warns of an option which it ignores, and reports errors in one line."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed = super().parse_known_args(args, namespace)
        words = takewhile(lambda word: word != "--", args or [])
        self._warn_of_repeats([word.partition("=")[0] for word in words])
        return parsed

    def _warn_of_repeats(self, flags: list[str]) -> None:
        """argparse keeps the last value of a repeated option. Scripts may rely on that."""
        for action in self._actions:
            given = [flag for flag in flags if flag in action.option_strings]
            keeps_all_values = isinstance(action, argparse._AppendAction)  # noqa: SLF001
            if len(set(given)) > 1:
                warn(f"of {' and '.join(action.option_strings)}, only the last counts")
            elif len(given) > 1 and action.nargs != 0 and not keeps_all_values:
                warn(f"{given[0]} is given {len(given)} times, and only the last counts")

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {plain(message)} (see {self.prog} --help)\n")


def _at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be an integer from {least}, not {text!r}")
        return int(text)

    return integer


def _line_numbers(text: str) -> list[int]:
    return [_at_least(0)(part.strip()) for part in text.split(",")]


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number above 0, not {text!r}")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sipic",
        description="Find travelling-salesman tours with a silicon photonic chip, which may be "
        "simulated or real.",
        epilog='Each command has a help of its own, such as "sipic solve --help".',
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sipic {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    _add_solve(
        commands.add_parser(
            "solve",
            help="Train the chip on a file of cities, and print the tour.",
            usage="sipic solve FILE [options]",
            description="Train the chip on a file of cities, and print the tour.",
            epilog="The exit status is 0 if a tour was found, and 1 if none was. It is 2 for bad "
            "input, or if a device or an output failed, 130 after Ctrl-C, and 143 after SIGTERM.",
            allow_abbrev=False,
        )
    )
    _add_calibrate(
        commands.add_parser(
            "calibrate",
            help="Measure a real chip, and fit a model to its counts.",
            description="Count coincidences on a real chip, fit a model to them, and write the "
            "measured description of the chip. Without --lab, the model is fitted to the "
            "measurements that --log already holds.",
            epilog="The exit status is 0 for a usable chip. It is 1 for a fault or a poor fit, and "
            "the file is then still written. It is 2 for bad input, for a chip that gives no "
            "light, or if an output failed.",
            allow_abbrev=False,
        )
    )
    _add_heaters(
        commands.add_parser(
            "heaters",
            help="List and draw the heaters of a chip.",
            description="List the heaters of a chip as a channel map, which is a table in which "
            "you fill in the channel of your current source that drives each heater.",
            allow_abbrev=False,
        )
    )
    return parser


def _add_solve(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="This file holds the cities, as TSPLIB, CSV, TSV, text, xlsx, JSON, GeoJSON or .npy. "
        "It may be gzipped. Give - to read standard input.",
    )
    _add_route_options(parser.add_argument_group("route").add_argument)
    _add_output_options(parser.add_argument_group("output").add_argument)
    _add_search_options(parser.add_argument_group("search").add_argument)
    sharing = "Repeat --device to share the work among several machines."
    _add_device_options(parser.add_argument_group("device", sharing).add_argument)
    sharing = "Repeat --chip, --lab and --log, in the same order, to share the work among chips."
    _add_laboratory_options(parser.add_argument_group("laboratory", sharing).add_argument)
    when = "You need these only if FILE can be read in several ways. A message then says which."
    _add_reading_options(parser.add_argument_group("reading", when).add_argument)


def _add_route_options(add: Add) -> None:
    add("--start", metavar="CITY", help="Start at the city of this name.")
    add("--end", metavar="CITY", help="Find a path that ends at this city, instead of a tour.")
    add("--open", action="store_true", help="Find a path that does not return to its start.")
    add(
        "--initial",
        metavar="FILE",
        help="Improve the tour in this file, which is a TSPLIB .tour, or a .json or .csv that "
        "--output wrote.",
    )


def _add_output_options(add: Add) -> None:
    add("--json", action="store_true", help="Print the whole result as JSON.")
    add(
        "--output",
        metavar="FILE",
        action="append",
        default=[],
        help="Write the result to a .json, .tour or .csv file. This option may be repeated.",
    )
    _add_plot(add, "the tour, the correlation matrix X and the training")
    add("--bound", action="store_true", help="Say how far from optimal the tour can be at most.")
    add(
        "--no-verify",
        action="store_true",
        help="Do not check the result on Strawberry Fields. That check is made for up to "
        f"{LARGEST_VERIFIED} waveguides, or {LARGEST_VERIFIED_CHIP} with --chip.",
    )


def _add_search_options(add: Add) -> None:
    _add_seed(add, "result")
    add(
        "--effort",
        type=_positive,
        default=1.0,
        metavar="FACTOR",
        help="Multiply the work of the search by this factor. The default is 1.",
    )
    add(
        "--time-limit",
        type=_positive,
        metavar="SECONDS",
        help="End the training within this time, and give the best tour so far.",
    )
    add(
        "--modes",
        type=_at_least(3),
        metavar="N",
        help="Use a chip with only N waveguides for each photon. A larger problem is then solved "
        "in windows, each of which reorders up to N pieces of the tour.",
    )
    add(
        "--workers",
        type=_at_least(1),
        metavar="N",
        help="Train in up to N processes on this computer. The default is one for each core.",
    )
    add("--scheduler", metavar="ADDRESS", help="Train on the Dask cluster at this address.")
    add(
        "--checkpoint",
        metavar="FILE",
        help="Save the progress to this file, and resume from it if it exists.",
    )


def _add_device_options(add: Add) -> None:
    add(
        "--device",
        action="append",
        metavar="NAME|MODULE:OBJECT",
        help="Train on this PennyLane device. Give its name, such as default.qubit, or name a "
        "device in your own module, or a function there that returns one.",
    )
    add("--shots", type=_at_least(1), metavar="N", help="Run each circuit with N shots.")
    add("--total-shots", type=_at_least(1), metavar="N", help="Spend at most N shots in all.")


def _add_laboratory_options(add: Add) -> None:
    add(
        "--chip",
        action="append",
        metavar=_CHIP,
        help="Train from the counts of an imperfect chip: the published one, a brighter one, or "
        "the one that a TOML file describes. Without --lab it is simulated.",
    )
    _add_lab(add, "append")
    add(
        "--method",
        choices=["default", "paper"],
        default="default",
        help="Choose paper to train by the published protocol, for comparison.",
    )
    add(
        "--hours",
        type=_positive,
        metavar="H",
        help="Count for at most H hours on each chip. The default is 30.",
    )
    add(
        "--log",
        action="append",
        metavar="FILE",
        help="Keep all counts or shots in this file, and resume from it if it exists.",
    )


def _add_reading_options(add: Add) -> None:
    add(
        "--kind",
        metavar="KIND",
        help="Say what the table holds: matrix, triangle, coordinates, latlon or edges.",
    )
    add(
        "--columns",
        metavar="A,B,C",
        help="Read these columns, given by title or by number from 1. For edges they are "
        "FROM,TO,DISTANCE, and for coordinates NAME,X,Y or just X,Y.",
    )
    add("--decimal", metavar="MARK", help='Take "." or "," as the decimal mark.')
    add("--encoding", metavar="NAME", help="Read the text in this encoding, such as cp1250.")
    add("--sheet", metavar="NAME", help="Read this sheet of a workbook, or table of a JSON file.")
    add(
        "--separator",
        metavar="MARK",
        help='Split the cells at this character, such as ";". The words tab and space work too.',
    )
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="Say whether the first row holds the titles of the columns.",
    )
    add(
        "--skip",
        type=_line_numbers,
        metavar="N,M",
        help="Leave out these lines, counted from 1. Give 0 to keep every line.",
    )
    add(
        "--transpose",
        action=argparse.BooleanOptionalAction,
        help="Say whether to swap the rows and the columns of a matrix.",
    )


def _add_calibrate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _add_fabricated_chip(add, "Start from this chip, as designed or as last measured")
    _add_lab(add, "store")
    add(
        "--output",
        metavar="FILE",
        required=True,
        help="Write the measured chip to this .toml file.",
    )
    add("--hours", type=_positive, metavar="H", help="Count for H hours. The default is 2.")
    add(
        "--log",
        metavar="FILE",
        help="Keep every measurement in this file, and resume from it if it exists.",
    )
    _add_plot(add, "the measured counts against the predicted ones")
    _add_seed(add, "settings of the heaters")


def _add_heaters(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _add_fabricated_chip(add, "List the heaters of this chip")
    add(
        "--output",
        metavar="FILE",
        help="Write the channel map to this .csv file. By default it is printed.",
    )
    _add_plot(add, "the chip with its numbered heaters")


def _add_plot(add: Add, subject: str) -> None:
    text = f"Draw {subject} in a .png, .svg, .pdf or .jpg file. This option may be repeated."
    add("--plot", metavar="FILE", action="append", default=[], help=text)


def _add_seed(add: Add, outcome: str) -> None:
    text = f"On one machine, the same seed gives the same {outcome}. The default is 0."
    add("--seed", type=_at_least(0), default=0, metavar="N", help=text)


def _add_lab(add: Add, action: str) -> None:
    add(
        "--lab",
        action=action,
        metavar="MODULE:FUNCTION|FOLDER",
        help="Measure on a real chip through this driver. It is a Python function, or a folder "
        "that a program in any language watches for requests.",
    )
    add(
        "--lab-timeout",
        type=_positive,
        metavar="SECONDS",
        help="Give up if the driver behind a folder is silent for this long. The default is 600.",
    )
    add(
        "--dry-run",
        action="store_true",
        help="Only report the hours, settings, current and power that the run would need. No "
        "driver is called, and no file is written.",
    )


def _add_fabricated_chip(add: Add, purpose: str) -> None:
    add(
        "--chip",
        metavar=_CHIP,
        required=True,
        help=f"{purpose}. Give paper for the published chip, bright for a brighter one, or a "
        "TOML file.",
    )
    add(
        "--modes",
        type=_at_least(2),
        metavar="N",
        help="Give the number of waveguides for each photon, if --chip leaves it open.",
    )
