"""The Pareto lifetime."""

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.lifetimes.base import Lifetime
from progbayes.records.observations import Observations


class Pareto(Lifetime):
    """S(t) = (t / scale) ** −shape, from t = scale on. The mean is finite only for shape > 1.

    The likelihood rises with the scale all the way to the first failure, so that is its estimate.

    Args:
        shape: Above 0. A smaller one gives a heavier tail.
        scale: A time, above 0: the shortest possible life.
    """

    shape = Positive()
    scale = Positive(unit="time")

    _hazard_factor = "shape"
    _threshold = "scale"
    _written = ("S(t) = (t / scale) ** -shape if t > scale else 1", "f(t) = shape / t * S(t)")

    @staticmethod
    def support(shape: Array, scale: Array) -> tuple[Array, Array]:
        return scale, np.inf

    @staticmethod
    def log_sf(t: Array, shape: Array, scale: Array) -> Array:
        return -shape * math.log1p((t - scale) / scale)

    @staticmethod
    def log_pdf(t: Array, shape: Array, scale: Array) -> Array:
        return math.log(shape / t) - shape * math.log1p((t - scale) / scale)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * np.exp(cumulative_hazard / self.shape)

    def _mean(self) -> np.ndarray:
        return np.where(self.shape > 1, np.divide(self.scale, 1 - 1 / self.shape), np.inf)

    def _guess(self, data: Observations) -> dict[str, Array]:
        scale = np.asarray(self.scale if isinstance(self.scale, float) else data.first_failure)
        times, units, *_ = data.units()
        exposure = np.vecdot(units, np.log(np.maximum(times / scale[..., None], 1.0)))
        return {"shape": data.failures.weight.sum(-1) / exposure, "scale": scale}
