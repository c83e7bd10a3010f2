"""`calibrate` on foundry chips that differ from their description, as real ones do."""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import loky
import numpy as np

import pennylane_sipic as sipic

from .calibration import CHIPS, Timed, quiet
from .foundry import Foundry, reck
from .report import header, row

_SINGLES_HZ = {4: 700, 8: 60_000}
_HARMLESS = 0.995  # the true fidelity of a chip whose fault has not been named
Parts = tuple[list[int], list[int]]  # heaters and detectors


class Case(NamedTuple):
    """How a chip differs from the foundry's usual one, and the share of the usual hours it gets."""

    bench: dict = {}  # noqa: RUF012
    described: dict | Callable[[sipic.Chip], dict] = {}  # noqa: RUF012
    spoil: Callable[[Foundry, np.random.Generator], Parts] | None = None
    singles: bool = False
    hours: float = 1.0
    overnight_rad: float = 0.0


class Outcome(NamedTuple):
    true: float
    reported: float
    error: float
    verdict: str  # "named", "wrong" or "silent"
    told_minute: float
    seconds: float


def _with_reck_meshes(chip: sipic.Chip) -> dict:
    detectors = "\ndeparture detector 0\narrival detector 0" * (chip.scheme == "projective")
    return {"elements": reck(chip.modes) + detectors}


def _open_heater(lab: Foundry, rng: np.random.Generator) -> Parts:
    heater = int(rng.integers(len(lab.gains)))
    lab.gains[heater] = 0
    return [heater], []


def _any_two_wires(lab: Foundry, rng: np.random.Generator) -> Parts:
    pair = sorted(rng.choice(len(lab.wires), 2, replace=False).tolist())
    lab.wires[pair] = pair[::-1]
    return pair, []


def _neighbouring_wires(lab: Foundry, rng: np.random.Generator) -> Parts:
    first = int(rng.integers(len(lab.wires) - 1))
    lab.wires[[first, first + 1]] = first + 1, first
    return [first, first + 1], []


def _swapped_detectors(lab: Foundry, rng: np.random.Generator) -> Parts:
    pair = sorted(rng.choice(lab.modes, 2, replace=False).tolist())
    lab.cables[rng.integers(2), pair] = pair[::-1]
    return [], pair


def _dead_detector(lab: Foundry, rng: np.random.Generator) -> Parts:
    detector = int(rng.integers(lab.modes))
    lab.efficiencies[rng.integers(2), detector] = 0
    return [], [detector]


def _twice_the_gain(lab: Foundry, rng: np.random.Generator) -> Parts:
    lab.gains *= 2
    return list(range(len(lab.gains))), []


SOUND = {
    "Nothing wrong": Case(),
    "The usual cell": Case(described={"cell": "input"}),
    "Reck meshes": Case(described=_with_reck_meshes),
    "A rise of 10%, by current": Case({"rise": 0.1}),
    "A rise of 10%, by voltage": Case({"rise": 0.1, "by_voltage": True}),
    "A shared ground of 0.2%": Case({"ground": 0.002, "by_voltage": True}),
    "Offsets moved by 0.15 rad, then 10 min": Case(overnight_rad=0.15),
}
SINGLES = {
    "Singles": Case(singles=True),
    "Singles, half the time": Case(singles=True, hours=1 / 2),
    "Singles, a quarter of the time": Case(singles=True, hours=1 / 4),
    "No singles, a quarter of the time": Case(hours=1 / 4),
    "Singles, 10 min after offsets moved": Case(singles=True, overnight_rad=0.15),
}
FAULTY = {
    "One open heater": Case(spoil=_open_heater),
    "One open heater in Reck meshes": Case(described=_with_reck_meshes, spoil=_open_heater),
    "Any two wires swapped": Case(spoil=_any_two_wires),
    "Two neighbouring wires swapped": Case(spoil=_neighbouring_wires),
    "Twice the stated gain": Case(spoil=_twice_the_gain),
    "Two detectors swapped": Case(spoil=_swapped_detectors),
    "One dead detector": Case(spoil=_dead_detector),
}


def outcome(name: str, modes: int, seed: int) -> Outcome:
    case = (SOUND | SINGLES | FAULTY)[name]
    rng = np.random.default_rng([seed, modes])
    chip, hz, hours = CHIPS[modes]
    chip = replace(chip, **(case.described(chip) if callable(case.described) else case.described))
    lab = Timed(chip, seed, hz, singles_hz=case.singles * _SINGLES_HZ[modes], **case.bench)
    spoiled = case.spoil(lab, rng) if case.spoil else None
    minutes = {}
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda text, *_: minutes.setdefault(str(text)[:12], lab.seconds / 60)
        if case.overnight_rad:
            chip = sipic.calibrate(lab, chip, hours=hours, seed=seed).chip
            hours = 1 / 6
            lab.offsets += case.overnight_rad * rng.standard_normal(len(lab.offsets))
        start = time.process_time() - lab.spent
        found = sipic.calibrate(lab, chip, hours=case.hours * hours, seed=seed + 1000)
        seconds = time.process_time() - lab.spent - start
        try:
            true = lab.fidelity(found.chip, rng)
        except ValueError:  # the chip refuses to be set
            true = 0.0
    verdict = "wrong" if found.faults else "silent"
    minute = np.nan
    if spoiled and len(found.faults) == 1:
        (fault,) = found.faults
        (heaters, detectors) = spoiled
        if set(heaters) <= set(fault.heaters) and list(fault.detectors) == detectors:
            verdict = "named"
            minute = minutes[fault.sentence[:12]]
    return Outcome(true, found.fidelity, found.fidelity_error, verdict, minute, seconds)


def _fidelities(outcomes: list[Outcome]) -> list[str]:
    true, reported, errors = np.transpose([one[:3] for one in outcomes])
    return [
        f"{np.median(true):.3%}", f"{true.min():.3%}", f"{np.median(errors):.2%}",
        f"{np.sum(abs(reported - true) <= 2 * errors)}",
        f"{sum(one.verdict == 'wrong' for one in outcomes)}",
    ]  # fmt: skip


def _verdicts(outcomes: list[Outcome]) -> list[str]:
    silent = [one.true > _HARMLESS for one in outcomes if one.verdict == "silent"]
    named = [one.told_minute for one in outcomes if one.verdict == "named"]
    wrong = len(outcomes) - len(silent) - len(named)
    minute = f"{np.median(named):.0f} min" if named else ""
    return [*map(str, (len(named), sum(silent), len(silent) - sum(silent), wrong)), minute]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modes", type=int, nargs="+", choices=_SINGLES_HZ, default=[4, 8])
    parser.add_argument("--chips", type=int, default=10)
    parser.add_argument("--rows", default="", help="only those whose name holds this text")
    options = parser.parse_args()
    pool = loky.get_reusable_executor(initializer=quiet)
    of_fidelities = ("Median", "Worst", "`fidelity_error`", "Within two errors", "Faults named")
    of_verdicts = ("Named", "Harmless", "Missed", "Wrongly named", "Told after")
    for cases, titles, cells in (
        (SOUND | SINGLES, of_fidelities, _fidelities),
        (FAULTY, of_verdicts, _verdicts),
    ):
        header("The chip has", "Modes", "Chips", *titles, "Computing")
        for name in (name for name in cases if options.rows in name):
            for modes in options.modes:
                # One detector each cannot be swapped, and a bright chip has no need of singles.
                if ("detector" in name and modes == 4) or (name in SINGLES and modes == 8):
                    continue
                seeds = range(options.chips * (2 if name == "Nothing wrong" else 1))
                found = list(pool.map(outcome, [name] * len(seeds), [modes] * len(seeds), seeds))
                seconds = np.median([one.seconds for one in found])
                row(name, modes, len(seeds), *cells(found), f"{seconds:.0f} s")


if __name__ == "__main__":
    main()
