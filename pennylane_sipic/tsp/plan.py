"""How much work a solve does. It depends on the options alone, never on the machine."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_WINDOWS_PER_CITY = 120
_SMALLEST_FOR_WINDOWS = 10


@dataclass(frozen=True)
class Plan:
    """The numbers of a search.

    Attributes:
        seed: the user's.
        modes: the most waveguides that a run uses.
        restarts: runs of the whole problem, or classical first tours if it does not fit.
        steps: of each such run.
        rounds: of windows.
        jobs: in each round.
        shapes: (size, batch, steps) of a job's windows; rounds take them in turn.
    """

    seed: int
    modes: int
    restarts: int
    steps: int
    rounds: int
    jobs: int
    shapes: tuple[tuple[int, int, int], ...]

    def lanes(self, done: int) -> int:
        """How many of the best tours still get windows; the field halves as rounds go by."""
        return min(self.jobs, 2 ** (3 - min(3, 5 * done // max(self.rounds, 1))))

    def restart_batches(self, cities: int) -> list[range]:
        """Enough batches to share among workers, each large enough to be worth a step."""
        count = 2 ** int(np.clip(math.log2(self.restarts * cities**2 / 12_000), 0, 3))
        count = self.restarts if cities > 200 else min(count, self.restarts)
        ends = np.linspace(0, self.restarts, count + 1).astype(int).tolist()
        return [range(start, stop) for start, stop in pairwise(ends)]


def make_plan(
    cities: int,
    *,
    seed: int,
    modes: int,
    effort: float,
    counted: bool,
    restarts: int | None,
    steps: int | None,
    windows: int | None,
) -> Plan:
    """``counted`` is for a chip, where every run costs hours and so there are few."""
    fits, root = modes >= cities, math.sqrt(effort)
    modes = min(modes, cities)
    if counted:
        usual_restarts, usual_steps = 1, 100 * (effort if fits else 1)
        usual_windows = 0 if fits else 32 * cities / modes * effort
        jobs, shapes = 1, [(modes, 8, steps or 100)]
    else:
        usual_restarts = round(np.clip(1200 // cities, 2, 96) * root) if fits else 8
        usual_steps = min(100 + 25 * cities, 1500, max(300, 600_000 // cities)) * root
        small = fits and cities < _SMALLEST_FOR_WINDOWS
        usual_windows = 0 if small else _WINDOWS_PER_CITY * cities * effort
        jobs = 8 * 2 ** int(np.clip(math.log2(max(usual_windows, 1) / 24_000), 0, 2))
        shapes = [(min(modes, 16), 96, 60), (min(modes, 24), 64, 110)]
        if not fits and steps:
            shapes = [(size, batch, steps) for size, batch, _ in shapes]
    windows = math.ceil(usual_windows) if windows is None else windows
    windows = windows if cities > 3 else 0  # three cities have no two pieces to exchange
    per_round = jobs * np.mean([batch for _, batch, _ in shapes])
    if windows < 5 * per_round:  # too few for the field to halve, so make the jobs smaller
        scale = windows / (5 * per_round)
        shapes = [(size, max(1, round(batch * scale)), length) for size, batch, length in shapes]
        per_round = jobs * np.mean([batch for _, batch, _ in shapes])
    return Plan(
        seed=seed,
        modes=modes,
        restarts=restarts or max(1, usual_restarts),
        steps=steps or max(40, round(usual_steps)),
        rounds=math.ceil(windows / per_round),
        jobs=jobs,
        shapes=tuple(shapes),
    )
