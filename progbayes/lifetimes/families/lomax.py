"""The Lomax lifetime."""

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.traits import LimitingFamily


class Lomax(Lifetime):
    """Pareto of the second kind: S(t) = (1 + t / scale) ** −shape.

    The hazard falls with age. The mean is finite only for shape > 1.

    Args:
        shape: Above 0. A smaller one gives a heavier tail.
        scale: A time, above 0: the age at which the hazard has halved.
    """

    shape = Positive()
    scale = Positive(unit="time")

    _hazard_factor = "shape"
    _limits = (LimitingFamily({"shape": +1, "scale": +1}, "the exponential", "Exponential()"),)
    _written = ("S(t) = (1 + t / scale) ** -shape", "f(t) = shape / (scale + t) * S(t)")

    @staticmethod
    def log_sf(t: Array, shape: Array, scale: Array) -> Array:
        return -shape * math.log1p(t / scale)

    @staticmethod
    def log_pdf(t: Array, shape: Array, scale: Array) -> Array:
        return math.log(shape / scale) - (shape + 1.0) * math.log1p(t / scale)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * np.expm1(cumulative_hazard / self.shape)

    def _mean(self) -> np.ndarray:
        return np.where(self.shape > 1, np.divide(self.scale, self.shape - 1), np.inf)
