"""How logs of the formats 2 and 3 measured the rate and the drift: by counting the identity."""

from __future__ import annotations

import math
import warnings

import numpy as np

from ...training.jobs import Job
from ...training.timed import TimedTrainer

_PILOT_COUNTS, _PILOT_SHARE, _LONGEST_PILOT_S = 300, 0.1, 1200
_HOURS_BETWEEN_CHECKS, _BLURRED = 2, 0.1


class IdentityPilotTrainer(TimedTrainer):
    _checked_at = 0.0

    def _prepare(self, job: Job) -> None:
        if self._laboratory.rate is None:
            self._measure_the_rate()
        self._check_for_drift()

    def _measure_the_rate(self) -> None:
        laboratory, chip = self._laboratory, self._laboratory.chip
        described_hz = chip.forecast(laboratory.cities).coincidence_hz
        share_of_the_hours = _PILOT_SHARE * laboratory.left / laboratory.settings
        longest = min(
            chip.integration_time_s, share_of_the_hours, _LONGEST_PILOT_S / laboratory.settings
        )
        self._identity = np.eye(laboratory.cities)[None]
        for seconds in dict.fromkeys([min(_PILOT_COUNTS / described_hz, longest), longest]):
            counted = laboratory.count_matrices(self._identity, seconds)
            if counted.coincidences.sum() > _PILOT_COUNTS / 3:
                break
        self._set_the_rate(counted, seconds)
        self._pilot_seconds, self._first_pilot = seconds, counted.coincidences[0]

    def _check_for_drift(self) -> None:
        """Phases that drift leave the rate as it is, and blur the identity."""
        laboratory = self._laboratory
        is_due = laboratory.hours > self._checked_at + _HOURS_BETWEEN_CHECKS
        if not is_due or laboratory.exposure_each(1, _PILOT_SHARE) < self._pilot_seconds:
            return
        latest = laboratory.count_matrices(self._identity, self._pilot_seconds)
        pilots = self._first_pilot, latest.coincidences[0]
        before, now = (counts.trace() / max(counts.sum(), 1) for counts in pilots)
        self._checked_at, mean = laboratory.hours, (before + now) / 2
        if before - now > max(_BLURRED, 4 * math.sqrt(2 * mean * (1 - mean) / pilots[0].sum())):
            self._checked_at = math.inf
            warnings.warn(
                f"the chip drifts: after {laboratory.hours:.0f} h it sets the identity with an "
                f"overlap of {now:.0%}, down from {before:.0%}; calibrate it again",
                RuntimeWarning,
                stacklevel=2,
            )
