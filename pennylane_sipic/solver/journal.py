"""The records that a solve keeps in its log, from which any later release goes on."""

from __future__ import annotations

import logging
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole_number
from .._errors import InputError
from ..training.counting_device import CountingDevice
from ..training.device_check import Findings
from ..tsp.problem import MAX_CITIES, Problem, instance_of
from .options import Options
from .plan import first_difference
from .state import State
from .stopping import Limits
from .stored_state import DAMAGE, as_stored, from_stored

_SAME_DISTANCES = 1e-6  # in their fingerprint; another processor may round them differently


class Assignment(NamedTuple):
    """What one of several devices records beside the state.

    Attributes:
        job: the seed of the job that it starts next.
        windows: how many all devices have done.
        runs: the restarts and windows that this one has done.
    """

    job: tuple[int, ...] | None = None
    windows: int = 0
    runs: int = 0

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Assignment:
        job = stored["job"] and tuple(whole_number("a seed", part, 0) for part in stored["job"])
        if job is not None and len(job) < 3:
            raise InputError("a job's seed is too short")
        return cls(job, *(whole_number(name, stored[name], 0) for name in ("windows", "runs")))


class Journal:
    """Of one solve whose log has records.

    Attributes:
        is_finished: whether the log holds all of this solve, with the counts of its result.
        assignment: that of the last record.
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
        """The last recorded state, if there is one. The device's account is then as it was."""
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
        if device.left < 0 and limits != self._limits:  # or the lab counted for longer than asked
            raise InputError(
                f"{log.name}: this run has already taken {device.spending()}; allow more"
            )
        if self.is_finished and limits != self._limits:
            logging.getLogger("pennylane_sipic").warning(
                "%s: this run has finished, so other %s or another time_limit change nothing; "
                "start a new log to run it again",
                log.name, device.unit,
            )  # fmt: skip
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
        ours = self._identity
        try:
            theirs = logged["problem"]
            if not np.allclose(theirs, ours["problem"], rtol=0, atol=_SAME_DISTANCES):
                return "of another problem"
            difference = first_difference(logged["options"], ours["options"])
            return difference or self._device.difference(logged)
        except DAMAGE:
            raise self._damaged(line) from None

    def _damaged(self, line: int) -> InputError:
        return InputError(f"{self._log.name}: line {line}: the record is damaged")


def _fingerprint(problem: Problem) -> list[float]:
    """The number of cities, and two weighted sums of the logarithms of the distances.

    Unlike a hash, they allow for rounding.
    """
    stride = 1 if problem.cities <= MAX_CITIES else problem.cities // 64
    sums = np.zeros(2)
    first = 0
    for block in instance_of(problem).distances.blocks(stride):
        logarithms = np.log(np.clip(block.ravel(), 1e-30, 1e30))
        places = np.arange(first, first + block.size) % 2**20
        sums += logarithms @ np.cos(places[:, None] * [1.0, 2**0.5] + 1)
        first += block.size
    return [problem.cities, *sums.tolist()]
