"""A device whose X's are counted, with a budget and a check on every X.

How long one X is counted is its exposure: the seconds at each setting on a chip, and the shots on a
qubit machine. The budget has the same unit.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pennylane.operation import Operator

from .._errors import DeviceFailure
from ..hardware.apparatus import Counted
from ..hardware.lab.log import MeasurementLog
from ..tsp.correlation import block_error, normalised
from .circuit import CorrelationCircuit, reorthogonalised
from .contrast import Contrast, Sample
from .device_check import Advice, DeviceCheck

_PROBE_SHARE = 0.25  # of the budget that is left, at most, for one batch of a probe


class CountingDevice(ABC):
    """What ``Laboratory`` and ``Sampler`` have in common.

    Attributes:
        unit: that the user gives the budget in.
        usual: the exposure of one X, as the user gave it.
        least: the shortest exposure.
        settings: how many one X takes.
        settling: what each setting costs beside its exposure.
        ran_out: whether a job had to be turned down.
        kept_back: what the check may not spend, since a run needs it to end.
    """

    unit: str
    usual: float
    least: float = 0.0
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
        self.kept_back = 0.0
        self.is_cancelled = False
        self._measurements = self._cleared_measurements = 0  # in lines of the log

    @property
    def left(self) -> float:
        return self.budget - self.spent

    @abstractmethod
    def count(self, operations: list[Operator], exposure: float) -> Counted:
        """Measure a batch of settings, and pay for it."""

    @abstractmethod
    def for_training(self, counted: Counted, exposure: float) -> NDArray[np.float64]:
        """The counts as an estimate of W², however few they are."""

    @abstractmethod
    def unattended(self) -> AbstractContextManager[None]:
        """For one whole run."""

    @abstractmethod
    def account(self) -> dict[str, Any]:
        """What has been spent, as fields of a ``Result``."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """What tells this device from others, in a log."""

    @abstractmethod
    def difference(self, logged: dict[str, Any]) -> str | None:
        """How a logged identity differs from this one, if it does."""

    @abstractmethod
    def notes(self) -> dict[str, Any]:
        """For a log's record, from which ``restore`` goes on."""

    @abstractmethod
    def restore(self, notes: dict[str, Any]) -> None: ...

    @abstractmethod
    def _sample(self, matrices: NDArray[Any], counted: Counted, exposure: float) -> Sample: ...

    @abstractmethod
    def _probe_exposure(self) -> float: ...

    def spending(self) -> str:
        return f"{self.spent:,.0f} {self.unit}"

    def confirm_the_light(self) -> None:  # noqa: B027
        """Raises if the last X was dark, before a record would keep it."""

    def cancel(self, *, at_once: bool = False) -> None:
        """From another thread: the next X raises ``CancelledError``, or even the next setting."""
        self.is_cancelled = True

    def cost(self, matrices: int, exposure: float) -> float:
        return matrices * self.settings * (exposure + self.settling)

    def exposure_each(self, matrices: int, share: float = 1.0) -> float:
        """The longest that lets that many X's fit a share of what is left."""
        return share * self.left / (matrices * self.settings) - self.settling

    def count_matrices(
        self, matrices: NDArray[Any], exposure: float, *, at_random: bool = False
    ) -> Counted:
        """``at_random`` says that no training has fitted these matrices to the device."""
        counted = self._count_unchecked(matrices, exposure)
        seen = Contrast.of(self._sample(matrices, counted, exposure))
        try:
            self.check.observe(seen, self.cities, at_random=at_random)
        except DeviceFailure as failure:
            doubtful = self._measurements - self._cleared_measurements
            failure._measurements = failure._measurements or doubtful
            raise
        if self.check.is_cleared:
            self._cleared_measurements = self._measurements
        return counted

    def look(self, exposure: float, matrices: int = 1) -> Counted:
        """Count random matrices, for the check."""
        drawn = self.check.random_matrices(matrices, self.cities)
        return self.count_matrices(drawn, exposure, at_random=True)

    def count_once(self, matrices: NDArray[Any], share: float = 0.5) -> Counted:
        """With the usual exposure, if that fits a share of what is left."""
        exposure = min(self.usual, self.exposure_each(len(matrices), share))
        return self.count_matrices(matrices, max(exposure, self.least))

    def corrected(self, counted: Counted) -> NDArray[np.float64]:
        """Less accidentals, and for unequal detectors."""
        return np.maximum(counted.coincidences - counted.accidentals, 0) / self._detector_weights

    def correlation(self, counted: Counted) -> NDArray[np.float64]:
        return normalised(self.corrected(counted))

    def correlation_error(self, counted: Counted) -> NDArray[np.float64]:
        return block_error(counted.coincidences, self._detector_weights, counted.accidentals)

    def _count_unchecked(self, matrices: NDArray[Any], exposure: float) -> Counted:
        if self.is_cancelled:
            raise CancelledError
        exact = reorthogonalised(matrices.astype(float))
        return self.count(self.circuit.with_matrices(exact), exposure)

    def _probe(self, matrices: NDArray[Any]) -> Sample | None:
        exposure = self._probe_exposure()
        if self.cost(len(matrices), exposure) > _PROBE_SHARE * (self.left - self.kept_back):
            return None
        return self._sample(matrices, self._count_unchecked(matrices, exposure), exposure)
