"""One candidate for the chip, and the ways to improve it on one set of data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..heaters import Array
from .data import Data
from .defects import Defects, Kind, corrected
from .fidelity import infidelity
from .likelihood import predicted, refined
from .search import ENOUGH_TO_COMPARE, descended, first_guess, swaps, untwisted
from .unknowns import Unknowns

NEARLY = 0.15  # the misfit of a search that is worth refining
_EXPLAINED, _TRUSTED = 0.003, 0.03
_WORTH_A_DEFECT = 1.15  # the factor by which it must lower the misfit
_STEPS_PER_HEATER, _FEWEST_STEPS = 2, 150
_SETTINGS_PER_UNKNOWN = 1.5  # with all outputs detected, more would cost time and tell little
_FEWEST_REFINED = 2000


class Guess(NamedTuple):
    """``misfit`` is about 1 − fidelity on the fitted counts, and ``noise`` is its error."""

    unknowns: Unknowns
    vector: Array
    defects: Defects = ()
    misfit: float = np.inf
    noise: float = 0.0

    @property
    def explains(self) -> bool:
        return self.misfit < _EXPLAINED + 3 * self.noise

    @property
    def is_trusted(self) -> bool:
        """A worse fit could blame the wrong part."""
        return self.misfit < _TRUSTED + self.noise

    @property
    def is_plausible(self) -> bool:
        """Whether it keeps to its prior. Far from that, a model can follow any few counts."""
        moves = (self.vector - self.unknowns.expected) / self.unknowns.spreads
        return bool(np.mean(moves**2) < 1 and abs(moves).max() < 5)

    def cost(self) -> float:
        """By which guesses are compared."""
        suspected = [defect for defect in self.defects if defect.kind is not Kind.COMMON_GAIN]
        return (max(self.misfit, 0) + 3 * self.noise) * _WORTH_A_DEFECT ** len(suspected)


class Fitter:
    """Each method gives a guess with its misfit on these data.

    Attributes:
        longest: those of the data on which a guess is refined and judged.
    """

    def __init__(self, unknowns: Unknowns, data: Data, rng: np.random.Generator) -> None:
        self.unknowns = unknowns
        self.data = self.longest = data
        self.rng = rng
        if not unknowns.layout.projective:
            count = max(_FEWEST_REFINED, int(_SETTINGS_PER_UNKNOWN * len(unknowns)))
            self.longest = data[np.lexsort([rng.random(len(data)), -data.seconds])[:count]]

    def judged(self, guess: Guess) -> Guess:
        data = corrected(self.longest, guess.defects)
        expected = predicted(guess.unknowns, guess.vector, data)
        misfit, noise = infidelity(data.counts, expected.counts)
        if data.photons:
            misfit += infidelity(data.singles, expected.singles)[0]
        return guess._replace(misfit=misfit, noise=noise)

    def refined(self, guess: Guess) -> Guess:
        """Again, for as long as that halves a misfit that is still too large."""
        data = corrected(self.longest, guess.defects)
        vector = refined(guess.unknowns, guess.vector, data, self.rng).vector
        better = self.judged(guess._replace(vector=vector))
        is_done = better.explains or not better.misfit < min(guess.misfit / 2, NEARLY)
        return better if is_done else self.refined(better)

    def descended(self, start: Array, defects: Defects, *, briefly: bool = True) -> Guess:
        unknowns = self.unknowns
        steps = _STEPS_PER_HEATER * len(unknowns.layout.places) // (3 if briefly else 1)
        data = corrected(self.data, defects)
        vector = descended(unknowns, start, data, max(steps, _FEWEST_STEPS), self.rng)
        vector = untwisted(unknowns, vector, corrected(self.longest[:ENOUGH_TO_COMPARE], defects))
        guess = self.judged(Guess(unknowns, vector, defects))
        return self.refined(guess) if guess.misfit < NEARLY + 3 * guess.noise else guess

    def searched(self, current: Guess) -> Guess:
        """With swaps of sources, while those help."""
        for heaters in [[], *swaps(self.unknowns.layout).values(), []]:  # none: descend further
            if current.explains:
                break
            vector = current.vector.copy()
            self.unknowns.named(vector)["offsets"][heaters] += np.pi
            tried = self.descended(vector, current.defects, briefly=bool(heaters))
            current = min(current, tried, key=Guess.cost)
        return current

    def from_scratch(self, defects: Defects) -> Guess:
        vector = first_guess(self.unknowns, corrected(self.data, defects), self.rng)
        return self.searched(self.descended(vector, defects, briefly=False))
