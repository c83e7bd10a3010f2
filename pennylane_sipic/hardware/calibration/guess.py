"""One candidate for the chip, and the ways to improve it on one set of data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..heaters import Array
from .data import Data
from .defects import Defects, Kind, corrected
from .fidelity import SIGMAS, infidelity
from .likelihood import predicted, refined
from .local_minima import SETTINGS_TO_COMPARE, source_swaps, without_ramps
from .search import descended, starting_vector
from .unknowns import Unknowns

PROMISING_MISFIT = 0.15  # a descent that ends below this is worth refining
_TRUSTED_MISFIT = 0.03
_EXPLAINED_MISFIT = 0.003
_MAX_PLAUSIBLE_SIGMAS = 5  # of any one entry, from the prior's mean
_PENALTY_PER_DEFECT = 1.15  # a defect must lower the misfit by this factor to be accepted
_STEPS_PER_HEATER = 2
_MIN_STEPS = 150
# With a detector on every output, refining on more settings would cost time and tell little.
_SELECTED_PER_UNKNOWN = 1.5
_MIN_SELECTED = 2000


class Guess(NamedTuple):
    """A vector of unknowns, with the defects that are undone in the data before it is applied.

    Attributes:
        misfit: About 1 − fidelity on the fitted counts. It is infinite until the guess is judged.
        noise: The standard deviation that shot noise gives the misfit.
    """

    unknowns: Unknowns
    vector: Array
    defects: Defects = ()
    misfit: float = np.inf
    noise: float = 0.0

    @property
    def explains(self) -> bool:
        """Whether it explains the counts so well that the search can stop."""
        return self.misfit < _EXPLAINED_MISFIT + SIGMAS * self.noise

    @property
    def is_trusted(self) -> bool:
        """Whether it is good enough to name faults. A worse fit could blame the wrong part."""
        return self.misfit < _TRUSTED_MISFIT + self.noise

    @property
    def is_plausible(self) -> bool:
        """Whether it keeps to its prior. Far from the prior, a model can follow any few counts."""
        sigmas = (self.vector - self.unknowns.prior_mean) / self.unknowns.prior_std
        return bool(np.mean(sigmas**2) < 1 and abs(sigmas).max() < _MAX_PLAUSIBLE_SIGMAS)

    def cost(self) -> float:
        """The misfit with a penalty for each defect. Of two guesses, the cheaper is the better."""
        penalised = [defect for defect in self.defects if defect.kind is not Kind.COMMON_GAIN]
        return (max(self.misfit, 0) + SIGMAS * self.noise) * _PENALTY_PER_DEFECT ** len(penalised)


class Fitter:
    """Improves guesses. Each method returns a guess with its misfit on these data.

    Attributes:
        selected: The settings on which a guess is refined and judged. If there are more than that
            needs, they are those that were counted longest.
    """

    def __init__(self, unknowns: Unknowns, data: Data, rng: np.random.Generator) -> None:
        self.unknowns = unknowns
        self.data = data
        self.rng = rng
        self.selected = data
        if not unknowns.layout.projective:
            count = max(_MIN_SELECTED, int(_SELECTED_PER_UNKNOWN * len(unknowns)))
            tie_breakers = rng.random(len(data))
            longest_first = np.lexsort([tie_breakers, -data.seconds])
            self.selected = data[longest_first[:count]]

    def judged(self, guess: Guess) -> Guess:
        """The same guess, with its misfit and noise."""
        data = corrected(self.selected, guess.defects)
        expected = predicted(guess.unknowns, guess.vector, data)
        misfit, noise = infidelity(data.counts, expected.counts)
        if data.has_singles:
            misfit += infidelity(data.singles, expected.singles)[0]
        return guess._replace(misfit=misfit, noise=noise)

    def refined(self, guess: Guess) -> Guess:
        """Refine a guess, and repeat that for as long as it halves a misfit that is too large."""
        data = corrected(self.selected, guess.defects)
        vector = refined(guess.unknowns, guess.vector, data, self.rng).vector
        better = self.judged(guess._replace(vector=vector))
        is_improving = better.misfit < min(guess.misfit / 2, PROMISING_MISFIT)
        if is_improving and not better.explains:
            return self.refined(better)
        return better

    def descended(self, start: Array, defects: Defects, *, briefly: bool = True) -> Guess:
        """Descend from a vector, and refine the outcome if it is promising."""
        unknowns = self.unknowns
        steps = _STEPS_PER_HEATER * unknowns.heaters
        if briefly:
            steps //= 3
        data = corrected(self.data, defects)
        vector = descended(unknowns, start, data, max(steps, _MIN_STEPS), self.rng)
        sample = corrected(self.selected[:SETTINGS_TO_COMPARE], defects)
        guess = self.judged(Guess(unknowns, without_ramps(unknowns, vector, sample), defects))
        if guess.misfit < PROMISING_MISFIT + SIGMAS * guess.noise:
            return self.refined(guess)
        return guess

    def searched(self, current: Guess) -> Guess:
        """Try each swap of two sources and keep those that help, until the counts are explained."""
        # The first and the last try swap nothing, and only descend further.
        for heaters in [[], *source_swaps(self.unknowns.layout).values(), []]:
            if current.explains:
                break
            vector = current.vector.copy()
            self.unknowns.named(vector)["offsets"][heaters] += np.pi
            tried = self.descended(vector, current.defects, briefly=bool(heaters))
            current = min(current, tried, key=Guess.cost)
        return current

    def from_scratch(self, defects: Defects) -> Guess:
        """Descend and search from random offsets."""
        vector = starting_vector(self.unknowns, corrected(self.data, defects), self.rng)
        return self.searched(self.descended(vector, defects, briefly=False))
