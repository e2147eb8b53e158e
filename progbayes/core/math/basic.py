"""Choices, exponentials and logarithms."""

import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import special

from progbayes.core.jet import Array, Jet, add_square, innermost, value_of
from progbayes.core.math.dispatch import backend, elementary, is_tensor
from progbayes.core.math.terms import one_step

LOG_HALF = -float(np.log(2))


def where(condition: Array, a: Array, b: Array) -> Array:
    """``a`` where the condition holds, else ``b``."""
    if not isinstance(a, Jet) and not isinstance(b, Jet):
        condition = np.bool_(condition) if isinstance(condition, bool) else condition
        return backend(condition, a, b).where(condition, a, b)
    a = a if isinstance(a, Jet) else b.constant(a)
    b = b if isinstance(b, Jet) else a.constant(b)

    def choose(one: dict, other: dict) -> dict:
        return {k: where(condition, one.get(k, 0.0), other.get(k, 0.0)) for k in one | other}

    second = None if a.second is None else choose(a.second, b.second)
    return Jet(where(condition, a.value, b.value), choose(a.first, b.first), second)


def equal(a: Array, b: Array) -> Array:
    """Elementwise ``a == b``; on a tensor, the operator itself compares identities."""
    a, b = innermost(a), innermost(b)
    return np.equal(a, b) if backend(a, b) is np else backend(a, b).eq(a, b)


def maximum(a: Array, b: Array) -> Array:
    """The larger of the two, elementwise."""
    return where(innermost(a) < innermost(b), b, a)


def minimum(a: Array, b: Array) -> Array:
    """The smaller of the two, elementwise."""
    return where(innermost(a) > innermost(b), b, a)


def abs(x: Array) -> Array:
    """The absolute value."""
    return where(x < 0, -x, x)


def floor(x: Array) -> Array:
    """The largest whole number that is not above x."""
    return backend(x).floor(innermost(x))


@elementary(
    tensor=lambda pt, x: pt.sqrt(x),
    slope=lambda x, y: 0.5 / y,
    curvature=lambda x, y, d: -0.5 * d / x,
    replaces=np.sqrt,
)
def sqrt(x: Array) -> Array:
    """The square root."""
    return np.sqrt(x)


@elementary(
    tensor=lambda pt, x: pt.exp(x),
    slope=lambda x, y: y,
    curvature=lambda x, y, d: y,
    replaces=np.exp,
)
def exp(x: Array) -> Array:
    """e ** x."""
    return np.exp(x)


@elementary(
    tensor=lambda pt, x: pt.expm1(x),
    slope=lambda x, y: exp(x),
    curvature=lambda x, y, d: d,
    replaces=np.expm1,
)
def expm1(x: Array) -> Array:
    """exp(x) − 1, accurate near 0."""
    return np.expm1(x)


@elementary(
    tensor=lambda pt, x: pt.sin(x),
    slope=lambda x, y: cos(x),
    curvature=lambda x, y, d: -y,
    replaces=np.sin,
)
def sin(x: Array) -> Array:
    """The sine, of radians."""
    return np.sin(x)


@elementary(
    tensor=lambda pt, x: pt.cos(x),
    slope=lambda x, y: -sin(x),
    curvature=lambda x, y, d: -y,
    replaces=np.cos,
)
def cos(x: Array) -> Array:
    """The cosine, of radians."""
    return np.cos(x)


@elementary(
    tensor=lambda pt, x: pt.arctan(x),
    slope=lambda x, y: 1.0 / (1.0 + x * x),
    curvature=lambda x, y, d: -2.0 * x * d * d,
    replaces=np.arctan,
)
def arctan(x: Array) -> Array:
    """The inverse of the tangent, in radians."""
    return np.arctan(x)


def log(x: Array) -> Array:
    """The natural logarithm."""
    if isinstance(x, Jet):
        return _log_of(x, x.value, log(x.value))
    return backend(x).log(x.astype("float64") if is_tensor(x) else x)


def log1p(x: Array) -> Array:
    """log(1 + x), accurate near 0."""
    if isinstance(x, Jet):
        return _log_of(x, 1.0 + x.value, log1p(x.value))
    return backend(x).log1p(x.astype("float64") if is_tensor(x) else x)


def _log_of(x: Jet, argument: Array, value: Array) -> Jet:
    # The usual second derivative, −1 / x², would overflow for a tiny x.
    result = x.map(lambda part: part / argument, value)
    if result.second is not None:
        negated = {key: -part for key, part in result.first.items()}
        result.second = add_square(result.second, negated, result.first)
    return result


@elementary(
    tensor=lambda pt, x: pt.sigmoid(x),
    slope=lambda x, y: y * expit(-x),
    curvature=lambda x, y, d: d * (1.0 - 2.0 * y),
    replaces=special.expit,
)
def expit(x: Array) -> Array:
    """The logistic function, 1 / (1 + exp(−x))."""
    return special.expit(x)


def logit(p: Array) -> Array:
    """log(p / (1 − p))."""
    return log(p) - log1p(-p)


@elementary(
    tensor=lambda pt, x: pt.softplus(x),
    slope=lambda x, y: expit(x),
    curvature=lambda x, y, d: d * expit(-x),
)
@one_step
def log1pexp(x: Array) -> Array:
    """log(1 + exp(x)), without overflow."""
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


@one_step
def log1mexp(x: Array) -> Array:
    """log(1 − exp(x)) for x <= 0: the log of a probability's complement, from its log."""
    if isinstance(x, Jet):
        complement = -expm1(x)
        return _log_of(complement, complement.value, log1mexp(x.value))
    # Each branch sees only arguments that suit it, so that neither spoils a gradient.
    near = x > LOG_HALF
    with np.errstate(divide="ignore"):
        close = log(-expm1(where(near, x, -1.0)))
    return where(near, close, log1p(-exp(where(near, -1.0, x))))


def _log_cdf_from_log_hazard(x: Array) -> Array:
    tiny = x < -36.0
    return where(tiny, x, log1mexp(-exp(where(tiny, 0.0, minimum(x, 7.0)))))


@elementary(
    tensor=lambda pt, x: _log_cdf_from_log_hazard(x),
    slope=lambda x, y: exp((x - y) - exp(minimum(x, 700.0))),
    curvature=lambda x, y, d: d * ((1.0 - d) - exp(minimum(x, 700.0))),
)
def log_cdf_from_log_hazard(x: Array) -> Array:
    """log(1 − exp(−exp(x))): log F from log H, right even where H underflows or overflows."""
    return _log_cdf_from_log_hazard(x)


@one_step
def logaddexp(a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b)), without overflow."""
    larger = maximum(a, b)
    nothing = equal(larger, -np.inf)
    return larger + log1pexp(minimum(a, b) - where(nothing, 0.0, larger))


def xlogy(x: Array, y: Array) -> Array:
    """x * log(y), which is 0 where both are."""
    return x * log(where(equal(x, 0) & equal(y, 0), 1.0, y))


def scaled(count: Array, term: Array) -> Array:
    """count * term, which is 0 where the count is, even if the term is infinite."""
    return count * where(equal(value_of(count), 0), 0.0, term)


def widened(x: Array) -> Array:
    """With one more axis at the end, to broadcast against nodes. A scalar needs none."""
    return x[..., None] if np.ndim(innermost(x)) else x


def log_sum_exp(logs: Sequence[Array]) -> Array:
    """log Σ exp(x), without overflow. A term of −inf leaves the derivatives alone."""
    if len(logs) == 1:
        return logs[0]
    values = list(map(innermost, logs))
    library = backend(*values)
    top = reduce(library.maximum, values)
    if library is np and all(np.all(x > -1e100) for x in values):
        return log(reduce(operator.add, (exp(x - top) for x in logs))) + top
    top = where(top > -1e100, top, 0.0)
    terms = (where(x < -1e100, 0.0, exp(where(x < -1e100, top, x) - top)) for x in logs)
    return log(reduce(operator.add, terms)) + top


Jet.functions.update(
    {
        np.abs: abs,
        np.log: log,
        np.log1p: log1p,
        np.logaddexp: logaddexp,
        np.maximum: maximum,
        np.minimum: minimum,
        np.negative: lambda x: -x,
        np.square: lambda x: x * x,
    }
)
