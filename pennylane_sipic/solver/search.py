"""One solve from start to finish: it picks the hardware, runs the stages and keeps the state."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pennylane as qml

from .._progress import ProgressBar
from .._registers import qubits_for
from .._streams import Stream
from ..training.circuit import CorrelationCircuit
from ..training.counting_device import CountingDevice
from ..training.exact_check import CheckedTrainer, check_of
from ..training.jobs import Job, Trainer, one_thread
from ..training.laboratory import Laboratory
from ..training.other_devices import device_named, is_slow_plugin
from ..training.paper_protocol import by_the_paper
from ..training.sampled import SampledTrainer
from ..training.sampler import Sampler
from ..tsp.problem import Problem
from .checkpoint import Checkpoint
from .first_tours import from_nearest_neighbours, from_one_run, from_restarts, from_the_user
from .journal import Journal
from .legacy.methods import method_for
from .method import Method
from .options import Options
from .plan import has_one_scale, make_plan, without_whole_runs
from .shot_plan import Budget, plan_for_a_plugin, shot_plan
from .state import State
from .stopping import Agreement, MaxRuntime, OutOfBudget, Rule, any_of, end_of_the_windows
from .warm_up import load_kernels

_NO_TIME = "nearest neighbour for lack of time"


class Search:
    """``state`` holds the best that ``run`` has found, also if it is interrupted."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self.device, work = _device(options), options.work
        # Made now, to refuse a device that will not do before any work.
        self._circuit = CorrelationCircuit(self.device, work.modes)
        self.counting: CountingDevice | None = None
        self.budget: Budget | None = None  # of a device with shots
        self.method = Method()
        if options.hardware.has_chip:
            hours = options.limits.laboratory_hours(through_windows=not options.has_whole_runs)
            self.counting = Laboratory(self.device, work.modes, hours, work.seed)
            self.method = method_for(self.counting.log.format if self.counting.log else None)
            self.plan = self.method.chip_plan(problem.cities, work)
        elif options.samples:
            shots = options.hardware.shots or self._circuit.device.shots.total_shots
            total = options.limits.total_shots
            self.plan, self.budget = shot_plan(problem.cities, work, options.method, shots, total)
            circuit = CorrelationCircuit(self._circuit.device, work.modes, self.budget.shots)
            log = options.hardware.log
            self.counting = Sampler(circuit, self.budget.total_shots, work.seed, log)
        elif is_slow_plugin(self._circuit.device):
            self.plan = plan_for_a_plugin(problem.cities, work)
        else:
            self.plan = make_plan(
                problem.cities, work, options.limits.seconds, one_scale=has_one_scale(problem)
            )
        self.check = self.counting.check if self.counting else check_of(self.device, work.seed)
        if not self.method.probes:
            self.check.probe = None
        self.state: State | None = None
        self.journal = None
        if self.counting and self.counting.log and self.counting.log.has_records:
            self.journal = Journal(self.counting, problem, options)
        self._checkpoint = None
        if options.checkpoint is not None:
            self._checkpoint = Checkpoint(options.checkpoint, problem, work)
            if stored := self._checkpoint.load(self.plan):
                self.plan, self.state, findings = stored
                self.check.restore(findings)

    @property
    def is_finished_in_the_log(self) -> bool:
        return self.journal is not None and self.journal.is_finished

    def run(self, progress: bool) -> None:
        if self.journal:
            self.state = self.journal.begin()
        if self.is_finished_in_the_log:
            return
        with one_thread(), ProgressBar(bool(progress)) as bar:
            if self.options.method == "paper":
                self._keep(self._by_the_paper(bar), bar)
                return
            load_kernels(self.plan, exact=not self.counting)  # before the clock starts
            try:
                with self._trainer(bar) as trainer:
                    runtime = MaxRuntime(self.options.limits.seconds)
                    if self.state is None or self.state.restarts is not None:
                        self._keep(self._first_tours(trainer, runtime, bar), bar)
                    self._keep(self._improved(trainer, runtime, bar), bar)
            finally:
                if self._checkpoint and self.state:
                    self._checkpoint.save(self.plan, self.state, self.check.findings, now=True)

    @contextmanager
    def _trainer(self, bar: ProgressBar) -> Iterator[Trainer]:
        if isinstance(self.counting, Sampler):
            yield SampledTrainer(self.counting)
            return
        if isinstance(self.counting, Laboratory):
            work, runs = self.options.work, None
            if work.restarts and self.options.has_whole_runs:
                runs = max(0, work.restarts - (len(self.state.routes) if self.state else 0))
            yield self.method.chip_trainer(self.counting, runs, bool(work.steps))
            return
        seconds = min(self.plan.seconds(self.problem.cities), self.options.limits.seconds)
        workers = self.options.workers.chosen_for(self.device, seconds)
        with workers.trainer(self.device, on_wait=bar.refresh) as trainer:
            yield CheckedTrainer(trainer, self.check)

    def _keep(self, states: Iterable[State], bar: ProgressBar) -> None:
        for self.state in states:
            if self.journal:
                self.journal.record(self.state)
            if self._checkpoint:
                self._checkpoint.save(self.plan, self.state, self.check.findings)
            if self.state.lengths:
                bar.set_postfix_str(f"length {self.state.lengths[-1]:.8g}", refresh=False)
                bar.advance(1 / self.plan.rounds)

    def _by_the_paper(self, bar: ProgressBar) -> Iterable[State]:
        if self.state is None:
            problem, work = self.problem, self.options.work
            source = self.counting or self._circuit
            outcome = by_the_paper(problem, source, self.check, work.seed, work.steps, bar.advance)
            yield from_one_run(problem, outcome, "published protocol")

    def _first_tours(
        self, trainer: Trainer, runtime: MaxRuntime, bar: ProgressBar
    ) -> Iterable[State]:
        problem, plan = self.problem, self.plan
        if self.options.initial is not None:
            yield from_the_user(problem, self.options.initial)
        elif not self.options.has_whole_runs:
            yield from_nearest_neighbours(problem, plan, tours_from=self.method.first_tours)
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
        if self.state is None or not self.state.candidates:
            self.plan = without_whole_runs(plan)
            yield from_nearest_neighbours(problem, self.plan, _NO_TIME)

    def _improved(self, trainer: Trainer, runtime: MaxRuntime, bar: ProgressBar) -> Iterable[State]:
        plan, state = self.plan, self.state
        assert state is not None
        rules: list[Rule] = [end_of_the_windows(self.problem, plan), runtime]
        if self.counting:
            rules.append(OutOfBudget(self.counting))
        bar.begin("windows", len(state.lengths) / max(plan.rounds, 1))
        return self.method.improved(
            self.problem, plan, trainer, state, stop=any_of(*rules), deadline=runtime.deadline
        )


def _device(options: Options) -> qml.devices.Device | str:
    hardware, work = options.hardware, options.work
    if hardware.chip is None:
        device = hardware.device or "sipic.tsp"
        if options.samples and isinstance(device, str):
            return device_named(device, qubits_for(work.modes), work.seed)
        return device
    wires, seed = qubits_for(work.modes), [work.seed, Stream.DEVICE]
    return qml.device("sipic.tsp", wires=wires, chip=hardware.chip, seed=seed, log=hardware.log)
