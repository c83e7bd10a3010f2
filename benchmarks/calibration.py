"""`calibrate` on simulated foundry chips, of which it sees only counts; and `solve` on them."""

from __future__ import annotations

import argparse
import logging
import time
import warnings
from dataclasses import replace

import loky
import numpy as np
import pennylane as qml

import pennylane_sipic as sipic

from .foundry import Foundry
from .instances import random_problem, shortest_length
from .report import header, row

# The nominal chip, its coincidences a second, and the hours.
CHIPS = {
    4: (replace(sipic.Chip.paper(), modes=4), 25, 2),
    8: (sipic.Chip(modes=8), 20_000, 1),
    16: (sipic.Chip(modes=16), 20_000, 1),
}
_OHM = 1500
_POWER_SHARE = 0.7


def quiet() -> None:
    """No heater is at risk here."""
    logging.disable()
    warnings.filterwarnings("ignore", "the chip has no max_current_ma")


class Timed(Foundry):
    """The foundry's own arithmetic stands for laboratory time, so it is not computing."""

    spent = 0.0

    def __call__(self, setting: sipic.HeaterSetting) -> np.ndarray:
        start = time.process_time()
        counts = super().__call__(setting)
        self.spent += time.process_time() - start
        return counts


def calibrated(modes: int, seed: int) -> tuple[sipic.Chip, list[float]]:
    nominal, hz, hours = CHIPS[modes]
    lab = Timed(nominal, seed, hz)
    start = time.process_time()
    found = sipic.calibrate(lab, nominal, hours=hours, seed=seed)
    seconds = time.process_time() - start - lab.spent
    rng = np.random.default_rng(seed)
    before, after = (lab.fidelity(chip, rng) for chip in (nominal, found.chip))
    return found.chip, [before, after, abs(found.fidelity - after), seconds, _peak_mw(lab)]


def within_less_power(modes: int, seed: int, peak_mw: float) -> list[float]:
    """The true fidelity, and the peak as a share of that without a limit."""
    nominal, hz, hours = CHIPS[modes]
    chip = replace(nominal, heater_resistance_ohm=_OHM, max_power_mw=_POWER_SHARE * peak_mw)
    lab = Foundry(nominal, seed, hz)
    found = sipic.calibrate(lab, chip, hours=hours, seed=seed)
    return [lab.fidelity(found.chip, np.random.default_rng(seed)), _peak_mw(lab) / peak_mw]


def _peak_mw(lab: Foundry) -> float:
    return lab.peak_ma2 * _OHM / 1000


def solved(chip: sipic.Chip, seed: int, instance: int) -> list[bool]:
    """Whether one run ends on the best tour: uncalibrated, calibrated, and on a perfect chip."""
    nominal, hz, _ = CHIPS[chip.modes]
    problem = random_problem(
        np.random.default_rng(instance), chip.modes, symmetric=instance % 2 == 0
    )
    perfect = sipic.Chip(scheme=nominal.scheme, integration_time_s=nominal.integration_time_s)
    dimming = hz / perfect.forecast(chip.modes).coincidence_hz
    perfect = replace(perfect, brightness_hz_per_mw2=dimming * perfect.brightness_hz_per_mw2)
    devices = [
        qml.device("sipic.tsp", chip=c, lab=Foundry(nominal, seed, hz)) for c in (nominal, chip)
    ]
    devices.append(qml.device("sipic.tsp", chip=perfect, seed=instance))
    return [ends_on_the_best_tour(problem, device, instance) for device in devices]


def ends_on_the_best_tour(problem: sipic.Problem, device: qml.devices.Device, seed: int) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            result = sipic.solve(problem, device=device, seed=seed, restarts=1, hours=3)
    except ValueError:  # an uncalibrated chip can look dark
        return False
    return not result.repaired and result.length <= shortest_length(problem) * (1 + 1e-12)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modes", type=int, nargs="+", choices=CHIPS, default=list(CHIPS))
    parser.add_argument("--chips", type=int, default=10)
    parser.add_argument("--instances", type=int, default=100, help="for solve, up to 8 modes")
    options = parser.parse_args()
    pool = loky.get_reusable_executor(initializer=quiet)
    found = {}
    peaks = {}
    header(
        "Modes", "Hours", "Uncalibrated, median", "Calibrated, median", "Worst",
        "`.fidelity` is off by, at most", "Computing, median", "Longest",
    )  # fmt: skip
    for modes in options.modes:
        seeds = range(options.chips)
        found[modes], figures = zip(*pool.map(calibrated, [modes] * len(seeds), seeds), strict=True)
        before, after, off, seconds, peaks[modes] = np.transpose(figures)
        row(
            modes, CHIPS[modes][2], f"{np.median(before):.1%}", f"{np.median(after):.3%}",
            f"{after.min():.3%}", f"{off.max():.2%}", f"{np.median(seconds):.0f} s",
            f"{seconds.max():.0f} s",
        )  # fmt: skip
    header("Modes", "Peak power, median", "Peak with the limit", "Calibrated, median", "Worst")
    for modes, own in peaks.items():
        outcomes = pool.map(within_less_power, [modes] * len(own), range(len(own)), own)
        after, share = np.transpose(list(outcomes))
        row(
            modes, f"{np.median(own) / 1000:.1f} W", f"{share.max():.0%}",
            f"{np.median(after):.3%}", f"{after.min():.3%}",
        )  # fmt: skip
    header("Cities", "Instances", "Uncalibrated", "Calibrated", "Perfect chip")
    for modes in (modes for modes in found if modes <= 8 and options.instances):
        instances = range(options.instances)
        seeds = [instance % options.chips for instance in instances]
        outcomes = pool.map(solved, [found[modes][seed] for seed in seeds], seeds, instances)
        row(modes, len(instances), *(f"{share:.0%}" for share in np.mean(list(outcomes), axis=0)))


if __name__ == "__main__":
    main()
