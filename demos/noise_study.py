"""What should a lab improve? Success and hours against pump power, loss and phase error.

One method, `solve`, trains on two simulated chips: the published one, and the better one that the
paper proposes for the future. Each point is the mean of single runs on random instances.
The hours are missing where a run was refused, because the chip was too dark or too bright to count.
"""

import argparse
import warnings
from dataclasses import replace
from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np

import pennylane_sipic as sipic

PUBLISHED = sipic.Chip.paper()
# The paper proposes nanowire detectors on every output, low-loss waveguides, better gratings and
# ring sources. The brightness is its figure, at a power that keeps accidentals low; the others are
# assumed.
IMPROVED = replace(
    PUBLISHED,
    scheme="full",
    idler_efficiency=0.9,
    signal_efficiency=0.9,
    dark_count_hz=10,
    idler_dead_time_us=0.03,
    signal_dead_time_us=0.03,
    coincidence_window_ns=0.2,
    propagation_loss_db_per_cm=0.1,
    facet_loss_db=1,
    brightness_hz_per_mw2=1e9,
    pump_power_mw=0.05,
    integration_time_s=0.01,
    settling_time_s=0.01,
)
CHIPS = {"published chip": (PUBLISHED, "C0"), "improved chip": (IMPROVED, "C1")}
SWEEPS = {
    "pump_power_mw": ("pump power for each source, mW", [0.02, 0.1, 0.5, 2.5, 12]),
    "routing_loss_db": ("routing loss for each photon, dB", [1, 5, 9, 13, 17]),
    "phase_error_rad": ("phase error of each heater, rad", [0, 0.1, 0.2, 0.4, 0.8]),
}

# These faults are what the study is about.
warnings.filterwarnings("ignore", "these hours leave|the chip drifts|the device's X follows")
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--runs", type=int, default=12, help="random instances for each point")
parser.add_argument("--steps", type=int, default=100, help="gradient steps of each run")
parser.add_argument("--output", default="noise_study.png")
options = parser.parse_args()


def instance(cities: int, seed: int) -> tuple[sipic.Problem, float]:
    """A random problem, and the length of its best tour by brute force."""
    distances = np.random.default_rng(seed).random((cities, cities))
    orders = np.array([(0, *rest) for rest in permutations(range(1, cities))])
    return sipic.Problem(distances), distances[orders, np.roll(orders, -1, 1)].sum(axis=1).min()


def trial(
    chip: sipic.Chip, problem: sipic.Problem, optimum: float, seed: int
) -> tuple[bool, float]:
    """One run on a newly fabricated chip: whether it ends on the best tour, and its hours."""
    try:
        chip = replace(chip, seed=seed)
        result = sipic.solve(problem, chip=chip, seed=seed, restarts=1, steps=options.steps)
    except ValueError:  # too dark to count anything, or so bright that accidentals drown X
        return False, np.nan
    return not result.repaired and result.length < optimum + 1e-9, result.laboratory_hours


figure, axes = plt.subplots(
    2, 3, figsize=(12, 6.5), sharex="col", sharey="row", layout="constrained"
)
for cities, line in ((4, "o-"), (8, "s--")):
    instances = [(*instance(cities, seed), seed) for seed in range(options.runs)]
    for name, (chip, colour) in CHIPS.items():
        for column, (parameter, (label, values)) in enumerate(SWEEPS.items()):
            varied = [replace(chip, **{parameter: value}) for value in values]
            trials = [[trial(one, *case) for case in instances] for one in varied]
            success, hours = np.mean(trials, axis=1).T
            top, bottom = axes[:, column]
            top.plot(values, 100 * success, line, color=colour, label=f"{name}, {cities} cities")
            bottom.plot(values, hours, line, color=colour)
            bottom.set(xlabel=label)
axes[0, 0].set(ylabel="single runs on the best tour, %", ylim=(-4, 104), xscale="log")
axes[1, 0].set(ylabel="laboratory hours (30 at most)", yscale="log")
figure.legend(
    *axes[0, 0].get_legend_handles_labels(),
    title="The same training on two simulated chips",
    loc="outside upper center",
    ncols=4,
)
figure.savefig(options.output, dpi=110)
print(f"wrote {options.output}")
