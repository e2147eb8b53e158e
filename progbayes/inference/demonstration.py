"""Does a test show that the life is long enough?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from progbayes.core.arguments import Seed, fraction, positive_number
from progbayes.core.errors import FitError, ModelError, warn
from progbayes.core.text.display import figure
from progbayes.data.lifedata import LifeData
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.inversion import level_of
from progbayes.inference.intervals.pivots.chi_square import ChiSquare
from progbayes.inference.intervals.pivots.drawn import Drawn
from progbayes.inference.intervals.pivots.find import CLOCK, NoPivot, Pivot, find_pivot
from progbayes.inference.mle import mle
from progbayes.inference.results.doubts import data_doubts, ignored_priors
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.posterior import Posterior
from progbayes.joint.model import Model
from progbayes.joint.observe import Likelihood, observe
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.regression.conditions import Conditions


@dataclass(frozen=True, repr=False)
class Demonstration:
    """Whether the p-quantile of life is shown to be above a required ``life``.

    Attributes:
        life: The required life.
        p: The fraction that may fail by then.
        level: The confidence that was required.
        bound: The quantile's one-sided lower bound, at ``level``.
        confidence: The level at which the bound would just reach the required life. From a
            posterior, the probability that the quantile is above it.
        method: "exact", "conservative", "higher-order", "profile" or "posterior".
        prior_confidence: From a posterior, that probability before these data, if it is known.
    """

    life: float
    p: float
    level: float
    bound: float
    confidence: float
    method: str
    prior_confidence: float | None = None

    @property
    def passed(self) -> bool:
        """Whether the bound reaches the required life."""
        return self.bound >= self.life

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        word = "probability" if self.method == "posterior" else "confidence"
        chance = f"{self.confidence:.1%}"
        chance = {"100.0%": "above 99.9%", "0.0%": "below 0.1%"}.get(chance, chance)
        claim = f"the B{self.p * 100:g} life is at least {figure(self.bound, 4)}"
        if self.bound == np.inf:
            share = f"{self.p * 100:g}"
            claim = f"fewer than {share}% of the units ever fail, so the B{share} life has no end"
        return (
            f"{'Demonstrated' if self.passed else 'Not demonstrated'}: with {self.level * 100:g}% "
            f"{word} {claim} ({self.method} bound).\n"
            f"The {word} that it is above the required {figure(self.life, 10)} is {chance}."
        ) + self._on_prior()

    def _on_prior(self) -> str:
        if not self.passed or (self.prior_confidence or 0.0) < self.level:
            return ""
        return (
            f"\nThe prior alone gives {min(self.prior_confidence or 0.0, 0.99):.0%}, so this "
            "verdict is the prior's, and not the test's."
        )

    def _repr_html_(self) -> str:
        return f"<p>{'<br>'.join(map(escape, repr(self).splitlines()))}</p>"


def demonstrate(
    result: Fit | Posterior | Model | Lifetime,
    life: float,
    *,
    p: float = 0.1,
    level: float = 0.9,
    data: LifeData | None = None,
    at: Mapping[str, Any] | None = None,
    seed: Seed = None,
) -> Demonstration:
    """Is the time by which a fraction p fails above ``life``?

    A fit gives an exact bound where a pivot exists, and else the default one of ``quantile``. A
    model with ``data`` is fitted first. If its shape is fixed, the test may have seen no failure at
    all (Weibayes).

    Args:
        result: A fit or a posterior; or a model, with ``data``.
        life: The required life.
        p: The fraction that may fail by then; 0.1 is the B10 life.
        level: The confidence that is required.
        data: The test's outcome, if ``result`` is a model.
        at: The covariates of a regression.
        seed: For a simulated pivot, which without a seed has the same draws each time.

    Returns:
        A ``Demonstration``, which is true if it ``passed``.
    """
    asked = (positive_number("life", life), fraction("p", p), fraction("level", level))
    if isinstance(result, Fit | Posterior) == (data is not None):
        raise ModelError("give demonstrate a fit or a posterior; or a model, with data=.")
    if isinstance(result, Posterior):
        quantile = _one(result._at(at, quantities.quantile, p))
        chance = Drawn(result._columns(quantile.component)).confidence(quantile, life)
        before = {name: x[:, None] for name, x in result._before.items()}
        with np.errstate(all="ignore"):
            alone = float(np.mean(quantile.table(before) > life)) if before else None
        bound = _lower(result.quantile(p, level, "lower", at=at))
        return Demonstration(*asked, bound, chance, "posterior", alone)

    likelihood = result._likelihood if isinstance(result, Fit) else observe(result, data)  # type: ignore[arg-type]
    lifetime, m = likelihood.model.lifetime, likelihood.data.m
    if not isinstance(result, Fit) and (ignored := ignored_priors(likelihood.model)):
        warn(ignored)
    Conditions.stated(lifetime, at).only_one()
    if not lifetime.free():
        known = float(lifetime.owner.at(at or {}).quantile(p))
        return Demonstration(*asked, known, float(known >= life), "exact")
    if not m and (likelihood.conditions or not _only_the_scale_is_free(likelihood)):
        raise FitError(
            "with no failures, a bound on life needs every parameter but the scale to be known. "
            "Fix the shape, as in Weibull(shape=2), or give priors and use pb.sample."
        )
    for doubt in () if m else data_doubts(likelihood, {}):
        warn(doubt)
    pivot: Pivot = ChiSquare(likelihood.lifetime, 1)
    quantile = quantities.quantile(lifetime, p)
    if m:
        fit = result if isinstance(result, Fit) else mle(result, likelihood.data)
        try:
            pivot = find_pivot(likelihood, fit._solutions[0], None, seed)
        except NoPivot:
            return Demonstration(*asked, *_by_default(fit, *asked, at))
        if pivot.name == "conservative":
            warn(f"{CLOCK}, so this bound counts one more failure than was seen, to be safe.")
        quantile = fit._at(at, quantities.quantile, p)
    bound = float(pivot.bounds(quantile, np.array([1 - level, 1.0]))[0, 0])
    return Demonstration(*asked, bound, pivot.confidence(quantile, life), pivot.name)


def _only_the_scale_is_free(likelihood: Likelihood) -> bool:
    """Or a factor of the hazard: either way, a change makes all units age faster or slower."""
    lifetime = likelihood.model.lifetime
    name, *others = lifetime.free()
    has_unit = (
        lifetime.declarations()[name].unit
        and not lifetime.shortcuts(likelihood.lifetime.data).ranges()
    )
    return not others and bool(has_unit or name == lifetime.traits.hazard_factor)


def _one(quantity: quantities.Quantity) -> quantities.Quantity:
    if len(quantity.index) > 1:
        raise ModelError("give each covariate one value here, and not a list.")
    return quantity


def _lower(table: Any) -> float:
    return float(table["lower"].iloc[0])


def _by_default(fit: Fit, life: float, p: float, level: float, at: Any) -> tuple[float, float, str]:
    """The lower bound, the level at which it would be the required life, and its method."""
    table = fit.quantile(p, level, "lower", at=at)
    if np.isnan(bound := _lower(table)):
        raise FitError("this fit has no valid bound on life; give priors and use pb.sample.")

    if fit._method == "map":
        warn(
            "this bound is from the profile of the posterior. With few failures it holds less "
            "often than stated; leave a margin, or use pb.sample."
        )

    def excess_at(other: float) -> float:
        return _lower(fit.quantile(p, other, "lower", at=at)) / life - 1

    return bound, level_of(excess_at, level, bound / life - 1), table.attrs["method"]
