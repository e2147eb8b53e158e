"""A formula as a paper prints it, rewritten so that it keeps its digits in the tails.

``log(1 + x)``, ``1 - exp(-x)`` and ``(1 + x) ** a - 1`` all round to 0 for a tiny x. The formula is
run on terms that record its arithmetic, and those forms become ``log1p``, ``expm1`` and the like.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from progbayes.core.jet import Array
from progbayes.core.math import basic, incomplete, special
from progbayes.core.math.terms import Term, Tree

_TIME = ""
_OPERATIONS: dict[str, Callable[..., Array]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "power": operator.pow,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "invert": operator.invert,
    "absolute": basic.abs,
    "ndtr": special.normal_cdf,
    "log_ndtr": special.normal_log_cdf,
    **{name: getattr(basic, name) for name in ("where", "equal", "maximum", "minimum", "floor")},
    **{name: getattr(basic, name) for name in ("exp", "expm1", "sqrt", "sin", "cos", "arctan")},
    **{name: getattr(basic, name) for name in ("log", "log1p", "log1pexp", "log1mexp")},
    **{name: getattr(basic, name) for name in ("logaddexp", "expit")},
    **{name: getattr(special, name) for name in ("gammaln", "betaln")},
    **{name: getattr(incomplete, name) for name in ("log_gammainc", "log_gammaincc")},
    **{name: getattr(incomplete, name) for name in ("log_betainc", "log_betaincc")},
}


def stably(formula: Callable[..., Array], t: Array, values: Mapping[str, Array]) -> Array:
    """``formula(t, **values)``. One that cannot be recorded runs as it is.

    It is recorded at each call, since it may read a constant that has been changed since the last.
    """
    try:
        tree = _rewritten(formula(Term(_TIME), **{name: Term(name) for name in values}).tree)
    except Exception:  # a real fault of the formula is raised again below
        tree = None
    return formula(t, **values) if tree is None else _evaluated(tree, {_TIME: t, **values})


def _evaluated(tree: Tree, known: dict[Tree, Array]) -> Array:
    if isinstance(tree, float):
        return tree
    if tree not in known:
        known[tree] = _OPERATIONS[tree[0]](*(_evaluated(x, known) for x in tree[1:]))
    return known[tree]


@lru_cache(maxsize=256)
def _rewritten(tree: Tree) -> Tree:
    """None if there is nothing to mend."""
    return None if (better := _value(tree)) == tree else better


def _value(tree: Tree) -> Tree:
    match tree:
        case ("log", x):
            return _log(x)
        case ("log1p", x) if _is_exponential(x):
            return "log1pexp", _log(x)
        case ("subtract", x, 1.0) | ("add", x, -1.0) | ("add", -1.0, x) if less := _less_one(x):
            return less
        case ("subtract", 1.0, x) if less := _less_one(x):
            return "negative", less
        case ("power", base, _) if _is_exponential(tree) and _is_beside_one(base):
            return "exp", _log(tree)
        case (name, *_) if name not in _OPERATIONS:
            raise TypeError(f"{name} has no form for jets and tensors")
        case (name, *operands):
            return name, *map(_value, operands)
    return tree


def _log(tree: Tree) -> Tree:
    """Its logarithm."""
    match tree:
        case ("exp", x):
            return _value(x)
        case ("ndtr", z):
            return "log_ndtr", _value(z)
        case ("subtract", 1.0, ("ndtr", z)):
            return "log_ndtr", ("negative", _value(z))
        case ("power", base, power) if _is_exponential(tree):
            return "multiply", _value(power), _log(base)
        case ("add", 1.0, x) | ("add", x, 1.0):
            return _value(("log1p", x))
        case ("subtract", 1.0, x) if _is_exponential(x):
            return "log1mexp", _log(x)
        case ("subtract", 1.0, ("divide", x, y)) if (rest := _rest(y, x)) is not None:
            return _log(("divide", rest, y))
        case ("subtract", 1.0, x) if not _less_one(x):
            return "log1p", ("negative", _value(x))
        case ("divide", x, y) if (rest := _rest(y, x)) is not None:
            return "negative", _value(("log1p", ("divide", rest, x)))
        case ("multiply", x, y) if _is_positive(x) or _is_positive(y):
            return "add", _log(x), _log(y)
        case ("divide", x, y) if _is_positive(x) or _is_positive(y):
            return "subtract", _log(x), _log(y)
        case float() if tree > 0:
            return float(np.log(tree))
    return "log", _value(tree)


def _less_one(tree: Tree) -> Tree:
    """It minus 1, where that needs no subtraction; or else None."""
    match tree:
        case ("add", 1.0, x) | ("add", x, 1.0):
            return _value(x)
        case ("subtract", 1.0, x):
            return "negative", _value(x)
        case ("divide", x, y) if (rest := _rest(y, x)) is not None:
            return "negative", ("divide", _value(rest), _value(y))
    return ("expm1", _log(tree)) if _is_exponential(tree) else None


def _rest(total: Tree, part: Tree) -> Tree:
    """What a sum has beside this part; None if it is no such sum."""
    match total:
        case ("add", x, y) if part in (x, y):
            return y if part == x else x
    return None


def _is_exponential(tree: Tree) -> bool:
    """Whether it is an exp, a normal probability, or a power whose base cannot be negative."""
    match tree:
        case ("power", _, power):
            return not (isinstance(power, float) and power.is_integer())
    return isinstance(tree, tuple) and tree[0] in ("exp", "ndtr")


def _is_positive(tree: Tree) -> bool:
    return tree > 0 if isinstance(tree, float) else _is_exponential(tree)


def _is_beside_one(tree: Tree) -> bool:
    """Whether it may round to 1, when its logarithm need not round to 0."""
    return _less_one(tree) is not None
