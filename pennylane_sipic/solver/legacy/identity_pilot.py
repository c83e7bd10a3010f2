"""The training of logs of the formats 2 and 3.

It measures the chip's rate and its drift by a pilot: a count with the mesh set to the identity.
"""

from __future__ import annotations

import math
import warnings

import numpy as np

from ...training.jobs import Job
from ...training.timed import TimedTrainer

_PILOT_COUNTS = 300
_PILOT_SHARE = 0.1  # of the hours that are left, at most
_LONGEST_PILOT_S = 1200
_HOURS_BETWEEN_CHECKS = 2
_LEAST_DRIFT = 0.1  # a smaller fall in the identity's overlap gives no warning
_STANDARD_ERRORS = 4  # nor does a fall within so many standard errors


class IdentityPilotTrainer(TimedTrainer):
    _checked_at = 0.0

    def _prepare(self, job: Job) -> None:
        if self._laboratory.rate is None:
            self._measure_the_rate()
        self._check_for_drift()

    def _measure_the_rate(self) -> None:
        laboratory = self._laboratory
        chip = laboratory.chip
        described_hz = chip.forecast(laboratory.cities).coincidence_hz
        share_of_the_hours = _PILOT_SHARE * laboratory.left / laboratory.settings
        longest = min(
            chip.integration_time_s, share_of_the_hours, _LONGEST_PILOT_S / laboratory.settings
        )
        self._identity = np.eye(laboratory.cities)[None]
        # If a chip is dimmer than its description, it is counted again for the longest time.
        brief = _PILOT_COUNTS / described_hz
        durations = [brief, longest] if brief < longest else [longest]
        for seconds in durations:
            counted = laboratory.count_matrices(self._identity, seconds)
            if counted.coincidences.sum() > _PILOT_COUNTS / 3:
                break
        self._set_the_rate(counted, seconds)
        self._pilot_seconds = seconds
        self._first_pilot = counted.coincidences[0]

    def _check_for_drift(self) -> None:
        """Phases that drift leave the rate as it is, and blur the identity."""
        laboratory = self._laboratory
        is_due = laboratory.hours > self._checked_at + _HOURS_BETWEEN_CHECKS
        if not is_due or laboratory.exposure_each(1, _PILOT_SHARE) < self._pilot_seconds:
            return
        latest = laboratory.count_matrices(self._identity, self._pilot_seconds)
        self._checked_at = laboratory.hours
        before = _diagonal_share(self._first_pilot)
        now = _diagonal_share(latest.coincidences[0])
        mean = (before + now) / 2
        standard_error = math.sqrt(2 * mean * (1 - mean) / self._first_pilot.sum())
        if before - now > max(_LEAST_DRIFT, _STANDARD_ERRORS * standard_error):
            self._checked_at = math.inf  # so that it warns only once
            warnings.warn(
                f"the chip drifts: after {laboratory.hours:.0f} h it sets the identity with an "
                f"overlap of {now:.0%}, down from {before:.0%}; calibrate it again",
                RuntimeWarning,
                stacklevel=2,
            )


def _diagonal_share(counts: np.ndarray) -> float:
    return counts.trace() / max(counts.sum(), 1)
