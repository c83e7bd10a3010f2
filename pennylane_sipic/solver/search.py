"""One solve from start to finish: it picks the hardware, runs the stages and keeps the state."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from itertools import chain

import pennylane as qml

from .._progress import ProgressBar
from .._registers import qubits_for
from ..training.circuit import CorrelationCircuit
from ..training.counted import CountedTrainer
from ..training.fresh_counts import FreshCountsTrainer
from ..training.jobs import Job, Trainer, one_thread
from ..training.laboratory import Laboratory
from ..training.paper_protocol import by_the_paper
from ..tsp.problem import Problem
from .checkpoint import Checkpoint
from .first_tours import from_nearest_neighbours, from_one_run, from_restarts
from .options import Options
from .plan import Plan, chip_plan, make_plan
from .rounds import improved
from .state import State
from .stopping import Agreement, MaxRounds, MaxRuntime, OutOfHours, Rule, any_of


class Search:
    """``state`` holds the best that ``run`` has found, also if it is interrupted."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self._runtime = MaxRuntime(options.limits.seconds)
        self.device = _device(options)
        # Made now, to refuse a device that will not do before any work.
        self._circuit = CorrelationCircuit(self.device, options.work.modes)
        self.laboratory: Laboratory | None = None
        if options.hardware.counts:
            hours = options.limits.laboratory_hours(through_windows=not options.fits)
            self.laboratory = Laboratory(self.device, options.work.modes, hours)
        self._plan = self._new_plan()
        self.state: State | None = None
        self._checkpoint = None
        if options.checkpoint is not None:
            self._checkpoint = Checkpoint(options.checkpoint, problem, options.work)
            if stored := self._checkpoint.load():
                self._plan, self.state = stored

    def run(self, progress: bool) -> None:
        with one_thread(), ProgressBar(bool(progress)) as bar:
            if self.options.method == "paper":
                self._follow_the_paper(bar)
                return
            with self._trainer(bar) as trainer:
                if self.state is None:
                    self._find_first_tours(trainer, bar)
                self._improve(trainer, bar)

    @property
    def counts_briefly(self) -> bool:
        """Whether runs reuse their counts, and end on a brief X; not so in a log of format 1."""
        laboratory = self.laboratory
        return self.options.method != "paper" and bool(laboratory and laboratory.log_format != 1)

    def _new_plan(self) -> Plan:
        cities, work = self.problem.cities, self.options.work
        if self.counts_briefly:
            return chip_plan(cities, work)
        return make_plan(cities, work, on_chip=self.laboratory is not None)

    def _trainer(self, bar: ProgressBar) -> AbstractContextManager[Trainer]:
        if self.laboratory and self.counts_briefly:
            work = self.options.work
            runs = work.restarts if self.options.fits else None
            return nullcontext(
                CountedTrainer(self.laboratory, runs=runs, fixed_steps=bool(work.steps))
            )
        if self.laboratory:
            return nullcontext(FreshCountsTrainer(self.laboratory))
        entries = self._plan.entries(self.problem.cities)
        workers = self.options.workers.chosen_for(self.device, entries, self._runtime.seconds)
        return workers.trainer(self.device, on_wait=bar.refresh)

    def _stopping_rule(self) -> Rule:
        rules: list[Rule] = [MaxRounds(self._plan.rounds), self._runtime]
        if self.laboratory:
            rules.append(OutOfHours(self.laboratory))
        return any_of(*rules)

    def _follow_the_paper(self, bar: ProgressBar) -> None:
        source, work = self.laboratory or self._circuit, self.options.work
        outcome = by_the_paper(self.problem, source, work.seed, work.steps, bar.advance)
        self.state = from_one_run(self.problem, outcome, "published protocol")

    def _find_first_tours(self, trainer: Trainer, bar: ProgressBar) -> None:
        plan = self._plan
        if not self.options.fits:
            self.state = from_nearest_neighbours(self.problem, plan)
            return
        bar.begin("training")
        deadline = self._runtime.first_tours_deadline(windows_follow=plan.rounds > 0)

        def on_job(job: Job) -> None:
            bar.advance(len(job.runs) / plan.restarts)

        enough = Agreement(plan.patience)
        for state in from_restarts(self.problem, plan, trainer, deadline, on_job, enough):
            self.state = state

    def _improve(self, trainer: Trainer, bar: ProgressBar) -> None:
        plan, first = self._plan, self.state
        assert first is not None
        bar.begin("windows", len(first.lengths) / max(plan.rounds, 1))
        rounds = improved(
            self.problem,
            plan,
            trainer,
            first,
            stop=self._stopping_rule(),
            deadline=self._runtime.deadline,
            on_job=lambda: bar.advance(1 / (plan.rounds * plan.jobs)),
        )
        try:
            for state in chain([first], rounds):
                self.state, length = state, self.problem.length(state.best.order)
                bar.set_postfix_str(f"length {length:.8g}", refresh=False)
                if self._checkpoint:
                    self._checkpoint.save(plan, state)
        finally:
            if self._checkpoint and self.state:
                self._checkpoint.save(plan, self.state, now=True)


def _device(options: Options) -> qml.devices.Device | str:
    hardware, work = options.hardware, options.work
    if hardware.chip is None:
        return hardware.device or "sipic.tsp"
    wires, seed = qubits_for(work.modes), [work.seed, 3]
    return qml.device("sipic.tsp", wires=wires, chip=hardware.chip, seed=seed, log=hardware.log)
