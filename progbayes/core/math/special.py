"""The gamma, beta and normal functions."""

from typing import Any

import numpy as np
from scipy import special

from progbayes.core.jet import Array
from progbayes.core.math.basic import exp, log, log1p, where
from progbayes.core.math.dispatch import elementary
from progbayes.core.math.terms import one_step

_ROOT_HALF = float(np.sqrt(0.5))
_LOG_ROOT_TWO_PI = float(np.log(2 * np.pi) / 2)
_ROOT_TWO_OVER_PI = float(np.sqrt(2 / np.pi))


@elementary(
    tensor=lambda pt, x: pt.psi(x),
    slope=lambda x, y: special.zeta(2, x),
    curvature=lambda x, y, d: -2.0 * special.zeta(3, x),
)
def _digamma(x: Array) -> Array:
    return special.digamma(x)


@elementary(
    tensor=lambda pt, x: pt.gammaln(x),
    slope=lambda x, y: _digamma(x),
    curvature=lambda x, y, d: special.zeta(2, x),
    replaces=special.gammaln,
)
def gammaln(x: Array) -> Array:
    """The logarithm of the gamma function."""
    return special.gammaln(x)


def log_rising(a: Array, count: Array) -> Array:
    """log(a (a + 1) ... (a + count − 1)), or gammaln(a + count) − gammaln(a), at any size of a."""
    large = a > 1e3
    big, small = where(large, a, 1e3), where(large, 1.0, a)
    # Stirling's series, with the large terms of the difference cancelled by hand.
    end = big + count
    series = (end - 0.5) * log1p(count / big) + count * (log(big) - 1.0)
    series = series - count / (12.0 * big) / end + (big**-3.0 - end**-3.0) / 360.0
    return where(large, series, gammaln(small + count) - gammaln(small))


@one_step
def betaln(a: Array, b: Array) -> Array:
    """The logarithm of the beta function."""
    swap = a < b
    smaller = where(swap, a, b)
    return gammaln(smaller) - log_rising(where(swap, b, a), smaller)


def normal_log_pdf(z: Array) -> Array:
    """The log-density of the standard normal."""
    return -0.5 * z * z - _LOG_ROOT_TWO_PI


@elementary(
    tensor=lambda pt, z: 0.5 * pt.erfc(-z * _ROOT_HALF),
    slope=lambda z, y: exp(normal_log_pdf(z)),
    curvature=lambda z, y, d: -z * d,
    replaces=special.ndtr,
)
def normal_cdf(z: Array) -> Array:
    """The distribution function of the standard normal."""
    return special.ndtr(z)


def _tensor_normal_log_cdf(pt: Any, z: Array) -> Array:
    tail = z < -1.0
    low, high = where(tail, z, -1.0), where(tail, 0.0, z)
    far = pt.log(0.5 * pt.erfcx(-low * _ROOT_HALF)) - 0.5 * low * low
    return where(tail, far, pt.log1p(-0.5 * pt.erfc(high * _ROOT_HALF)))


def _excess(z: Array, ratio: Array) -> Array:
    """z + φ(z) / Φ(z), whose two terms cancel far to the left."""
    far = z < -100.0
    inverse = 1.0 / where(far, z, -100.0)
    square = inverse * inverse
    return where(far, -inverse * (1 - square * (2 - square * (10 - 74 * square))), z + ratio)


@elementary(
    tensor=lambda pt, z: pt.exp(normal_log_pdf(z) - _tensor_normal_log_cdf(pt, z)),
    slope=lambda z, y: -y * _excess(z, y),
    curvature=lambda z, y, d: -d * _excess(z, y) - y * (1.0 + d),
)
def _mills_ratio(z: Array) -> Array:
    """φ(z) / Φ(z)."""
    return _ROOT_TWO_OVER_PI / special.erfcx(-z * _ROOT_HALF)


@elementary(
    tensor=_tensor_normal_log_cdf,
    slope=lambda z, y: _mills_ratio(z),
    curvature=lambda z, y, d: -d * _excess(z, d),
    replaces=special.log_ndtr,
)
def normal_log_cdf(z: Array) -> Array:
    """The log of the standard normal distribution function, accurate in both tails."""
    return special.log_ndtr(z)


def normal_log_sf(z: Array) -> Array:
    """The log of the standard normal survival function, accurate in both tails."""
    return normal_log_cdf(-z)
