"""The records that a solve keeps in a chip's log, from which any later release goes on."""

from __future__ import annotations

import logging
from dataclasses import asdict
from typing import Any

import numpy as np

from ..training.device_check import Findings
from ..training.laboratory import Laboratory
from ..tsp.problem import MAX_CITIES, Problem
from .options import Options
from .state import State
from .stored_state import DAMAGE, as_stored, from_stored

_SAME_DISTANCES = 1e-6  # in their fingerprint; another processor may round them differently
_SAME_RATE = 2.0  # a factor, between the rates that two descriptions of one chip forecast


class Journal:
    """Of one solve on a chip whose log has records.

    Attributes:
        is_finished: whether the log holds all of this solve, with the counts of its result.
    """

    def __init__(self, laboratory: Laboratory, problem: Problem, options: Options) -> None:
        assert laboratory.log is not None
        self._laboratory, self._log, self._cities = laboratory, laboratory.log, problem.cities
        self._limits = asdict(options.limits)
        self._identity: dict[str, Any] = {
            "options": {"method": options.method, **asdict(options.work)},
            "problem": _fingerprint(problem),
            "currents_ma": laboratory.apparatus.signature(laboratory.cities),
            "coincidence_hz": laboratory.chip.forecast(laboratory.cities).coincidence_hz,
        }
        self.is_finished = False

    def begin(self) -> State | None:
        """The last recorded state, if there is one. The laboratory is then as it was."""
        laboratory, log = self._laboratory, self._log
        record = log.begin_solve(self._identity, self._difference)
        if record is None:
            return None
        try:
            state = from_stored(record.fields["state"], self._cities)
            findings = Findings.from_stored(record.fields["check"])
            laboratory.restore(record.fields["laboratory"])
            self.is_finished, limits = bool(record.fields["finished"]), record.fields["limits"]
        except DAMAGE:
            raise self._damaged(record.line) from None
        if laboratory.seconds_left < 0:
            raise ValueError(
                f"{log.name}: this run has already taken {laboratory.hours:.4g} hours; allow more"
            )
        if self.is_finished and limits != self._limits:
            logging.getLogger("pennylane_sipic").warning(
                "%s: this run has finished, so other hours or another time_limit change nothing; "
                "start a new log to run it again",
                log.name,
            )
        laboratory.check.restore(findings)
        return state

    def record(self, state: State, *, finished: bool = False) -> None:
        if self.is_finished:
            return
        progress = {
            "limits": self._limits,
            "laboratory": self._laboratory.notes(),
            "check": self._laboratory.check.findings.as_stored(),
            "state": as_stored(state),
        }
        self._log.record(progress, finished=finished)

    def _difference(self, line: int, logged: dict[str, Any]) -> str | None:
        ours, laboratory = self._identity, self._laboratory
        try:
            theirs = logged["problem"]
            if not np.allclose(theirs, ours["problem"], rtol=0, atol=_SAME_DISTANCES):
                return "of another problem"
            for name, stored in logged["options"].items():
                if ours["options"][name] != stored:
                    return f"made with {name}={stored!r}, not {ours['options'][name]!r}"
            is_as_bright = (
                1 / _SAME_RATE < logged["coincidence_hz"] / ours["coincidence_hz"] < _SAME_RATE
            )
            is_alike = laboratory.apparatus.has_signature(laboratory.cities, logged["currents_ma"])
            return None if is_as_bright and is_alike else "of another chip or calibration"
        except DAMAGE:
            raise self._damaged(line) from None

    def _damaged(self, line: int) -> ValueError:
        return ValueError(f"{self._log.name}: line {line}: the record is damaged")


def _fingerprint(problem: Problem) -> list[float]:
    """The number of cities, and two weighted sums of the logarithms of the distances.

    Unlike a hash, they allow for rounding.
    """
    stride = 1 if problem.cities <= MAX_CITIES else problem.cities // 64
    sums, first = np.zeros(2), 0
    for block in problem._distances.blocks(stride):
        logarithms = np.log(np.clip(block.ravel(), 1e-30, 1e30))
        places = np.arange(first, first + block.size) % 2**20
        sums += logarithms @ np.cos(places[:, None] * [1.0, 2**0.5] + 1)
        first += block.size
    return [problem.cities, *sums.tolist()]
