"""The three-parameter Weibull lifetime."""

from collections.abc import Collection

import numpy as np

from progbayes.core import math
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive, Real
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.families.weibull import Weibull, fit_weibull
from progbayes.lifetimes.traits import Gradients, LimitingFamily
from progbayes.records.observations import Observations


class Weibull3(Lifetime):
    """A Weibull in t − threshold: no unit fails before the threshold, which may be any real number.

    The likelihood is always unbounded as the threshold nears the first failure, so "the MLE" is its
    interior local maximum. Small samples often have none; ``method="corrected"`` and ``"spacings"``
    then still give estimates (Sharafi, Hashemi and Ghahramani, 2024).

    Args:
        shape: Above 0, as for the Weibull.
        scale: A time, above 0, counted from the threshold.
        threshold: The time before which no unit fails.
    """

    shape = Positive()
    scale = Positive(unit="time")
    threshold = Real(unit="time")

    _hazard_factor = "scale"
    _threshold = "threshold"
    _anchored = "scale"
    _limits = (LimitingFamily({"threshold": -1}, "the smallest-extreme-value (Gumbel) law", None),)
    _written = (
        "S(t) = exp(-((t - threshold) / scale) ** shape) if t > threshold else 1",
        "f(t) = shape / scale * ((t - threshold) / scale) ** (shape - 1) * S(t)",
    )

    @staticmethod
    def support(shape: Array, scale: Array, threshold: Array) -> tuple[Array, Array]:
        return threshold, np.inf

    @staticmethod
    def log_sf(t: Array, shape: Array, scale: Array, threshold: Array) -> Array:
        return Weibull.log_sf(t - threshold, shape, scale)

    @staticmethod
    def log_pdf(t: Array, shape: Array, scale: Array, threshold: Array) -> Array:
        at_start = math.equal(t, threshold)
        limit = math.where(shape < 1, np.inf, math.where(shape > 1, -np.inf, -math.log(scale)))
        later = Weibull.log_pdf(math.where(at_start, scale, t - threshold), shape, scale)
        return math.where(at_start, limit, later)

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.threshold + Weibull._time_at(self, cumulative_hazard)  # type: ignore[arg-type]

    def _mean(self) -> np.ndarray:
        return self.threshold + Weibull._mean(self)  # type: ignore[arg-type]

    def _gradients(self, log_hazard: np.ndarray, t: np.ndarray | None) -> Gradients:
        # In logarithms, because much information lies too near the threshold for t to resolve.
        hazard, time, *_ = Weibull._gradients(self, log_hazard, t)  # type: ignore[arg-type]
        log_age = np.log(self.scale) + log_hazard / self.shape
        log_time = np.where(
            self.threshold >= 0,
            np.logaddexp(np.log(self.threshold), log_age),
            np.log(self.threshold + np.exp(log_age)),
        )
        time = {name: slope * np.exp(log_age - log_time) for name, slope in time.items()}
        return Gradients(
            hazard | {"threshold": (1 - self.shape) * np.exp(log_hazard / 2 - log_age)},
            time | {"threshold": np.exp(log_hazard / 2 - log_time)},
        )

    def _why_irregular(self, estimated: Collection[str]) -> tuple[str, str] | None:
        if "threshold" not in estimated or np.min(self.shape) > 2:
            return None
        return "threshold", f"the shape can be {np.min(self.shape):.4g}, which is not above 2"

    def _standard_age(self, t: Array) -> Array:
        return self.shape * math.log((t - self.threshold) / self.scale)

    def _location_at(self, t: Array, standard_age: Array) -> Array:
        return math.log(t - self.threshold) - standard_age / self.shape

    def _guess(self, data: Observations) -> dict[str, Array] | None:
        """The best peak of the threshold's profile, which is a Weibull fit at each threshold."""
        if isinstance(self.scale, float) or data.is_batch or not data.failures.weight.size:
            return None
        data = data.as_like_exact_lives().summary()
        first = data.first_failure
        grid = first - (data.last_time - first) * np.exp(np.arange(-12.0, 6.1, 0.4))
        grid = np.array([self.threshold]) if isinstance(self.threshold, float) else grid
        rows = data.since(grid[:, None])
        fixed = np.full(len(grid), self.shape) if isinstance(self.shape, float) else None
        shape, scale = fit_weibull(rows, fixed)
        profile = np.log(shape / scale) * data.failures.weight.sum()
        profile += (shape - 1) * (
            np.log(rows.failures.time / scale[:, None]) @ data.failures.weight
        )
        peaks = np.flatnonzero((profile[1:-1] > profile[:-2]) & (profile[1:-1] > profile[2:])) + 1
        if len(grid) > 1 and not len(peaks):
            return None
        best = peaks[np.argmax(profile[peaks])] if len(peaks) else 0
        return {"shape": shape[best], "scale": scale[best], "threshold": grid[best]}

    def _caveat(self) -> str | None:
        if self.shape > 2:
            return None
        return (
            "With a shape of 2 or less, large-sample theory fails for an estimated threshold "
            "(Smith, 1985): take its standard error and interval as rough, and prefer pb.sample."
        )
