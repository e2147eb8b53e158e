"""The gamma lifetime."""

import numpy as np
from scipy import special

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.families.weibull import fit_weibull
from progbayes.records.observations import Observations


class Gamma(Lifetime):
    """The density is proportional to t ** (shape − 1) · exp(−t / scale).

    For a whole shape it is the time until that many shocks have come. In old age the hazard tends
    to 1 / scale.

    Args:
        shape: Above 0. The hazard falls for a shape below 1, and rises for one above 1.
        scale: A time, above 0: the reciprocal of the rate that PyMC calls beta.
    """

    shape = Positive()
    scale = Positive(unit="time")

    _written = (
        "S(t) = Integral(f(x), x, t, inf)",
        "f(t) = t ** (shape - 1) * exp(-t / scale) / (Gamma(shape) * scale ** shape)",
    )

    @staticmethod
    def log_sf(t: Array, shape: Array, scale: Array) -> Array:
        return math.log_gammaincc(shape, t / scale)

    @staticmethod
    def log_pdf(t: Array, shape: Array, scale: Array) -> Array:
        return shape * math.log(t / scale) - t / scale - math.gammaln(shape) - math.log(t)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        early = cumulative_hazard < 1
        # An argument of 0 makes the branch that is not needed cost nothing.
        lower = special.gammaincinv(self.shape, -np.expm1(-cumulative_hazard) * early)
        upper = special.gammainccinv(self.shape, np.exp(-cumulative_hazard) * ~early)
        return self.scale * np.where(early, lower, upper)

    def _mean(self) -> np.ndarray:
        return self.shape * self.scale

    def _guess(self, data: Observations) -> dict[str, Array]:
        shape, scale = fit_weibull(data)
        own = self.shape if isinstance(self.shape, float) else np.maximum(shape, 0.6 * shape**2)
        return {"shape": own, "scale": scale / own}
