"""Lifetimes whose distribution function is a Weibull's, raised to a power."""

import numpy as np
from scipy import special

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.math.basic import log_cdf_from_log_hazard
from progbayes.core.parameters.declarations import Positive
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.families.weibull import fit_weibull
from progbayes.lifetimes.traits import LimitingFamily
from progbayes.records.observations import Observations


class ExponentiatedWeibull(Lifetime):
    """F(t) = (1 − exp(−(t / scale) ** shape)) ** power (Mudholkar and Srivastava, 1993).

    The hazard is a bathtub for shape > 1 and shape · power < 1, and a hump in the opposite case.
    Eissa, Wu and Ahmed (2019) call the shape alpha and the power theta, with a scale of 1.

    Args:
        shape: The Weibull's shape, above 0.
        scale: The Weibull's scale: a time, above 0.
        power: Above 0. A power of 1 is the Weibull.
    """

    shape = Positive()
    scale = Positive(unit="time")
    power = Positive()

    _anchored = "scale"
    _limits = (
        LimitingFamily({"shape": +1, "power": -1}, "the power law F(t) = (t / scale) ** c", None),
        LimitingFamily({"power": +1, "scale": -1}, "the inverse Weibull (Fréchet)", None),
    )
    _written = (
        "S(t) = 1 - (1 - G(t)) ** power",
        "f(t) = power * shape / t * (t / scale) ** shape * G(t) * (1 - G(t)) ** (power - 1)",
        "G(t) = exp(-(t / scale) ** shape)",
    )

    @staticmethod
    def log_sf(t: Array, shape: Array, scale: Array, power: Array) -> Array:
        return _log_sf(shape * math.log(t / scale), power)

    @staticmethod
    def log_pdf(t: Array, shape: Array, scale: Array, power: Array) -> Array:
        return math.log(shape / t) + _log_density(shape * math.log(t / scale), power)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * np.exp(_log_hazard_at(cumulative_hazard, self.power) / self.shape)

    def _standard_age(self, t: Array) -> Array:
        return _flip(_flip(self.shape * math.log(t / self.scale)) + math.log(self.power))

    def _location_at(self, t: Array, standard_age: Array) -> Array:
        return math.log(t) - _flip(_flip(standard_age) - math.log(self.power)) / self.shape

    def _starts(self, data: Observations) -> list[dict[str, Array]]:
        shape, scale = fit_weibull(data)
        steep = {"shape": 3000 * shape, "scale": data.last_time * (1 + 1e-3 / shape), "power": 2e-4}
        return [{"shape": shape, "scale": scale, "power": 1.0}, steep]


class GeneralizedExponential(Lifetime):
    """F(t) = (1 − exp(−t / scale)) ** power (Gupta and Kundu, 1999).

    For a whole power it is the life of that many exponential parts in parallel.

    Args:
        scale: The exponential's mean: a time, above 0.
        power: Above 0. The hazard falls for a power below 1, and rises for one above 1.
    """

    scale = Positive(unit="time")
    power = Positive()

    _written = (
        "S(t) = 1 - (1 - exp(-t / scale)) ** power",
        "f(t) = power / scale * exp(-t / scale) * (1 - exp(-t / scale)) ** (power - 1)",
    )

    @staticmethod
    def log_sf(t: Array, scale: Array, power: Array) -> Array:
        return _log_sf(math.log(t / scale), power)

    @staticmethod
    def log_pdf(t: Array, scale: Array, power: Array) -> Array:
        return _log_density(math.log(t / scale), power) - math.log(t)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * np.exp(_log_hazard_at(cumulative_hazard, self.power))

    def _mean(self) -> np.ndarray:
        return self.scale * (special.digamma(self.power + 1) + np.euler_gamma)


# Below, x is the log of the Weibull's cumulative hazard.


def _flip(x: Array) -> Array:
    """log(−log F) from log(−log S). It is its own inverse, and holds in both tails."""
    late = x > 3.6
    near = math.log(-log_cdf_from_log_hazard(math.where(late, 0.0, x)))
    return math.where(late, -math.exp(x), near)


def _log_sf(x: Array, power: Array) -> Array:
    return log_cdf_from_log_hazard(_flip(x) + math.log(power))


def _log_density(x: Array, power: Array) -> Array:
    """The log-density of x."""
    log_cdf = log_cdf_from_log_hazard(x)
    return math.log(power) + (x - log_cdf) - math.exp(x) + power * log_cdf


def _log_hazard_at(cumulative_hazard: np.ndarray, power: Array) -> np.ndarray:
    return _flip(_flip(np.log(cumulative_hazard)) - np.log(power))
