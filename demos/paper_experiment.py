"""The paper's experiment on the model of its chip, beside the figures that the paper gives.

The published protocol runs on three instances of four cities. For each, the picture shows the
distances D, the cost at each step and the final X of a typical run that found the best tour.
"""

import argparse
from dataclasses import replace
from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pennylane_sipic as sipic

INSTANCES = [
    [[0, 12, 35, 18], [12, 0, 14, 40], [35, 14, 0, 10], [18, 40, 10, 0]],
    [[0, 42, 9, 30], [11, 0, 38, 45], [36, 28, 0, 8], [33, 6, 41, 0]],
    [[0, 25, 44, 7], [39, 0, 10, 31], [12, 34, 0, 47], [29, 15, 37, 0]],
]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--runs", type=int, default=40, help="runs of 30 hours for each instance")
parser.add_argument("--output", default="paper_experiment.png")
options = parser.parse_args()

chip = sipic.Chip.paper()
figure, axes = plt.subplots(3, 3, figsize=(11, 9), layout="constrained", width_ratios=[1, 1.4, 1.2])
shown = []
successes = []
for distances, (left, middle, right) in zip(INSTANCES, axes, strict=True):
    problem = sipic.Problem(distances)
    optimum = min(problem.length([0, *rest]) for rest in permutations([1, 2, 3]))
    runs = [
        sipic.solve(problem, chip=replace(chip, seed=seed), method="paper", seed=seed)
        for seed in range(options.runs)
    ]
    solved = [run for run in runs if not run.repaired and run.length == optimum]
    successes.append(len(solved))
    # Like the paper, show a run that succeeded: the median one by overlap.
    result = sorted(solved or runs, key=lambda run: run.overlap)[len(solved) // 2]
    shown.append(result)

    left.imshow(distances, cmap="Greys", vmax=100)
    for (i, j), distance in np.ndenumerate(distances):
        left.text(j, i, distance, ha="center", va="center")
    left.set(title="D", xticks=range(4), yticks=range(4))
    left.set(xticklabels=problem.names, yticklabels=problem.names)
    sipic.plot_history(result, middle)
    sipic.plot_correlation(result, right)
    right.set_title(" → ".join([*result.tour, "1"]) + f", overlap {result.overlap:.0%}")
figure.savefig(options.output, dpi=110)


def entangled_pair() -> qml.measurements.MeasurementProcess:
    sipic.PairSource(wires=range(4))
    return sipic.coincidences()


forecast = replace(chip, source_spread=0).forecast(4)
dimensions = []
for seed in range(200):
    device = qml.device("sipic.tsp", wires=4, chip=replace(chip, seed=seed), seed=seed)
    dimensions.append(sipic.certified_dimension(qml.QNode(entangled_pair, device)()))
overlaps = ", ".join(f"{run.overlap:.0%}" for run in shown)
dimension = f"{np.median(dimensions):.2f} +- {np.std(dimensions):.2f}"
for name, published, ours, origin in [
    ("", "published", "model", ""),
    ("coincidences", "25 Hz", f"{forecast.coincidence_hz:.1f} Hz", "fitted: brightness"),
    ("one X", "8 min", f"{forecast.seconds / 60:g} min", "published settings"),
    ("certified dimension", "3.96 +- 0.02", dimension, "median fitted: phase error"),
    ("overlaps", "95%, 91%, 90%", overlaps, "fitted: central differences"),
    ("a run", "10 to 30 h", f"{shown[0].laboratory_hours:.0f} h", "the budget"),
    ("runs solved", "not given", f"{sum(successes)} of {3 * options.runs}", "predicted"),
]:
    print(f"{name:<21}{published:<16}{ours:<22}{origin}")
print(f"wrote {options.output}")
