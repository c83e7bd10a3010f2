"""The public interface as data. `python -m tests.surface` prints it, to pin a release."""

import inspect
import json

import pennylane as qml

import pennylane_sipic as sipic
from pennylane_sipic.cli.arguments import make_parser
from pennylane_sipic.hardware.calibration.faults import Fault
from pennylane_sipic.tsp.result import DeviceShare


def parameters(function):
    """[name, kind, default] for each; the default is None if the parameter is required."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _is_ours(cls):
    return cls.__module__.startswith("pennylane_sipic")


def _describe_class(cls):
    names = {
        name
        for base in filter(_is_ours, cls.__mro__)
        for name in (*vars(base), *inspect.get_annotations(base))
        if not name.startswith("_") or name == "__call__"
    }
    members = {name: getattr(cls, name, None) for name in sorted(names)}
    inherits_builtin = inspect.ismethoddescriptor(cls.__init__) and not issubclass(cls, tuple)
    return {
        "parameters": [] if inherits_builtin else parameters(cls),
        "bases": [base.__name__ for base in cls.__mro__ if not _is_ours(base)],
        "members": {
            name: parameters(member) if inspect.isroutine(member) else None
            for name, member in members.items()
        },
    }


def _describe(thing):
    if inspect.isclass(thing):
        return _describe_class(thing)
    return {"parameters": parameters(thing), "bases": [], "members": {}}


def names():
    """What `__all__` holds, and the classes that users meet only as results."""
    circuit = qml.QNode(qml.probs, qml.device("sipic.tsp", wires=2))
    things = {name: getattr(sipic, name) for name in sipic.__all__} | {
        "the device": type(circuit.device),
        "a heater": type(sipic.to_heaters(circuit)[0].heaters[0]),
        "a fault": Fault,
        "a device's share": DeviceShare,
        "a stage": type(sipic.solve(sipic.Problem([[0]]), steps=1).stages[0]),
    }
    return {name: _describe(thing) for name, thing in things.items()}


def flags(parser=None):
    """Each argument of each command, with its action, default and choices."""
    parser, found = parser or make_parser(), {}
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for command in action.choices.values():
                found |= flags(command)
            continue
        for flag in action.option_strings or [action.dest]:
            found[f"{parser.prog} {flag}"] = {
                "action": type(action).__name__,
                "default": action.default,
                "required": action.required,
                "choices": list(action.choices or []),
            }
    return found


if __name__ == "__main__":
    entries = {**names(), **flags()}
    print("{", ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()), "}")
