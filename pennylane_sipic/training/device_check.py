"""The check that a device does what it is set to, before a run and as it goes on.

The check judges the contrast (see ``contrast.py``) of three kinds of measurement:

- A *look* measures a few random matrices, before training starts.
- Training measures X at known matrices anyway, so watching those costs nothing.
- A *probe* measures twice at each of many random matrices. Only a device that gives cause for doubt
  is probed, and only a probe can end the solve.

The device is *cleared* whenever its latest measurements have removed all doubt.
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
from .contrast import LOW_CONTRAST, Contrast, Response, Sample, responses
from .descent import random_matrices
from .inverse import Matrices

# Measures at a batch of matrices, or returns None if the budget does not allow that.
Probe = Callable[[Matrices], Sample | None]

LOOK_SHARE = 0.025  # the cost of a look, as a share of the work that is about to start
PROBE_COUNTS_PER_MODE = 8  # in each X of a probe
_MOST_MATRICES_IN_A_LOOK = 8
_PROBE_SHARE = 0.03  # once probes have cost this share of the work so far, no new one starts
_PROBE_BATCHES = (8, 8, 16, 32, 64, 128)  # the matrices that a probe adds, until it has a verdict
_NO_RESPONSE = 0.15  # a device is refused only if its contrast is certainly below this
_DRIFT = 0.1  # a larger fall of the contrast is reported

# The standard deviations that each conclusion needs.
_SIGMAS_IF_CERTAIN = 4
_SIGMAS_IF_RESPONDING = 3
_SIGMAS_OF_SCATTER = 2
# The signal-to-noise ratio that measurements need: the expected contrast over their shot error.
_SNR_TO_SHOW_A_RESPONSE = 7
_SNR_TO_CLEAR = 16

_EMPTY = Contrast()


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
    """What the check knows about a device. Logs and checkpoints store it.

    Attributes:
        pooled: The contrast of all random matrices. Trained matrices are left out, since they are
            fitted to the device and would flatter it.
        earliest: The contrast of the first random matrices, up to enough counts to judge drift by.
        uncleared: The contrast of all measurements since the device was last cleared.
        work: The counts, shots or exact X's that training has spent.
        probed: The counts, shots or exact X's that probes have spent.
        draws: The number of batches of random matrices that were drawn.
    """

    pooled: Contrast = _EMPTY
    earliest: Contrast = _EMPTY
    uncleared: Contrast = _EMPTY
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
        def contrast(name: str) -> Contrast:
            return Contrast(*(_finite(stored[name][key]) for key in Contrast._fields))

        return cls(
            pooled=contrast("pooled"),
            earliest=contrast("earliest"),
            uncleared=contrast("uncleared"),
            work=_finite(stored["work"]),
            probed=_finite(stored["probed"]),
            draws=whole_number("draws", stored["draws"], 0),
        )


class DeviceCheck:
    """Warns of a low contrast or of drift, and raises ``DeviceFailure`` if there is no response.

    Attributes:
        probe: Takes the check's own measurements. With None, the device is never probed.
        findings: What is known so far.
        label: The start of each warning, which tells several devices apart.
    """

    def __init__(self, probe: Probe | None, seed: int, advice: Advice) -> None:
        self.probe = probe
        self.findings = Findings()
        self.label = ""
        self._seed = seed
        self._advice = advice
        self._has_warned = False

    @property
    def contrast(self) -> float | None:
        pooled = self.findings.pooled
        return pooled.slope if pooled.is_known else None

    @property
    def is_cleared(self) -> bool:
        return self.findings.uncleared == _EMPTY

    def random_matrices(self, count: int, modes: int) -> Matrices:
        """Draw dense matrices, whose X depends on interference all through the mesh."""
        rng = np.random.default_rng([self._seed, Stream.CHECK, self.findings.draws])
        self.findings.draws += 1
        return random_matrices(rng, count, modes)

    def observe(self, seen: Contrast, modes: int, *, at_random: bool, work: float = 0.0) -> None:
        """Judge new measurements, and probe the device if they give cause for doubt.

        ``at_random`` says that their matrices were not trained. ``work`` is what they cost, if that
        is more than their counts.
        """
        findings = self.findings
        findings.work += max(work, seen.counts)
        recent = findings.uncleared.plus(seen)
        findings.uncleared = recent
        if not recent.is_known:
            return
        usual = self._usual_contrast()
        if _is_doubtful(recent, usual):
            probed = self._run_a_probe(modes)
            if probed is not None:
                findings.uncleared = _EMPTY
                self._pool(probed)
        elif _has_snr(recent, usual or 1.0, _SNR_TO_CLEAR):
            findings.uncleared = _EMPTY
        if at_random:
            self._pool(seen)

    def restore(self, findings: Findings) -> None:
        """Go on from the findings in a log or a checkpoint."""
        self.findings = findings
        self._warn_if_low(findings.pooled)

    def _usual_contrast(self) -> float | None:
        """Return the contrast to expect, or None until the device has been seen to respond."""
        pooled = self.findings.pooled
        if not pooled.is_known:
            return None
        if self.findings.probed or pooled.slope > _SIGMAS_IF_CERTAIN * pooled.error:
            return min(max(pooled.slope, _NO_RESPONSE), 1.0)
        return None

    def _run_a_probe(self, modes: int) -> Contrast | None:
        """Measure until the device responds, or certainly does not, or the budget runs out.

        Returns the contrast of the probe's measurements, or None if it has none.
        """
        findings = self.findings
        if self.probe is None or findings.probed > _PROBE_SHARE * findings.work:
            return None
        first_pass: list[Sample] = []
        second_pass: list[Sample] = []
        probed = _EMPTY
        is_dead = False
        for count in _PROBE_BATCHES:
            matrices = self.random_matrices(count, modes)
            # The second pass is shifted by one, so that nothing repeats by its place in the batch.
            in_order = np.arange(count)
            shifted = np.roll(in_order, -1)
            sample = self.probe(matrices[np.concatenate([in_order, shifted])])
            if sample is None:
                break
            first_pass.append(_part(sample, in_order))
            second_pass.append(_part(sample, count + np.argsort(shifted)))
            seen = Contrast.of(sample)
            findings.probed += seen.counts
            probed = probed.plus(seen)
            if not probed.is_known:
                return None  # the chip is dark, which is for its RateWatch to report
            following, repeating = responses(_joined(first_pass), _joined(second_pass))
            if following.is_certain or repeating.is_certain:
                return probed
            following = following._replace(error=max(following.error, probed.shot_error))
            is_dead = following.is_below(_NO_RESPONSE) and not repeating.is_likely
            if is_dead and repeating.is_below(_NO_RESPONSE):
                break
        if is_dead:
            raise _no_response(following)
        return probed if probed.is_known else None

    def _pool(self, seen: Contrast) -> None:
        """Add measurements at random matrices to the findings, and warn if there is cause."""
        findings = self.findings
        earliest = findings.earliest
        findings.pooled = findings.pooled.plus(seen)
        if not (earliest.is_known and _has_snr(earliest, 1.0, _SNR_TO_CLEAR)):
            findings.earliest = earliest.plus(seen)
        elif seen.is_known and seen.shot_error:  # an exact simulation cannot drift
            self._warn_if_drifted(earliest, seen)
        self._warn_if_low(findings.pooled)
        if self._usual_contrast():  # before that, the device may yet turn out not to respond at all
            self._warn_if_low(seen)

    def _warn_if_drifted(self, earliest: Contrast, latest: Contrast) -> None:
        noise = _SIGMAS_IF_CERTAIN * math.hypot(earliest.error, latest.error)
        if earliest.slope - latest.slope > max(_DRIFT, noise):
            advice = self._advice
            message = (
                f"the {advice.subject} drifts: its contrast is {latest.slope:.2f}, down "
                f"from {earliest.slope:.2f}; {advice.for_drift}"
            )
            # A device that was poor all along may have fitted its first matrices by chance.
            if latest.slope < LOW_CONTRAST:
                message += f". {advice.for_low_contrast}"
            self._warn_once(message)

    def _warn_if_low(self, contrast: Contrast) -> None:
        if not contrast.is_known:
            return
        # The device's imperfections scatter the contrast too, and more counts would not lessen
        # that scatter, so it gets a smaller margin.
        margin = max(_SIGMAS_IF_CERTAIN * contrast.shot_error, _SIGMAS_OF_SCATTER * contrast.error)
        if contrast.slope + margin < LOW_CONTRAST:
            self._warn_once(
                f"the device's X follows its settings poorly, with a contrast of "
                f"{contrast.slope:.2f} ± {contrast.error:.2f} where 1 is perfect and 0 is chance, "
                f"so the tour may owe little to it. {self._advice.for_low_contrast}"
            )

    def _warn_once(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(self.label + message, RuntimeWarning, stacklevel=2)


def looks_for(planned: int) -> int:
    """Return how many matrices a look may measure, before ``planned`` X's of training."""
    return min(max(int(LOOK_SHARE * planned), 1), _MOST_MATRICES_IN_A_LOOK)


def _has_snr(measured: Contrast, expected: float, snr: float) -> bool:
    """Return whether there are enough counts to see the expected contrast at this ratio."""
    return expected >= snr * measured.shot_error


def _is_doubtful(recent: Contrast, usual: float | None) -> bool:
    """Return whether the recent measurements call for a probe."""
    expected = usual or 1.0
    upper_bound = recent.slope + _SIGMAS_IF_CERTAIN * recent.shot_error
    has_fallen = upper_bound < LOW_CONTRAST * expected
    shows_no_response = recent.slope <= max(_SIGMAS_IF_RESPONDING * recent.error, _NO_RESPONSE)
    if shows_no_response:
        should_show_one = _has_snr(recent, expected, _SNR_TO_SHOW_A_RESPONSE)
        return has_fallen or (should_show_one and upper_bound < expected)
    # A device that has frozen still seems to respond, since the next matrices resemble the last.
    # Until the usual contrast is known, that is worth a probe only if the probe costs no counts.
    is_exact = recent.shot_error == 0
    return has_fallen and (usual is not None or is_exact)


def _no_response(response: Response) -> DeviceFailure:
    share = round(response.share, 2) + 0.0  # adding zero turns -0.00 into 0.00
    return DeviceFailure(
        "the device does not respond: its X does not depend on what it is set to (contrast "
        f"{share:.2f} ± {response.error:.2f}, where 1 is perfect). "
        "Check that the settings reach it, and that noise does not drown its signal"
    )


def _finite(number: float) -> float:
    if not math.isfinite(number):
        raise InputError(f"{number} is not finite")
    return float(number)


def _part(sample: Sample, rows: np.ndarray) -> Sample:
    return Sample(sample.matrices[rows], sample.X[rows])


def _joined(samples: list[Sample]) -> Sample:
    matrices = np.concatenate([sample.matrices for sample in samples])
    return Sample(matrices, np.concatenate([sample.X for sample in samples]))
