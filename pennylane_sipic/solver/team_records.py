"""Records the progress of a team in its devices' logs.

Before each job, a device records the state of the whole search and the job's seed. The job can be
made again from those two. A resumed solve gives it to the same device, whose log already holds the
job's first measurements.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..training.jobs import Job
from .journal import Assignment
from .state import State
from .station import Station


class TeamRecords:
    """Reads and writes the records of all stations.

    Attributes:
        state: The state to record. The search keeps it up to date.
        windows: How many windows all devices have done. The search keeps this up to date too.
        unfinished: For each station whose log ends within a job, the job's seed and the state
            when it began.
    """

    def __init__(self, stations: Sequence[Station]) -> None:
        self._stations = stations
        self._states: dict[Station, State] = {}
        self._working: set[Station] = set()
        self.state: State | None = None
        self.windows = 0
        self.unfinished: dict[Station, tuple[tuple[int, ...], State]] = {}

    def read(self, station: Station) -> None:
        """Read the last record in the station's log, if there is one."""
        if station.journal is None:
            return
        state = station.journal.begin()
        if state is None:
            return
        tours = [
            replace(tour, device=station.number) if tour.counts else tour
            for tour in state.candidates
        ]
        self._states[station] = replace(state, candidates=tours)
        assignment = station.journal.assignment
        station.runs = assignment.runs
        if assignment.job is not None:
            self.unfinished[station] = assignment.job, state

    def furthest(self) -> State | None:
        """Take over the most advanced of the states that were read, and return it."""

        def progress(station: Station) -> tuple[int, ...]:
            assert station.journal is not None
            state = self._states[station]
            return (
                station.journal.is_finished,
                not state.has_restarts_to_do,
                len(state.lengths),
                station.journal.assignment.windows,
                len(state.routes),
                bool(state.candidates and state.best.counts),
            )

        if self._states:
            station = max(self._states, key=progress)
            assert station.journal is not None
            self.state = self._states[station]
            self.windows = station.journal.assignment.windows
        return self.state

    def note_the_start(self, station: Station, job: Job, *, is_resumed: bool) -> None:
        self._working.add(station)
        if not is_resumed:
            self._write(station, job.seed)

    def note_the_end(self, station: Station) -> None:
        """Record that the station has ended its job, and has not started another."""
        if station in self._working:
            self._working.remove(station)
            self._write(station, None)

    def finish(self, state: State) -> None:
        """Mark every log as finished, first the one that holds the counts of the result."""
        self.state = state
        for station in sorted(self._stations, key=lambda one: one.number != state.best.device):
            if not station.failure:
                self._write(station, None, finished=True)

    def _write(
        self, station: Station, job: tuple[int, ...] | None, *, finished: bool = False
    ) -> None:
        if station.journal is None:
            return
        assert self.state is not None
        # Counts mean something only with the description of the chip that made them.
        tours = [
            tour if tour.device == station.number else replace(tour, counts=None)
            for tour in self.state.candidates
        ]
        assignment = Assignment(job, self.windows, station.runs)
        station.journal.record(replace(self.state, candidates=tours), assignment, finished=finished)
