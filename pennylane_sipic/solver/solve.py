"""``solve``: from a problem to a tour."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace

import pennylane as qml

from .._antlr import conflict_for_strawberryfields
from .._checks import real_number, whole_number
from .._errors import DeviceFailure, InputError
from .._files import PathLike
from .._progress import Announced
from ..formats.tours import Tour, order_of
from ..hardware.chip import Chip
from ..training.workers import Workers
from ..tsp.bound import lower_bound
from ..tsp.feasibility import NoTourError, check_feasible
from ..tsp.paths import Itinerary
from ..tsp.problem import Problem, as_problem
from ..tsp.result import Interrupted, Result
from .options import Options, listed_hardware, optional_amount, optional_count
from .plan import Work
from .readout import best_so_far, read_out
from .search import Search
from .stopping import Limits
from .warm_up import announcing_compilation


def solve(
    problem: Problem,
    *,
    seed: int = 0,
    device: qml.devices.Device | str | Sequence[qml.devices.Device | str | Chip] | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    open: bool = False,
    initial: Tour | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    modes: int | None = None,
    chip: Chip | Sequence[Chip] | None = None,
    method: str = "default",
    hours: float | None = None,
    shots: int | None = None,
    total_shots: int | None = None,
    log: PathLike | Sequence[PathLike] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    restarts: int | None = None,
    steps: int | None = None,
    windows: int | None = None,
    verify: bool = False,
    bound: bool = False,
    progress: bool = False,
) -> Result:
    """Train the chip on a problem, and return the shortest tour that was read from its X.

    Args:
        problem: the instance. Fixed edges of a TSPLIB file are kept.
        seed: fixes the result on any number of workers, unless a time limit cuts in. A device of
            one's own draws its shots or counts from its own seed.
        device: any PennyLane device with enough wires, or its name. By default ``sipic.tsp``.
            A list of chips, or of qubit machines, shares the restarts and windows.
        start: the first city, by name or by index from 0.
        end: the last city, which makes the result a path.
        open: a path that does not return.
        initial: a tour of your own for the windows to improve, in place of the first runs: a list
            of names or of indices from 0, a ``Result``, or the path of a TSPLIB tour or of a saved
            result. The result is never longer.
        effort: the work grows in step with it.
        time_limit: in seconds; no training starts after it.
        modes: the waveguides of a chip that is smaller than the problem; from 3. Needed
            beyond 4,096 cities.
        chip: train from coincidences counted on this ``Chip``, as also on a device that has one.
            A list of them is simulated side by side.
        method: "default", or "paper" for the published protocol on four cities.
        hours: the most laboratory time on each chip; 30 by default, or no limit through windows.
        shots: of each circuit. By default the device's own; if it has none and must sample, 1,000
            for up to 8 modes and more for more.
        total_shots: the most that the run may spend. With shots, it states its budget through
            ``logging`` before the first circuit.
        log: a file for every measurement, on ``chip`` or with shots, from which a killed run
            resumes. Several devices need a list, with a file for each.
        workers: local processes. By default all cores, once a problem is worth starting them.
        executor: runs the training in their place, such as a Dask client's ``get_executor()``.
        checkpoint: a file that keeps the progress, and from which the same call resumes.
        restarts: runs of the whole problem, in place of the number that ``effort`` gives, or
            from counts of as many as it takes them to agree.
        steps: of each run, likewise.
        windows: about how many, likewise; 0 for none.
        verify: also run the final angles on Strawberry Fields, for ``strawberryfields_error``.
        bound: afterwards find ``Result.lower_bound``, from the subtour linear program.
        progress: show a progress bar on standard error.

    Raises:
        NoTourError: forbidden edges leave no tour, or none was found.
        Interrupted: on Ctrl-C once there is a tour, which it carries.
        DeviceFailure: the device does not respond, or has gone dark; of several, the last one.
            It carries the best tour that was found until then.

    Warns:
        RuntimeWarning: the device's ``contrast`` is low, a chip drifts, or one of several
            devices has failed.

    >>> problem = sipic.Problem([[0, 5, 9, 4], [7, 0, 3, 8], [6, 9, 0, 2], [3, 8, 7, 0]])
    >>> sipic.solve(problem, seed=0).order
    [0, 1, 2, 3]
    """
    problem = as_problem(problem)
    itinerary = Itinerary(problem, start, end, open)
    tour = None if initial is None else itinerary.as_tour(order_of(initial, problem))
    problem = itinerary.tour_problem
    options = Options(
        cities=problem.cities,
        method=method,
        work=Work(
            seed=whole_number("seed", seed, 0),
            effort=real_number("effort", effort, positive=True),
            modes=min(optional_count("modes", modes, 3) or problem.cities, problem.cities),
            restarts=optional_count("restarts", restarts, 1),
            steps=optional_count("steps", steps, 1),
            windows=optional_count("windows", windows, 0),
            initial=None if tour is None else hashlib.sha256(str(tour).encode()).hexdigest(),
        ),
        limits=Limits(
            time_limit=optional_amount("time_limit", time_limit),
            hours=optional_amount("hours", hours),
            total_shots=optional_count("total_shots", total_shots, 1),
        ),
        hardware=listed_hardware(device, chip, log, optional_count("shots", shots, 1)),
        workers=Workers(optional_count("workers", workers, 1), executor),
        checkpoint=checkpoint,
        bound=bool(bound),
        initial=tour,
    )
    if verify and (conflict := conflict_for_strawberryfields()):  # now, before shots are spent
        raise InputError(f"verify is not possible: {conflict}")
    check_feasible(problem)
    search = Search(problem, options)
    if isinstance(progress, Announced):
        progress.announce(search.budget)
    elif search.budget:  # as a warning, which Python shows without being asked
        logging.getLogger("pennylane_sipic").warning("budget: %s", search.budget)

    def so_far(*, device_works: bool) -> Result | None:
        best = best_so_far(search, device_works=device_works)
        return best and itinerary.restored(best)

    try:
        with announcing_compilation(), search.unattended():
            try:
                search.run(progress)
                assert search.state is not None
                result = read_out(search, search.state, verify=verify)
                if bound:
                    result = replace(result, lower_bound=lower_bound(problem, result.order))
                return itinerary.restored(result)
            except KeyboardInterrupt:
                if best := so_far(device_works=search.team is None):
                    raise Interrupted(best) from None
                raise
    except DeviceFailure as failure:
        with suppress(NoTourError):  # a path may not have its ends yet
            failure.result = so_far(device_works=False)
        raise
