"""Proportional hazards over any baseline."""

import numpy as np

from progbayes.core import math
from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.core.parameters import Given, Positive
from progbayes.data.rows import Rows
from progbayes.lifetimes.base import Lifetime


class ProportionalHazards(Lifetime):
    """S(t) = S_baseline(t) ** ratio: the baseline's hazard, times the ratio at every age.

    The baseline's parameters are named ``baseline.shape`` and so on. Many families already have a
    parameter that multiplies the hazard, and it cannot be estimated along with the ratio.
    """

    ratio = Positive()

    _hazard_factor = "ratio"

    def __init__(self, baseline: Lifetime, ratio: Given = None) -> None:
        if not isinstance(baseline, Lifetime):
            raise ModelError(
                f"the baseline is {baseline!r}; give a lifetime, as in pb.Gamma(2, 1)."
            )
        super().__init__(ratio)
        self.baseline = baseline

    @property
    def support(self) -> object:  # type: ignore[override]
        own = self.baseline.support
        return (lambda ratio: self.baseline._support()) if callable(own) else own

    def log_sf(self, t: Array, ratio: Array) -> Array:
        return ratio * self.baseline._log_sf(t)

    def log_pdf(self, t: Array, ratio: Array) -> Array:
        # With a tiny ratio the baseline's H is huge, and log f − log S would lose the hazard.
        log_sf = self.baseline._log_sf(t)
        old = log_sf < -1e3
        late = math.log(math.where(old, self.baseline._hazard(t), 1.0))
        log_hazard = math.where(old, late, self.baseline._log_pdf(t) - log_sf)
        return math.log(ratio) + log_hazard + ratio * log_sf

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.baseline._time_at(cumulative_hazard / self.ratio)

    def _why_uninformed(self, data: Rows) -> str | None:
        factor, free = f"baseline.{self.baseline._hazard_factor}", self._free()
        if "ratio" not in free or factor not in free:
            return self.baseline._why_uninformed(data)
        return (
            f"ratio is confounded with {factor}, which also multiplies the hazard, so no data can "
            f"tell them apart. Fix one of them, or fit {type(self.baseline).__name__}() itself"
        )
