"""The method of each old format of logs, and the one place that chooses among them."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import partial

from ...training.jobs import Trainer
from ...training.laboratory import Laboratory
from .. import rounds
from ..chip_plan import chip_plan
from ..method import Method
from ..plan import Plan, Work, power_of_two
from . import differing_edges
from . import rounds as single_job_rounds
from .fresh_counts import FreshCountsTrainer
from .identity_pilot import IdentityPilotTrainer

_FRESH_STEPS = 100
_FEWEST_STEPS = 40
_ENTRIES_WORTH_A_BATCH = 12_000
_MOST_BATCHES = 8


def method_for(log_format: int | None) -> Method:
    """Return the method that wrote a log of that format, or else the current method."""
    return {1: _FORMAT_1, 2: _FORMAT_2, 3: _FORMAT_3}.get(log_format or 0, Method())


@dataclass(frozen=True, kw_only=True)
class _FreshCountsPlan(Plan):
    def batch_count(self, cities: int) -> int:
        return power_of_two(self.restarts * cities**2 / _ENTRIES_WORTH_A_BATCH, 1, _MOST_BATCHES)


def _fresh_counts_plan(cities: int, work: Work) -> Plan:
    steps = round(_FRESH_STEPS * work.effort) if work.modes == cities else _FRESH_STEPS
    steps = work.steps or max(_FEWEST_STEPS, steps)
    plan = chip_plan(cities, replace(work, steps=steps, restarts=work.restarts or 1))
    return _FreshCountsPlan(**{field.name: getattr(plan, field.name) for field in fields(Plan)})


def _fresh_counts_trainer(laboratory: Laboratory, runs: int | None, fixed_steps: bool) -> Trainer:
    return FreshCountsTrainer(laboratory)


_FORMAT_3 = Method(
    chip_trainer=IdentityPilotTrainer,
    to_train_on=lambda distances: distances,
    improved=partial(rounds.improved, tasks=differing_edges.tasks),
    probes=False,
)
_FORMAT_2 = replace(
    _FORMAT_3,
    first_tours=single_job_rounds.nearest_neighbour_tours,
    improved=single_job_rounds.improved,
)
_FORMAT_1 = replace(
    _FORMAT_2, chip_plan=_fresh_counts_plan, chip_trainer=_fresh_counts_trainer, counts_again=False
)
