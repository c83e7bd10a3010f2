"""Sampling circuits on a device with shots, with an account of every shot."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pennylane.operation import Operator

from .._checks import whole_number
from .._errors import InputError
from .._files import PathLike
from .._retry import with_retries
from ..hardware.apparatus import Counted
from ..hardware.lab.equivalence import ROUNDING_AMPLITUDE
from ..hardware.lab.log import MeasurementLog
from ..hardware.lab.log_file import Call, call_line
from ..tsp.correlation import normalised
from .circuit import CorrelationCircuit
from .contrast import Sample
from .counting_device import CountingDevice
from .device_check import PROBE_COUNTS_PER_MODE, Advice
from .other_devices import full_name

_LOWEST_CONTRAST = 0.05  # dividing by a lower contrast would only amplify the noise


class Sampler(CountingDevice):
    """A device whose budget is shots. A longer exposure repeats the circuit, in the same call."""

    unit = "shots"

    def __init__(
        self, circuit: CorrelationCircuit, total_shots: int, seed: int, log: PathLike | None
    ) -> None:
        super().__init__(circuit, total_shots, seed, Advice())
        assert circuit.shots is not None
        self.shots = circuit.shots
        self.usual_exposure = circuit.shots
        self.shortest_exposure = circuit.shots
        self.log = None if log is None else MeasurementLog(log)
        if self.log and not self.log.has_records:
            raise InputError(f"{self.log.name}: this is the log of a chip; start a new one")

    def account(self) -> dict[str, Any]:
        return {"circuits": int(self.spent) // self.shots, "shots": int(self.spent)}

    def identity(self) -> dict[str, Any]:
        return {"device": full_name(self.circuit.device), "shots": self.shots}

    def difference(self, logged: dict[str, Any]) -> str | None:
        if "currents_ma" in logged:
            return "of a chip"
        for name, ours in self.identity().items():
            if logged[name] != ours:
                return f"made with {name}={logged[name]!r}, not {ours!r}"
        return None

    def notes(self) -> dict[str, Any]:
        return {"shots": int(self.spent)}

    def restore(self, notes: dict[str, Any]) -> None:
        self.spent = whole_number("shots", notes["shots"], 0)

    def unattended(self) -> AbstractContextManager[None]:
        return self.log.held() if self.log else nullcontext()

    def count(self, operations: list[Operator], exposure: float) -> Counted:
        _source, *meshes = operations
        repeats = round(exposure / self.shots)
        # The axes are the circuit, the register, and the matrix's rows and columns.
        matrices = np.stack([mesh.data[0] for mesh in meshes], axis=1).repeat(repeats, axis=0)
        cost = len(matrices) * self.shots
        if cost > self.left:
            raise InputError(f"the run needs more than its {self.budget:,} shots; allow more")
        counts = self._counts_in_the_log(matrices)
        if counts is None:
            circuits = self.circuit.with_matrices(*matrices.swapaxes(0, 1))
            counts = with_retries(lambda: self.circuit.shot_counts(circuits), "the device")
            if self.log:
                self.log.append(call_line(self.shots, matrices, counts))
        self.spent += cost
        self._measurements += 1
        totals = counts.reshape(-1, repeats, self.cities, self.cities).sum(axis=1)
        return Counted(totals, accidentals=np.zeros(totals.shape))

    def for_training(self, counted: Counted, exposure: float) -> NDArray[np.float64]:
        """Undo the noise, which fades X towards a background that need not be uniform.

        Each row and column of W² sums to 1, so any excess in a row or column is subtracted. What
        remains is divided by the contrast that the device has shown at random matrices.
        """
        X = normalised(counted.coincidences)
        X -= X.mean(axis=-1, keepdims=True)
        X -= X.mean(axis=-2, keepdims=True)
        pooled = self.check.findings.pooled
        contrast = 1.0
        if pooled.is_known:
            contrast = np.clip(pooled.slope + pooled.error, _LOWEST_CONTRAST, 1)
        return X / contrast + 1 / self.cities

    def _counts_in_the_log(self, matrices: NDArray[Any]) -> NDArray[np.int64] | None:
        """Return the counts of this call, if an interrupted solve has already paid for them."""

        def is_this_call(call: Call) -> bool:
            is_alike = call.shots == self.shots and call.matrices.shape == matrices.shape
            return is_alike and np.abs(call.matrices - matrices).max() <= ROUNDING_AMPLITUDE

        call = self.log.recall(Call, is_this_call) if self.log else None
        return None if call is None else call.counts

    def _sample(self, matrices: NDArray[Any], counted: Counted, exposure: float) -> Sample:
        return Sample.of_shots(matrices, counted.coincidences / exposure, exposure)

    def _probe_exposure(self) -> float:
        circuits = math.ceil(PROBE_COUNTS_PER_MODE * self.cities / self.shots)
        return circuits * self.shots
