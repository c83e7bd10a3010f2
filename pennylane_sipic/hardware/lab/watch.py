"""A watch on the rate of a long run, which stops it when the chip goes dark."""

from __future__ import annotations

import math
import warnings

from ..._errors import DeviceFailure

_DARK = 0.1  # of the first rate
_CERTAIN = 4.0  # counts by which a stretch falls short of even that
_LONGEST_WAIT_S = 900
_FIRST_COUNTS = 200
_DRIFT = 0.3  # a relative change of the rate
_DRIFT_COUNTS = 2000


class RateWatch:
    """Compares the coincidences with those at the start.

    Args:
        block: how many measurements in a row have a steady total, such as those of one X.
        patience: more than this many are never dark in a row, even on a poorly calibrated chip.
        short_patience: the same on a good chip, which is waited for if measurements are slow.
        settling: the seconds before each measurement.
        steady: whether the blocks' totals stay the same throughout, so that a change is drift.

    Attributes:
        expected_share: of the first rate at the next settings, if they are known to be dim.
        label: starts each warning.
        is_halted: whether another thread wants the run to measure no more.
    """

    def __init__(
        self, block: int, patience: int, short_patience: int, settling: float, *, steady: bool
    ) -> None:
        self._block, self._patience, self._short_patience = block, patience, short_patience
        self._settling, self._steady = settling, steady
        self.may_go_dark = True
        self.expected_share = 1.0
        self.label = ""
        self.is_halted = False
        self._hz = 0.0  # at each setting, on average, at the start
        self._recent, self._dark = _Stretch(), _Stretch()
        self._measurements, self._first_counts = 0, 0.0

    @property
    def first_rate(self) -> tuple[float, float]:
        """In Hz at each setting, and the counts that it rests on. A resumed run sets it again."""
        return float(self._hz), float(self._first_counts)

    @first_rate.setter
    def first_rate(self, rate: tuple[float, float]) -> None:
        self._hz, self._first_counts = rate

    def observe(self, counts: float, seconds: float, measurements: int = 1) -> None:
        """``counts`` is the total over that many measurements, of ``seconds`` each."""
        self._measurements += measurements
        seconds *= self.expected_share
        self._recent.add(counts, seconds, measurements)
        if self._hz:
            self._dark.add(counts, seconds, measurements)
            dark = self._dark
            is_slow = dark.seconds + dark.measurements * self._settling > _LONGEST_WAIT_S
            if self._shortfall() <= 0:
                self._dark = _Stretch()
            else:
                self._stop_after(self._short_patience if is_slow else self._patience)
        if self._measurements % self._block == 0:
            self._end_block()

    def _end_block(self) -> None:
        recent = self._recent
        if not self._first_counts:
            self._hz = recent.counts / recent.seconds  # rough, until there are enough
            if recent.counts >= _FIRST_COUNTS:
                self._first_counts, self._recent = recent.counts, _Stretch()
        elif self._steady and self._hz * recent.seconds >= _DRIFT_COUNTS:
            ratio, self._recent = recent.counts / recent.seconds / self._hz, _Stretch()
            noise = 4 * math.sqrt(1 / self._first_counts + 1 / _DRIFT_COUNTS)
            if (
                ratio > _DARK
                and abs(math.log(ratio)) > max(_DRIFT, noise)
                and not self._dark.seconds
            ):
                self._steady = False  # once is enough
                warnings.warn(
                    f"{self.label}the chip drifts, or is poorly calibrated: it counts {ratio:.0%} "
                    "of its first rate",
                    RuntimeWarning,
                    stacklevel=2,
                )

    def finish(self) -> None:
        """No result is read from a last block that is dark."""
        self._stop_after(self._block - 1)

    def _shortfall(self) -> float:
        return _DARK * self._hz * self._dark.seconds - self._dark.counts

    def _stop_after(self, measurements: int) -> None:
        dark = self._dark
        if self.may_go_dark and dark.measurements > measurements and self._shortfall() > _CERTAIN:
            raise DeviceFailure(
                f"the chip has gone dark, or is far from its calibration: its last "
                f"{dark.measurements} measurements counted {dark.counts:.0f} coincidences in place "
                f"of {self._hz * dark.seconds:.0f}",
                dark.measurements,
            )


class _Stretch:
    def __init__(self) -> None:
        self.counts, self.seconds, self.measurements = 0.0, 0.0, 0

    def add(self, counts: float, seconds: float, measurements: int) -> None:
        self.counts += counts
        self.seconds += seconds * measurements
        self.measurements += measurements
