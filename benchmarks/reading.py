"""Time and memory of reading large files, beside pandas. Each read has a new process."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from .report import header, row

_CITIES = 4096
# The memory is the peak above what the imports took.
_MEASURE = """
import re, time, {module}
def memory(name):
    return 1024 * int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
{reader}
before, start = memory("VmRSS"), time.perf_counter()
{reader}({arguments})
print(time.perf_counter() - start, memory("VmHWM") - before)
"""


def measured(module: str, reader: str, arguments: str) -> np.ndarray:
    script = _MEASURE.format(module=module, reader=f"{module}.{reader}", arguments=arguments)
    runs = [subprocess.check_output([sys.executable, "-c", script]).split() for _ in range(3)]
    return np.median(np.array(runs, dtype=float), axis=0)


def compare(name: str, path: Path, reader: str = "read_csv", options: str = "") -> None:
    ours = measured("pennylane_sipic", "load", repr(str(path)))
    theirs = measured("pandas", reader, f"{str(path)!r}, {options}")
    figures = [f"{seconds:.2f} s, {peak / 1e6:.0f} MB" for seconds, peak in (ours, theirs)]
    ratios = (f"{ratio:.2f}×" for ratio in ours / theirs)
    row(name, f"{path.stat().st_size / 1e6:.3g} MB", *figures, *ratios)


def main() -> None:
    rng = np.random.default_rng(0)
    matrix = rng.uniform(100, 1000, (_CITIES, _CITIES)).round(1) * (1 - np.eye(_CITIES))
    names = [f"City {k}" for k in range(_CITIES)]
    header("File", "Size", "`load`", "pandas", "Time", "Memory")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem"
        np.savetxt(path, 100 * matrix, fmt="%.0f", delimiter=",")
        compare("Whole numbers", path, options="header=None")
        frame = pd.DataFrame(np.where(matrix, matrix, np.nan), names, names)
        frame.to_csv(path, sep=";", decimal=",")
        options = "sep=';', decimal=',', index_col=0"
        compare("Names, decimal commas and a blank diagonal", path, options=options)
        pd.DataFrame(rng.random((2300, 2300))).to_csv(path)
        compare("Sixteen digits", path, options="index_col=0")
        book = openpyxl.Workbook()
        for cells in matrix[:5, :5].tolist():
            book.active.append(cells)
        for number in range(1, 501):
            book.active.cell(number, 16384).font = openpyxl.styles.Font(bold=True)
        book.save(path)
        compare("A workbook with styled empty cells", path, "read_excel", "engine='openpyxl'")


if __name__ == "__main__":
    main()
