"""The public function ``solve``, which checks its options, searches, and reads out the result."""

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

    X is the chip's N×N correlation matrix, whose entry (i, j) is the weight of going from city i
    to city j. The first tours come from *restarts*, which are trainings of the whole problem from
    random settings. *Windows* then improve them: a window cuts a tour into a few pieces, and the
    chip is trained to find their order. :doc:`/method` gives the cost and the training step.

    Parameters
    ----------
    problem : Problem
        The N cities to visit. The fixed edges of a TSPLIB file are kept.
    seed : int, default 0
        Fixes the result on any number of workers, unless a time limit cuts the work short.
        Another kind of processor rounds differently, and may find another tour. A device object
        that you pass draws its shots or counts from its own seed.
    device : pennylane.devices.Device, str or list, default None
        Any PennyLane device with enough wires, or its name. By default it is "sipic.tsp". A list
        of devices, names or :class:`Chip` objects shares the restarts and windows among them.
    start : str or int, default None
        The first city, by its name or by its index from 0.
    end : str or int, default None
        The last city, by its name or index. The result is then a path, and not a closed tour.
    open : bool, default False
        Whether to find a path that does not return to its first city.
    initial : sequence of str or int, Result or path-like, default None
        A tour of your own, which the windows improve in place of the restarts' tours. Give the
        cities' names, their indices from 0, a result, or the path of a TSPLIB tour or of a saved
        result. The result is never longer than this tour.
    effort : float, default 1.0
        Scales the work, which grows about in proportion to it.
    time_limit : float, default None
        The seconds after which no training starts. By default there is no limit.
    modes : int, default None
        The waveguides for each photon, at least 3, of a chip that is smaller than the problem.
        The first tours are then classical, and the chip solves only windows. By default the chip
        has N modes, which is possible up to 4,096 cities.
    chip : Chip or list of Chip, default None
        An imperfect chip to simulate, which is trained from its counted coincidences. A ``device``
        that has a chip is trained in the same way. The chips of a list share the work.
    method : {"default", "paper"}, default "default"
        With "paper", four cities are solved by the published protocol.
    hours : float, default None
        The most laboratory time to spend on each chip. By default it is 30 hours, or unlimited
        if the chip solves only windows.
    shots : int, default None
        The shots of each circuit. By default they are the device's own. If it has none and must
        sample, they are 1,000 for up to 8 modes, and more for more modes.
    total_shots : int, default None
        The most shots to spend in all. Any solve with shots states its budget through
        ``logging`` before the first circuit.
    log : path-like or list of path-like, default None
        A file that keeps every measurement on ``chip`` or with shots. If the solve is killed, the
        same call resumes from it. Several devices need a list, with one file for each.
    workers : int, default None
        The number of local processes. By default all cores are used, if the problem is large
        enough to repay starting them.
    executor : concurrent.futures.Executor, default None
        Runs the training in place of local processes. For a Dask cluster, pass
        ``client.get_executor()``.
    checkpoint : path-like, default None
        A file that keeps the progress of a solve with exact probabilities. The same call
        resumes from it.
    restarts : int, default None
        The number of restarts. By default it follows from ``effort``, and on a chip or with shots
        the restarts stop once they agree. If the chip is smaller than the problem, this is the
        number of classical first tours.
    steps : int, default None
        The gradient steps of each restart, or of each window if there are no restarts. By
        default they follow from ``effort`` and the size of the problem.
    windows : int, default None
        About how many windows to solve, or 0 for none. By default the number follows from
        ``effort``.
    verify : bool, default False
        Whether to run the final angles on Strawberry Fields too, which fills in
        ``Result.strawberryfields_error``.
    bound : bool, default False
        Whether to find ``Result.lower_bound`` afterwards, from the subtour-elimination linear
        program.
    progress : bool, default False
        Whether to show a progress bar on standard error.

    Returns
    -------
    Result
        The tour and its length, the chip's angles and X for it, and the stages that found it.

    Raises
    ------
    ValueError
        If an option is out of range, if two options cannot go together, or if a log or checkpoint
        is damaged or belongs to another solve.
    TypeError
        If ``problem``, ``device``, ``chip``, ``initial`` or ``executor`` is of the wrong type.
    OSError
        If a file cannot be read or written.
    NoTourError
        If the forbidden edges leave no tour, or none was found.
    Interrupted
        On Ctrl-C, once there is a tour. Its ``result`` is the best tour so far.
    DeviceFailure
        If the device has gone dark or does not respond to its settings. With several devices,
        only the last one to fail raises it. Its ``result`` is the best tour so far, if any.

    Warns
    -----
    RuntimeWarning
        If the device's contrast is low, if a chip drifts, or if one of several devices fails.

    Examples
    --------
    >>> problem = sipic.Problem([[0, 5, 9, 4], [7, 0, 3, 8], [6, 9, 0, 2], [3, 8, 7, 0]])
    >>> result = sipic.solve(problem)
    >>> result.order, result.length
    ([0, 1, 2, 3], 13.0)

    A chip of 8 modes solves 24 cities through windows:

    >>> result = sipic.solve(sipic.load("demos/spiral24.tsp"), modes=8, windows=100)
    >>> [stage.name for stage in result.stages]
    ['nearest neighbour', 'windows']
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
    # The verification comes last, but it must be known to be possible before shots are spent.
    if verify and (conflict := conflict_for_strawberryfields()):
        raise InputError(f"verify is not possible: {conflict}")
    check_feasible(problem)
    search = Search(problem, options)
    if isinstance(progress, Announced):
        progress.announce(search.budget)
    elif search.budget:
        # Python shows a warning without being asked, and hides the lower levels.
        logging.getLogger("pennylane_sipic").warning("budget: %s", search.budget)

    def so_far(*, device_works: bool) -> Result | None:
        best = best_so_far(search, device_works=device_works)
        return None if best is None else itinerary.restored(best)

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
        with suppress(NoTourError):  # the best path may not have the required ends yet
            failure.result = so_far(device_works=False)
        raise
