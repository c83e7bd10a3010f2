"""Turns the options of a solve into its devices and its plan, without measuring anything."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import pennylane as qml

from .._errors import InputError
from .._registers import qubits_for
from .._streams import Stream
from ..training.circuit import CorrelationCircuit
from ..training.counting_device import CountingDevice
from ..training.exact_check import check_of
from ..training.laboratory import Laboratory
from ..training.other_devices import device_named, is_slow_plugin
from ..training.sampled import SharedShots
from ..training.sampler import Sampler
from ..tsp.problem import Problem
from . import side_by_side
from .journal import Journal
from .legacy.methods import method_for
from .method import Method
from .options import Hardware, Options
from .plan import Plan, has_one_scale, make_plan
from .shot_plan import Budget, plan_for_a_plugin, shot_plan
from .station import Station, check_independent
from .team import Team

Device: TypeAlias = qml.devices.Device | str

_SEEDS_BETWEEN_DEVICES = 2**20  # so that two devices of nearby seeds draw different shots


@dataclass(frozen=True)
class Setup:
    """What a search starts from. Only shots have a ``budget``, and several devices a ``team``."""

    plan: Plan
    stations: list[Station]
    method: Method = field(default_factory=Method)
    budget: Budget | None = None
    team: Team | None = None


def set_up(problem: Problem, options: Options) -> Setup:
    devices = [_device(one, number, options) for number, one in enumerate(options.hardware)]
    # Making the circuits refuses an unsuitable device before any work is done.
    circuits = [CorrelationCircuit(device, options.work.modes) for device in devices]
    if options.has_chip:
        setup = _on_chips(problem, options, devices)
    elif options.samples:
        setup = _with_shots(problem, options, circuits)
    else:
        setup = _exact(problem, options, devices, circuits)
    return setup if len(devices) == 1 else _as_a_team(problem, options, setup)


def _on_chips(problem: Problem, options: Options, devices: list[Device]) -> Setup:
    work = options.work
    hours = options.limits.laboratory_hours(through_windows=not options.has_whole_runs)
    chips = [Laboratory(device, work.modes, hours, work.seed) for device in devices]
    method = method_for(chips[0].log.format if chips[0].log else None)
    if not method.probes:
        chips[0].check.probe = None
    plan = method.chip_plan(problem.cities, work)
    return Setup(plan, _counting_stations(problem, options, chips), method)


def _with_shots(problem: Problem, options: Options, circuits: list[CorrelationCircuit]) -> Setup:
    work = options.work
    users_shots = options.hardware[0].shots
    distinct_shots = {users_shots or circuit.device.shots.total_shots for circuit in circuits}
    if len(distinct_shots) > 1:
        raise InputError("the devices have different shots; give shots=, which all of them take")
    (shots,) = distinct_shots
    plan, budget = shot_plan(
        problem.cities, work, options.method, shots, options.limits.total_shots, len(circuits)
    )
    samplers = []
    for circuit, hardware in zip(circuits, options.hardware, strict=True):
        sampled = CorrelationCircuit(circuit.device, work.modes, budget.shots)
        samplers.append(Sampler(sampled, budget.total_shots, work.seed, hardware.log))
    return Setup(plan, _counting_stations(problem, options, samplers), budget=budget)


def _exact(
    problem: Problem, options: Options, devices: list[Device], circuits: list[CorrelationCircuit]
) -> Setup:
    work = options.work
    if any(is_slow_plugin(circuit.device) for circuit in circuits):
        plan = plan_for_a_plugin(problem.cities, work)
    else:
        seconds = options.limits.seconds
        plan = make_plan(problem.cities, work, seconds, one_scale=has_one_scale(problem))
    stations = [
        Station(number, device, counting=None, check=check_of(device, work.seed), journal=None)
        for number, device in enumerate(devices)
    ]
    return Setup(plan, stations)


def _counting_stations(
    problem: Problem, options: Options, devices: Sequence[CountingDevice]
) -> list[Station]:
    stations = []
    for number, counting in enumerate(devices):
        journal = None
        if counting.log and counting.log.has_records:
            journal = Journal(counting, problem, options)
        stations.append(Station(number, counting.circuit.device, counting, counting.check, journal))
    return stations


def _as_a_team(problem: Problem, options: Options, setup: Setup) -> Setup:
    stations = setup.stations
    check_independent(stations)
    plan = setup.plan
    if stations[0].counting:
        plan = side_by_side.shared_plan(
            plan, problem.cities, len(stations), samples=options.samples
        )
    samplers = [one.counting for one in stations if isinstance(one.counting, Sampler)]
    shots = SharedShots(samplers, setup.budget.total_shots) if setup.budget else None
    return replace(setup, plan=plan, team=Team(stations, shots))


def _device(hardware: Hardware, number: int, options: Options) -> Device:
    """Return the user's own device, or make and seed one for their chip or device name."""
    work = options.work
    wires = qubits_for(work.modes)
    if hardware.chip is None:
        device = hardware.device or "sipic.tsp"
        if options.samples and isinstance(device, str):
            return device_named(device, wires, work.seed + number * _SEEDS_BETWEEN_DEVICES)
        return device
    seed = [work.seed, Stream.DEVICE]
    if number > 0:  # the first chip has the seed that it would have alone
        seed.append(number)
    return qml.device("sipic.tsp", wires=wires, chip=hardware.chip, seed=seed, log=hardware.log)
