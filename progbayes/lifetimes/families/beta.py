"""The beta lifetime."""

import numpy as np
from scipy import special

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.lifetimes.base import Lifetime


class Beta(Lifetime):
    """On 0 < t < 1, the density is proportional to t ** (a − 1) · (1 − t) ** (b − 1).

    Args:
        a: Above 0. A larger one makes early failures rarer.
        b: Above 0. A larger one makes late failures rarer.
    """

    a = Positive()
    b = Positive()

    support = (0.0, 1.0)

    _written = (
        "S(t) = Integral(f(x), x, t, 1)",
        "f(t) = t ** (a - 1) * (1 - t) ** (b - 1) / B(a, b)",
    )

    @staticmethod
    def log_sf(t: Array, a: Array, b: Array) -> Array:
        return math.log_betaincc(a, b, t)

    @staticmethod
    def log_pdf(t: Array, a: Array, b: Array) -> Array:
        return (a - 1.0) * math.log(t) + (b - 1.0) * math.log1p(-t) - math.betaln(a, b)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        early = cumulative_hazard < 1
        lower = special.betaincinv(self.a, self.b, -np.expm1(-cumulative_hazard) * early)
        upper = special.betainccinv(self.a, self.b, np.exp(-cumulative_hazard) * ~early)
        return np.where(early, lower, upper)

    def _mean(self) -> np.ndarray:
        return self.a / (self.a + self.b)
