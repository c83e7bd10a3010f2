"""From counts to the vector of unknowns: search until the model explains them, then refine."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..heaters import Array
from .data import Data
from .fidelity import Fidelity, fidelity
from .likelihood import predicted_counts, refined
from .search import descended, first_guess, swaps, untwisted
from .unknowns import Unknowns

_NEARLY, _EXPLAINED = 0.85, 0.997  # the fidelity of a search that is worth refining, and of a fit
_STEPS_PER_HEATER, _FEWEST_STEPS = 2, 150
_STARTS = {"projective": 10, "full": 2}
_SETTINGS_PER_UNKNOWN = 1.5  # with all outputs detected, more would cost time and tell little
_FEWEST_REFINED, _ENOUGH_TO_COMPARE = 2000, 200


def fitted(
    unknowns: Unknowns, data: Data, rng: np.random.Generator, start: Array | None = None
) -> Array:
    """The best of several starts, each followed by swaps of sources while those help."""
    fit = _Fit(unknowns, data, rng)
    steps = max(_FEWEST_STEPS, _STEPS_PER_HEATER * len(unknowns.layout.places))
    best = None if start is None else fit.judged(refined(unknowns, start, fit.longest, rng))
    for attempt in range(_STARTS[unknowns.chip.scheme]):
        if best and best.explains:
            break
        if attempt or best is None:
            current = fit.descended(first_guess(unknowns, data, rng), steps)
        else:
            current = best
        for heaters in [[], *swaps(unknowns.layout), []]:  # none: just descend for longer
            if current.explains:
                break
            vector = current.vector.copy()
            unknowns.named(vector)["offsets"][heaters] += np.pi
            tried = fit.descended(vector, max(_FEWEST_STEPS, steps // 3) if heaters else steps)
            current = max(current, tried, key=_Guess.score)
        best = max(best or current, current, key=_Guess.score)
    assert best is not None
    return refined(unknowns, best.vector, fit.longest, rng)


class _Guess(NamedTuple):
    vector: Array
    fidelity: Fidelity

    @property
    def explains(self) -> bool:
        return not self.fidelity.is_below(_EXPLAINED)

    def score(self) -> float:
        return self.fidelity.value


class _Fit:
    def __init__(self, unknowns: Unknowns, data: Data, rng: np.random.Generator) -> None:
        self._unknowns, self._data, self._rng, self.longest = unknowns, data, rng, data
        if not unknowns.layout.projective:
            count = max(_FEWEST_REFINED, int(_SETTINGS_PER_UNKNOWN * len(unknowns)))
            self.longest = data[np.lexsort([rng.random(len(data)), -data.seconds])[:count]]

    def judged(self, vector: Array) -> _Guess:
        predicted = predicted_counts(self._unknowns, vector, self.longest)
        return _Guess(vector, fidelity(self.longest.counts, predicted))

    def descended(self, start: Array, steps: int) -> _Guess:
        vector = descended(self._unknowns, start, self._data, steps, self._rng)
        guess = self.judged(untwisted(self._unknowns, vector, self.longest[:_ENOUGH_TO_COMPARE]))
        if guess.fidelity.is_below(_NEARLY):
            return guess
        return self.judged(refined(self._unknowns, guess.vector, self.longest, self._rng))
