"""A team is several devices that share one solve, each in a thread of its own.

Whichever device is free takes the next job, so a slower one gets fewer. If a device fails, the
others take over its work.
"""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from .._errors import DeviceFailure
from ..training.device_thread import DeviceThread, running
from ..training.jobs import Job, Outcome, Trainer
from ..training.laboratory import Laboratory
from ..training.sampled import SharedShots
from .state import State
from .station import Station
from .team_records import TeamRecords

Returned = TypeVar("Returned")


class Team:
    """Hands out jobs to the stations.

    A team is itself a ``Trainer``, which gives the outcomes in the order of the jobs. Its method
    ``completed`` gives them in the order in which they end.

    Attributes:
        records: Keeps the search's progress in the devices' logs.
        trainers: The trainer of each station, once the search has begun.
        on_wait: Is called twice a second while the team waits for a device.
    """

    def __init__(self, stations: Sequence[Station], shots: SharedShots | None) -> None:
        self.stations = stations
        self.records = TeamRecords(stations)
        self.trainers: Mapping[Station, Trainer] = {}
        self.on_wait: Callable[[], object] = lambda: None
        self._shots = shots
        self._threads = {station: DeviceThread(station.counting) for station in stations}
        self._busy: dict[Station, tuple[Job, Future[Outcome | None]]] = {}
        chips = [one.counting for one in stations if isinstance(one.counting, Laboratory)]
        self._has_heaters = any(chip.driver is not None for chip in chips)
        # Simulated chips take no time, so their own clocks say which one is free next.
        self._is_simulated = bool(chips) and not self._has_heaters
        for station in stations:
            station.check.label = f"{station.name}: "

    @contextmanager
    def unattended(self) -> Iterator[None]:
        """Run the devices' threads for one whole solve, and leave all heaters off."""
        with running(list(self._threads.values()), has_heaters=self._has_heaters):
            yield
        for station, thread in self._threads.items():
            if thread.error and not station.failure:
                warnings.warn(f"{station.name}: {thread.error}", RuntimeWarning, stacklevel=2)

    def begin(self) -> State | None:
        """Read the logs, and return the most advanced state that any of them has."""
        for station, thread in self._threads.items():
            future = thread.submit(partial(self.records.read, station))
            self._wait_for_any([future])
            future.result()  # which raises any error
        return self.records.furthest()

    def __call__(self, jobs: Iterable[Job]) -> Iterator[Outcome | None]:
        waiting = deque(jobs)
        outcomes: dict[tuple[int, ...], Outcome | None] = {}
        for job, outcome in self.completed(list(waiting)):
            outcomes[job.seed] = outcome
            while waiting and waiting[0].seed in outcomes:
                yield outcomes.pop(waiting.popleft().seed)

    def completed(
        self, jobs: Iterable[Job], resumed: Mapping[Station, Job] | None = None
    ) -> Iterator[tuple[Job, Outcome | None]]:
        """Yield each job with its outcome as it ends. Stop early if all budgets are spent.

        A job is drawn from ``jobs`` only when a device is free for it. ``resumed`` has further
        jobs, each for the station whose log already holds its first measurements.
        """
        self._cancel()
        fresh = iter(jobs)
        handed_back: deque[Job] = deque()
        for station, job in (resumed or {}).items():
            if not self._start(station, job, is_resumed=True):
                handed_back.append(job)
        while True:
            for station in self.stations:
                if station in self._busy or station.failure or station.ran_out:
                    continue
                following = handed_back.popleft() if handed_back else next(fresh, None)
                if following is None:
                    self.records.note_the_end(station)
                elif not self._start(station, following):
                    handed_back.appendleft(following)
            if not self._busy:
                return
            station = self._next_free()
            job, future = self._busy.pop(station)
            if self._has_failed(station, future) or station.ran_out:
                handed_back.append(job)
                continue
            outcome = future.result()
            if outcome is not None:
                station.runs += len(job.runs)
                outcome = replace(outcome, device=station.number)
            yield job, outcome

    def on_any(self, work: Callable[[Station], Returned], preferred: int | None) -> Returned:
        """Do some work on the station of the preferred number, or on another if that fails."""
        self._cancel()
        # The preferred station sorts first, and then those that have budget left.
        by_preference = sorted(
            self.stations, key=lambda one: (one.number != preferred, one.ran_out)
        )
        for station in by_preference:
            if station.failure:
                continue
            if self._shots:
                self._shots.grant_the_rest(station.number)
            future: Future[Any] = self._threads[station].submit(partial(work, station))
            if not self._has_failed(station, future):
                return future.result()
        raise AssertionError("the failure of the last device should have been raised")

    def _start(self, station: Station, job: Job, *, is_resumed: bool = False) -> bool:
        """Start a job on a station. Return False if the shots that it needs are not free."""
        busy = [other.number for other in self._busy]
        if self._shots and not self._shots.grant(station.number, job, busy):
            return False
        self.records.note_the_start(station, job, is_resumed=is_resumed)

        def train() -> Outcome | None:
            (outcome,) = self.trainers[station]([job])
            if station.counting:
                station.counting.confirm_the_light()
            return outcome

        self._busy[station] = job, self._threads[station].submit(train)
        return True

    def _next_free(self) -> Station:
        """Wait for a busy station to end its job, and return that station."""
        futures = {future: station for station, (_, future) in self._busy.items()}
        if self._is_simulated:
            for future in futures:
                self._wait_for_any([future])
            return min(self._busy, key=lambda one: one.counting.spent if one.counting else 0)
        self._wait_for_any(list(futures))
        return next(station for future, station in futures.items() if future.done())

    def _cancel(self) -> None:
        """Cancel any jobs that are still under way, since nobody waits for their outcomes."""
        for station in self._busy:
            if station.counting:
                station.counting.cancel()
        while self._busy:
            station, (_, future) = self._busy.popitem()
            if not self._has_failed(station, future) and station.counting:
                station.counting.is_cancelled = False
                self.records.note_the_end(station)

    def _has_failed(self, station: Station, future: Future[Any]) -> bool:
        """Wait for the future. If it fails, leave its station out, or raise if none is left."""
        self._wait_for_any([future])
        error = future.exception()
        if error is None:
            return False
        if isinstance(error, Warning) or not isinstance(error, Exception):
            raise error  # the user wants to stop: by Ctrl-C, or by making warnings errors
        station.failure = str(error) if isinstance(error, DeviceFailure) else repr(error)
        if all(one.failure for one in self.stations):
            raise error
        warnings.warn(
            f"{station.name} is left out, and the others take over its work: {station.failure}",
            RuntimeWarning,
            stacklevel=2,
        )
        return True

    def _wait_for_any(self, futures: list[Future[Any]]) -> None:
        while not wait(futures, timeout=0.5, return_when=FIRST_COMPLETED).done:
            self.on_wait()
