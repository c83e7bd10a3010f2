"""A watch on the rate of a long run, which stops it when the chip goes dark."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

from ..._errors import DeviceFailure

_DARK_SHARE = 0.1  # a rate below this share of the first rate is dark
_CERTAIN_SHORTFALL = 4.0  # counts below even that share, which chance does not explain
_LONGEST_WAIT_S = 900  # after this long in the dark, the short patience applies
_FIRST_RATE_COUNTS = 200  # the first rate is fixed once it rests on this many
# Drift is a change of the rate's logarithm by this much, over at least this many counts.
_DRIFT = 0.3
_DRIFT_COUNTS = 2000
_DRIFT_SIGMAS = 4


@dataclass
class _Stretch:
    """The totals of some measurements in a row."""

    counts: float = 0.0
    seconds: float = 0.0
    measurements: int = 0

    def add(self, counts: float, seconds_each: float, measurements: int) -> None:
        self.counts += counts
        self.seconds += seconds_each * measurements
        self.measurements += measurements


class RateWatch:
    """Compares the rate of coincidences with the first rate, which is that at the run's start.

    Args:
        block: The number of measurements in a row whose total is steady, such as those of one X.
        patience: The most measurements in a row that can be dark on a chip that works, even if it
            is poorly calibrated.
        short_patience: The same number for a well calibrated chip. It applies if the measurements
            are so slow that the full patience would take too long.
        settling: The seconds that the heaters take before each measurement.
        steady: Whether all blocks should have the same rate, so that a change means drift.

    Attributes:
        may_go_dark: Whether darkness stops the run.
        expected_share: The share of the first rate that the next settings should give. It is below
            1 for settings that are known to be dim.
        label: The text with which each warning starts.
        is_halted: Whether another thread wants the run to measure no more.
    """

    def __init__(
        self, block: int, patience: int, short_patience: int, settling: float, *, steady: bool
    ) -> None:
        self._block = block
        self._patience = patience
        self._short_patience = short_patience
        self._settling = settling
        self._looks_for_drift = steady
        self.may_go_dark = True
        self.expected_share = 1.0
        self.label = ""
        self.is_halted = False
        self._measurements = 0
        self._first_hz = 0.0
        self._first_counts = 0.0  # stays 0 until the first rate is fixed
        self._recent = _Stretch()  # since the rate was last compared
        self._dark = _Stretch()  # the latest measurements, while their total is dark

    @property
    def first_rate(self) -> tuple[float, float]:
        """The mean rate of a setting in Hz, and the counts behind it. A resumed run sets them."""
        return float(self._first_hz), float(self._first_counts)

    @first_rate.setter
    def first_rate(self, rate: tuple[float, float]) -> None:
        self._first_hz, self._first_counts = rate

    def observe(self, counts: float, seconds: float, measurements: int = 1) -> None:
        """Take in the total ``counts`` of that many measurements, of ``seconds`` each."""
        self._measurements += measurements
        seconds *= self.expected_share
        self._recent.add(counts, seconds, measurements)
        if self._first_hz:
            dark = self._dark
            dark.add(counts, seconds, measurements)
            if self._shortfall() <= 0:
                self._dark = _Stretch()
            elif dark.seconds + dark.measurements * self._settling > _LONGEST_WAIT_S:
                self._stop_if_dark(self._short_patience)
            else:
                self._stop_if_dark(self._patience)
        if self._measurements % self._block == 0:
            if not self._first_counts:
                self._estimate_the_first_rate()
            elif self._looks_for_drift:
                self._warn_of_drift()

    def finish(self) -> None:
        """Stop the run if its last block was dark, so that no result is read from that."""
        self._stop_if_dark(self._block - 1)

    def _estimate_the_first_rate(self) -> None:
        recent = self._recent
        self._first_hz = recent.counts / recent.seconds
        if recent.counts >= _FIRST_RATE_COUNTS:
            self._first_counts = recent.counts
            self._recent = _Stretch()

    def _warn_of_drift(self) -> None:
        recent = self._recent
        if self._first_hz * recent.seconds < _DRIFT_COUNTS:
            return
        self._recent = _Stretch()
        ratio = recent.counts / recent.seconds / self._first_hz
        if ratio <= _DARK_SHARE or self._dark.seconds:
            return  # darkness has an error of its own
        noise = math.sqrt(1 / self._first_counts + 1 / _DRIFT_COUNTS)
        if abs(math.log(ratio)) > max(_DRIFT, _DRIFT_SIGMAS * noise):
            self._looks_for_drift = False  # one warning is enough
            warnings.warn(
                f"{self.label}the chip drifts, or is poorly calibrated: it counts {ratio:.0%} "
                "of its first rate",
                RuntimeWarning,
                stacklevel=2,
            )

    def _shortfall(self) -> float:
        """The counts that the dark stretch lacks to reach the threshold of darkness."""
        return _DARK_SHARE * self._first_hz * self._dark.seconds - self._dark.counts

    def _stop_if_dark(self, patience: int) -> None:
        dark = self._dark
        is_certain = dark.measurements > patience and self._shortfall() > _CERTAIN_SHORTFALL
        if self.may_go_dark and is_certain:
            raise DeviceFailure(
                f"the chip has gone dark, or is far from its calibration: its last "
                f"{dark.measurements} measurements counted {dark.counts:.0f} coincidences in place "
                f"of {self._first_hz * dark.seconds:.0f}",
                dark.measurements,
            )
