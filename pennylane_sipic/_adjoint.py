"""Hand-written first derivatives for Autograd, whose own make many passes over large arrays."""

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
    """``function`` as one step of Autograd's tape. Higher derivatives still go through it.

    Args:
        function: takes positional arguments, and is differentiable.
        adjoints: ``adjoint(cotangent, result, *arguments)`` for each differentiable argument.
        forward: a faster ``function`` for NumPy arrays.
    """

    @primitive
    def step(*arguments: Any) -> Any:
        return (forward or function)(*map(_plain, arguments))

    def vjp(index: int, result: Any, arguments: tuple[Any, ...], _: object) -> Function:
        def of_one(argument: Any) -> Any:
            return function(*subvals(arguments, [(index, argument)]))

        def pull_back(cotangent: Any) -> Any:
            if isbox(cotangent) or isbox(result):
                return make_vjp(of_one)(arguments[index])[0](cotangent)
            gradient = adjoints[index](*map(_plain, (cotangent, result, *arguments)))
            return _shaped_like(arguments[index], gradient)

        return pull_back

    defvjp_argnum(step, vjp)
    return step


def _plain(argument: Any) -> Any:
    return np.asarray(argument) if isinstance(argument, np.ndarray) else argument


def _shaped_like(argument: Any, gradient: Any) -> Any:
    if gradient.ndim > argument.ndim:  # the argument was shared by a batch
        gradient = gradient.sum(axis=0)
    return gradient if np.iscomplexobj(argument) else gradient.real
