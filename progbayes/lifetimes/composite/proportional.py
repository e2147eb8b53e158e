"""Proportional hazards over any baseline."""

from collections.abc import Collection, Mapping
from typing import Self

import numpy as np

from progbayes.core import math
from progbayes.core.errors import ModelError
from progbayes.core.formulas.formula import Formula
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Positive
from progbayes.core.parameters.domain import Given
from progbayes.core.parameters.parametric import under
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.composite.base import subscripted
from progbayes.lifetimes.traits import Gradients
from progbayes.records.causes import Causes
from progbayes.records.observations import Observations


class ProportionalHazards(Lifetime):
    """S(t) = S_baseline(t) ** ratio: the baseline's hazard, times the ratio at every age.

    The baseline's parameters are named ``baseline.shape`` and so on. Many families already have a
    parameter that multiplies the hazard, and it cannot be estimated along with the ratio.

    Args:
        baseline: Any lifetime, with numbers, priors or open parameters.
        ratio: Above 0. A formula here gives a proportional-hazards regression.
    """

    baseline: Lifetime
    ratio = Positive()

    _hazard_factor = "ratio"

    def __init__(self, baseline: Lifetime, ratio: Given = None) -> None:
        if not isinstance(baseline, Lifetime):
            raise ModelError(
                f"the baseline is {baseline!r}; give a lifetime, as in pb.Gamma(2, 1)."
            )
        super().__init__(ratio)
        self.baseline = baseline
        vars(self).update(vars(self._settled({})))

    def _settled(self, formulas: Mapping[str, Formula]) -> Self:
        """A free factor of the baseline's hazard is the intercept of a formula on the ratio."""
        life = self._bind(formulas)._with_parts(lambda _, part: part._settled({}))
        has_free_factor = life.baseline._hazard_factor in life.baseline._family()._free()
        if isinstance(life.ratio, Formula) and has_free_factor:
            return life._bind({"ratio": life.ratio.without_intercept()})
        return life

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

    def _equations(self) -> tuple[str, ...]:
        own = ("S(t) = S[0](t) ** ratio", "f(t) = ratio * f[0](t) * S[0](t) ** (ratio - 1)")
        return *own, *subscripted(self.baseline, 0)

    @property
    def _causes(self) -> Causes:
        return self.baseline._causes

    @property
    def _adds_hazards(self) -> bool:
        return self.baseline._adds_hazards

    def _log_densities(self, t: Array, causes: Causes) -> list[Array]:
        factor = math.log(self.ratio) + (self.ratio - 1.0) * self.baseline._log_survival(t)
        return [x + factor for x in self.baseline._log_densities(t, causes)]

    def _total_hazard(self) -> Array:
        return self.ratio * self.baseline._total_hazard()

    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        return self.baseline._time_at(cumulative_hazard / self.ratio)

    def _gradients(self, log_hazard: np.ndarray, t: np.ndarray | None) -> Gradients:
        if self.baseline._parts():
            return super()._gradients(log_hazard, t)
        own = log_hazard - np.log(self.ratio)
        t = self.baseline._time_at(np.exp(own)) if t is None else t
        *inner, lost, _ = self.baseline._gradients(own, t)
        hazard, time = (
            {f"baseline.{name}": np.sqrt(self.ratio) * slope for name, slope in part.items()}
            for part in inner
        )
        root = np.exp(log_hazard / 2) / self.ratio
        stretch = np.exp(own) / (t * self.baseline._hazard(t))
        stretch = np.where(np.isfinite(stretch), stretch, 0.0)
        return Gradients(hazard | {"ratio": root}, time | {"ratio": -root * stretch}, lost)

    def _why_irregular(self, estimated: Collection[str]) -> tuple[str, str] | None:
        found = self.baseline._why_irregular(under("baseline.", dict.fromkeys(estimated)))
        return found and (f"baseline.{found[0]}", found[1])

    def _why_uninformed(self, data: Observations) -> str | None:
        factor, free = f"baseline.{self.baseline._hazard_factor}", self._free()
        if "ratio" not in free or factor not in free:
            return self.baseline._why_uninformed(data)
        return (
            f"ratio is confounded with {factor}, which also multiplies the hazard, so no data can "
            f"tell them apart. Fix one of them, or fit {type(self.baseline).__name__}() itself"
        )
