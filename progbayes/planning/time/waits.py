"""The ways of knowing how long a test takes, behind one face."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from progbayes.core.arguments import generator, one_of, tail_probabilities
from progbayes.core.errors import counted, warn
from progbayes.inference.intervals.credible import credible_bounds, sample_quantiles
from progbayes.planning.time.ending import Ending
from progbayes.planning.time.exact import Exact
from progbayes.planning.time.points import is_heavy_tailed
from progbayes.planning.time.timing import Timing, may_be_infinite


class SimulatedWait:
    """From a sample of test times."""

    def __init__(self, timing: Timing, seed: int) -> None:
        self._timing, self._seed = timing, seed
        self._times = np.sort(timing.times(generator(seed)))
        self.method = f"{timing.draws:,} simulated tests"
        self.is_wild = may_be_infinite(timing.simulator, 1, timing.failure) or (
            is_heavy_tailed(self._times) and not self._is_merely_skewed()
        )

    def _is_merely_skewed(self) -> bool:
        """Whether the variance is known to be finite, and the mean is well pinned down."""
        mean, _, error = self.moments()
        return (
            not self._timing.simulator.is_uncertain and not self.has_wild_sd and error < 0.1 * mean
        )

    @property
    def has_wild_sd(self) -> bool:
        return may_be_infinite(self._timing.simulator, 2, self._timing.failure)

    @np.errstate(all="ignore")
    def moments(self) -> tuple[float, float, float]:
        """The mean, the standard deviation, and the mean's Monte Carlo error."""
        if self._times[-1] == np.inf:
            return np.inf, np.inf, np.inf
        sd = float(self._times.std())
        return float(self._times.mean()), sd, sd / float(np.sqrt(len(self._times) - 1))

    @cached_property
    def means(self) -> np.ndarray:
        """A sorted sample of the expected time, over the parameters."""
        return np.sort(self._timing.means(generator(self._seed + 1)))

    def quantile(self, p: np.ndarray) -> np.ndarray:
        return sample_quantiles(self._times, p)

    def cdf(self, t: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._times, t, side="right") / len(self._times)

    def pdf(self, t: np.ndarray) -> np.ndarray:
        return self._timing.pdf(generator(self._seed), t)

    def interval(self, level: float, side: str, method: str) -> np.ndarray:
        return sample_interval(self._times, level, side, method)


class ExactWait:
    """From the rank chain, at each value of the parameters."""

    has_wild_sd = False

    def __init__(self, exact: Exact) -> None:
        self._exact, self.quantile, self.cdf, self.pdf = exact, exact.quantile, exact.cdf, exact.pdf
        points = exact.points
        self.method = "exact"
        if points.is_sample:
            self.method += f", at each of {counted(len(points), 'draw')}"
        _doubt_negative(float(self.cdf(0.0)))

    @property
    def is_wild(self) -> bool:
        return self._exact.points.is_heavy_tailed(self._exact.means)

    @np.errstate(all="ignore")
    def moments(self) -> tuple[float, float, float]:
        """The mean, the standard deviation, and the mean's Monte Carlo error."""
        points, means = self._exact.points, self._exact.means
        mean = float(points.mean(means))
        variance = points.mean(self._exact.variances + (means - mean) ** 2)
        return mean, float(np.sqrt(variance)) if mean < np.inf else np.inf, points.mcse(means)

    @cached_property
    def means(self) -> np.ndarray:
        """A sorted sample of the expected time, over the parameters."""
        return self._exact.points.evenly(self._exact.means)

    def interval(self, level: float, side: str, method: str) -> np.ndarray:
        return _interval(self.quantile, level, side, method)


class GridWait:
    """From the course of a test whose rule or clock reads the time."""

    is_wild = has_wild_sd = False
    method = "exact"

    def __init__(self, ending: Ending) -> None:
        self._ending, self.quantile, self.cdf = ending, ending.quantile, ending.cdf
        self.pdf, self.means = ending.pdf, np.array([ending.mean])
        _doubt_negative(float(self.cdf(np.zeros(()))))

    def moments(self) -> tuple[float, float, float]:
        return self._ending.mean, float(np.sqrt(self._ending.variance)), 0.0

    def interval(self, level: float, side: str, method: str) -> np.ndarray:
        return _interval(self.quantile, level, side, method)


def _doubt_negative(chance: float) -> None:
    if chance > 0.001:
        warn(
            f"with a chance of {chance:.2g} the time is negative, because the lifetime's "
            "threshold is below 0; it is counted as 0. To rule that out, give the threshold a "
            "number or a prior that is 0 or more."
        )


def _interval(
    quantile: Callable[[np.ndarray], np.ndarray], level: float, side: str, method: str
) -> np.ndarray:
    tails = np.array(tail_probabilities(level, side))
    if one_of("method", method, ("equal", "hdi")) == "hdi" and side == "both":
        from scipy.optimize import minimize_scalar

        def width(below: float) -> float:
            return float(np.ptp(quantile(np.array([below, min(below + level, 1.0)]))))

        best = minimize_scalar(width, bounds=(0, 1 - level), options={"xatol": 1e-8}).x
        below = min(0.0, best, 1 - level, key=width)
        return quantile(np.array([below, min(below + level, 1.0)]))
    return np.where(np.isin(tails, (0, 1)), [0.0, np.inf], quantile(tails))


class FixedWait:
    """Of a test that the clock always ends."""

    is_wild = has_wild_sd = False
    method = "exact"

    def __init__(self, time: float) -> None:
        self._time, self.means = time, np.array([time])

    def moments(self) -> tuple[float, float, float]:
        return self._time, 0.0, 0.0

    def quantile(self, p: np.ndarray) -> np.ndarray:
        return np.full(np.shape(p), self._time)

    def cdf(self, t: np.ndarray) -> np.ndarray:
        return np.asarray(1.0 * (t >= self._time))

    def pdf(self, t: np.ndarray) -> np.ndarray:
        return np.zeros(np.shape(t))

    def interval(self, level: float, side: str, method: str) -> np.ndarray:
        return sample_interval(np.full(2, self._time), level, side, method)


def sample_interval(ordered: np.ndarray, level: float, side: str, method: str) -> np.ndarray:
    """The two ends of an interval for a time, from a sorted sample."""
    return credible_bounds(ordered[:, None], level, side, method, np.array([[0.0], [np.inf]]))[:, 0]
