"""Withdrawals that depend on the time between failures."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from progbayes.core import math
from progbayes.core.arguments import as_number, numbers_within, one_of
from progbayes.core.errors import ModelError, listing
from progbayes.core.jet import Array
from progbayes.core.math.basic import log_cdf_from_log_hazard
from progbayes.core.math.counting import binomial_from_logs
from progbayes.core.parameters.declarations import Real
from progbayes.core.parameters.domain import Given
from progbayes.core.priors.record import Prior, Record
from progbayes.removals.base import Removal
from progbayes.removals.rules.binomial import trials_in_words
from progbayes.removals.rules.separation import why_no_estimate
from progbayes.removals.stage import Stage, Stages


class _Link(NamedTuple):
    """From p to the predictor x; from x to p, log p and log(1 − p); and p for people to read."""

    of: Callable[[Array], Array]
    probability: Callable[[Array], Array]
    log_p: Callable[[Array], Array]
    log_q: Callable[[Array], Array]
    in_words: str
    written: str


LINKS = {
    "logit": _Link(
        special.logit,
        special.expit,
        lambda x: -math.log1pexp(-x),
        lambda x: -math.log1pexp(x),
        "1 / (1 + exp(-x))",
        "1 / (1 + exp(-x[i]))",
    ),
    "probit": _Link(
        special.ndtri,
        special.ndtr,
        math.normal_log_cdf,
        math.normal_log_sf,
        "P(a standard normal < x)",
        "Phi(x[i])",
    ),
    "cloglog": _Link(
        lambda p: np.log(-np.log1p(-p)),
        lambda x: -np.expm1(-np.exp(np.minimum(x, 7.0))),
        log_cdf_from_log_hazard,
        lambda x: -math.exp(math.minimum(x, 600.0)),
        "1 - exp(-exp(x))",
        "1 - exp(-exp(x[i]))",
    ),
}


class GLMRemoval(Removal):
    """Binomial withdrawals, with link(p) = intercept + slope * gap + Σ coef * covariate.

    The gap is the time since the failure before. With a negative slope, a slow test keeps its units
    and so ends sooner (Hassantabar Darzi, Eftekhari Mahabadi and Haghighi, 2022).

    Args:
        intercept: link(p) after no gap at all.
        slope: The change in link(p) for each unit of time in the gap.
        link: "logit", "probit" or "cloglog".
        covariates: Names of columns. Each adds a parameter, such as ``coef[load]``.
    """

    intercept = Real()
    slope = Real(unit="1/time")
    link: str
    covariates: tuple[str, ...]

    def __init__(
        self,
        intercept: Given = None,
        slope: Given = None,
        *,
        link: str = "logit",
        covariates: Sequence[str] | None = None,
    ) -> None:
        self.link = one_of("link", link, LINKS)
        names = (covariates,) if isinstance(covariates, str) else covariates
        self.covariates = () if names is None else tuple(names)
        if len({x for x in self.covariates if isinstance(x, str)}) < len(self.covariates):
            raise ModelError(f"covariates is {covariates!r}; it must list distinct column names.")
        vars(self)["_declared"] = self._declared | {_coef(x): Real() for x in self.covariates}
        super().__init__(intercept, slope)

    @classmethod
    def through(
        cls, first: tuple[float, float], second: tuple[float, float], *, link: str = "logit"
    ) -> GLMRemoval:
        """The rule whose curve passes through two points.

        Args:
            first: A gap, and the probability of withdrawal after it, strictly between 0 and 1.
            second: Another such pair, with a different gap.
            link: "logit", "probit" or "cloglog".

        Returns:
            A ``GLMRemoval`` with numbers for its intercept and slope.
        """
        points = numbers_within("a point", [first, second], 0, np.inf)
        if points.shape != (2, 2) or np.isinf(points).any() or points[0, 0] == points[1, 0]:
            raise ModelError(
                "through needs two points (gap, probability), with different gaps that are finite."
            )
        gaps, chances = points.T
        if not ((chances > 0) & (chances < 1)).all():
            raise ModelError("the probabilities of the two points must be between 0 and 1.")
        linked = LINKS[one_of("link", link, LINKS)].of(chances)
        slope = (linked[1] - linked[0]) / (gaps[1] - gaps[0])
        return cls(linked[0] - slope * gaps[0], slope, link=link)

    def probability(self, gap: Array, covariates: Mapping[str, Array] | None = None) -> Array:
        """The chance that a spare unit is withdrawn. Every parameter needs a number.

        Args:
            gap: The time since the failure before, or an array of them.
            covariates: A value for each of the rule's covariates, by name.

        Returns:
            A probability for each gap.
        """
        self._require_numbers()
        if missing := [name for name in self.covariates if name not in (covariates or {})]:
            raise ModelError(f"probability needs covariates= with a value for {listing(missing)}.")
        values = {name: np.asarray(value, float) for name, value in (covariates or {}).items()}
        return self._chance(numbers_within("gap", gap, 0, np.inf), values)

    def _predictor(self, gap: Array, covariates: Mapping[str, Array]) -> Array:
        predictor = self.intercept + self.slope * gap
        for name in self.covariates:
            predictor = predictor + self._values[_coef(name)] * covariates[name]
        return predictor

    def log_pmf(self, count: Array, stage: Stage, **_: Array) -> Array:
        link, predictor = LINKS[self.link], self._predictor(stage.gap, stage.covariates)
        return binomial_from_logs(count, stage.spare, link.log_p(predictor), link.log_q(predictor))

    def _equations(self) -> tuple[str, ...]:
        others = "".join(f" + {_coef(name)!r} * {name!r}[i]" for name in self.covariates)
        return (
            "P(R[i]) = choose(s[i], R[i]) * p[i] ** R[i] * (1 - p[i]) ** (s[i] - R[i])",
            f"p[i] = {LINKS[self.link].written}",
            f"x[i] = intercept + slope * (t[i] - t[i - 1]){others}",
        )

    def _chance(self, gap: Array, covariates: Mapping[str, Array]) -> Array:
        return LINKS[self.link].probability(self._predictor(gap, covariates))

    def _draw(self, rng: np.random.Generator, stage: Stage) -> Array:
        # A gap is NaN only after a time that overflowed, when the withdrawal no longer matters.
        return rng.binomial(stage.spare, np.fmax(self._chance(stage.gap, stage.covariates), 0.0))

    @property
    def _covariate_names(self) -> tuple[str, ...]:
        return self.covariates

    @property
    def _ignores_times(self) -> bool:
        return isinstance(self.slope, float) and self.slope == 0

    @property
    def _is_stationary(self) -> bool:  # type: ignore[override]
        return not self.covariates

    def _in_words(self, spare: int, unit: str) -> str:
        if self._free() or self.covariates:
            return super()._in_words(spare, unit)
        return (
            f"{trials_in_words(spare, unit)} a chance of {LINKS[self.link].in_words}, where "
            f"x = {self.intercept:.4g} {'-' if self.slope < 0 else '+'} "
            f"{abs(self.slope):.4g} * (the time since the failure before, or since the start)."
        )

    def _guess(self, data: Stages) -> dict[str, Array]:
        share = (data.count.sum(-1) + 0.5) / (data.spare.sum(-1) + 1)
        return dict.fromkeys(self._declared, 0.0) | {"intercept": LINKS[self.link].of(share)}

    def _spreads(self, data: Stages) -> dict[str, tuple[float, float]]:
        """The mean and standard deviation of the covariate of each free coefficient."""
        return {
            _coef(name): (float(column.mean()), float(column.std() or abs(column.mean()) or 1.0))
            for name, column in data.covariates.items()
            if as_number(self._values[_coef(name)]) is None and len(column)
        }

    def _axes(self, data: Stages) -> dict[str, dict[str, float]]:
        return {
            name: {name: 1 / sd, "intercept": -mean / sd}
            for name, (mean, sd) in self._spreads(data).items()
        }

    def _default_priors(self, data: Stages) -> dict[str, Prior]:
        # The intercept belongs to covariates of 0, which may lie far from the data.
        spreads = self._spreads(data)
        reach = np.sqrt(1 + sum((mean / sd) ** 2 for mean, sd in spreads.values()))
        widths = {"intercept": reach} | {name: 1 / sd for name, (_, sd) in spreads.items()}
        normals = {name: Record("Normal", (0.0, 2.5 * float(w))) for name, w in widths.items()}
        return super()._default_priors(data) | normals

    def _why_no_maximum(self, data: Stages) -> str | None:
        columns = {"intercept": np.ones(data.width), "slope": data.gap}
        columns |= {_coef(name): column for name, column in data.covariates.items()}
        free = {self._path + name: columns[name] for name in self._free()}
        return why_no_estimate(free, data.count, data.spare)

    def _settings(self) -> dict[str, object]:
        return {"link": self.link} | ({"covariates": self.covariates} if self.covariates else {})


def _coef(covariate: str) -> str:
    return f"coef[{covariate}]"
