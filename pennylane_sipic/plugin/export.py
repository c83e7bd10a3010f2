"""A QNode's circuit as the chip sees it."""

from __future__ import annotations

from typing import Any

import pennylane as qml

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
    measurement. After this call ``import strawberryfields`` works, which on a current SciPy it
    otherwise does not.

    >>> @qml.qnode(qml.device("sipic.tsp", wires=2))
    ... def circuit(theta):
    ...     sipic.MeshAnsatz([theta], wires=[0, 1])
    ...     return qml.probs()
    >>> [type(command.op).__name__ for command in sipic.to_strawberryfields(circuit, 0.3).circuit]
    ['S2gate', 'S2gate', 'Interferometer', 'Interferometer']
    """
    return gaussian.program(setting_of(qnode, *args, **kwargs))


def to_blackbird(qnode: qml.QNode, *args: Any, **kwargs: Any) -> str:
    """The program of ``to_strawberryfields`` as Blackbird text, which ``sf.io.loads`` reads back.

    >>> circuit = qml.QNode(lambda: qml.probs(), qml.device("sipic.tsp", wires=2))
    >>> sipic.to_blackbird(circuit).splitlines()[0]
    'name sipic'
    """
    program = to_strawberryfields(qnode, *args, **kwargs)
    return strawberryfields().io.to_blackbird(program).serialize()
