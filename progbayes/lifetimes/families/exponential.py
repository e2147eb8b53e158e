"""The exponential lifetime."""

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.traits import LogLocationScale
from progbayes.records.observations import Observations


class Exponential(Lifetime):
    """S(t) = exp(−t / scale). The hazard is constant, and ``scale`` is the mean life.

    Args:
        scale: A time, above 0: the reciprocal of the rate.
    """

    scale = Positive(unit="time")

    _log_location_scale = LogLocationScale("scale")
    _hazard_factor = "scale"
    _written = ("S(t) = exp(-t / scale)", "f(t) = S(t) / scale")

    @staticmethod
    def log_sf(t: Array, scale: Array) -> Array:
        return -t / scale

    @staticmethod
    def log_pdf(t: Array, scale: Array) -> Array:
        return -t / scale - math.log(scale)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * cumulative_hazard

    def _mean(self) -> np.ndarray:
        return self.scale

    def _guess(self, data: Observations) -> dict[str, Array]:
        return {"scale": data.reference}

    def _why_no_maximum(self, data: Observations) -> str | None:
        return None if data.last_time else "every time is 0. Record the times more finely"
