"""Terms that stand in for a formula's arguments, and record what it does with them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

Tree: TypeAlias = Any
"""A number, the name of an argument, or a tuple of an operation's name and its operands."""

_MOST_STEPS = 400
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Term(NDArrayOperatorsMixin):
    """It raises a ``TypeError`` at whatever it cannot record."""

    def __init__(self, tree: Tree, steps: int = 0) -> None:
        self.tree, self.steps = tree, steps

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        return _step(ufunc.__name__, inputs)

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        is_choice = function is np.where and len(inputs) == 3
        return _step("where", inputs) if is_choice else NotImplemented

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a term has no numbers")

    __bool__ = __array__


def one_step(function: _Function) -> _Function:
    """Have terms record this function by its name, and not by its workings."""

    @wraps(function)
    def whole(*inputs: Any, **named: Any) -> Any:
        if Term in map(type, inputs) and not named:
            return _step(function.__name__, inputs)
        return function(*inputs, **named)

    return cast("_Function", whole)


def _step(name: str, inputs: Sequence[Any]) -> Term:
    if not all(isinstance(x, Term | float) or type(x) is int for x in inputs):
        raise TypeError("not a term or a number")
    terms = [x if isinstance(x, Term) else Term(float(x)) for x in inputs]
    if (steps := sum(x.steps for x in terms)) > _MOST_STEPS:
        raise TypeError("not a short formula")
    return Term((name, *(x.tree for x in terms)), steps + 1)
