"""The command's options."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import NoReturn

from .. import __version__
from .terminal import BAD_INPUT, plain

LARGEST_VERIFIED = 128
LARGEST_VERIFIED_CHIP = 8  # an imperfect X takes up to N³ programs


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {plain(message)} (see {self.prog} --help)\n")


def _at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be an integer from {least}, not {text!r}")
        return int(text)

    return integer


def _lines(text: str) -> list[int]:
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
        description="Travelling-salesman tours from a simulated silicon photonic chip.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sipic {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    _add_solve(commands)
    _add_calibrate(commands)
    _add_heaters(commands)
    return parser


def _add_lab(add: Callable[..., object], action: str = "store") -> None:
    add(
        "--lab",
        action=action,
        metavar="MODULE:FUNCTION|FOLDER",
        help="the real chip's driver: a Python function, or the folder that any program watches",
    )
    add(
        "--lab-timeout",
        type=_positive,
        metavar="SECONDS",
        help="how long a folder's driver may be silent; default 600",
    )
    add(
        "--dry-run",
        action="store_true",
        help="give the hours, settings, current and power; call no driver, and write nothing",
    )


def _add_fabricated_chip(add: Callable[..., object], meaning: str) -> None:
    add("--chip", metavar="paper|bright|FILE", required=True, help=meaning)
    add("--modes", type=_at_least(2), metavar="N", help="its waveguides, if it does not say")


def _add_solve(commands: argparse._SubParsersAction) -> None:
    solve = commands.add_parser(
        "solve",
        help="train the chip on a file and print the tour",
        usage="sipic solve FILE [options]",
        description="Train the chip on a file and print the tour.",
        epilog="Exit status: 0 with a tour, 1 when there is none, 2 for bad input "
        "or a failed output, 130 on Ctrl-C, 143 on SIGTERM.",
        allow_abbrev=False,
    )
    solve.add_argument(
        "file",
        metavar="FILE",
        help="TSPLIB, CSV, TSV, text, xlsx, JSON, GeoJSON or .npy, or gzipped; - is standard input",
    )

    add = solve.add_argument_group("route").add_argument
    add("--start", metavar="CITY", help="the first city")
    add("--end", metavar="CITY", help="the last city of a path")
    add("--open", action="store_true", help="a path that does not return")
    add("--initial", metavar="FILE", help="improve this tour: .tour, or .json or .csv of --output")

    add = solve.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the whole result as JSON")
    add("--output", metavar="FILE", action="append", default=[], help="write .json, .tour or .csv")
    add("--plot", metavar="FILE", action="append", default=[], help="draw to .png, .svg or .pdf")
    add("--bound", action="store_true", help="say how far from optimal the tour can be")
    add(
        "--no-verify",
        action="store_true",
        help=f"skip the check on Strawberry Fields, made up to {LARGEST_VERIFIED} cities",
    )

    add = solve.add_argument_group("search").add_argument
    add("--seed", type=_at_least(0), default=0, metavar="N", help="fixes the result; default 0")
    add("--effort", type=_positive, default=1.0, metavar="X", help="scales the work; default 1")
    add("--time-limit", type=_positive, metavar="SECONDS", help="caps the training")
    add("--modes", type=_at_least(3), metavar="N", help="use a chip of only N waveguides")
    add("--workers", type=_at_least(1), metavar="N", help="local processes; default all cores")
    add("--scheduler", metavar="ADDRESS", help="train on a Dask cluster")
    add("--checkpoint", metavar="FILE", help="keep the progress there, and resume from it")

    add = solve.add_argument_group(
        "device", "Repeat --device to share the work among machines."
    ).add_argument
    add(
        "--device",
        action="append",
        metavar="NAME|MODULE:OBJECT",
        help="any PennyLane device: its name, or where your code makes it",
    )
    add("--shots", type=_at_least(1), metavar="N", help="of each circuit")
    add("--total-shots", type=_at_least(1), metavar="N", help="the most to spend in all")

    add = solve.add_argument_group(
        "laboratory", "Repeat --chip, --lab and --log, in one order, to share the work among chips."
    ).add_argument
    add(
        "--chip",
        action="append",
        metavar="paper|bright|FILE",
        help="train from counts on the published chip, a brighter one, or a TOML file's",
    )
    _add_lab(add, "append")
    add("--method", choices=["default", "paper"], default="default", help="paper: as published")
    add(
        "--hours",
        type=_positive,
        metavar="H",
        help="the most laboratory time of each chip; default 30",
    )
    add(
        "--log",
        action="append",
        metavar="FILE",
        help="keep all counts or shots there, and resume from it",
    )

    add = solve.add_argument_group("reading, if FILE is ambiguous").add_argument
    add("--kind", metavar="KIND", help="matrix, triangle, coordinates, latlon or edges")
    add(
        "--columns",
        metavar="A,B,C",
        help="by title or number: FROM,TO,DISTANCE or [NAME,]X,Y",
    )
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1250")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--separator", metavar="MARK", help="between cells: a character, tab or space")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the table has one")
    add("--skip", type=_lines, metavar="N,M", help="the lines to leave out; 0 keeps all")
    add("--transpose", action=argparse.BooleanOptionalAction, help="swap rows and columns")


def _add_calibrate(commands: argparse._SubParsersAction) -> None:
    add = commands.add_parser(
        "calibrate",
        help="fit a chip to its counts",
        description="Count coincidences on a real chip, and write its measured description.",
        epilog="Without --lab, the chip is fitted to the measurements that --log already holds. "
        "Exit status: 0 for a usable chip, 1 for a fault or a poor fit (the file is still "
        "written), 2 for bad input, a dark chip or a failed output.",
        allow_abbrev=False,
    ).add_argument
    _add_fabricated_chip(add, "the nominal chip, or a measured one to start from")
    _add_lab(add)
    add("--output", metavar="FILE", required=True, help="the measured chip, as .toml")
    add("--hours", type=_positive, metavar="H", help="the laboratory time; default 2")
    add("--log", metavar="FILE", help="keep every measurement there, and resume from it")
    add("--plot", metavar="FILE", action="append", default=[], help="measured against predicted")
    add("--seed", type=_at_least(0), default=0, metavar="N", help="fixes the settings; default 0")


def _add_heaters(commands: argparse._SubParsersAction) -> None:
    add = commands.add_parser(
        "heaters",
        help="list and draw a chip's heaters",
        description="Write the table of heaters as a channel map to fill in, and draw the chip.",
        allow_abbrev=False,
    ).add_argument
    _add_fabricated_chip(add, "the chip")
    add("--output", metavar="FILE", help="the channel map, as .csv; by default it is printed")
    add("--plot", metavar="FILE", action="append", default=[], help="draw to .png, .svg or .pdf")
