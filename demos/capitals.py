"""A round trip through 30 European capitals, with the chip that encodes it and an animation."""

import argparse
import sys
from pathlib import Path

import pennylane_sipic as sipic

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--effort", type=float, default=1.0)
parser.add_argument("--frames", type=int, default=60)
options = parser.parse_args()
sys.stdout.reconfigure(errors="replace")  # a Windows console lacks the letters of some names

problem = sipic.load(Path(__file__).with_name("capitals.csv"))
result = sipic.solve(problem, seed=0, effort=options.effort)
print(" -> ".join(result.tour), f"{result.length:,.0f} km on {result.qubits} qubits", sep="\n")

sipic.plot_result(problem, result).savefig("capitals.png", dpi=100)
sipic.plot_chip(result).figure.savefig("capitals_chip.png", dpi=100)
sipic.animate(problem, frames=options.frames).save("capitals.gif", writer="pillow")
print("wrote capitals.png, capitals_chip.png and capitals.gif")
