"""The check of the device: what it costs, how often it accuses a sound one, and what it finds.

python -m benchmarks.device_check [--runs 50]
"""

from __future__ import annotations

import argparse
import logging
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import loky
import numpy as np
import pennylane as qml

import pennylane_sipic as sipic
from pennylane_sipic.training.circuit import CorrelationCircuit
from pennylane_sipic.training.device_check import DeviceCheck
from pennylane_sipic.training.laboratory import Laboratory

from .faults import FaultyDevice, Lab
from .instances import random_problem
from .report import header, row

PAPER = sipic.Chip.paper()
BRIGHT = sipic.Chip.bright()
FULL = replace(PAPER, scheme="full")
Options = Callable[[int], dict[str, Any]]


class Trial(NamedTuple):
    refused: bool
    warned: bool
    checking: float  # counting time on a chip, and circuits elsewhere
    total: float
    contrast: float


def on_chip(chip: sipic.Chip, **options: Any) -> Options:
    return lambda seed: {"chip": replace(chip, seed=seed), **options}


def with_shots(shots: int, **options: Any) -> Options:
    return lambda seed: {"device": qml.device("sipic.tsp", 6, shots=shots, seed=seed), **options}


def faulty(fault: str, after: int = 0, **options: Any) -> Options:
    return lambda seed: {"device": FaultyDevice(6, fault, after=after, seed=seed), **options}


def stuck_supply(chip: sipic.Chip, stuck_from: int, **options: Any) -> Options:
    def made(seed: int) -> dict[str, Any]:
        lab = Lab(chip, seed, stuck_from)
        return {"device": qml.device("sipic.tsp", chip=chip, lab=lab), **options}

    return made


def cases() -> Iterator[tuple[str, int, Options]]:
    """The name, the cities and the options of each."""
    yield "sound: exact", 6, lambda seed: {}
    for shots in (1, 10, 100, 10_000):
        yield f"sound: {shots:,} shots", 5, with_shots(shots, restarts=8, steps=60)
    yield "sound: 10 shots, windows", 20, with_shots(10, modes=4, windows=100)
    for hours in (0.5, 3, 30):
        yield f"sound: published chip, {hours} h", 4, on_chip(PAPER, hours=hours)
    yield "sound: published chip, one run", 4, on_chip(PAPER, restarts=1)
    yield "sound: published protocol", 4, on_chip(PAPER, method="paper")
    yield "sound: all outputs, 8 cities", 8, on_chip(FULL, restarts=4)
    yield "sound: bright chip", 6, on_chip(BRIGHT)
    yield "sound: bright chip, windows", 12, on_chip(BRIGHT, modes=4, windows=16)
    yield "uncalibrated: published chip", 4, on_chip(replace(PAPER, phase_error_rad=3))
    yield "uncalibrated: bright chip", 4, on_chip(replace(BRIGHT, phase_error_rad=3))
    yield "uncalibrated: 8 cities", 8, on_chip(replace(BRIGHT, phase_error_rad=3), restarts=4)
    yield "dead: noise", 5, faulty("noise")
    yield "dead: noise, published protocol", 4, faulty("noise", method="paper")
    yield "dead: stuck, windows", 100, faulty("stuck", modes=4)
    yield "dead later: noise, windows", 40, faulty("noise", 100, modes=4, windows=500)
    yield "dead later: stuck, windows", 40, faulty("stuck", 100, modes=8, windows=500)
    yield "dead: supply of a chip", 4, stuck_supply(FULL, 0)
    yield "dead: supply of the published chip", 4, stuck_supply(PAPER, 0)
    yield "dead: supply, published protocol", 4, stuck_supply(FULL, 0, method="paper")
    yield "dead later: supply of a chip", 4, stuck_supply(FULL, 300, restarts=8, steps=100)


def trial(cities: int, options: Options, seed: int) -> Trial:
    """The check's own measurements are those that follow its draw of random matrices."""
    logging.disable()  # each run with shots would state its budget
    spent = [0.0, 0.0]
    is_checking = False

    def drawing(check: DeviceCheck, count: int, modes: int) -> np.ndarray:
        nonlocal is_checking
        is_checking = True
        return draw(check, count, modes)

    def book(amount: float) -> None:
        nonlocal is_checking
        spent[is_checking] += amount
        is_checking = False

    def counting(laboratory: Laboratory, operations: Any, seconds: float) -> Any:
        counted = count(laboratory, operations, seconds)
        book(seconds * counted.coincidences[..., 0, 0].size)
        return counted

    def running(circuit: CorrelationCircuit, operations: Any) -> np.ndarray:
        X = run(circuit, operations)
        book(X[..., 0, 0].size)
        return X

    draw = DeviceCheck.random_matrices
    count = Laboratory.count
    run = CorrelationCircuit.of_operations
    problem = random_problem(np.random.default_rng(seed), cities, symmetric=seed % 2 == 0)
    refused = False
    contrast = np.nan
    with (
        warnings.catch_warnings(record=True) as caught,
        patch.object(DeviceCheck, "random_matrices", drawing),
        patch.object(Laboratory, "count", counting),
        patch.object(CorrelationCircuit, "of_operations", running),
    ):
        warnings.simplefilter("always")
        try:
            contrast = sipic.solve(problem, seed=seed, workers=1, **options(seed)).contrast
        except sipic.DeviceFailure:
            refused = True
    warned = any("contrast" in str(warning.message) for warning in caught)
    return Trial(refused, warned, spent[True], sum(spent), contrast or np.nan)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50, help="seeds, instances and chips a row")
    parser.add_argument("--only", default="", help="the rows whose name holds this")
    arguments = parser.parse_args()
    header("Device", "Cities", "Refused", "Warned", "Contrast", "The check's share", "At most")
    executor = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    for name, cities, options in cases():
        if arguments.only not in name:
            continue
        trials = list(executor.map(partial(trial, cities, options), range(arguments.runs)))
        refused, warned, checking, total, contrast = np.array(trials).T
        known = contrast[np.isfinite(contrast)]
        row(
            name,
            cities,
            int(refused.sum()),
            int(warned.sum()),
            f"{np.median(known):.2f}" if len(known) else "",
            f"{checking.sum() / total.sum():.1%}",
            f"{(checking / total).max():.1%}",
        )


if __name__ == "__main__":
    main()
