"""Does a test show that the life is long enough?"""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import Seed, fraction, one_of, positive_number, tail_probabilities
from progbayes.core.errors import FitError, ModelError, silenced, warn
from progbayes.core.text.characters import encodable, printable
from progbayes.core.text.display import WIDTH, figure, figure_beside, telling_digits
from progbayes.core.text.phrases import moment, percent, with_unit
from progbayes.data.lifedata import LifeData
from progbayes.inference.intervals import quantities
from progbayes.inference.intervals.inversion import least_life, level_of
from progbayes.inference.intervals.pivots.drawn import Drawn
from progbayes.inference.intervals.pivots.find import CLOCK, NoPivot, Pivot, find_pivot
from progbayes.inference.mle import mle
from progbayes.inference.results.doubts import ignored_priors
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import At, Result
from progbayes.inference.results.zero_failures import ZeroFailures
from progbayes.joint.model import Model
from progbayes.joint.observe import observe
from progbayes.joint.simulation.source import likelihood_of
from progbayes.lifetimes.base import Lifetime
from progbayes.lifetimes.regression.conditions import Conditions

USUAL_P, USUAL_LEVEL = 0.1, 0.9


@dataclass(frozen=True, repr=False)
class Demonstration:
    """Whether the p-quantile of life is shown to be above a required ``life``.

    A reliability R that is required at a mission time is the same thing, with that time as the
    ``life`` and p = 1 − R.

    Attributes:
        life: The required life.
        p: The fraction that may fail by then.
        level: The confidence that was required.
        bound: The quantile's lower bound, at ``level``. It is one-sided unless ``side`` is "both".
        confidence: The level at which a one-sided bound would just reach the required life. From a
            posterior, the probability that the quantile is above it.
        method: "exact", "conservative", "higher-order", "profile" or "posterior".
        prior_confidence: From a posterior, that probability before these data, if it is known.
        side: "lower", or "both" if the bounds are the lower ends of two-sided intervals.
        mission: The mission time, if one was given.
        reliability: The reliability that is required then, if the requirement was stated so.
        reliability_bound: The lower bound of the reliability at the mission time, at ``level``.
        unit: The unit of the times, or "" if the data state none.
    """

    life: float
    p: float
    level: float
    bound: float
    confidence: float
    method: str
    prior_confidence: float | None = None
    side: str = "lower"
    mission: float | None = None
    reliability: float | None = None
    reliability_bound: float | None = None
    unit: str = ""

    @property
    def passed(self) -> bool:
        """Whether the bound reaches the required life."""
        return self.bound >= self.life

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = (textwrap.fill(x, WIDTH, break_on_hyphens=False) for x in self._lines())
        return encodable("\n".join(lines))

    def _lines(self) -> list[str]:
        verdict = "Demonstrated" if self.passed else "Not demonstrated"
        first, *rest = self._sentences()
        return list(map(printable, [f"{verdict}: {first}", *rest]))

    def _sentences(self) -> list[str]:
        """The bound, which starts in lower case; the confidence reached; and any remarks."""
        word = "probability" if self.method == "posterior" else "confidence"
        chance = f"{self.confidence:.1%}"
        if chance == f"{(needed := one_sided(self.level, self.side)):.1%}":
            chance = f"{figure_beside(100 * self.confidence, 3, 100 * needed)}%"
        chance = {"100.0%": "above 99.9%", "0.0%": "below 0.1%"}.get(chance, chance)
        is_life, is_both = self.reliability is None, self.side == "both"
        claim = self._on_life() if is_life else self._on_reliability()
        required = self._required_life() if is_life else percent(self.reliability or 0)
        level = percent(self.level) + " two-sided" * is_both
        remark = f" To pass it must be {percent(needed)}." * is_both
        sentences = [
            f"with {level} {word} {claim} ({self.method} bound).",
            f"The {word} that it is above the required {required} is {chance}.{remark}",
        ]
        if is_life and self.mission is not None:
            sentences.append(f"With the same {word} {self._on_reliability()}.")
        if self.passed and (self.prior_confidence or 0.0) >= needed:
            sentences.append(
                f"The prior alone gives {min(self.prior_confidence or 0.0, 0.99):.0%}, so this "
                "verdict is the prior's, and not the test's."
            )
        return sentences

    def _required_life(self) -> str:
        return with_unit(figure(self.life, 10), self.unit)

    def _on_life(self) -> str:
        share = f"{self.p * 100:g}"
        if self.bound == np.inf:
            return f"fewer than {share}% of the units ever fail, so the B{share} life has no end"
        bound = with_unit(figure_beside(self.bound, 4, self.life), self.unit)
        return f"the B{share} life is at least {bound}"

    def _on_reliability(self) -> str:
        bound, when = 100 * (self.reliability_bound or 0.0), figure(self.mission, 10)
        shown = figure_beside(
            bound, telling_digits(bound, 100 - bound), 100 * (self.reliability or 1)
        )
        return f"the reliability at {moment(when, self.unit)} is at least {shown}%"

    def _repr_html_(self) -> str:
        return f"<p>{'<br>'.join(map(escape, self._lines()))}</p>"


def demonstrate(
    result: Fit | Posterior | Model | Lifetime,
    life: float | None = None,
    *,
    p: float = 0.1,
    level: float = 0.9,
    data: LifeData | None = None,
    at: Mapping[str, Any] | None = None,
    seed: Seed = None,
    mission: float | None = None,
    reliability: float | None = None,
    side: str = "lower",
) -> Demonstration:
    """Does the test show that a requirement is met?

    State the requirement as a ``life`` by which at most a fraction ``p`` fail, or as a
    ``reliability`` at a ``mission`` time.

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
        mission: The time at which to bound the reliability.
        reliability: The reliability that is required at that time, in place of ``life`` and ``p``.
        side: "lower" judges by a one-sided bound. "both" judges by the lower end of a two-sided
            interval, which is stricter: at a level of 0.9 it is the one-sided bound at 0.95.

    Returns:
        A ``Demonstration``, which is true if it ``passed``.

    Example:
        >>> import progbayes as pb
        >>> none_failed = pb.LifeData.from_status([1000], [0], count=[45])
        >>> shown = pb.demonstrate(pb.Weibull(2), data=none_failed, mission=1000, reliability=0.95)
        >>> shown.passed, round(shown.reliability_bound, 4)
        (True, 0.9501)
    """
    if (required := requirement(life, p, mission, reliability)) is None:
        raise ModelError(
            "there is no requirement to judge. Give life=, or reliability= with mission=."
        )
    (life, p), level = required, fraction("level", level)
    alone, mission = one_sided(level, side), mission and float(mission)
    if isinstance(result, Result) == (data is not None):
        raise ModelError("give demonstrate a fit or a posterior; or a model, with data=.")
    likelihood = likelihood_of(result) if isinstance(result, Result) else observe(result, data)  # type: ignore[arg-type]
    lifetime, unit = likelihood.model.lifetime, likelihood.records.origin.unit
    stated: dict[str, Any] = {"life": life, "p": p, "level": level, "side": side, "unit": unit}
    stated |= {"mission": mission, "reliability": reliability and float(reliability)}
    if not isinstance(result, Result) and (ignored := ignored_priors(likelihood.model)):
        warn(ignored)
    Conditions.stated(lifetime, at).only_one()
    if not lifetime.free() and not isinstance(result, Posterior):
        known = lifetime.owner.at(at or {})
        bound, chance = float(known.quantile(p)), mission and float(known.reliability(mission))
        stated |= {"confidence": float(bound >= life), "reliability_bound": chance}
        return Demonstration(bound=bound, method="exact", **stated)
    evidence = Evidence(result if isinstance(result, Result) else fitted(result, data), at, seed)
    bound, confidence, method, before = evidence.judge(life, p, alone)
    chance = mission and _lower(evidence.reliability(mission, alone, "lower"))
    stated |= {"prior_confidence": before, "reliability_bound": chance}
    return Demonstration(bound=bound, confidence=confidence, method=method, **stated)


def requirement(
    life: float | None, p: float, mission: float | None, reliability: float | None
) -> tuple[float, float] | None:
    """The required life and the fraction that may fail by then, in whichever way it was stated."""
    p = fraction("p", p)
    mission = None if mission is None else positive_number("mission", mission)
    if reliability is None:
        if life is None and p != USUAL_P:
            raise ModelError("p is the fraction that may fail by a required life; give life= too.")
        return None if life is None else (positive_number("life", life), p)
    reliability = fraction("reliability", reliability)
    if life is not None or p != USUAL_P:
        raise ModelError(
            "the requirement is stated in two ways. Give reliability= with mission=, or else life= "
            "with p=."
        )
    if mission is None:
        raise ModelError(
            "a required reliability needs the time at which it applies; give mission=."
        )
    return mission, float(1 - Decimal(repr(reliability)))  # 0.05, and not 0.050000000000000044


def one_sided(level: float, side: str) -> float:
    """The level of the lower bound that a verdict rests on."""
    if isinstance(side, str) and side == "upper":
        raise ModelError(
            'an upper bound on life cannot show that it is long enough. Give side="lower" or '
            'side="both".'
        )
    return level if one_of("side", side, ("lower", "both")) == "lower" else (1 + level) / 2


def fitted(model: Any, data: Any) -> Result:
    """The fit of a model; or if no unit failed, the bounds that such a test gives."""
    likelihood = observe(model, data)
    if likelihood.data.m or not likelihood.model.lifetime.free():
        return mle(model, data)
    return ZeroFailures(likelihood)


class Evidence:
    """The bounds that a verdict rests on: a pivot's if there is one, and else the result's own."""

    def __init__(self, result: Result, at: At, seed: Seed) -> None:
        likelihood = likelihood_of(result)
        is_free = bool(likelihood.model.lifetime.free())
        if isinstance(result, Fit) and is_free and not result.data.m:  # a posterior mode
            result = ZeroFailures(likelihood)
        self._result, self._at = result, at
        self._pivot: Pivot | None = result._pivot if isinstance(result, ZeroFailures) else None
        if isinstance(result, Fit) and is_free:
            with suppress(NoPivot):
                self._pivot = find_pivot(likelihood, result._solutions[0], None, seed)

    def judge(self, life: float, p: float, level: float) -> tuple[float, float, str, float | None]:
        """The fields of a ``Demonstration`` from its ``bound`` on, at a one-sided level."""
        result, at, pivot = self._result, self._at, self._pivot
        quantile = result._at(at, quantities.quantile, p)
        if isinstance(result, Posterior):
            chance = Drawn(result._columns(quantile.component)).confidence(quantile, life)
            before = {name: x[:, None] for name, x in result._before.items()}
            with np.errstate(all="ignore"):
                alone = float(np.mean(quantile.table(before) > life)) if before else None
            return _lower(result.quantile(p, level, "lower", at=at)), chance, "posterior", alone
        if pivot is None:
            assert isinstance(result, Fit)
            return *_by_default(result, life, p, level, at), None
        if pivot.name == "conservative":
            warn(f"{CLOCK}, so this bound counts one more failure than was seen, to be safe.")
        bound = float(pivot.bounds(quantile, np.array([1 - level, 1.0]))[0, 0])
        return bound, pivot.confidence(quantile, life), pivot.name, None

    def reliability(self, t: float, level: float, side: str) -> pd.DataFrame:
        """As a result's method of that name gives it, for the side "lower" or "both"."""
        result, at = self._result, self._at
        if self._pivot is None or isinstance(result, ZeroFailures):
            return result.reliability(t, level, side, at=at)
        table = result.reliability(t, level, side, "wald", at=at)  # the quickest estimate
        tails = np.array(tail_probabilities(level, side))
        lower, upper = self._pivot.bounds(result._at(at, quantities.reliability, t), tails)[:, 0]
        table[["lower", "upper"]] = lower, upper if side == "both" else 1.0
        table.attrs = {"method": self._pivot.name}
        return table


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

    def spare(t: float, other: float = level) -> float:
        """By how much the lower bound of the reliability at t is above the required one."""
        with silenced():
            return _lower(fit.reliability(t, other, "lower", at=at)) - (1 - p)

    # The bound of an infinite life is a search over the reliability's.
    by_reliability = table["estimate"].iloc[0] == np.inf
    # The correction for few failures can leave a gap among the lives that it rules out, near the
    # time when most units were stopped. The verdict is then that on the required life itself.
    if table.attrs["method"] == "higher-order" and spare(life) * (bound / life - 1) < 0:
        bound, by_reliability = least_life(spare, life), True

    def excess_at(other: float) -> float:
        if by_reliability:
            return spare(life, other)
        return _lower(fit.quantile(p, other, "lower", at=at)) / life - 1

    return bound, level_of(excess_at, level, bound / life - 1), table.attrs["method"]
