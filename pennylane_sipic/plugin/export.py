"""A QNode's circuit as the chip sees it."""

from __future__ import annotations

import csv
import io
from typing import Any

import pennylane as qml

from ..hardware.apparatus import on_chip
from ..hardware.chip import Chip
from ..hardware.detection import light_of
from ..hardware.fabrication import realised_setting
from ..hardware.heaters import Heater, HeaterSetting, Layout, heater_currents
from ..hardware.parameters import mesh_errors
from ..photonics import gaussian
from ..photonics.setting import Setting
from ..photonics.sf_import import strawberryfields
from .fold import fold
from .preprocess import on_numbered_wires, prepare


def as_qnode(qnode: object) -> qml.QNode:
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"expected a QNode, not {type(qnode).__name__}")
    return qnode


def setting_of(qnode: qml.QNode, *args: Any, **kwargs: Any) -> Setting:
    """The one setting that a call of the QNode amounts to."""
    wires = as_qnode(qnode).device.wires
    tapes, _ = qml.workflow.construct_batch(qnode, level="user")(*args, **kwargs)
    if len(tapes) != 1 or tapes[0].batch_size is not None:
        raise ValueError("this call is a batch of circuits, and the chip has one setting at a time")
    (tape,), _ = prepare(tapes[0], wires)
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
    setting, chip = setting_of(qnode, *args, **kwargs), getattr(qnode.device, "chip", None)
    if chip is None:
        return gaussian.program(gaussian.ideal_light(setting))
    if chip.indistinguishability < 1 or (chip.scheme == "projective" and mesh_errors(chip)):
        raise ValueError(
            "one program cannot hold an indistinguishability below 1, or the N² imperfect settings "
            "of the projective scheme; export from a device with another chip"
        )
    setting = on_chip(setting)
    if mesh_errors(chip):
        layout = Layout.of(chip, len(setting.pump))
        setting = realised_setting(heater_currents(setting, chip)[0], chip, layout)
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

    >>> dev = qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper())
    >>> circuit = qml.QNode(lambda a: (sipic.FourCityAnsatz(a, range(4)), qml.probs())[1], dev)
    >>> settings = sipic.to_heaters(circuit, np.zeros(6))
    >>> len(settings), bool(20 < sum(dev.chip.rates(setting) for setting in settings) < 30)
    (16, True)
    """
    setting = on_chip(setting_of(qnode, *args, **kwargs))
    chip = getattr(qnode.device, "chip", None) or Chip()
    layout = Layout.of(chip, len(setting.pump))
    timed = [getattr(m, "seconds", None) for m in qnode.construct(args, kwargs).measurements]
    return [
        layout.table(currents, chip, index, timed[0] or chip.integration_time_s)
        for index, currents in enumerate(heater_currents(setting, chip))
    ]


def to_heater_csv(qnode: qml.QNode, *args: Any, **kwargs: Any) -> str:
    """The settings of ``to_heaters`` as CSV text, one row for each heater and projector.

    >>> circuit = qml.QNode(lambda: qml.probs(), qml.device("sipic.tsp", wires=2))
    >>> sipic.to_heater_csv(circuit).splitlines()[0]
    'departure_projector,arrival_projector,stage,mzi,layer,waveguide,phase_rad,current_ma'
    """
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["departure_projector", "arrival_projector", *Heater._fields])
    for setting in to_heaters(qnode, *args, **kwargs):
        table.writerows([*(setting.projector or ("", "")), *row] for row in setting.heaters)
    return text.getvalue()
