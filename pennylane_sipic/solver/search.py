"""One solve from start to finish: it picks the hardware, runs the stages and keeps the state."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext

import pennylane as qml

from .._progress import ProgressBar
from .._registers import qubits_for
from ..training.circuit import CorrelationCircuit
from ..training.counted import CountedTrainer
from ..training.fresh_counts import FreshCountsTrainer
from ..training.jobs import Job, Trainer, load_kernel, one_thread
from ..training.laboratory import Laboratory
from ..training.paper_protocol import by_the_paper
from ..tsp.problem import Problem
from . import rounds
from .checkpoint import Checkpoint
from .chip_plan import chip_plan
from .first_tours import from_nearest_neighbours, from_one_run, from_restarts
from .legacy import rounds as legacy_rounds
from .options import Options
from .plan import Plan, make_plan, without_whole_runs
from .state import State
from .stopping import Agreement, MaxRounds, MaxRuntime, NoGain, OutOfHours, Rule, any_of

_NO_TIME = "nearest neighbour for lack of time"


class Search:
    """``state`` holds the best that ``run`` has found, also if it is interrupted."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.device = _device(options)
        # Made now, to refuse a device that will not do before any work.
        self._circuit = CorrelationCircuit(self.device, options.work.modes)
        self.laboratory: Laboratory | None = None
        if options.hardware.counts:
            hours = options.limits.laboratory_hours(through_windows=not options.fits)
            self.laboratory = Laboratory(self.device, options.work.modes, hours)
        self._log_format = self.laboratory.log_format if self.laboratory else None
        self.plan = self._new_plan()
        self.state: State | None = None
        self._checkpoint = None
        if options.checkpoint is not None:
            self._checkpoint = Checkpoint(options.checkpoint, problem, options.work)
            if stored := self._checkpoint.load(self.plan):
                self.plan, self.state = stored

    def run(self, progress: bool) -> None:
        with one_thread(), ProgressBar(bool(progress)) as bar:
            if self.options.method == "paper":
                self._follow_the_paper(bar)
                return
            try:
                with self._trainer(bar) as trainer:
                    runtime = self._start_the_clock()
                    if self.state is None or self.state.batches_done is not None:
                        self._keep(self._first_tours(trainer, runtime, bar), bar)
                    self._keep(self._improved(trainer, runtime, bar), bar)
            finally:
                if self._checkpoint and self.state:
                    self._checkpoint.save(self.plan, self.state, now=True)

    @property
    def counts_briefly(self) -> bool:
        """Whether runs reuse their counts, and end on a brief X; not so in a log of format 1."""
        return self.options.method != "paper" and bool(self.laboratory) and self._log_format != 1

    def _new_plan(self) -> Plan:
        cities, work = self.problem.cities, self.options.work
        if self.laboratory:
            return chip_plan(cities, work, fresh_counts=not self.counts_briefly)
        return make_plan(cities, work, self.options.limits.seconds)

    def _trainer(self, bar: ProgressBar) -> AbstractContextManager[Trainer]:
        if self.laboratory and self.counts_briefly:
            work = self.options.work
            runs = work.restarts if self.options.fits else None
            return nullcontext(
                CountedTrainer(self.laboratory, runs=runs, fixed_steps=bool(work.steps))
            )
        if self.laboratory:
            return nullcontext(FreshCountsTrainer(self.laboratory))
        seconds = min(self.plan.seconds(self.problem.cities), self.options.limits.seconds)
        workers = self.options.workers.chosen_for(self.device, seconds)
        return workers.trainer(self.device, on_wait=bar.refresh)

    def _start_the_clock(self) -> MaxRuntime:
        """The first use of a kernel takes seconds, which are not the user's to pay for."""
        seconds = self.options.limits.seconds
        if math.isfinite(seconds):
            load_kernel()
            rounds.load_kernels()
        return MaxRuntime(seconds)

    def _keep(self, states: Iterable[State], bar: ProgressBar) -> None:
        for self.state in states:
            if self._checkpoint:
                self._checkpoint.save(self.plan, self.state)
            if self.state.lengths:
                bar.set_postfix_str(f"length {self.state.lengths[-1]:.8g}", refresh=False)
                bar.advance(1 / self.plan.rounds)

    def _follow_the_paper(self, bar: ProgressBar) -> None:
        source, work = self.laboratory or self._circuit, self.options.work
        outcome = by_the_paper(self.problem, source, work.seed, work.steps, bar.advance)
        self.state = from_one_run(self.problem, outcome, "published protocol")

    def _first_tours(
        self, trainer: Trainer, runtime: MaxRuntime, bar: ProgressBar
    ) -> Iterable[State]:
        problem, plan = self.problem, self.plan
        if not self.options.fits and self._log_format in (1, 2):
            yield from_nearest_neighbours(
                problem, plan, tours_from=legacy_rounds.nearest_neighbour_tours
            )
        elif not self.options.fits:
            yield from_nearest_neighbours(problem, plan)
        elif self.state or runtime.allows_whole_runs(
            problem.cities, windows_follow=plan.rounds > 0
        ):

            def on_job(job: Job) -> None:
                bar.advance(len(job.runs) / plan.restarts)

            bar.begin("training")
            deadlines = (
                runtime.first_tours_deadline(windows_follow=plan.rounds > 0),
                runtime.deadline,
            )
            yield from from_restarts(
                problem, plan, trainer, self.state,
                deadlines=deadlines, on_job=on_job, enough=Agreement(plan.patience),
            )  # fmt: skip
        if self.state is None:
            self.plan = without_whole_runs(plan)
            yield from_nearest_neighbours(problem, self.plan, _NO_TIME)

    def _improved(self, trainer: Trainer, runtime: MaxRuntime, bar: ProgressBar) -> Iterable[State]:
        plan, state = self.plan, self.state
        assert state is not None
        rules: list[Rule] = [MaxRounds(plan.rounds, plan.grace), NoGain(plan.stale_rounds), runtime]
        if self.laboratory:
            rules.append(OutOfHours(self.laboratory))
        bar.begin("windows", len(state.lengths) / max(plan.rounds, 1))
        improved = legacy_rounds.improved if self._log_format in (1, 2) else rounds.improved
        return improved(
            self.problem, plan, trainer, state, stop=any_of(*rules), deadline=runtime.deadline
        )


def _device(options: Options) -> qml.devices.Device | str:
    hardware, work = options.hardware, options.work
    if hardware.chip is None:
        return hardware.device or "sipic.tsp"
    wires, seed = qubits_for(work.modes), [work.seed, 3]
    return qml.device("sipic.tsp", wires=wires, chip=hardware.chip, seed=seed, log=hardware.log)
