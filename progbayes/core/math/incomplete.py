"""Logarithms of the regularised incomplete gamma and beta functions, accurate in both tails.

SciPy gives the functions themselves, which underflow. Past that a continued fraction takes over,
and so far out a few of its terms are enough.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from progbayes.core.jet import Array, Jet, innermost, value_of
from progbayes.core.math.basic import exp, log, log1p, where
from progbayes.core.math.dispatch import backend
from progbayes.core.math.integrals import Integral
from progbayes.core.math.special import betaln, gammaln
from progbayes.core.math.terms import one_step

_TINY, _DEPTH = 1e-200, 7


def _gamma_log_pdf(a: Array, x: Array) -> Array:
    return (a - 1.0) * log(x) - x - gammaln(a)


def _beta_log_pdf(a: Array, b: Array, x: Array) -> Array:
    return (a - 1.0) * log(x) + (b - 1.0) * log1p(-x) - betaln(a, b)


_BETA = Integral(special.betainc, lambda a, b, x: exp(_beta_log_pdf(a, b, x)))


@one_step
def log_gammainc(a: Array, x: Array) -> Array:
    """log P(a, x): the log-cdf of a gamma with shape a and scale 1."""
    if backend(a, x) is not np:
        return _on_tensors(a, None, x, upper=False)
    return _logarithm(*_gamma_tails(a, x), _far_lower, (a, x), (1.0, 1e-3))


@one_step
def log_gammaincc(a: Array, x: Array) -> Array:
    """log Q(a, x): the log-survival function of a gamma with shape a and scale 1."""
    if backend(a, x) is not np:
        return _on_tensors(a, None, x, upper=True)
    return _logarithm(*_gamma_tails(a, x)[::-1], _far_upper, (a, x), (1.0, 1e3))


@np.errstate(all="ignore")
def _gamma_tails(a: Array, x: Array) -> tuple[Array, Array]:
    """P(a, x) and Q(a, x). Only the smaller is computed, and the other is its complement."""
    shape = innermost(a)
    is_early = innermost(x) < np.where(shape < 1, 0.7 * 0.5 ** (1 / shape), shape - 0.3)

    def smaller(a: Array, x: Array) -> Array:
        # At the end of its range, the tail that is not needed is 0, and costs nothing.
        lower = special.gammainc(a, np.where(is_early, x, 0.0))
        return lower + special.gammaincc(a, np.where(is_early, np.inf, x))

    sign = np.where(is_early, 1.0, -1.0)
    mass = Integral(smaller, lambda a, x: exp(_gamma_log_pdf(a, x)) * sign)(a, x)
    return where(is_early, mass, 1.0 - mass), where(is_early, 1.0 - mass, mass)


@one_step
def log_betainc(a: Array, b: Array, x: Array) -> Array:
    """log I_x(a, b): the log-cdf of a beta."""
    if backend(a, b, x) is not np:
        return _on_tensors(a, b, x, upper=False)
    return _log_beta_tail(a, b, x, 1.0 - x)


@one_step
def log_betaincc(a: Array, b: Array, x: Array) -> Array:
    """log(1 − I_x(a, b)): the log-survival function of a beta."""
    if backend(a, b, x) is not np:
        return _on_tensors(a, b, x, upper=True)
    return _log_beta_tail(b, a, 1.0 - x, x)


def _on_tensors(a: Array, b: Array, x: Array, upper: bool) -> Array:
    """With no b, the gamma's tail. Among tensors a jet carries only a derivative in time."""
    from progbayes.core.math.tensor_tails import log_tail

    if any(isinstance(shape, Jet) and shape.first for shape in (a, b)):
        raise NotImplementedError("a shape that depends on t needs an explicit log_pdf")
    a, b, at = value_of(a), value_of(b), value_of(x)
    value = log_tail(a, 0.0 if b is None else b, at, upper)
    if not isinstance(x, Jet):
        return value
    slope = exp((_gamma_log_pdf(a, at) if b is None else _beta_log_pdf(a, b, at)) - value)
    return x.map(lambda part: (-slope if upper else slope) * part, value)


def _log_beta_tail(a: Array, b: Array, x: Array, rest: Array) -> Array:
    # Of x and 1 − x only the smaller is exact. Where the other has rounded to 1, so has a tail.
    mass, other = _BETA(a, b, where(x < 1, x, 0.5)), _BETA(b, a, where(rest < 1, rest, 0.5))
    mass, other = where(x < 1, mass, 1.0 - other), where(rest < 1, other, 1.0 - mass)
    return _logarithm(mass, other, _far_beta, (a, b, x), (1.0, 1.0, 1e-3))


@np.errstate(all="ignore")
def _logarithm(
    mass: Array,
    other: Array,
    far: Callable[..., Array],
    arguments: Sequence[Array],
    harmless: Sequence[float],
) -> Array:
    """The log of a tail's mass, from it, from the other tail's, or from its continued fraction."""
    small, tiny = other > 0.5, mass < _TINY
    near = where(small, log(where(tiny, 1.0, mass)), log1p(-where(small, 0.0, other)))
    if not np.any(tiny):
        return near
    safe = (where(tiny, x, stand_in) for x, stand_in in zip(arguments, harmless, strict=True))
    return where(tiny, far(*safe), near)


def _far_upper(a: Array, x: Array) -> Array:
    fraction = 0.0
    for k in range(_DEPTH, 0, -1):
        fraction = k * (k - a) / (x + (2.0 * k + 1.0) - a - fraction)
    return a * log(x) - x - gammaln(a) - log(x + 1.0 - a - fraction)


def _far_lower(a: Array, x: Array) -> Array:
    fraction = 0.0
    for k in range(_DEPTH, 0, -1):
        even = k * x / (a + 2.0 * k - fraction)
        fraction = (a + (k - 1.0)) * x / (a + (2.0 * k - 1.0) + even)
    return a * log(x) - x - gammaln(a) - log(a - fraction)


def _far_beta(a: Array, b: Array, x: Array) -> Array:
    fraction = 0.0
    for k in range(_DEPTH, 0, -1):
        even = k * (b - k) * x / (a + 2.0 * k - fraction)
        fraction = (a + (k - 1.0)) * (a + b + (k - 1.0)) * x / (a + (2.0 * k - 1.0) + even)
    return a * log(x) + b * log1p(-x) - betaln(a, b) - log(a - fraction)
