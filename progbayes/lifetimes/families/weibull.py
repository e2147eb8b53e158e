"""The two-parameter Weibull lifetime."""

import numpy as np
from scipy import special

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.traits import Gradients, LogLocationScale
from progbayes.records.observations import Observations


class Weibull(Lifetime):
    """S(t) = exp(−(t / scale) ** shape).

    The hazard falls with age for a shape below 1, and rises for a shape above 1. Whatever the
    shape, 63.2% of units have failed by t = scale.

    Args:
        shape: Above 0; often written beta.
        scale: A time, above 0: the characteristic life, often written eta.
    """

    shape = Positive()
    scale = Positive(unit="time")

    _log_location_scale = LogLocationScale("scale", "shape", power=-1)
    _hazard_factor = "scale"
    _written = (
        "S(t) = exp(-(t / scale) ** shape)",
        "f(t) = shape / scale * (t / scale) ** (shape - 1) * S(t)",
    )

    @staticmethod
    def log_sf(t: Array, shape: Array, scale: Array) -> Array:
        return -math.exp(shape * math.log(t / scale))

    @staticmethod
    def log_pdf(t: Array, shape: Array, scale: Array) -> Array:
        log_age = math.log(t / scale)
        log_hazard = math.log(shape / scale) + (shape - 1.0) * log_age
        return log_hazard - math.exp(shape * log_age)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.scale * cumulative_hazard ** (1 / self.shape)

    def _mean(self) -> np.ndarray:
        return self.scale * special.gamma(1 + 1 / self.shape)

    def _gradients(self, log_hazard: np.ndarray, t: np.ndarray | None) -> Gradients:
        root, shape, scale = np.exp(log_hazard / 2), self.shape, self.scale
        return Gradients(
            {"shape": root * (1 + log_hazard) / shape, "scale": -root * shape / scale},
            {"shape": -root * log_hazard / shape**2, "scale": root / scale},
        )

    def _guess(self, data: Observations) -> dict[str, Array] | None:
        if isinstance(self.scale, float):
            return None
        shape, scale = fit_weibull(data, self.shape if isinstance(self.shape, float) else None)
        return {"shape": shape, "scale": scale}

    def _maxima(self, data: Observations) -> tuple[dict[str, Array], np.ndarray] | None:
        if len(self._free()) < 2 or data.has_intervals:
            return None
        shape, scale = fit_weibull(data)
        (times, units, *_), failures = data.units_by_time(), data.failures.weight
        m = failures.sum(-1)
        ages = shape[:, None] * np.log(times / scale[:, None])
        moment = units * np.exp(ages) * ages
        first = moment.sum(-1)
        score = m + np.vecdot(failures, ages[:, : failures.shape[-1]]) - first
        rows = [[-m - np.vecdot(moment, ages), shape * first], [shape * first, -m * shape**2]]
        hessian = np.where(np.abs(score) < 1e-8 * m, rows, np.nan)
        return {"shape": shape, "scale": scale}, np.moveaxis(hessian, -1, 0)


def fit_weibull(rows: Observations, shape: Array = None) -> tuple[Array, Array]:
    """The Weibull MLE. Given the shape the scale has a closed form, which leaves one equation."""
    (times, units, *_), failures = rows.units_by_time(), rows.failures.weight
    last = times.max(-1, keepdims=True)
    logs, m = np.log(times / last), failures.sum(-1)
    if shape is None:
        mean = np.vecdot(failures, logs[..., : failures.shape[-1]]) / m
        shape = -1.5 / mean
        for _ in range(25):
            weights = units * np.exp(shape[..., None] * logs)
            total, moment = weights.sum(-1), weights * logs
            first, second = moment.sum(-1) / total, np.vecdot(moment, logs) / total
            # Newton's step in log shape, for 1 / shape + mean − first = 0.
            step = (1 + shape * (mean - first)) / (1 + shape**2 * (second - first**2))
            shape = shape * np.exp(np.clip(step, -1.5, 1.5))
            if not (np.abs(step) > 1e-5).any():
                break
    total = np.vecdot(units, np.exp(np.asarray(shape)[..., None] * logs))
    return shape, last[..., 0] * (total / m) ** (1 / shape)
