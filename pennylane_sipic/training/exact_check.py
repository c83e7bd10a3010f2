"""The check of a device whose probabilities are taken as they come."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pennylane as qml

from .circuit import reorthogonalised
from .contrast import Contrast, Sample
from .device_check import Advice, DeviceCheck, looks_for
from .inverse import Matrices
from .jobs import Job, Outcome, Trainer, circuit_on, runs_to_check


def check_of(device: qml.devices.Device | str, seed: int) -> DeviceCheck:
    def probe(matrices: Matrices) -> Sample:
        circuit = circuit_on(device, matrices.shape[-1])
        if circuit.shots:  # samplers want probabilities that sum to 1 in double precision
            matrices = reorthogonalised(matrices.astype(float))
        return Sample.of_shots(matrices, circuit.of_matrices(matrices), circuit.shots)

    return DeviceCheck(probe, seed, Advice())


def look(check: DeviceCheck, modes: int, planned: int) -> None:
    """Measure a few random matrices, before so many X's are spent on training."""
    matrices = check.random_matrices(min(looks_for(planned), runs_to_check(modes)), modes)
    if check.probe and (sample := check.probe(matrices)):
        check.observe(Contrast.of(sample), modes, at_random=True)


class CheckedTrainer:
    """A ``Trainer`` that looks at the device first, and judges each outcome before it is used."""

    def __init__(self, trainer: Trainer, check: DeviceCheck) -> None:
        self._trainer = trainer
        self._check = check
        self._has_looked = False

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Outcome | None]:
        for outcome in self._trainer(map(self._after_a_look, jobs)):
            if outcome is not None and outcome.evidence is not None:
                at_random, trained, work = outcome.evidence
                modes = outcome.matrices.shape[-1]
                self._check.observe(at_random, modes, at_random=True)
                self._check.observe(trained, modes, at_random=False, work=work)
            yield outcome

    def _after_a_look(self, job: Job) -> Job:
        if not self._has_looked and not job.is_too_late():
            self._has_looked = True
            look(self._check, job.distances.shape[-1], len(job.runs) * job.steps)
        return job
