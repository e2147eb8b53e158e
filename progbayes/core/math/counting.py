"""Log-probabilities of counts. Each is −inf where the count is impossible."""

import numpy as np

from progbayes.core.jet import Array
from progbayes.core.math.basic import log, log1p, scaled, where
from progbayes.core.math.special import gammaln, log_rising


def log_choose(n: Array, count: Array) -> Array:
    """The logarithm of the number of ways to choose ``count`` of n things."""
    possible = (count >= 0) & (count <= n)
    count = where(possible, count, 0)
    fewer = where(count + count > n, n - count, count)
    return where(possible, log_rising(n - fewer + 1.0, fewer) - gammaln(fewer + 1.0), -np.inf)


def binomial_from_logs(count: Array, n: Array, log_p: Array, log_q: Array) -> Array:
    """The binomial law, from log p and log(1 − p): these keep their digits where p does not."""
    rest = where(count > n, 0, n - count)
    return log_choose(n, count) + scaled(count, log_p) + scaled(rest, log_q)


def binomial_log_pmf(count: Array, n: Array, p: Array) -> Array:
    """The log-probability of ``count`` successes in n trials, each with probability p."""
    log_p = log(where(count > 0, p, 1.0))
    return binomial_from_logs(count, n, log_p, log1p(-where(count < n, p, 0.0)))


def beta_binomial_log_pmf(count: Array, n: Array, a: Array, b: Array) -> Array:
    """The log-probability of ``count`` successes in n trials that share one p from Beta(a, b)."""
    taken, rest = where(count < 0, 0, count), where(count > n, 0, n - count)
    return log_choose(n, count) + log_rising(a, taken) + log_rising(b, rest) - log_rising(a + b, n)


def uniform_log_pmf(count: Array, n: Array) -> Array:
    """The log-probability of ``count``, where each of 0, 1, ..., n is equally likely."""
    return where((count >= 0) & (count <= n), -log1p(n), -np.inf)


def poisson_log_pmf(count: Array, mean: Array) -> Array:
    """The log-probability of ``count`` under the Poisson law with this mean, not truncated."""
    taken = where(count < 0, 0, count)
    term = taken * log(where(count > 0, mean, 1.0)) - mean - gammaln(taken + 1.0)
    return where(count < 0, -np.inf, term)


def geometric_log_pmf(count: Array, p: Array) -> Array:
    """The log-probability of ``count`` misses before the first success, whose chance is p."""
    return where(count < 0, -np.inf, log(p) + count * log1p(-where(count > 0, p, 0.0)))
