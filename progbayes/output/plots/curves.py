"""What the figures of a fitted lifetime share: which curves to draw, and their bands."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from progbayes.core.arguments import fraction
from progbayes.core.errors import ModelError, silenced, warn
from progbayes.core.formulas.covariates import in_words
from progbayes.inference.intervals.choice import choose
from progbayes.inference.results.fit import Fit, solutions_of
from progbayes.inference.results.result import Result
from progbayes.joint.model import joint_of
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.exposure import hazard_at_entry
from progbayes.lifetimes.protocol import Law
from progbayes.output import conditions
from progbayes.output.conditions import central
from progbayes.output.nonparametric import unbroken
from progbayes.output.plots.canvas import Look
from progbayes.records.observations import Observations
from progbayes.records.records import Records

_MOST_CURVES = 12
_MOST_PROFILED = 2000


class Curve(NamedTuple):
    """The lifetime at one condition, and the units that were tested there."""

    at: dict[str, Any] | None
    units: Records
    look: Look
    cause: str | None = None
    """If it is the life under this cause alone."""
    is_use: bool = False
    """Whether it is at the conditions of use."""

    @property
    def name(self) -> str:
        return self.cause or in_words(self.at or {})

    def life(self, result: Result) -> Law:
        life = central(result, self.at)
        return life if self.cause is None else life.only((self.cause,))

    def by_cause(self) -> list[Curve]:
        """One for each cause, in which units that failed of the others had survived."""
        return [
            Curve(self.at, self.units.only((label,)), Look.number(i), label)
            for i, label in enumerate(self.units.causes)
        ]


class Seen(NamedTuple):
    """The units behind a curve's nonparametric estimate, and where that starts."""

    units: Observations
    start: float
    level: float
    """The fitted chance of surviving to the start, which the data cannot show."""

    @classmethod
    def of(cls, curve: Curve, life: Law) -> Seen:
        start, units = unbroken(curve.units)
        return cls(units, start, float(np.exp(-hazard_at_entry(life, np.array(start)))))


def start_note(seen: list[Seen]) -> str:
    """What to say if the data's estimate starts from the fitted curve."""
    if not (starts := [one.start for one in seen if one.start]):
        return ""
    return "Data start from the fit" + (f", at age {starts[0]:g}" if len(seen) == 1 else "")


def require_result(result: object, plot: str) -> Result:
    if not isinstance(result, Result):
        raise ModelError(
            f"plots.{plot} takes the result of pb.mle or pb.sample, and this is a "
            f"{type(result).__name__}. Fit a model first, as in pb.mle(pb.Weibull(), data)."
        )
    return result


def curves_of(result: Result, at: Any) -> list[Curve]:
    """One for each stated condition or else, if they are few, for each that was tested."""
    chosen = conditions.tested(result) if at is None else conditions.stated(result, at)
    if chosen is None:
        raise ModelError(
            "the data hold too many conditions to draw each. Choose some, as in "
            f"at={conditions.typical(result)!r}."
        )
    if len(chosen) > _MOST_CURVES:
        raise ModelError(f"at gives {len(chosen)} conditions; choose at most {_MOST_CURVES}.")
    units = likelihood_of(result).records
    rows = [conditions.rows_at(result, one) for one in chosen]
    if at is not None and conditions.tested(result) is None:
        # Along a continuous covariate, a unit or two may happen to match, and would show nothing.
        rows = [x & ((units.failed + units.removed)[x].sum() >= 5) for x in rows]
    return [Curve(one or None, units.take(rows[i]), Look.number(i)) for i, one in enumerate(chosen)]


def horizon(result: Result, curves: list[Curve]) -> float:
    """As far as the data go, and further if an untested condition has hardly begun to fail."""
    ends = [
        curve.units.upper.max()
        if len(curve.units.upper)
        else float(central(result, curve.at).time_at(np.array(1.0)))
        for curve in curves
    ]
    return 1.04 * max([x for x in ends if 0 < x < np.inf] or [result.data.upper.max() or 1.0])


class Band(np.ndarray):
    """Rows of estimates, lower bounds and upper bounds. A bound that is missing is NaN."""

    method: str | None = None
    """That of a fit's bounds."""
    is_rough = False
    """Whether their level is in doubt."""
    side = "both"
    """If it is one-sided, the estimates stand in for the open end."""
    is_known = False
    """Whether nothing was estimated, so that there is nothing to bound."""


def band(
    result: Result,
    ask: Callable[..., pd.DataFrame],
    x: Any,
    level: float | None,
    side: str = "both",
    is_slow: bool = False,
    **options: Any,
) -> Band:
    """What ``ask`` gives at x. If that ``is_slow``, a fit's band is Wald's."""
    chosen, method = 0.95 if level is None else fraction("level", level), None
    is_rough = False
    if isinstance(result, Fit):
        method, is_rough = ("wald", False) if level is None else _band_method(result, is_slow)
    with silenced() as doubts:  # they would list every point of the grid
        table = ask(x, chosen, side, method=method, **options)
    rows = table.to_numpy(copy=True).T.view(Band)
    rows.method, rows.is_rough = table.attrs.get("method"), is_rough or bool(doubts)
    rows.side = side
    if level is None:
        rows[1:] = np.nan
    elif side != "both":
        closed, open_end = (1, 2) if side == "lower" else (2, 1)
        rows[open_end] = np.where(np.isnan(rows[closed]), np.nan, rows[0])
    # Before a threshold nothing has failed, and there is nothing to bound.
    missing = np.isnan(rows[1:, ~np.isin(rows[0], (0, 1))])
    if missing.any() and not missing.all():
        warn("a figure's band has gaps, where no bound was found. pb.sample gives a whole one.")
    return rows


def _band_method(fit: Fit, is_slow: bool) -> tuple[str, bool]:
    """The default method, unless that is too slow for a hundred bounds; and whether it is rough.

    Beside an estimated threshold's spike, a profile band would be ragged.
    """
    likelihood, rows = likelihood_of(fit), len(fit.data.times)
    method = choose(likelihood, solutions_of(fit)[0], True).method
    if method in ("exact", "conservative"):
        return "auto", False
    if likelihood.lifetime.shortcuts.ranges():
        return "wald", True
    is_few = fit.data.m < 100
    is_slow = is_slow or likelihood.lifetime.shortcuts.has_peaks
    is_slow = is_slow or rows > _MOST_PROFILED * (10 if is_few else 1)
    return ("wald", is_few) if is_slow else ("auto", False)


def band_note(level: float | None, bands: list[Band]) -> str:
    """What the shading means, or why there is none."""
    if level is None:
        return ""
    if all(rows.is_known for rows in bands):
        return "No band: the rule has no parameter to estimate"
    if all(np.isnan(rows[1:]).all() for rows in bands):
        return "No band: the usual intervals do not hold for this fit"
    side, method = bands[0].side, bands[0].method
    kind = "confidence" if method else "credible"
    words = f"{kind} band" if side == "both" else f"{side} {kind} bound"
    if not method:
        return f"Shaded: pointwise {level * 100:g}% {words}"
    how = ", ".join([method.replace("wald", "Wald"), *["rough"] * any(x.is_rough for x in bands)])
    return f"Shaded: pointwise {level * 100:g}% {words} ({how})"


def model_name(result: Result) -> str:
    kind = "fit" if isinstance(result, Fit) else "posterior median"
    title = model_of(result).lifetime.title
    return f"{title[0].upper()}{title[1:]} {kind}"


@np.errstate(all="ignore")
def converted(result: Result, life: Law) -> Records:
    """The times at which this lifetime has run the hazard that each unit ran at its condition."""
    where, units = likelihood_of(result).conditions, likelihood_of(result).records
    own = where.bind(joint_of(result.fitted).lifetime, np.arange(len(where)))
    times, upper, entry = (
        life.time_at(own.cumulative_hazard(t))
        for t in (units.times, units.upper, result.data.entry)
    )
    return replace(units, times=times, upper=upper, entry=np.where(result.data.entry, entry, 0.0))
