"""The warnings that a calibration gives while it runs, and its verdict at the end."""

from __future__ import annotations

import warnings
from dataclasses import replace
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
from .result import Calibration

GOOD_FIDELITY = 0.99  # a fit whose predictions fall below this is poor


class Findings:
    """Warns of each fault once, as soon as it is known, and records the failures in the chip."""

    def __init__(self) -> None:
        self.faults: tuple[Fault, ...] = ()
        self._told: dict[tuple[int, ...] | str, Fault] = {}
        self._failures: list[str] = []

    def note(self, faults: tuple[Fault, ...], *, is_final: bool) -> None:
        """Replace the earlier faults with these, and warn of those that are new.

        The final call also withdraws the warnings of faults that are not among them.
        """
        self.faults = faults
        # A fault is known by its heaters, since a gain in its sentence changes from fit to fit.
        found = {fault.heaters or fault.sentence: fault for fault in faults}
        advice = "" if is_final else " Stop this calibration first, or let it end."
        for key, fault in found.items():
            if key not in self._told:
                self._told[key] = fault
                warn(fault.sentence + advice)
        if is_final:
            for key, fault in self._told.items():
                if key not in found:
                    warn(f"the later counts do not bear out this earlier warning: {fault}")

    def fail(self, sentence: str) -> None:
        """Warn, and mark the calibration as failed for this reason."""
        self._failures.append(sentence[0].upper() + sentence[1:] + ".")
        warn(sentence)

    def calibration(
        self, chip: Chip, guess: Guess, data: Data, unseen: Data, reached: Fidelity
    ) -> Calibration:
        """Judge a guess that was fitted to ``data`` by the ``unseen`` counts, and sum up."""
        counted, expected = counted_and_predicted(guess, unseen)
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

    def _judge(self, of_predictions: Fidelity, reached: Fidelity) -> None:
        """Tell a poor fit from a poor chip.

        Both fidelities are of the same counts. ``of_predictions`` compares them with what the fit
        predicts, and ``reached`` with the matrices that were wanted.
        """
        if of_predictions.is_below(GOOD_FIDELITY):
            self.fail(
                f"the fit is poor: it predicts unseen counts with a fidelity of "
                f"{of_predictions.value:.1%}. Check that the description has the chip's own cell, "
                "mesh and order of heaters, and that the chip holds still; or allow more hours"
            )
        elif self.faults:
            return  # the faults already explain a low fidelity
        elif reached.is_below(LEAST_USABLE_FIDELITY):
            warn(
                f"the fit describes the chip, which reaches a fidelity of only "
                f"{reached.value:.1%}; see its visibilities, couplers and accidentals"
            )
        elif reached.error > 1 - GOOD_FIDELITY or reached.value < LEAST_USABLE_FIDELITY:
            warn(
                f"the fit may be poor: with so few counts its fidelity is known only as "
                f"{reached.value:.1%} ± {reached.error:.1%}; allow more hours"
            )


def counted_and_predicted(guess: Guess, unseen: Data) -> tuple[Array, Array]:
    """The counts and the guess's predictions of them, as flat arrays with its defects undone."""
    data = corrected(unseen, guess.defects)
    return data.counts.ravel(), predicted(guess.unknowns, guess.vector, data).counts.ravel()


def warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=3)
