"""The log-normal lifetime."""

import numpy as np
from scipy import special

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive, Real
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.families.weibull import fit_weibull
from progbayes.lifetimes.traits import LogLocationScale
from progbayes.records.observations import Observations


class LogNormal(Lifetime):
    """log t is normal, with mean ``mu`` and standard deviation ``sigma``.

    The median life is exp(mu). The hazard rises from 0, and falls again in old age.

    Args:
        mu: Any real number, in natural logarithms of the unit of time.
        sigma: Above 0.
    """

    mu = Real(unit="log time")
    sigma = Positive()

    _log_location_scale = LogLocationScale("mu", "sigma")
    _written = (
        "S(t) = 1 - Phi((log(t) - mu) / sigma)",
        "f(t) = 1 / (sigma * t) * phi((log(t) - mu) / sigma)",
    )

    @staticmethod
    def log_sf(t: Array, mu: Array, sigma: Array) -> Array:
        return math.normal_log_sf((math.log(t) - mu) / sigma)

    @staticmethod
    def log_pdf(t: Array, mu: Array, sigma: Array) -> Array:
        log_t = math.log(t)
        return math.normal_log_pdf((log_t - mu) / sigma) - math.log(sigma) - log_t

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return np.exp(self.mu - self.sigma * special.ndtri_exp(-cumulative_hazard))

    def _mean(self) -> np.ndarray:
        return np.exp(self.mu + self.sigma**2 / 2)

    def _guess(self, data: Observations) -> dict[str, Array]:
        shape, scale = fit_weibull(data)
        return {"mu": np.log(scale) - 0.4 / shape, "sigma": 1.3 / shape}
