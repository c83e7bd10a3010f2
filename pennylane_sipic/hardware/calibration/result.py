"""``Calibration``, and the verdict on one."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ..chip import LEAST_USABLE_FIDELITY, Chip
from ..heaters import Array
from .data import Data
from .defects import corrected
from .faults import Fault
from .fidelity import Fidelity, fidelity
from .guess import Guess
from .likelihood import predicted

POOR = 0.99


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration:
    """What ``calibrate`` returns.

    Attributes:
        chip: with the measured values, and a record of the date, the fidelity and the faults. Where
            a fault is named, it describes the chip as it will be once that is mended.
        fidelity: the mean (Σ √(p q))² between the X of random matrices on both photons and the
            counts of the chip, as it is wired now, when set to them. Their shot noise is taken off.
            If they are few, what the fit expects counts too. For a log alone, it compares a tenth
            of the log with the predictions of a fit to the rest.
        fidelity_error: its standard deviation.
        laboratory_hours: of all the settings, with their settling time.
        measured: the counts at the settings that the fit did not see.
        predicted: what ``chip`` predicts for them.
        faults: open heaters, swapped wires, swapped or dead detectors, and gains that are far off.
            Each has the numbers of its ``heaters`` and ``detectors``, and a ``sentence`` that says
            what to do. A sound chip has none.

    >>> chip = sipic.Chip(modes=2)
    >>> found = sipic.calibrate(lambda s: np.round(chip.rates(s) * s.seconds), chip, hours=0.01)
    >>> len(found.chip.heater_offsets_rad), round(found.laboratory_hours, 3), found.faults
    (8, 0.01, ())
    """

    chip: Chip
    fidelity: float
    fidelity_error: float
    laboratory_hours: float
    measured: Array
    predicted: Array
    faults: tuple[Fault, ...] = ()

    def __repr__(self) -> str:
        faults = f", {len(self.faults)} fault(s)" if self.faults else ""
        return (
            f"<Calibration: {self.chip.modes} modes, fidelity {self.fidelity:.2%} "
            f"± {self.fidelity_error:.2%}, {self.laboratory_hours:.3g} h{faults}>"
        )


class Findings:
    """Warns of each fault once, as soon as it is known, and keeps what spoils the chip."""

    def __init__(self) -> None:
        self.faults: tuple[Fault, ...] = ()
        self._told: dict[tuple[int, ...] | str, Fault] = {}
        self._failures: list[str] = []

    def note(self, faults: tuple[Fault, ...], *, goes_on: bool = False) -> None:
        """These replace the earlier ones."""
        self.faults = faults
        found = {fault.heaters or fault.sentence: fault for fault in faults}  # a gain's digits move
        for key, fault in found.items():
            if key not in self._told:
                self._told[key] = fault
                warn(fault.sentence + goes_on * " Stop this calibration first, or let it end.")
        for key, fault in self._told.items():
            if not goes_on and key not in found:
                warn(f"the later counts do not bear out this earlier warning: {fault}")

    def fail(self, sentence: str) -> None:
        self._failures.append(sentence[0].upper() + sentence[1:] + ".")
        warn(sentence)

    def calibration(
        self, chip: Chip, guess: Guess, data: Data, unseen: Data, reached: Fidelity
    ) -> Calibration:
        counted, expected = predictions_for(guess, unseen)
        if not data.ignores_the_currents:
            self._judge(fidelity(counted, expected), reached)
        recorded = replace(
            chip,
            calibration_date=date.today().isoformat(),
            calibration_fidelity=round(reached.value, 5),
            calibration_faults=(*map(str, self.faults), *self._failures),
        )
        seconds = np.concatenate([data.seconds, unseen.seconds]) + chip.settling_time_s
        return Calibration(
            chip=recorded,
            fidelity=reached.value,
            fidelity_error=reached.error,
            laboratory_hours=float(seconds.sum() / 3600),
            measured=counted,
            predicted=expected,
            faults=self.faults,
        )

    def _judge(self, described: Fidelity, reached: Fidelity) -> None:
        if described.is_below(POOR):
            self.fail(
                f"the fit is poor: it predicts unseen counts with a fidelity of "
                f"{described.value:.1%}. Check that the description has the chip's own cell, mesh "
                "and order of heaters, and that the chip holds still; or allow more hours"
            )
        elif self.faults:
            return  # they explain a low fidelity
        elif reached.is_below(LEAST_USABLE_FIDELITY):
            warn(
                f"the fit describes the chip, which reaches a fidelity of only "
                f"{reached.value:.1%}; see its visibilities, couplers and accidentals"
            )
        elif reached.error > 1 - POOR or reached.value < LEAST_USABLE_FIDELITY:
            warn(
                f"the fit may be poor: with so few counts its fidelity is known only as "
                f"{reached.value:.1%} ± {reached.error:.1%}; allow more hours"
            )


def predictions_for(guess: Guess, unseen: Data) -> tuple[Array, Array]:
    """The counts and what the fit expects of them, both with its defects undone."""
    data = corrected(unseen, guess.defects)
    return data.counts.ravel(), predicted(guess.unknowns, guess.vector, data).counts.ravel()


def warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=3)
