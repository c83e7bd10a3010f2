"""All that the API reference describes, for its linter and for the tests of its examples."""

import inspect

import pennylane_sipic as sipic
from pennylane_sipic.hardware.calibration.faults import Fault
from pennylane_sipic.hardware.heaters import Heater
from pennylane_sipic.plugin.device import SipicDevice
from pennylane_sipic.tsp.result import DeviceShare, Stage

# Users never import these: PennyLane makes the device, and the others are parts of results.
UNNAMED = (SipicDevice, Heater, Fault, Stage, DeviceShare)
PENNYLANE_HOOKS = {"qjit_capabilities"}  # PennyLane looks for it, but no base class has it


def is_ours(cls):
    return cls.__module__.startswith("pennylane_sipic")


def own_members(cls):
    """The public methods and properties of a class, but for those that PennyLane documents."""
    foreign = [base for base in cls.__mro__ if not is_ours(base)]
    for base in filter(is_ours, cls.__mro__):
        for name, member in vars(base).items():
            is_public = not name.startswith("_") or name == "__call__"
            is_inherited = name in PENNYLANE_HOOKS or any(name in vars(other) for other in foreign)
            is_routine = inspect.isfunction(member) or isinstance(
                member, property | classmethod | staticmethod
            )
            if is_public and is_routine and not is_inherited:
                yield name, getattr(cls, name)


def documented():
    """Each public function, class, method and property, by its name in the reference."""
    things = {name: getattr(sipic, name) for name in sipic.__all__}
    things |= {cls.__name__: cls for cls in UNNAMED}
    for name, thing in list(things.items()):
        if inspect.isclass(thing):
            things |= {f"{name}.{member}": value for member, value in own_members(thing)}
    return things
