"""One search from start to finish. It runs the stages in turn, and saves their progress."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial

from .._progress import ProgressBar
from ..training.exact_check import CheckedTrainer
from ..training.jobs import Job, Trainer, circuit_on, one_thread, run_job
from ..training.laboratory import Laboratory
from ..training.paper_protocol import by_the_paper
from ..training.sampled import SampledTrainer
from ..training.sampler import Sampler
from ..tsp.problem import Problem
from . import side_by_side
from .checkpoint import Checkpoint
from .first_tours import (
    before_any_run,
    from_nearest_neighbours,
    from_outcome,
    from_restarts,
    from_the_user,
)
from .options import Options
from .plan import without_whole_runs
from .preparation import set_up
from .state import State
from .station import Station
from .stopping import Agreement, MaxRuntime, OutOfBudget, Rule, any_of, end_of_the_windows
from .warm_up import load_kernels

_NO_TIME = "nearest neighbour for lack of time"


class Search:
    """A search for one problem's shortest tour.

    Attributes:
        stations: One for each device.
        first: The first station, which is the only one unless there is a ``team``.
        state: The best that ``run`` has found, even if it was interrupted.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        self.options = options
        setup = set_up(problem, options)
        self.plan = setup.plan
        self.method = setup.method
        self.budget = setup.budget
        self.team = setup.team
        self.stations = setup.stations
        self.first = setup.stations[0]
        self.state: State | None = None
        self._checkpoint = None
        if options.checkpoint is not None:
            self._checkpoint = Checkpoint(options.checkpoint, problem, options.work)
            if stored := self._checkpoint.load(self.plan):
                self.plan, self.state, findings = stored
                self.first.check.restore(findings)

    @property
    def is_finished_in_the_log(self) -> bool:
        return any(station.journal and station.journal.is_finished for station in self.stations)

    def unattended(self) -> AbstractContextManager[None]:
        """Guard the solve, so that logs are released and heaters are off however it ends."""
        if self.team:
            return self.team.unattended()
        if self.first.counting:
            return self.first.counting.unattended()
        return nullcontext()

    def run(self, progress: bool) -> None:
        """Go on from any stored state, make the first tours, and improve them with windows."""
        if self.team:
            self.state = self.team.begin() or self.state
            self.team.records.state = self.state or before_any_run(self.problem)
        elif self.first.journal:
            self.state = self.first.journal.begin()
        if self.is_finished_in_the_log:
            return
        with one_thread(), ProgressBar(bool(progress)) as bar:
            if self.options.method == "paper":
                self._keep(self._by_the_paper(bar), bar)
                return
            load_kernels(self.plan, exact=not self.first.counting)  # before the clock starts
            try:
                with self._trainer(bar) as trainer:
                    runtime = MaxRuntime(self.options.limits.seconds)
                    if self.state is None or self.state.has_restarts_to_do:
                        self._keep(self._first_tours(trainer, runtime, bar), bar)
                    self._keep(self._improved(trainer, runtime, bar), bar)
            finally:
                if self._checkpoint and self.state:
                    findings = self.first.check.findings
                    self._checkpoint.save(self.plan, self.state, findings, now=True)

    @contextmanager
    def _trainer(self, bar: ProgressBar) -> Iterator[Trainer]:
        """Provide what trains the jobs: the team, the one counting device, or the workers."""
        if self.team:
            self.team.trainers = {station: self._trainer_on(station) for station in self.stations}
            self.team.on_wait = bar.refresh
            yield self.team
        elif self.first.counting:
            yield self._trainer_on(self.first)
        else:
            seconds = min(self.plan.seconds(self.problem.cities), self.options.limits.seconds)
            workers = self.options.workers.chosen_for(self.first.device, seconds)
            with workers.trainer(self.first.device, on_wait=bar.refresh) as trainer:
                yield CheckedTrainer(trainer, self.first.check)

    def _trainer_on(self, station: Station) -> Trainer:
        if isinstance(station.counting, Sampler):
            return SampledTrainer(station.counting)
        if isinstance(station.counting, Laboratory):
            fixed_steps = bool(self.options.work.steps)
            return self.method.chip_trainer(station.counting, self._runs_left(station), fixed_steps)
        in_this_process = partial(map, partial(run_job, station.device))
        return CheckedTrainer(in_this_process, station.check)

    def _runs_left(self, station: Station) -> int | None:
        """Return how many restarts will share a chip's hours, if the user fixed their number."""
        restarts = self.options.work.restarts
        if not restarts or not self.options.has_whole_runs:
            return None
        done = 0
        if self.team:
            done = station.runs
        elif self.state:
            done = len(self.state.routes)
        return max(0, math.ceil(restarts / len(self.stations)) - done)

    def _keep(self, states: Iterable[State], bar: ProgressBar) -> None:
        """Take each state as it comes, save it in the log or checkpoint, and show the progress."""
        for state in states:
            self.state = state
            if self.team:
                self.team.records.state = self.state
            elif self.first.journal:
                self.first.journal.record(self.state)
            if self._checkpoint:
                self._checkpoint.save(self.plan, self.state, self.first.check.findings)
            if self.state.lengths:
                bar.set_postfix_str(f"length {self.state.lengths[-1]:.8g}", refresh=False)
                bar.advance(len(self.state.lengths) / self.plan.rounds - bar.n)

    def _by_the_paper(self, bar: ProgressBar) -> Iterable[State]:
        if self.state is None:
            problem = self.problem
            work = self.options.work
            source = self.first.counting or circuit_on(self.first.device, work.modes)
            outcome = by_the_paper(
                problem, source, self.first.check, work.seed, work.steps, bar.advance
            )
            yield from_outcome(problem, outcome, "published protocol")

    def _first_tours(
        self, trainer: Trainer, runtime: MaxRuntime, bar: ProgressBar
    ) -> Iterable[State]:
        problem = self.problem
        plan = self.plan
        has_windows = plan.rounds > 0
        if self.options.initial is not None:
            yield from_the_user(problem, self.options.initial)
        elif not self.options.has_whole_runs:
            yield from_nearest_neighbours(problem, plan, tours_from=self.method.first_tours)
        elif self.state or runtime.allows_whole_runs(problem.cities, windows_follow=has_windows):
            yield from self._restarts(trainer, runtime, bar)
        # ``_keep`` has stored each state that was yielded above, so this sees the last of them.
        if self.state is None or not self.state.candidates:
            self.plan = without_whole_runs(plan)
            yield from_nearest_neighbours(problem, self.plan, _NO_TIME)

    def _restarts(self, trainer: Trainer, runtime: MaxRuntime, bar: ProgressBar) -> Iterable[State]:
        plan = self.plan

        def on_job(job: Job) -> None:
            bar.advance(len(job.runs) / plan.restarts)

        bar.begin("training")
        in_any_order = None
        if self.team and self.first.counting:
            in_any_order = partial(side_by_side.restarts, self.team)
        return from_restarts(
            self.problem,
            plan,
            trainer,
            self.state,
            distances=self.method.to_train_on(self.problem.distances),
            runs_deadline=runtime.first_tours_deadline(windows_follow=plan.rounds > 0),
            joining_deadline=runtime.deadline,
            on_job=on_job,
            enough=Agreement(plan.patience),
            in_any_order=in_any_order,
        )

    def _improved(self, trainer: Trainer, runtime: MaxRuntime, bar: ProgressBar) -> Iterable[State]:
        plan = self.plan
        state = self.state
        assert state is not None
        bar.begin("windows", len(state.lengths) / max(plan.rounds, 1))
        if self.team and self.first.counting:
            return side_by_side.improved(self.problem, plan, self.team, state, runtime.deadline)
        rules: list[Rule] = [end_of_the_windows(self.problem, plan), runtime]
        if self.first.counting:
            rules.append(OutOfBudget(self.first.counting))
        return self.method.improved(
            self.problem, plan, trainer, state, stop=any_of(*rules), deadline=runtime.deadline
        )
