"""A device whose X's are counted. It keeps a budget, and has every X checked.

The *exposure* says how long one X is counted. On a chip it is the seconds at each setting, and on
a qubit machine it is the shots. The budget has the same unit.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pennylane.operation import Operator

from .._errors import DeviceFailure, doubt_measurements
from ..hardware.apparatus import Counted
from ..hardware.lab.log import MeasurementLog
from ..tsp.correlation import block_error, normalised
from .circuit import CorrelationCircuit
from .contrast import Contrast, Sample
from .descent import reorthogonalised
from .device_check import Advice, DeviceCheck

_PROBE_SHARE = 0.25  # one batch of a probe may take this share of the budget that is left


class CountingDevice(ABC):
    """What ``Laboratory`` and ``Sampler`` have in common.

    Attributes:
        unit: The unit in which the user gives the budget.
        usual_exposure: The exposure of one X that the user has set.
        shortest_exposure: The shortest exposure that is possible.
        settings: The number of settings that one X takes.
        settling: What each setting costs in addition to its exposure.
        ran_out: Whether a job had to be turned down for lack of budget.
        reserved: The part of the budget that probes may not spend, since a run needs it to end.
    """

    unit: str
    usual_exposure: float
    shortest_exposure: float = 0.0
    settings: int = 1
    settling: float = 0.0
    log: MeasurementLog | None
    _detector_weights: NDArray[np.float64] | float = 1.0

    def __init__(
        self, circuit: CorrelationCircuit, budget: float, seed: int, advice: Advice
    ) -> None:
        self.circuit = circuit
        self.cities = circuit.cities
        self.check = DeviceCheck(self._probe, seed, advice)
        self.budget = budget
        self.spent = 0.0
        self.ran_out = False
        self.reserved = 0.0
        self.is_cancelled = False
        # A measurement is one line of the log. A failure sets aside those that were not cleared.
        self._measurements = 0
        self._cleared_measurements = 0

    @property
    def left(self) -> float:
        return self.budget - self.spent

    @abstractmethod
    def count(self, operations: list[Operator], exposure: float) -> Counted:
        """Count a batch of X's, and charge them to the budget. The check does not see them."""

    @abstractmethod
    def for_training(self, counted: Counted, exposure: float) -> NDArray[np.float64]:
        """Turn counts into an estimate of W², however few they are."""

    @abstractmethod
    def unattended(self) -> AbstractContextManager[None]:
        """Return the context of a whole solve, which holds the log and cleans up at the end."""

    @abstractmethod
    def account(self) -> dict[str, Any]:
        """Return what has been spent, as fields of a ``Result``."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Return what a log needs to tell this device from others."""

    @abstractmethod
    def difference(self, logged: dict[str, Any]) -> str | None:
        """Say how a logged identity differs from this device's, or return None if it does not."""

    @abstractmethod
    def notes(self) -> dict[str, Any]:
        """Return the state that a log must keep, so that a solve can resume."""

    @abstractmethod
    def restore(self, notes: dict[str, Any]) -> None:
        """Go on from the state that ``notes`` returned."""

    @abstractmethod
    def _sample(self, matrices: NDArray[Any], counted: Counted, exposure: float) -> Sample:
        """Turn counts into a sample for the check."""

    @abstractmethod
    def _probe_exposure(self) -> float:
        """Return the exposure of each X of a probe."""

    def spending(self) -> str:
        """Say what has been spent, for a message."""
        return f"{self.spent:,.0f} {self.unit}"

    def confirm_the_light(self) -> None:  # noqa: B027
        """Raise ``DeviceFailure`` if the last X was dark. Call this before recording progress."""

    def cancel(self, *, at_once: bool = False) -> None:
        """Make the next X raise ``CancelledError``, or with ``at_once`` even the next setting.

        Another thread may call this.
        """
        self.is_cancelled = True

    def cost(self, matrices: int, exposure: float) -> float:
        """Return the budget that so many X's take at this exposure."""
        return matrices * self.settings * (exposure + self.settling)

    def exposure_each(self, matrices: int, share: float = 1.0) -> float:
        """Return the longest exposure at which so many X's fit a share of what is left."""
        return share * self.left / (matrices * self.settings) - self.settling

    def count_matrices(
        self, matrices: NDArray[Any], exposure: float, *, at_random: bool = False
    ) -> Counted:
        """Count X at each matrix, and let the check judge the counts.

        ``at_random`` says that no training has fitted these matrices to the device.
        """
        counted = self._count_unchecked(matrices, exposure)
        seen = Contrast.of(self._sample(matrices, counted, exposure))
        try:
            self.check.observe(seen, self.cities, at_random=at_random)
        except DeviceFailure as failure:
            doubt_measurements(failure, self._measurements - self._cleared_measurements)
            raise
        if self.check.is_cleared:
            self._cleared_measurements = self._measurements
        return counted

    def look(self, exposure: float, matrices: int = 1) -> Counted:
        """Count so many random matrices, for the check."""
        drawn = self.check.random_matrices(matrices, self.cities)
        return self.count_matrices(drawn, exposure, at_random=True)

    def count_once(self, matrices: NDArray[Any], share: float = 0.5) -> Counted:
        """Count with the usual exposure, or with less if that exceeds a share of what is left."""
        exposure = min(self.usual_exposure, self.exposure_each(len(matrices), share))
        return self.count_matrices(matrices, max(exposure, self.shortest_exposure))

    def corrected(self, counted: Counted) -> NDArray[np.float64]:
        """Subtract the accidental coincidences, and correct for unequal detectors."""
        return np.maximum(counted.coincidences - counted.accidentals, 0) / self._detector_weights

    def correlation(self, counted: Counted) -> NDArray[np.float64]:
        """Return the X of these counts."""
        return normalised(self.corrected(counted))

    def correlation_error(self, counted: Counted) -> NDArray[np.float64]:
        """Return the standard error of each entry of that X."""
        return block_error(counted.coincidences, self._detector_weights, counted.accidentals)

    def _count_unchecked(self, matrices: NDArray[Any], exposure: float) -> Counted:
        if self.is_cancelled:
            raise CancelledError
        # Training works in single precision, and a device needs orthogonality in double.
        orthogonal = reorthogonalised(matrices.astype(float))
        return self.count(self.circuit.with_matrices(orthogonal), exposure)

    def _probe(self, matrices: NDArray[Any]) -> Sample | None:
        exposure = self._probe_exposure()
        if self.cost(len(matrices), exposure) > _PROBE_SHARE * (self.left - self.reserved):
            return None
        return self._sample(matrices, self._count_unchecked(matrices, exposure), exposure)
