"""Explicit first derivatives for Autograd, whose own make many passes over large arrays.

The *cotangent* of a function is the derivative of the final cost with respect to the function's
result. An *adjoint*, or vector-Jacobian product, maps it to the derivative with respect to one
argument.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from autograd import make_vjp
from autograd.extend import defvjp_argnum, primitive
from autograd.tracer import isbox
from autograd.wrap_util import subvals

Function = Callable[..., Any]


def with_adjoints(
    function: Function, adjoints: Sequence[Function], forward: Function | None = None
) -> Function:
    """Wrap a function, so that Autograd takes its first derivatives from the given adjoints.

    For higher derivatives, Autograd still differentiates ``function`` itself.

    Args:
        function: A differentiable function of positional arguments.
        adjoints: One ``adjoint(cotangent, result, *arguments)`` for each differentiable argument.
        forward: A faster version of ``function`` for NumPy arrays.
    """
    evaluate = forward or function

    @primitive
    def wrapped(*arguments: Any) -> Any:
        return evaluate(*map(_plain, arguments))

    def vjp(index: int, result: Any, arguments: tuple[Any, ...], _: object) -> Function:
        def of_this_argument(argument: Any) -> Any:
            return function(*subvals(arguments, [(index, argument)]))

        def pull_back(cotangent: Any) -> Any:
            if isbox(cotangent) or isbox(result):  # this derivative is being differentiated too
                autograd_adjoint, _ = make_vjp(of_this_argument)(arguments[index])
                return autograd_adjoint(cotangent)
            gradient = adjoints[index](*map(_plain, (cotangent, result, *arguments)))
            return _shaped_like(arguments[index], gradient)

        return pull_back

    defvjp_argnum(wrapped, vjp)
    return wrapped


def _plain(argument: Any) -> Any:
    """Turn a subclass of ``ndarray``, such as PennyLane's tensor, into a plain array."""
    return np.asarray(argument) if isinstance(argument, np.ndarray) else argument


def _shaped_like(argument: Any, gradient: Any) -> Any:
    if gradient.ndim > argument.ndim:  # the argument was shared by a batch
        gradient = gradient.sum(axis=0)
    return gradient if np.iscomplexobj(argument) else gradient.real
