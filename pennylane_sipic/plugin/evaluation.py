"""A QNode's results and derivatives as flat real vectors, with Autograd, JAX or PyTorch."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import autograd
import numpy as np
import pennylane as qml
from numpy.typing import NDArray

from ..photonics.tensors import Tensor, alike, framework, value

_MOST_JACOBIAN_ROWS = 64  # Each row takes a reverse pass.


class Evaluation(NamedTuple):
    """All numbers that a QNode returns, and their derivatives if any argument is trained."""

    values: NDArray[np.float64]
    derivatives: NDArray[np.float64]


@dataclass(frozen=True)
class Call:
    """The arguments for a QNode. ``trained`` holds the positions of those to differentiate."""

    args: Sequence[Any]
    kwargs: Mapping[str, Any]
    trained: Sequence[int]

    def run(self, qnode: qml.QNode) -> Any:
        return qnode(*self.args, **self.kwargs)

    def evaluate(self, qnode: qml.QNode) -> Evaluation:
        def outputs(*parameters: Tensor) -> Tensor:
            args = list(self.args)
            for position, parameter in zip(self.trained, parameters, strict=True):
                args[position] = parameter
            return as_real_vector(qnode(*args, **self.kwargs))

        parameters = [self.args[position] for position in self.trained]
        values = np.asarray(value(outputs(*parameters)))
        if not parameters:
            return Evaluation(values, np.zeros(0))
        return Evaluation(values, _jacobian(outputs, parameters, len(values)))


def is_trainable(argument: Any) -> bool:
    """Whether an argument holds floats, and is not marked ``requires_grad=False``."""
    if framework(argument) == "torch":
        return bool(argument.requires_grad)
    if isinstance(argument, list | tuple):
        return len(argument) > 0 and all(map(is_trainable, argument))
    is_float_array = hasattr(argument, "dtype") and argument.dtype.kind in "fc"
    holds_floats = is_float_array or isinstance(argument, float)
    return holds_floats and getattr(argument, "requires_grad", True)


def leaves(nested: Any) -> list[Any]:
    """The tensors inside nested lists and tuples."""
    return qml.pytrees.flatten(nested)[0]


def as_real_vector(results: Any) -> Tensor:
    """Join all results into one vector. A complex one gives its real and its imaginary part."""
    parts = []
    for leaf in leaves(results):
        numbers = qml.math.reshape(leaf, (-1,))
        if "complex" in str(numbers.dtype):
            parts += [qml.math.real(numbers), qml.math.imag(numbers)]
        else:
            parts.append(numbers)
    return qml.math.concatenate(parts)


def _jacobian(
    outputs: Callable[..., Tensor], parameters: list[Tensor], size: int
) -> NDArray[np.float64]:
    """The derivatives of ``size`` outputs, or of fixed random combinations if they are too many."""
    if size <= _MOST_JACOBIAN_ROWS:
        combinations = np.eye(size)
    else:
        shape = (_MOST_JACOBIAN_ROWS, size)
        combinations = np.random.default_rng(0).standard_normal(shape) / size**0.5

    def combined(*values: Tensor) -> Tensor:
        weights, vector = alike(combinations, outputs(*values))
        return weights @ vector

    name = framework(*leaves(parameters))
    if name == "torch":
        blocks = sys.modules["torch"].autograd.functional.jacobian(combined, tuple(parameters))
    elif name == "jax":
        blocks = sys.modules["jax"].jacrev(combined, range(len(parameters)))(*parameters)
    else:
        pull_back, _ = autograd.make_vjp(lambda values: combined(*values))(parameters)
        blocks = [pull_back(row) for row in np.eye(len(combinations))]
    return np.concatenate([np.asarray(value(block)).ravel() for block in leaves(blocks)])
