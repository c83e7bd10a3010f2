"""A QNode's circuit as the chip sees it."""

from __future__ import annotations

import csv
import io
from typing import Any

import pennylane as qml
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from .._errors import InputError
from .._files import as_cell
from ..hardware.apparatus import on_chip
from ..hardware.chip import Chip
from ..hardware.currents import heater_currents
from ..hardware.detection import balanced, light_of
from ..hardware.fabrication import heated_phases, realised_setting, true_parts
from ..hardware.heaters import Heater, HeaterSetting, heater_table
from ..hardware.parameters import layout_of, mesh_errors
from ..photonics import gaussian
from ..photonics.setting import Setting
from ..photonics.sf_import import strawberryfields
from .bases import in_waveguide_basis
from .fold import fold
from .preprocess import on_numbered_wires, prepare


def as_qnode(qnode: object) -> qml.QNode:
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"expected a QNode, not {type(qnode).__name__}")
    return qnode


def _one_circuit(qnode: qml.QNode, *args: Any, **kwargs: Any) -> QuantumScript:
    tapes, _ = qml.workflow.construct_batch(as_qnode(qnode), level="user")(*args, **kwargs)
    if len(tapes) != 1 or tapes[0].batch_size is not None:
        raise InputError("this call is a batch of circuits, and the chip has one setting at a time")
    return prepare(tapes[0], qnode.device.wires)[0][0]


def _setting(tape: QuantumScript, wires: Wires | None) -> Setting:
    tape, count = on_numbered_wires(tape, wires)
    return next(fold(tape.operations, count).setting().singles())


def to_strawberryfields(qnode: qml.QNode, *args: Any, **kwargs: Any) -> Any:
    """The ``sf.Program`` that prepares the state of ``qnode(*args, **kwargs)``.

    Its modes are the idler's waveguides, then the signal's, as far as light can reach. It holds no
    detectors. With a ``Chip`` it has that chip's squeezing, fixed mesh errors and loss.
    After this call ``import strawberryfields`` works, which on a current SciPy it
    otherwise does not.

    >>> @qml.qnode(qml.device("sipic.tsp", wires=2))
    ... def circuit(theta):
    ...     sipic.MeshAnsatz([theta], wires=[0, 1])
    ...     return qml.probs()
    >>> [type(command.op).__name__ for command in sipic.to_strawberryfields(circuit, 0.3).circuit]
    ['S2gate', 'S2gate', 'Interferometer', 'Interferometer']
    """
    setting = _setting(_one_circuit(qnode, *args, **kwargs), qnode.device.wires)
    chip = getattr(qnode.device, "chip", None)
    if chip is None:
        return gaussian.program(gaussian.ideal_light(setting))
    distinguishable = chip.indistinguishability < 1 or chip.visibilities
    if distinguishable or (chip.scheme == "projective" and mesh_errors(chip)):
        raise InputError(
            "one program cannot hold an indistinguishability below 1, or the N² imperfect settings "
            "of the projective scheme; export from a device with another chip"
        )
    setting = on_chip(setting, chip)
    layout = layout_of(chip, setting.modes)
    if mesh_errors(chip):
        parts = true_parts(chip, layout)
        phases = heated_phases(heater_currents(setting, chip)[0], parts)
        setting = realised_setting(phases, parts, layout)
    else:
        setting = balanced(setting.square(layout.modes), chip)
    return gaussian.program(light_of(setting, chip))


def to_blackbird(qnode: qml.QNode, *args: Any, **kwargs: Any) -> str:
    """The program of ``to_strawberryfields`` as Blackbird text, which ``sf.io.loads`` reads back.

    >>> circuit = qml.QNode(lambda: qml.probs(), qml.device("sipic.tsp", wires=2))
    >>> sipic.to_blackbird(circuit).splitlines()[0]
    'name sipic'
    """
    program = to_strawberryfields(qnode, *args, **kwargs)
    return strawberryfields().io.to_blackbird(program).serialize()


def to_heaters(qnode: qml.QNode, *args: Any, **kwargs: Any) -> list[HeaterSetting]:
    """The heater settings that measure the X of ``qnode(*args, **kwargs)`` on the device's chip.

    There is one with a detector on every output, and N², row by row, in the projective scheme.
    Observables that need several bases have that many for each.

    >>> dev = qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper())
    >>> circuit = qml.QNode(lambda a: (sipic.FourCityAnsatz(a, range(4)), qml.probs())[1], dev)
    >>> settings = sipic.to_heaters(circuit, np.zeros(6))
    >>> len(settings), bool(20 < sum(dev.chip.rates(setting) for setting in settings) < 30)
    (16, True)
    """
    chip = getattr(as_qnode(qnode).device, "chip", None) or Chip()
    timed = [getattr(m, "seconds", None) for m in qnode.construct(args, kwargs).measurements]
    seconds, tables = timed[0] or chip.integration_time_s, []
    for tape in in_waveguide_basis(_one_circuit(qnode, *args, **kwargs))[0]:
        setting = on_chip(_setting(tape, qnode.device.wires), chip)
        layout = layout_of(chip, setting.modes)
        tables += [
            heater_table(currents, chip, layout, seconds, divmod(index, setting.modes))
            for index, currents in enumerate(heater_currents(setting, chip))
        ]
    return tables


def to_heater_csv(qnode: qml.QNode, *args: Any, **kwargs: Any) -> str:
    """The settings of ``to_heaters`` as CSV text, one row for each heater and projector.

    A chip that is driven by voltage, or that names its channels, has a further column for each.

    >>> circuit = qml.QNode(lambda: qml.probs(), qml.device("sipic.tsp", wires=2))
    >>> sipic.to_heater_csv(circuit).splitlines()[0]
    'departure_projector,arrival_projector,stage,mzi,layer,waveguide,phase_rad,current_ma'
    """
    text, settings = io.StringIO(), to_heaters(qnode, *args, **kwargs)
    table = csv.writer(text, lineterminator="\n")
    titles = ["departure_projector", "arrival_projector", *Heater._fields]
    table.writerow([*titles, *_further_columns(settings[0])])
    for setting in settings:
        projector = setting.projector or ("", "")
        for heater, *further in zip(
            setting.heaters, *_further_columns(setting).values(), strict=True
        ):
            table.writerow([*projector, *heater, *further])
    return text.getvalue()


def _further_columns(setting: HeaterSetting) -> dict[str, tuple[object, ...]]:
    columns = {"volts": setting.volts, "channel": tuple(map(as_cell, setting.channels))}
    return {title: cells for title, cells in columns.items() if cells}
