"""A population of which only a share can ever fail."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from progbayes.core.errors import ModelError
from progbayes.core.jet import Array
from progbayes.core.parameters.declarations import Probability
from progbayes.core.parameters.domain import Given
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.composite.base import require_lifetime, subscripted
from progbayes.lifetimes.composite.blend import Blend
from progbayes.records.blocks import Block, Kind
from progbayes.records.observations import Observations


class Defective(Blend):
    """S(t) = 1 − fraction + fraction · S_0(t): only a share of the units can ever fail.

    It is also called a limited failure population (Meeker, 1987), or a cure model. The quantiles
    past ``fraction`` are infinite, and so is the mean. The lifetime's parameters keep their names.

    Args:
        lifetime: The lifetime of the units that can fail.
        fraction: Their share, from 0 to 1.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.Defective(pb.Weibull()), pb.datasets.load("ic_lfp"))
        >>> round(float(fit.params["fraction"]), 5)
        0.00674
    """

    fraction = Probability()

    def __init__(self, lifetime: Lifetime, fraction: Given = None) -> None:
        super().__init__(fraction)
        self._members = {"": require_lifetime(lifetime, "the lifetime of a Defective")}
        if "fraction" in lifetime._family()._given():
            raise ModelError(
                f"{lifetime!r} has a parameter called fraction already, and Defective adds one. "
                "Use Defective once, or give that parameter another name."
            )

    @property
    def lifetime(self) -> Lifetime:
        """The lifetime of the units that can fail."""
        return self._members[""]

    def _settings(self) -> dict[str, Any]:
        return {"lifetime": self.lifetime}

    @property
    def _title(self) -> str:
        return f"defective {self.lifetime._title}"

    def _weights(self) -> list[Array]:
        return [self.fraction]

    def _immune(self) -> list[Array]:
        return [1.0 - self.fraction]

    def _ends(self) -> tuple[Array, Array]:
        return self.lifetime._support()[0], np.inf

    @np.errstate(all="ignore")
    def _time_at(self, cumulative_hazard: np.ndarray) -> np.ndarray:
        share = np.where(cumulative_hazard > 0, -np.expm1(-cumulative_hazard) / self.fraction, 0.0)
        own = np.where(self.fraction == 1, cumulative_hazard, -np.log1p(-np.minimum(share, 1.0)))
        return np.where((own == np.inf) & (self.fraction < 1), np.inf, self.lifetime._time_at(own))

    def _mean(self) -> np.ndarray:
        return np.where(self.fraction < 1, np.inf, self.lifetime._mean())

    def _equations(self) -> tuple[str, ...]:
        own = "S(t) = 1 - fraction + fraction * S[0](t)", "f(t) = fraction * f[0](t)"
        if self._causes:
            own += ("q[j](t) = fraction * q[0][j](t)",)  # type: ignore[assignment]
        return *own, *subscripted(self.lifetime, 0)

    @property
    def _glossary(self) -> str:  # type: ignore[override]
        own = "S_0 is the survival function of the units that can fail"
        return "; ".join(filter(None, [own, self.lifetime._glossary]))

    def _rough_view(self, path: str, data: Observations) -> Observations:
        """As if nearly all the survivors could never fail."""
        blocks: dict[Kind, Block] = {
            kind: x for kind, x in data.blocks.items() if kind != "entered"
        }
        if (survivors := blocks.get("survived")) and survivors.weight.size:
            m, left = (x.weight.sum(-1, keepdims=True) for x in (data.failures, survivors))
            share = np.minimum(0.1 * np.maximum(m, 1) / np.maximum(left, 1), 1.0)
            blocks["survived"] = survivors._replace(weight=survivors.weight * share)
        return replace(data, blocks=blocks)

    def _guess(self, data: Observations) -> dict[str, Array] | None:
        if (guess := super()._guess(data)) is None:
            return None
        return guess | {"fraction": self._rough_fraction(data, guess)}

    def _centres(self, data: Observations) -> dict[str, float]:
        m, left = data.failures.weight.sum(), data.block("survived").weight.sum()
        return super()._centres(data) | {"fraction": float(np.log((m + 1) / (left + 1)))}

    def _rough_fraction(self, data: Observations, values: dict[str, Array]) -> Array:
        """The failures, over the units that would have failed by now if all could."""
        life = self.lifetime._bind(values)._select(np.s_[..., None])
        survivors, m = data.block("survived"), data.failures.weight.sum(-1)
        spared = (survivors.weight * -np.expm1(life._log_survival(survivors.time))).sum(-1)
        return np.minimum(m / (m + spared), 0.9)

    def _doubts(self, data: Observations, bound: Any) -> list[str]:
        doubts = super()._doubts(data, bound)
        if isinstance(self.fraction, float):
            return doubts
        reached = -np.expm1(bound.lifetime._log_survival(data.last_time))
        if bound.fraction == 1:
            doubts.append(
                "the data show no sign that some units never fail: the best fraction is 1. Fit "
                f"{self.lifetime!r} itself, or use pb.sample for a range of the fraction."
            )
        elif reached < 0.8:
            doubts.append(
                f"by the fit, only {reached:.0%} of the units that can fail had done so when the "
                "test ended. The fraction is then barely identified, and rests on the family's "
                "shape: read its interval, and not its estimate."
            )
        return doubts
