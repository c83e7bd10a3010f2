"""One solve from start to finish: it picks the hardware, runs the stages and keeps the state."""

from __future__ import annotations

import math
import time
from concurrent.futures import Executor
from contextlib import nullcontext
from itertools import chain

import pennylane as qml
from tqdm import tqdm

from .checkpoint import Checkpoint
from .correlation import qubits_for
from .first_tours import from_nearest_neighbours, from_restarts
from .jobs import Job, Trainer, one_thread
from .laboratory import Laboratory
from .options import Options
from .paper_protocol import by_the_paper
from .plan import make_plan
from .probe import Probe
from .problem import Problem
from .rounds import improved
from .state import State
from .workers import local_cores, trainer_on

_USUAL_HOURS = 30.0
_WORK_WORTH_A_POOL = 2e8  # entries of X, which take about as long as starting workers does
_BAR = "{desc}{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


class Search:
    """``state`` holds the best that ``run`` has found, also if it is interrupted."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options, self._start = problem, options, time.time()
        self.device = options.device or "sipic.tsp"
        if options.chip is not None:
            hardware = {"chip": options.chip, "seed": [options.seed, 3], "log": options.log}
            self.device = qml.device("sipic.tsp", wires=qubits_for(options.size), **hardware)
        Probe(self.device, options.size)  # refuses a device that will not do, before any work
        self.laboratory: Laboratory | None = None
        if options.counted:
            usual = _USUAL_HOURS if options.size == problem.cities else math.inf
            self.laboratory = Laboratory(self.device, options.size, options.hours or usual)
        choices = {
            k: getattr(options, k) for k in ("seed", "effort", "restarts", "steps", "windows")
        }
        choices["modes"] = options.size
        self._plan = make_plan(problem.cities, counted=options.counted, **choices)
        self.state: State | None = None
        self._checkpoint = None
        if options.checkpoint is not None:
            self._checkpoint = Checkpoint(options.checkpoint, problem, choices)
            self._plan, self.state = self._checkpoint.load() or (self._plan, None)

    def run(self, progress: bool) -> None:
        with one_thread(), tqdm(total=1, disable=not progress, leave=False, bar_format=_BAR) as bar:
            self._bar = bar
            if self.options.method == "paper":
                bench = self.laboratory or Probe(self.device, 4)
                seed, steps = self.options.seed, self.options.steps
                self.state = by_the_paper(self.problem, bench, seed, steps, self._advance)
                return
            lab = self.laboratory and nullcontext(self.laboratory.train)
            with lab or trainer_on(self.device, self._where(), bar.refresh) as trainer:
                self.state = self.state or self._first_tours(trainer)
                self._improve(trainer, self.state)

    def _first_tours(self, trainer: Trainer) -> State:
        if self.options.size < self.problem.cities:
            return from_nearest_neighbours(self.problem, self._plan)
        self._begin("training")
        deadline = self._deadline(0.6 if self._plan.rounds else 1)

        def on_job(job: Job) -> None:
            self._advance(len(job.runs) / self._plan.restarts)

        for state in from_restarts(self.problem, self._plan, trainer, deadline, on_job):
            self.state = state
        return state

    def _improve(self, trainer: Trainer, state: State) -> None:
        plan = self._plan
        self._begin("windows", len(state.lengths) / max(plan.rounds, 1))

        def on_job(_: Job) -> None:
            self._advance(1 / (plan.rounds * plan.jobs))

        rounds = improved(self.problem, plan, trainer, state, self._deadline(1), on_job)
        try:
            for latest in chain([state], rounds):
                self.state, length = latest, self.problem.length(latest.lanes[0].order)
                self._bar.set_postfix_str(f"length {length:.8g}", refresh=False)
                if self._checkpoint:
                    self._checkpoint.save(plan, latest)
        finally:
            if self._checkpoint and self.state:
                self._checkpoint.save(plan, self.state, now=True)

    def _where(self) -> Executor | int:
        """A device that the user holds stays in this process, where they can track it."""
        options, plan = self.options, self._plan
        if options.executor or options.workers:
            return options.executor or options.workers or 1
        work = plan.restarts * plan.steps * plan.modes**2 * (plan.modes == options.cities)
        job = max(size**2 * runs * steps for size, runs, steps in plan.shapes)
        work += plan.rounds * plan.jobs * job
        brief = work < _WORK_WORTH_A_POOL or (options.time_limit or math.inf) < 10
        return 1 if brief or not isinstance(self.device, str) else local_cores()

    def _deadline(self, share: float) -> float:
        return self._start + share * (self.options.time_limit or math.inf)

    def _begin(self, stage: str, done: float = 0.0) -> None:
        self._bar.set_description(stage, refresh=False)
        self._bar.reset()
        self._advance(done)

    def _advance(self, share: float) -> None:
        self._bar.update(max(0, min(share, 1 - 1e-9 - self._bar.n)))
