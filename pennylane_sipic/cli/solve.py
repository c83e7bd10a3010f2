"""What ``sipic solve`` does."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from .._antlr import conflict_for_strawberryfields
from .._errors import DeviceFailure, InputError
from .._files import check_writable
from .arguments import LARGEST_VERIFIED, LARGEST_VERIFIED_CHIP
from .inputs import check_files, chip_named, device_named, labs_named
from .outputs import picture, write_each
from .terminal import BAD_INPUT, FAILED, INTERRUPTED, StandardOutput, as_rows, say, warn

if TYPE_CHECKING:
    from ..formats.reading import Reading
    from ..hardware.chip import Chip
    from ..tsp.problem import Problem
    from ..tsp.result import Result

# The options that are passed on, under the same names, to `load` and to `solve`.
FOR_LOAD = (
    "kind", "columns", "decimal", "encoding", "sheet", "separator", "header", "skip", "transpose",
)  # fmt: skip
_FOR_SOLVE = (
    "seed", "start", "end", "open", "effort", "time_limit", "modes", "method", "hours",
    "shots", "total_shots", "workers", "checkpoint", "bound", "initial",
)  # fmt: skip


def solve(options: Namespace) -> int:
    """Run the command, and return its exit status."""
    from ..formats.load import read
    from ..formats.results import check_output

    reading = read(options.file, **_chosen(options, FOR_LOAD))
    problem = reading.problem
    for doubt in reading.doubts:
        warn(doubt)
    to_write = [*options.output, *options.plot, options.checkpoint, *(options.log or [])]
    chip_files = dict.fromkeys(options.chip or [])  # one file may describe several chips
    check_files([options.file, *chip_files, *to_write], options.plot)
    for path in options.output:
        check_output(path)
    chips = _chips(options)
    hardware = _hardware(chips, options)

    from .._progress import Announced
    from ..solver.solve import solve
    from ..tsp.feasibility import NoTourError
    from ..tsp.result import Interrupted

    output = StandardOutput()
    tell = partial(_tell_what_was_read, reading, options, output)
    progress: Any = Announced(tell, shown=bool(sys.stderr and sys.stderr.isatty()))
    verify = _can_verify(problem, chips or _chips_of(hardware.get("device", [])), options)
    status = 0
    try:
        if options.dry_run and chips:
            output.write(_dry_run(problem, chips, options, progress))
            output.check()
            return 0
        with _cluster(options.scheduler) as executor:
            result = solve(
                problem,
                **hardware,
                executor=executor,
                verify=verify,
                progress=progress,
                **_chosen(options, _FOR_SOLVE),
            )
    except NoTourError as error:
        say(f"{options.file}: {error} (read {problem.description})")
        return FAILED
    except Interrupted as stop:
        if options.dry_run:
            raise
        say("interrupted; this is the best so far")
        result = stop.result
        status = INTERRUPTED
    except DeviceFailure as failure:
        if failure.result is None or options.dry_run:
            raise
        say(f"{failure}. This is the best so far")
        result = failure.result
        status = BAD_INPUT
    is_complete = _report(problem, result, options, output)
    output.check()
    return status if is_complete else BAD_INPUT


def _chosen(options: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names}


def _chips_of(devices: list[Any]) -> list[Chip]:
    return [device.chip for device in devices if getattr(device, "chip", None)]


def _can_verify(problem: Problem, chips: list[Chip], options: Namespace) -> bool:
    """Whether the result is to be checked on Strawberry Fields."""
    largest = LARGEST_VERIFIED_CHIP if chips else LARGEST_VERIFIED
    modes = min(problem.cities, options.modes or problem.cities)
    size = max((chip.modes or modes for chip in chips), default=modes)
    if options.no_verify or size > largest:
        return False
    if conflict := conflict_for_strawberryfields():
        warn(f"the result will not be verified. {conflict}")
    return conflict is None


def _tell_what_was_read(
    reading: Reading, options: Namespace, output: StandardOutput, budget: object
) -> None:
    rows = dict(reading.account())
    if budget:
        rows["budget"] = str(budget)
    if options.json:
        for label, text in rows.items():
            say(f"read {text}" if label == "read" else f"{label}: {text}")
    else:
        output.write(as_rows(rows))
    if not (options.output or options.plot or options.checkpoint or options.log):
        output.check()  # with no file and no output, the training would be wasted


def _chips(options: Namespace) -> list[Chip]:
    """Load the chips, one for each lab. A single ``--chip`` stands for all the labs."""
    chips = [chip_named(name) for name in options.chip or []]
    labs = len(options.lab or [])
    if len(chips) > 1 and labs not in (0, len(chips)):
        raise InputError(f"each --chip needs its --lab, and there are {len(chips)} and {labs}")
    return chips * labs if labs > len(chips) else chips


def _hardware(chips: list[Chip], options: Namespace) -> dict[str, Any]:
    """Return the arguments of ``solve`` that say what it runs on."""
    if options.device and (options.lab or chips):
        raise InputError("--device cannot go with --chip or --lab; give those to qml.device")
    if not chips and (options.lab or options.dry_run):
        option = "--lab" if options.lab else "--dry-run"
        raise InputError(f"{option} needs --chip, which fixes the heaters and the scheme")
    count = len(options.device or chips) or 1
    logs = options.log or [None] * count
    if len(logs) != count:
        raise InputError(f"give --log once for each device: {count} in all, not {len(logs)}")
    labs = labs_named(options.lab or [], options)
    if options.device:
        return {"device": [device_named(name) for name in options.device], "log": logs}
    if not chips:
        return {"log": logs[0]}
    if not labs:
        return {"chip": chips, "log": logs}
    from ..plugin.device import SipicDevice

    benches = zip(chips, labs, logs, strict=True)
    return {"device": [SipicDevice(chip=chip, lab=lab, log=log) for chip, lab, log in benches]}


def _dry_run(problem: Problem, chips: list[Chip], options: Namespace, progress: Any) -> str:
    """Solve on the models of the chips, and report what that asked of each."""
    from ..hardware.currents import largest_currents
    from ..hardware.load import Demand
    from ..plugin.counting import apparatus_of
    from ..plugin.device import SipicDevice
    from ..solver.solve import solve
    from .dry_run import dry_run_report

    for log in options.log or []:
        check_writable(log)
    devices = [SipicDevice(chip=chip, seed=options.seed + k) for k, chip in enumerate(chips)]
    demands = [Demand() for _ in chips]
    for device, demand in zip(devices, demands, strict=True):
        apparatus = apparatus_of(device)
        assert apparatus is not None
        apparatus.demand = demand
    # A model runs much faster than its chip, so a time limit would mean something else here.
    chosen = _chosen(options, _FOR_SOLVE)
    chosen.update(time_limit=None, bound=False)
    with _cluster(options.scheduler) as executor:
        solve(problem, device=devices, progress=progress, executor=executor, **chosen)
    basis = "these are of a whole run on the chip's model"
    if options.time_limit:
        basis += ", which --time-limit may cut short"
    reports = []
    for number, (demand, chip) in enumerate(zip(demands, chips, strict=True), start=1):
        if len(chips) > 1 and not options.json:
            reports.append(f"device {number}{'' if demand.layout else ' would have no work'}\n")
        if demand.layout:
            reports.append(
                dry_run_report(demand, largest_currents, chip, basis, as_json=options.json)
            )
        elif options.json:
            reports.append('{"hours": 0, "settings": 0}\n')
    return "".join(reports)


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    """Connect to a Dask cluster, if there is an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--scheduler needs the extra: pip install ".[cluster]"') from None
    with Client(address, timeout=10, set_as_default=False) as client:
        if not client.nthreads():
            say(f"waiting for a worker to join {address}")
        try:
            yield client.get_executor(pure=False)
        except KilledWorker as error:
            raise BrokenExecutor from error


def _report(problem: Problem, result: Result, options: Namespace, output: StandardOutput) -> bool:
    """Print the result and write its files. Return whether every file was written."""
    from ..formats.results import as_json
    from ..tsp.display import summary

    if result.repaired:
        say("training ended on subtours, which the computer joined")
    # The files come first, since printing to a pipe may block.
    written = write_each(dict.fromkeys(options.output, result.save))
    output.write(as_json(result) if options.json else as_rows(summary(result)))
    if options.plot:
        from ..plots.overview import SIZE, plot_result

        draw = picture(SIZE, partial(plot_result, problem, result))
        written += write_each(dict.fromkeys(options.plot, draw))
    return len(written) == len(options.output) + len(options.plot)
