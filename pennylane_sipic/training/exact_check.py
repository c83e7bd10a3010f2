"""Applies ``DeviceCheck`` to a device that returns probabilities and has no budget.

A chip or a sampler has a budget, and its ``CountingDevice`` applies the check instead.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pennylane as qml

from .contrast import Contrast, Sample
from .descent import reorthogonalised
from .device_check import Advice, DeviceCheck, looks_for
from .inverse import Matrices
from .jobs import Job, Outcome, Trainer, circuit_on, runs_to_check


def check_of(device: qml.devices.Device | str, seed: int) -> DeviceCheck:
    """Make the check of this device."""

    def probe(matrices: Matrices) -> Sample:
        circuit = circuit_on(device, matrices.shape[-1])
        if circuit.shots:  # sampling needs probabilities that sum to 1 in double precision
            matrices = reorthogonalised(matrices.astype(float))
        return Sample.of_shots(matrices, circuit.of_matrices(matrices), circuit.shots)

    return DeviceCheck(probe, seed, Advice())


def look(check: DeviceCheck, modes: int, planned: int) -> None:
    """Measure and judge a few random matrices, before ``planned`` X's are spent on training."""
    count = min(looks_for(planned), runs_to_check(modes))
    matrices = check.random_matrices(count, modes)
    sample = check.probe(matrices) if check.probe else None
    if sample is not None:
        check.observe(Contrast.of(sample), modes, at_random=True)


class CheckedTrainer:
    """A ``Trainer`` that looks at the device first, and judges each outcome before it is used."""

    def __init__(self, trainer: Trainer, check: DeviceCheck) -> None:
        self._trainer = trainer
        self._check = check
        self._has_looked = False

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Outcome | None]:
        for outcome in self._trainer(map(self._look_before_the_first, jobs)):
            if outcome is not None and outcome.evidence is not None:
                evidence = outcome.evidence
                modes = outcome.matrices.shape[-1]
                self._check.observe(evidence.at_random, modes, at_random=True)
                self._check.observe(evidence.trained, modes, at_random=False, work=evidence.work)
            yield outcome

    def _look_before_the_first(self, job: Job) -> Job:
        if not self._has_looked and not job.is_too_late():
            self._has_looked = True
            look(self._check, job.modes, len(job.runs) * job.steps)
        return job
