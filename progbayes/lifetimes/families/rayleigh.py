"""The Rayleigh lifetime."""

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.families.weibull import fit_weibull
from progbayes.lifetimes.traits import LogLocationScale
from progbayes.records.observations import Observations


class Rayleigh(Lifetime):
    """S(t) = exp(−t² / (2 scale²)). The hazard grows in proportion to age.

    Args:
        scale: A time, above 0: the mode of the density.
    """

    scale = Positive(unit="time")

    _log_location_scale = LogLocationScale("scale")
    _hazard_factor = "scale"
    _written = ("S(t) = exp(-t ** 2 / (2 * scale ** 2))", "f(t) = t / scale ** 2 * S(t)")

    @staticmethod
    def log_sf(t: Array, scale: Array) -> Array:
        return -0.5 * (t / scale) ** 2

    @staticmethod
    def log_pdf(t: Array, scale: Array) -> Array:
        return math.log(t / scale) - math.log(scale) - 0.5 * (t / scale) ** 2

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * np.sqrt(2 * cumulative_hazard)

    def _mean(self) -> np.ndarray:
        return self.scale * np.sqrt(np.pi / 2)

    def _guess(self, data: Observations) -> dict[str, Array]:
        return {"scale": fit_weibull(data, shape=2.0)[1] / np.sqrt(2)}
