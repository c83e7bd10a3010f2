"""Exporting a QNode's circuit as a Strawberry Fields program, or as the currents of the heaters."""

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


def to_strawberryfields(qnode: qml.QNode, *args: Any, **kwargs: Any) -> Any:
    """Export the Strawberry Fields program that prepares the state of a QNode.

    The program has a two-mode squeezer for each source, an interferometer for each photon, and no
    detectors. Its modes are the idler photon's waveguides and then the signal photon's, up to the
    last that light can reach. If the device has a :class:`Chip`, the program has that chip's
    squeezing, its loss and the fixed errors of its meshes.

    Parameters
    ----------
    qnode : pennylane.QNode
        The circuit, on any device.
    *args : object
        The positional arguments of the QNode.
    **kwargs : object
        The keyword arguments of the QNode.

    Returns
    -------
    strawberryfields.Program
        The program, which runs on the Gaussian backend.

    Raises
    ------
    TypeError
        If ``qnode`` is not a QNode.
    ValueError
        If the call is a batch of circuits, or if the chip cannot set the circuit. Also if one
        program cannot describe the chip, because its sources are partly distinguishable, or because
        it has the projective scheme and errors in its meshes.
    pennylane.exceptions.DeviceError
        If ``sipic.tsp`` cannot run the circuit.

    Notes
    -----
    Strawberry Fields 0.23 cannot be imported on its own with a current SciPy. After this call,
    ``import strawberryfields`` works.

    Examples
    --------
    >>> @qml.qnode(qml.device("sipic.tsp", wires=2))
    ... def circuit(theta):
    ...     sipic.MeshAnsatz([theta], wires=[0, 1])
    ...     return qml.probs()
    >>> program = sipic.to_strawberryfields(circuit, 0.3)
    >>> [type(command.op).__name__ for command in program.circuit]
    ['S2gate', 'S2gate', 'Interferometer', 'Interferometer']
    """
    check_is_qnode(qnode)
    setting = _setting_of(_single_circuit(qnode, args, kwargs), qnode.device.wires)
    chip = getattr(qnode.device, "chip", None)
    if chip is None:
        return gaussian.program(gaussian.ideal_light(setting))
    is_distinguishable = chip.indistinguishability < 1 or chip.visibilities
    if is_distinguishable or (chip.scheme == "projective" and mesh_errors(chip)):
        raise InputError(
            "one program cannot hold an indistinguishability below 1, or the N² imperfect settings "
            "of the projective scheme; export from a device with another chip"
        )
    return gaussian.program(light_of(_as_realised(setting, chip), chip))


def to_blackbird(qnode: qml.QNode, *args: Any, **kwargs: Any) -> str:
    """Export the program of :func:`to_strawberryfields` as text in the Blackbird language.

    Parameters
    ----------
    qnode : pennylane.QNode
        The circuit, on any device.
    *args : object
        The positional arguments of the QNode.
    **kwargs : object
        The keyword arguments of the QNode.

    Returns
    -------
    str
        The text, which ``strawberryfields.io.loads`` reads back.

    Raises
    ------
    TypeError
        If ``qnode`` is not a QNode.
    ValueError
        If the call is a batch of circuits, or if :func:`to_strawberryfields` refuses the chip.
    pennylane.exceptions.DeviceError
        If ``sipic.tsp`` cannot run the circuit.

    Examples
    --------
    >>> @qml.qnode(qml.device("sipic.tsp", wires=2))
    ... def circuit():
    ...     sipic.PairSource(wires=[0, 1])
    ...     return qml.probs()
    >>> sipic.to_blackbird(circuit).splitlines()[0]
    'name sipic'
    """
    program = to_strawberryfields(qnode, *args, **kwargs)
    return strawberryfields().io.to_blackbird(program).serialize()


def to_heaters(qnode: qml.QNode, *args: Any, **kwargs: Any) -> list[HeaterSetting]:
    """Work out the currents of the heaters that run a QNode's circuit on its device's chip.

    Parameters
    ----------
    qnode : pennylane.QNode
        The circuit, on any device. If the device has no :class:`Chip`, ``Chip()`` is taken.
    *args : object
        The positional arguments of the QNode.
    **kwargs : object
        The keyword arguments of the QNode.

    Returns
    -------
    list of HeaterSetting
        The settings to count at. A chip with a detector on every output needs one. A chip with the
        projective scheme needs N² for N waveguides: one for each entry of X, row by row. If the
        observables need several bases, the settings of each basis follow in turn.

    Raises
    ------
    TypeError
        If ``qnode`` is not a QNode.
    ValueError
        If the call is a batch of circuits, or if the chip cannot set the circuit, for example
        because it has too few waveguides or a current would exceed its limit.
    pennylane.exceptions.DeviceError
        If ``sipic.tsp`` cannot run the circuit, or a chip cannot measure its observables.

    Examples
    --------
    >>> @qml.qnode(qml.device("sipic.tsp", wires=4, chip=sipic.Chip.paper()))
    ... def circuit(alpha):
    ...     sipic.FourCityAnsatz(alpha, wires=range(4))
    ...     return qml.probs()
    >>> settings = sipic.to_heaters(circuit, np.zeros(6))
    >>> len(settings), settings[1].projector, settings[1].seconds
    (16, (0, 1), 30.0)
    """
    check_is_qnode(qnode)
    chip = getattr(qnode.device, "chip", None) or Chip()
    measurement = qnode.construct(args, kwargs).measurements[0]
    seconds = getattr(measurement, "seconds", None) or chip.integration_time_s
    tapes, _ = in_waveguide_basis(_single_circuit(qnode, args, kwargs))
    tables = []
    for tape in tapes:
        setting = on_chip(_setting_of(tape, qnode.device.wires), chip)
        layout = layout_of(chip, setting.modes)
        for index, currents in enumerate(heater_currents(setting, chip)):
            projector = divmod(index, setting.modes)
            tables.append(heater_table(currents, chip, layout, seconds, projector))
    return tables


def to_heater_csv(qnode: qml.QNode, *args: Any, **kwargs: Any) -> str:
    """Export the settings of :func:`to_heaters` as CSV text.

    Parameters
    ----------
    qnode : pennylane.QNode
        The circuit, on any device. If the device has no :class:`Chip`, ``Chip()`` is taken.
    *args : object
        The positional arguments of the QNode.
    **kwargs : object
        The keyword arguments of the QNode.

    Returns
    -------
    str
        A line of titles, and then a line for each heater of each setting. The first two columns
        give the entry of X that the setting measures, and are empty if it measures all at once. A
        chip that is driven by voltage adds the column "volts", and one that names its channels adds
        "channel".

    Raises
    ------
    TypeError
        If ``qnode`` is not a QNode.
    ValueError
        If the call is a batch of circuits, or if the chip cannot set the circuit.
    pennylane.exceptions.DeviceError
        If ``sipic.tsp`` cannot run the circuit, or a chip cannot measure its observables.

    Examples
    --------
    >>> @qml.qnode(qml.device("sipic.tsp", wires=2))
    ... def circuit():
    ...     sipic.PairSource(wires=[0, 1])
    ...     return qml.probs()
    >>> sipic.to_heater_csv(circuit).splitlines()[0]
    'departure_projector,arrival_projector,stage,mzi,layer,waveguide,phase_rad,current_ma'
    """
    settings = to_heaters(qnode, *args, **kwargs)
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    titles = ["departure_projector", "arrival_projector", *Heater._fields]
    table.writerow([*titles, *_optional_columns(settings[0])])
    for setting in settings:
        projector = setting.projector or ("", "")
        optional = _optional_columns(setting).values()
        for heater, *cells in zip(setting.heaters, *optional, strict=True):
            table.writerow([*projector, *heater, *cells])
    return text.getvalue()


def check_is_qnode(qnode: object) -> None:
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"expected a QNode, not {type(qnode).__name__}")


def _single_circuit(
    qnode: qml.QNode, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> QuantumScript:
    """The circuit of one call, after the user's transforms and the device's preprocessing."""
    tapes, _ = qml.workflow.construct_batch(qnode, level="user")(*args, **kwargs)
    if len(tapes) != 1 or tapes[0].batch_size is not None:
        raise InputError("this call is a batch of circuits, and the chip has one setting at a time")
    prepared, _ = prepare(tapes[0], qnode.device.wires)
    return prepared[0]


def _setting_of(tape: QuantumScript, wires: Wires | None) -> Setting:
    """The pump amplitudes and meshes of a circuit, as NumPy arrays."""
    tape, wire_count = on_numbered_wires(tape, wires)
    return next(fold(tape.operations, wire_count).setting().singles())


def _as_realised(setting: Setting, chip: Chip) -> Setting:
    """What the chip really does when it is asked for a setting, given its fixed errors."""
    setting = on_chip(setting, chip)
    layout = layout_of(chip, setting.modes)
    if not mesh_errors(chip):
        return balanced(setting.square(layout.modes), chip)
    parts = true_parts(chip, layout)
    phases = heated_phases(heater_currents(setting, chip)[0], parts)
    return realised_setting(phases, parts, layout)


def _optional_columns(setting: HeaterSetting) -> dict[str, tuple[object, ...]]:
    columns = {"volts": setting.volts, "channel": tuple(map(as_cell, setting.channels))}
    return {title: cells for title, cells in columns.items() if cells}
