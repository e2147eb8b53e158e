"""The log-logistic lifetime."""

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.families.weibull import fit_weibull
from progbayes.lifetimes.traits import LogLocationScale
from progbayes.records.observations import Observations


class LogLogistic(Lifetime):
    """S(t) = 1 / (1 + (t / scale) ** shape).

    The median life is the scale. The mean is finite only for shape > 1.

    Args:
        shape: Above 0. The hazard falls for a shape up to 1, and has a hump for a larger one.
        scale: A time, above 0.
    """

    shape = Positive()
    scale = Positive(unit="time")

    _log_location_scale = LogLocationScale("scale", "shape", power=-1)
    _written = (
        "S(t) = 1 / (1 + (t / scale) ** shape)",
        "f(t) = shape / scale * (t / scale) ** (shape - 1) * S(t) ** 2",
    )

    @staticmethod
    def log_sf(t: Array, shape: Array, scale: Array) -> Array:
        return -math.log1pexp(shape * math.log(t / scale))

    @staticmethod
    def log_pdf(t: Array, shape: Array, scale: Array) -> Array:
        log_odds = shape * math.log(t / scale)
        return math.log(shape / t) - math.log1pexp(log_odds) - math.log1pexp(-log_odds)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        log_odds = cumulative_hazard + math.log1mexp(-cumulative_hazard)
        return self.scale * np.exp(log_odds / self.shape)

    def _mean(self) -> np.ndarray:
        return np.where(self.shape > 1, self.scale / np.sinc(1 / self.shape), np.inf)

    def _guess(self, data: Observations) -> dict[str, Array]:
        shape, scale = fit_weibull(data)
        return {"shape": 1.2 * shape, "scale": scale * np.exp(-0.3 / shape)}
