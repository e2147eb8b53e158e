"""The Gompertz lifetime."""

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.families.weibull import fit_weibull
from progbayes.lifetimes.traits import LimitingFamily
from progbayes.records.observations import Observations


class Gompertz(Lifetime):
    """S(t) = exp(−shape · (exp(t / scale) − 1)).

    The hazard starts at shape / scale, and grows by a factor of e in each scale of age.

    Args:
        shape: Above 0. It multiplies the hazard.
        scale: A time, above 0.
    """

    shape = Positive()
    scale = Positive(unit="time")

    _hazard_factor = "shape"
    _limits = (LimitingFamily({"shape": +1, "scale": +1}, "the exponential", "Exponential()"),)
    _written = (
        "S(t) = exp(-shape * (exp(t / scale) - 1))",
        "f(t) = shape / scale * exp(t / scale) * S(t)",
    )

    @staticmethod
    def log_sf(t: Array, shape: Array, scale: Array) -> Array:
        return -shape * math.expm1(t / scale)

    @staticmethod
    def log_pdf(t: Array, shape: Array, scale: Array) -> Array:
        return math.log(shape / scale) + t / scale - shape * math.expm1(t / scale)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * np.log1p(cumulative_hazard / self.shape)

    def _guess(self, data: Observations) -> dict[str, Array]:
        # A steep Weibull is close to a Gompertz whose shape is far smaller than a search would try.
        steepness, life = fit_weibull(data)
        return {"shape": 1 / np.expm1(steepness), "scale": life / steepness}
