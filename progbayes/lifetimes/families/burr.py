"""The Burr XII lifetime."""

import numpy as np
from scipy import special

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.families.pareto import Pareto
from progbayes.lifetimes.families.weibull import fit_weibull
from progbayes.lifetimes.traits import LimitingFamily
from progbayes.records.observations import Observations


class BurrXII(Lifetime):
    """S(t) = (1 + (t / scale) ** shape) ** −power (Burr, 1942).

    A power of 1 is the log-logistic, and a shape of 1 the Lomax. The mean is finite only for
    shape · power > 1.

    Args:
        shape: Above 0. Early on, the cumulative hazard grows as this power of age.
        scale: A time, above 0.
        power: Above 0. It multiplies the hazard.
    """

    shape = Positive()
    scale = Positive(unit="time")
    power = Positive()

    _hazard_factor = "power"
    _limits = (
        LimitingFamily({"power": +1}, "the Weibull", "Weibull()"),
        LimitingFamily({"shape": +1, "power": -1}, "the Pareto", "Pareto()"),
    )
    _written = (
        "S(t) = (1 + (t / scale) ** shape) ** -power",
        "f(t) = power * shape / (t * (1 + (scale / t) ** shape)) * S(t)",
    )

    @staticmethod
    def log_sf(t: Array, shape: Array, scale: Array, power: Array) -> Array:
        return -power * math.log1pexp(shape * math.log(t / scale))

    @staticmethod
    def log_pdf(t: Array, shape: Array, scale: Array, power: Array) -> Array:
        log_odds = shape * math.log(t / scale)
        log_hazard = math.log(shape * power / t) - math.log1pexp(-log_odds)
        return log_hazard - power * math.log1pexp(log_odds)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        share = cumulative_hazard / self.power
        return self.scale * np.exp((share + math.log1mexp(-share)) / self.shape)

    def _mean(self) -> np.ndarray:
        rest = self.power - 1 / self.shape
        return np.where(
            rest > 0, self.scale * self.power * special.beta(rest, 1 + 1 / self.shape), np.inf
        )

    def _starts(self, data: Observations) -> list[dict[str, Array]]:
        (shape, scale), (tail, first) = fit_weibull(data), Pareto()._guess(data).values()
        steep = 2000 * np.maximum(shape, tail)
        return [
            {"shape": shape, "scale": scale * 100 ** (1 / shape), "power": 100.0},
            {"shape": steep, "scale": first * (1 - 6 / steep), "power": tail / steep},
        ]
