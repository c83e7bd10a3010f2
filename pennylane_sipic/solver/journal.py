"""The journal is the records of progress that a solve writes between the measurements in its log.

A solve resumes from the last record, even in a later release whose method has changed.
"""

from __future__ import annotations

import logging
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole_number
from .._errors import InputError
from ..training.counting_device import CountingDevice
from ..training.device_check import Findings
from ..tsp.problem import Problem
from .options import Options
from .plan import first_difference
from .state import State
from .stopping import Limits
from .stored_state import DAMAGE, as_stored, distances_to_fingerprint, from_stored

_FINGERPRINT_TOLERANCE = 1e-6  # another processor may round the distances differently


class Assignment(NamedTuple):
    """What one of several devices records beside the state.

    Attributes:
        job: The seed of the job that this device starts next, if any.
        windows: How many windows all devices have done.
        runs: How many restarts and windows this device has done.
    """

    job: tuple[int, ...] | None = None
    windows: int = 0
    runs: int = 0

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Assignment:
        job = stored["job"]
        if job is not None:
            job = tuple(whole_number("a seed", part, 0) for part in job)
            if len(job) < 3:
                raise InputError("a job's seed is too short")
        windows = whole_number("windows", stored["windows"], 0)
        runs = whole_number("runs", stored["runs"], 0)
        return cls(job, windows, runs)


class Journal:
    """Reads and writes the records of one solve in one device's log.

    Attributes:
        is_finished: Whether the log holds all of this solve, with the counts of its result.
        assignment: The assignment in the last record.
    """

    def __init__(self, device: CountingDevice, problem: Problem, options: Options) -> None:
        assert device.log is not None
        self._device = device
        self._log = device.log
        self._cities = problem.cities
        self._limits = asdict(options.limits)
        self._identity: dict[str, Any] = {
            "options": {"method": options.method, **options.work.as_stored()},
            "problem": _fingerprint(problem),
            **device.identity(),
        }
        self.is_finished = False
        self.assignment = Assignment()

    def begin(self) -> State | None:
        """Return the last recorded state, if any, and restore the device's spending and check."""
        device = self._device
        log = self._log
        record = log.begin_solve(self._identity, self._difference)
        if record is None:
            return None
        try:
            state = from_stored(record.fields["state"], self._cities)
            findings = Findings.from_stored(record.fields["check"])
            device.restore(record.fields["laboratory"])
            self.is_finished = bool(record.fields["finished"])
            limits = asdict(Limits()) | record.fields["limits"]
            if "assignment" in record.fields:
                self.assignment = Assignment.from_stored(record.fields["assignment"])
        except DAMAGE:
            raise self._damaged(record.line) from None
        # With the same limits, an overdrawn budget only means that the lab counted for too long.
        limits_changed = limits != self._limits
        if device.left < 0 and limits_changed:
            raise InputError(
                f"{log.name}: this run has already taken {device.spending()}; allow more"
            )
        if self.is_finished and limits_changed:
            logging.getLogger("pennylane_sipic").warning(
                "%s: this run has finished, so other %s or another time_limit change nothing; "
                "start a new log to run it again",
                log.name,
                device.unit,
            )
        device.check.restore(findings)
        return state

    def record(
        self, state: State, assignment: Assignment | None = None, *, finished: bool = False
    ) -> None:
        if self.is_finished:
            return
        progress = {
            "limits": self._limits,
            "laboratory": self._device.notes(),
            "check": self._device.check.findings.as_stored(),
            "state": as_stored(state),
        }
        if assignment is not None:
            progress["assignment"] = assignment._asdict()
        self._log.record(progress, finished=finished)

    def _difference(self, line: int, logged: dict[str, Any]) -> str | None:
        """Say how the solve on that line of the log differs from this one, if it does."""
        ours = self._identity
        try:
            theirs = logged["problem"]
            if not np.allclose(theirs, ours["problem"], rtol=0, atol=_FINGERPRINT_TOLERANCE):
                return "of another problem"
            difference = first_difference(logged["options"], ours["options"])
            return difference or self._device.difference(logged)
        except DAMAGE:
            raise self._damaged(line) from None

    def _damaged(self, line: int) -> InputError:
        return InputError(f"{self._log.name}: line {line}: the record is damaged")


def _fingerprint(problem: Problem) -> list[float]:
    """Return the number of cities, and two weighted sums of the logarithms of the distances.

    Unlike a hash, these can be compared with a tolerance for rounding.
    """
    sums = np.zeros(2)
    first = 0
    for block in distances_to_fingerprint(problem):
        logarithms = np.log(np.clip(block.ravel(), 1e-30, 1e30))
        # Each distance has weights of its own, so that exchanging two of them changes the sums.
        places = np.arange(first, first + block.size) % 2**20
        weights = np.cos(places[:, None] * [1.0, 2**0.5] + 1)
        sums += logarithms @ weights
        first += block.size
    return [problem.cities, *sums.tolist()]
