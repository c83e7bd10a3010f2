"""Run PennyLane's own device test suite on both backends, with and without shots."""

import re
import subprocess
import sys
from pathlib import Path

import pennylane

SUITE = Path(pennylane.__file__).parent / "devices" / "tests"
LEAST_PASSED = 350

failed = False
for backend in ("analytic", "strawberryfields"):
    for shots in ("None", "20000"):
        # `pl-device-test` would mangle a second device keyword.
        command = [sys.executable, "-m", "pytest", str(SUITE), "-q", "-p", "no:cacheprovider"]
        command += ["--no-success-flaky-report", "--disable-warnings", "--device=sipic.tsp"]
        command += [f"--shots={shots}", "--device-kwargs", f"backend={backend}", "seed=1"]
        run = subprocess.run(command, capture_output=True, text=True, cwd=SUITE)
        summary = run.stdout.strip().rpartition("\n")[2]
        passed = re.search(r"(\d+) passed", summary)
        enough = passed and (shots != "None" or int(passed[1]) >= LEAST_PASSED)
        if run.returncode or not enough:
            print(run.stdout, run.stderr)
            failed = True
        print(f"{backend}, shots={shots}: {summary}", flush=True)
sys.exit(failed)
