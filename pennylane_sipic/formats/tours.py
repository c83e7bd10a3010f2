"""A user's own tour: a list of cities, a ``Result``, or a file that we or TSPLIB have written."""

from __future__ import annotations

import csv
import io
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from numbers import Integral

from .._errors import InputError
from .._files import PathLike, as_cell, errors_naming
from ..tsp.problem import Problem
from ..tsp.result import Result
from .limits import unpacked
from .results import result_in
from .text import LineError, decoded, numbered_lines, quoted

Tour = Iterable[int | str] | Result | PathLike


def order_of(tour: Tour, problem: Problem) -> list[int]:
    """Return the index of each city, in the order of the tour."""
    if isinstance(tour, str | os.PathLike):
        with errors_naming(tour), open(tour, "rb") as file:
            return _in_a_file(decoded(unpacked(file), None)[0], problem)
    if isinstance(tour, Result):
        return _by_name(tour.tour, problem)  # The problem may list its cities in another order.
    if not isinstance(tour, Iterable):
        raise TypeError(f"initial must be a list of cities, a Result or a file, not {tour!r}")
    stops = list(tour)
    if all(isinstance(stop, str) for stop in stops):
        return _by_name(list(map(str, stops)), problem)
    if all(isinstance(stop, Integral) and not isinstance(stop, bool) for stop in stops):
        return _by_number(list(map(int, stops)), problem, first=0)
    raise InputError("the initial tour must be a list of names, or of whole numbers from 0")


def _in_a_file(text: str, problem: Problem) -> list[int]:
    if text.lstrip().startswith("{"):
        return _by_name(result_in(text).tour, problem)
    if section := re.search(r"^[ \t]*TOUR_SECTION[ \t]*:?", text, re.MULTILINE | re.IGNORECASE):
        numbers = _tsplib_numbers(text[section.end() :], text.count("\n", 0, section.end()))
        counts_from_0 = 0 in numbers and problem.cities not in numbers  # Some published tours do.
        return _by_number(numbers, problem, first=0 if counts_from_0 else 1)
    for separator in ",;\t":
        if (names := _column_of_cities(text, separator)) is not None:
            return _by_name(names, problem)
    raise InputError(
        "this is no tour; give a TSPLIB .tour, or a result that was saved as .json or .csv"
    )


def _column_of_cities(text: str, separator: str) -> list[str] | None:
    """The names in a saved CSV result. A mere list of cities lacks the column "stop"."""
    rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        for row in rows:
            titles = [cell.strip().casefold() for cell in row]
            if {"stop", "city"} <= set(titles):
                column = titles.index("city")
                return [row[column] for row in rows if any(row[column : column + 1])]
    return None


def _tsplib_numbers(section: str, lines_before: int) -> list[int]:
    numbers: list[int] = []
    has_ended = False
    for line, content in numbered_lines(section):
        for word in content.split():
            if word.upper() == "EOF":
                return numbers
            if word == "-1":
                has_ended = True
            elif not (word.isascii() and word.isdecimal() and len(word) < 10):
                raise LineError(lines_before + line, f"{quoted(word)} is not the number of a city")
            elif has_ended:
                raise LineError(lines_before + line, "a second tour begins here; keep only one")
            else:
                numbers.append(int(word))
    return numbers


def _by_name(stops: Sequence[str], problem: Problem) -> list[int]:
    names = problem.names
    # A name matches as it is, as our CSV files write it, or without outer spaces.
    index = {spell(name): k for spell in (_plain, as_cell, str) for k, name in enumerate(names)}
    order = [index.get(stop, index.get(_plain(stop))) for stop in stops]
    if None in order:
        raise InputError(
            f"the initial tour has a city {quoted(stops[order.index(None)])}, and the problem has "
            f"none of that name; its first is {quoted(names[0])}"
        )
    return _each_once([city for city in order if city is not None], list(map(quoted, names)))


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip()


def _by_number(stops: list[int], problem: Problem, first: int) -> list[int]:
    numbers = range(first, first + problem.cities)
    if strays := [stop for stop in stops if stop not in numbers]:
        raise InputError(
            f"the initial tour has a city {strays[0]}, and the problem's count from {first} to "
            f"{numbers[-1]}"
        )
    return _each_once([stop - first for stop in stops], list(map(str, numbers)))


def _each_once(order: list[int], labels: list[str]) -> list[int]:
    if len(order) > 1 and order[0] == order[-1]:  # The tour is written with its return.
        order = order[:-1]
    visits = Counter(order)
    for city, label in enumerate(labels):
        if visits[city] != 1:
            times = visits[city]
            how = f"visits city {label} {times} times" if times else f"lacks city {label}"
            raise InputError(
                f"the initial tour {how}; it has {len(order):,} stops for {len(labels):,} cities"
            )
    return order
