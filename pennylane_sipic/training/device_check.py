"""The check that a device does what it is set to, before a run and as it goes on.

Training measures X at known matrices anyway, so watching those costs nothing. Only a device that
gives cause for doubt is probed: measured twice at each of many random matrices.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole_number
from .._errors import DeviceFailure, InputError
from .._streams import Stream
from .contrast import LOW_CONTRAST, Contrast, Sample, responses
from .descent import random_matrices
from .inverse import Matrices

# Measures at a batch of matrices; None if there is no time left for that.
Probe = Callable[[Matrices], Sample | None]

LOOK_SHARE = 0.025  # of the work that is about to start, for a first look
PROBE_COUNTS_PER_MODE = 8  # in each X of a probe
_MOST_LOOKS = 8  # matrices
_PROBE_SHARE = 0.03  # of the work so far; beyond that, a device is not probed again
_PROBES = (8, 8, 16, 32, 64, 128)  # matrices, for as long as the verdict is open
_NO_RESPONSE = 0.15  # a device is refused only if its contrast is certainly below this
_DRIFT = 0.1  # of contrast
# The contrast so far, in shot errors, that some measurements need before they are judged.
_ENOUGH_TO_SHOW_A_RESPONSE = 7
_ENOUGH_TO_CLEAR = 16
_NOTHING = Contrast()


class Advice(NamedTuple):
    """What a warning calls the device, and the likely causes that it names."""

    subject: str = "device"
    for_low_contrast: str = (
        "The likely cause is noise, which fewer modes lessen; wires in another order have the same "
        "effect"
    )
    for_drift: str = "its noise has grown, or it runs on other qubits"


@dataclass
class Findings:
    """What the check knows. Logs and checkpoints store it.

    Attributes:
        pooled: of all random matrices. Trained ones would flatter, being fitted to the device.
        earliest: of the first random matrices that had enough counts.
        uncleared: of all measurements since the device was last cleared.
        work: the counts, shots or exact X's that training has spent.
        probed: those that probes have.
        draws: how many batches of random matrices were drawn.
    """

    pooled: Contrast = _NOTHING
    earliest: Contrast = _NOTHING
    uncleared: Contrast = _NOTHING
    work: float = 0.0
    probed: float = 0.0
    draws: int = 0

    def as_stored(self) -> dict[str, Any]:
        return {
            name: part._asdict() if isinstance(part, Contrast) else part
            for name, part in vars(self).items()
        }

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Findings:
        def sums(name: str) -> Contrast:
            return Contrast(*(_finite(stored[name][key]) for key in Contrast._fields))

        return cls(
            sums("pooled"),
            sums("earliest"),
            sums("uncleared"),
            _finite(stored["work"]),
            _finite(stored["probed"]),
            whole_number("draws", stored["draws"], 0),
        )


class DeviceCheck:
    """Warns of a low contrast, and raises ``DeviceFailure`` if the device does not respond.

    Args:
        probe: measures for the check; None if nothing may be added to what training measures.
        seed: the user's.
        advice: for the warnings.
    """

    def __init__(self, probe: Probe | None, seed: int, advice: Advice) -> None:
        self.probe = probe
        self._seed = seed
        self._advice = advice
        self.findings = Findings()
        self.label = ""  # starts each warning
        self._has_warned = False

    @property
    def contrast(self) -> float | None:
        pooled = self.findings.pooled
        return pooled.slope if pooled.is_known else None

    def random_matrices(self, count: int, modes: int) -> Matrices:
        """Dense, so that their X rests on interference all through the mesh."""
        rng = np.random.default_rng([self._seed, Stream.CHECK, self.findings.draws])
        self.findings.draws += 1
        return random_matrices(rng, count, modes)

    def observe(self, seen: Contrast, modes: int, *, at_random: bool, work: float = 0.0) -> None:
        """Judge new measurements. ``work`` is what they cost, if that is more than their counts."""
        findings = self.findings
        findings.work += max(work, seen.counts)
        findings.uncleared = recent = findings.uncleared.plus(seen)
        if not recent.is_known:
            return
        usual = self._usual_contrast()
        if not _is_doubtful(recent, usual):
            if (usual or 1) >= _ENOUGH_TO_CLEAR * recent.shot_error:
                findings.uncleared = _NOTHING
        elif probed := self._probed(modes):
            findings.uncleared = _NOTHING
            self._add(probed)
        if at_random:
            self._add(seen)

    @property
    def is_cleared(self) -> bool:
        return self.findings.uncleared == _NOTHING

    def restore(self, findings: Findings) -> None:
        self.findings = findings
        self._warn_if_low(findings.pooled)

    def _usual_contrast(self) -> float | None:
        """None until the device has been seen to respond."""
        pooled = self.findings.pooled
        if pooled.is_known and (self.findings.probed or pooled.slope > 4 * pooled.error):
            return min(max(pooled.slope, _NO_RESPONSE), 1.0)
        return None

    def _probed(self, modes: int) -> Contrast | None:
        """Measure until the device is seen to respond, or certainly does not, or time runs out."""
        findings = self.findings
        if self.probe is None or findings.probed > _PROBE_SHARE * findings.work:
            return None
        passes: tuple[list[Sample], list[Sample]] = ([], [])
        probed = _NOTHING
        verdict = None
        for count in _PROBES:
            matrices = self.random_matrices(count, modes)
            # The second pass is turned by one, so that nothing repeats by its place in the batch.
            order = np.r_[:count, 1:count, 0]
            if (sample := self.probe(matrices[order])) is None:
                break
            passes[0].append(_part(sample, np.arange(count)))
            passes[1].append(_part(sample, count + np.argsort(order[count:])))
            seen = Contrast.of(sample)
            findings.probed += seen.counts
            probed = probed.plus(seen)
            if not probed.is_known:
                return None  # it is dark, which has a watch of its own
            following, repeating = responses(*map(_joined, passes))
            if following.is_certain or repeating.is_certain:
                return probed
            following = following._replace(error=max(following.error, probed.shot_error))
            is_dead = following.is_below(_NO_RESPONSE) and not repeating.is_likely
            verdict = following if is_dead else None
            if verdict and repeating.is_below(_NO_RESPONSE):
                break
        if verdict:
            raise DeviceFailure(
                "the device does not respond: its X does not depend on what it is set to (contrast "
                f"{round(verdict.share, 2) + 0:.2f} ± {verdict.error:.2f}, where 1 is perfect). "
                "Check that the settings reach it, and that noise does not drown its signal"
            )
        return probed if probed.is_known else None

    def _add(self, seen: Contrast) -> None:
        findings = self.findings
        earliest = findings.earliest
        findings.pooled = findings.pooled.plus(seen)
        if not earliest.is_known or _ENOUGH_TO_CLEAR * earliest.shot_error > 1:
            findings.earliest = earliest.plus(seen)
        elif seen.is_known and seen.shot_error:  # without counts it is a simulation, which is still
            noise = 4 * math.hypot(earliest.error, seen.error)
            if earliest.slope - seen.slope > max(_DRIFT, noise):
                # A device that was poor all along may have fitted its first matrices by chance.
                causes = f". {self._advice.for_low_contrast}" if seen.slope < LOW_CONTRAST else ""
                self._warn(
                    f"the {self._advice.subject} drifts: its contrast is {seen.slope:.2f}, down "
                    f"from {earliest.slope:.2f}; {self._advice.for_drift}{causes}"
                )
        self._warn_if_low(findings.pooled)
        if self._usual_contrast():  # before that, it may yet turn out not to respond at all
            self._warn_if_low(seen)

    def _warn_if_low(self, contrast: Contrast) -> None:
        if not contrast.is_known:
            return
        # The errors of the device's parts also scatter it, and more counts would not lessen those.
        if contrast.slope + max(4 * contrast.shot_error, 2 * contrast.error) < LOW_CONTRAST:
            self._warn(
                f"the device's X follows its settings poorly, with a contrast of "
                f"{contrast.slope:.2f} ± {contrast.error:.2f} where 1 is perfect and 0 is chance, "
                f"so the tour may owe little to it. {self._advice.for_low_contrast}"
            )

    def _warn(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(self.label + message, RuntimeWarning, stacklevel=2)


def _is_doubtful(recent: Contrast, usual: float | None) -> bool:
    expected = usual or 1.0
    has_counts = expected >= _ENOUGH_TO_SHOW_A_RESPONSE * recent.shot_error
    highest = recent.slope + 4 * recent.shot_error
    has_fallen = highest < LOW_CONTRAST * expected
    if recent.slope <= max(3 * recent.error, _NO_RESPONSE):
        return has_fallen or (has_counts and highest < expected)
    # A device that froze still fits the next matrices in part. Before it is known, that is worth
    # a probe only if there are no counts to pay for.
    return has_fallen and (usual is not None or not recent.shot_error)


def looks_for(planned: int) -> int:
    """How many matrices a look may take, beside so many X's of training."""
    return min(max(int(LOOK_SHARE * planned), 1), _MOST_LOOKS)


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise InputError(f"{number} is not finite")
    return float(number)


def _part(sample: Sample, rows: np.ndarray) -> Sample:
    return Sample(sample.matrices[rows], sample.X[rows])


def _joined(samples: list[Sample]) -> Sample:
    matrices, X, _ = zip(*samples, strict=True)
    return Sample(np.concatenate(matrices), np.concatenate(X))
