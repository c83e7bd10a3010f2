"""From counts to the vector of unknowns: from what is known if that fits, and else by a search."""

from __future__ import annotations

import numpy as np

from .data import Data
from .defects import corrected
from .diagnosis import whole_search, with_odd_gains_as_defects
from .guess import NEARLY, Fitter, Guess
from .likelihood import Posterior, refined
from .search import with_the_right_rates
from .suspects import dead_detectors
from .unknowns import Unknowns

_NEGLIGIBLE = 0.001  # a rise of the resistance, or the share of a current that the ground takes


def fitted(
    unknowns: Unknowns, data: Data, rng: np.random.Generator, last: Guess | None = None
) -> Guess:
    """``last`` is the fit of the first part of these data."""
    fitter = Fitter(unknowns, data, rng)
    dead = dead_detectors(unknowns, data, rng)
    if last is None and unknowns.chip.heater_offsets_rad:
        trusting = unknowns.around_the_measured_values()
        start = with_the_right_rates(trusting, trusting.expected, corrected(data, dead))
        last = Guess(trusting, start)
    if last:
        last = last._replace(defects=tuple(dict.fromkeys(dead + last.defects)))
    best = fitter.refined(last) if last else None
    if best and best.unknowns is not unknowns and not (best.explains and best.is_plausible):
        best = fitter.refined(best._replace(unknowns=unknowns))  # no longer trusting
    if best is None or not best.explains:
        best = whole_search(fitter, best, dead)
    best = with_odd_gains_as_defects(fitter, best)
    if best.explains and not best.is_plausible:  # a descent straightens what refining has bent
        straightened = fitter.descended(best.vector, best.defects)
        best = straightened if straightened.explains else best
    return best


def roughly_fitted(
    unknowns: Unknowns, data: Data, rng: np.random.Generator, last: Guess | None
) -> Guess:
    """Good enough to choose further settings. With all outputs detected, that takes little."""
    if last and not unknowns.layout.projective:
        again = Fitter(unknowns, data, rng).judged(last)
        has_been_searched_in_vain = not last.explains and again.misfit < NEARLY
        if again.explains or has_been_searched_in_vain:
            return again
    return fitted(unknowns, data, rng, last)


def finished(guess: Guess, data: Data, rng: np.random.Generator) -> tuple[Guess, Posterior]:
    """Refined once more, and with the plain heater law unless the counts ask for more."""
    unknowns = guess.unknowns
    longest = corrected(Fitter(unknowns, data, rng).longest, guess.defects)
    vector, root = posterior = refined(unknowns, guess.vector, longest, rng)
    rise, ground = entries = [unknowns.parts[name].start for name in ("rise", "ground")]
    covariances = posterior.covariances(entries)
    least = np.maximum(3 * np.sqrt(covariances[entries].diagonal()), _NEGLIGIBLE)
    is_unseen = np.array([abs(vector[rise]), vector[ground]]) < least
    dropped, moves = np.array(entries)[is_unseen], covariances[:, is_unseen]
    vector = vector - moves @ np.linalg.solve(moves[dropped], vector[dropped])  # the others follow
    vector[dropped] = 0
    return guess._replace(vector=vector), Posterior(vector, root)
