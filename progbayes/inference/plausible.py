"""Draws of a lifetime's parameters that carry a result's uncertainty into a forecast or a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from progbayes.core.errors import FitError, ModelError, counted, warn
from progbayes.core.jet import Array
from progbayes.core.priors.record import Prior
from progbayes.inference.intervals.choice import are_many
from progbayes.inference.intervals.pivots.location_scale import is_location_scale
from progbayes.inference.intervals.tangent import Rows
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.result import Result
from progbayes.inference.sample import by_importance, by_nuts, densities_of
from progbayes.joint.observe import Factor
from progbayes.joint.simulation.source import Source, model_of
from progbayes.lifetimes.support import check_posterior

_FLAT, _DRAWS = 300, 4000


class Plausible(Source):
    """A fit's parameters, as draws that carry the error of its estimates."""

    def __init__(self, fit: Fit, draws: dict[str, np.ndarray]) -> None:
        self._fit, self._likelihood, self._draws = fit, fit._likelihood, draws

    def _values(self) -> Mapping[str, Array]:
        return self._fit._values() | self._draws

    def _why_missing(self) -> str:
        return self._fit._why_missing()

    def __repr__(self) -> str:
        return f"with_error({self._fit.model!r}, fitted to {self._likelihood.records.describe()})"


def with_error(fit: Fit) -> Plausible:
    """A fit as a source for planning, whose estimates are not treated as the true values.

    ``test_time``, ``optimize``, ``score`` and ``simulate`` take it as they take a posterior. Its
    draws are those of ``predict``: they need no prior, and are the same each time.

    Args:
        fit: What ``mle`` returned.

    Returns:
        A source of parameters for those verbs.

    Example:
        >>> import progbayes as pb
        >>> fit = pb.mle(pb.Exponential(), pb.LifeData([1, 2], [0, 18]))
        >>> round(float(pb.test_time(pb.with_error(fit), pb.Design(1, 1)).cdf(39)), 2)
        0.75
    """
    if not isinstance(fit, Fit):
        raise ModelError(
            "with_error takes the result of pb.mle; a posterior allows for it already."
        )
    return drawn_fit(fit, may_compile=True)


def drawn_fit(fit: Fit, may_compile: bool) -> Plausible:
    """``with_error``. A rule's parameters are drawn from their normal law, on the link scale."""
    rng = np.random.default_rng(0)
    draws = plausible_values(fit, rng, _DRAWS, may_compile)
    for rule in (x for x in fit._solutions[1:] if len(x.x) and not x.failure):
        points = rng.multivariate_normal(rule.x, rule.spread, _DRAWS)
        draws |= {
            rule.component.path + k: x[:, 0] for k, x in rule.objective.values(points).items()
        }
    return Plausible(fit, draws)


def plausible_values(
    result: Result, rng: np.random.Generator, size: int, may_compile: bool = True
) -> dict[str, np.ndarray]:
    """A posterior's own draws; for a fit, draws in proportion to the likelihood of the links.

    For a log-location-scale family that weighting gives prediction intervals whose coverage is
    exact. Where it might have no finite total, a wide normal law about the estimates tames it.
    """
    lifetime = model_of(result).lifetime
    if not isinstance(result, Fit):
        draws = result._values()
        return {k: draws[k][np.arange(size) * len(draws[k]) // size] for k in lifetime.free()}
    if not lifetime.free():
        return {}
    likelihood, factor = result._likelihood, result._likelihood.lifetime
    if result._method == "map":
        priors = factor.priors()
    else:
        priors, factor = _wide_priors(result), _with_half_a_failure(result)
    check_posterior(lifetime, factor.data, priors)
    factor = replace(factor, component=factor.component.bind(priors))
    family, free = lifetime.family(), lifetime.free()
    shapes = [x for x in family.free() if x in free and not family.declarations()[x].unit]
    shape = shapes[0] if shapes and len(free) > 1 else None
    if (values := by_importance(factor, rng, size, shape)) is None:
        if not may_compile:
            raise FitError("this fit's error needs a sampler, which pb.with_error(fit) runs.")
        targets = densities_of(replace(likelihood, lifetime=factor, removal=None))
        chains, _ = by_nuts(
            targets, rng, draws=-(-size // 4), chains=4, tune=500, progress_bar=False
        )
        values = {name: x.ravel()[:size] for name, x in chains.items()}
    return values


def _wide_priors(fit: Fit) -> dict[str, Prior]:
    factor, priors = fit._likelihood.lifetime, dict[str, Prior]()
    declared, flat = factor.component.declarations(), _flat(fit)
    for name in factor.component.free():
        link, estimate = declared[name].link, fit.params[name]
        # An estimate on an end of its range is infinite on the link scale.
        reach = 5 if declared[name].is_closed else np.inf
        with np.errstate(all="ignore"):
            centre = float(np.clip(link.to_line(estimate), -reach, reach))
            slope = np.exp(link.log_jacobian(centre))
        width = float(declared[name].typical(float(factor.data.reference))[1])
        spread = float(np.fmax(3 * width, 5 * fit.se[name] / slope))
        priors[name] = declared[name].normal(centre, spread * (_FLAT if name in flat else 1))
    return priors


def _flat(fit: Fit) -> set[str]:
    """The parameters whose likelihood has a finite total without any help."""
    lifetime, m = fit._likelihood.model.lifetime, fit.data.m
    traits, free = lifetime.family().traits, set(lifetime.free())
    if m < len(free):
        warn(
            f"with only {counted(m, 'failure')} for {counted(len(free), 'parameter')}, the "
            "forecast rests on a vague prior, and its level cannot be kept. Fix the shape, or give "
            "priors and use pb.sample."
        )
        return set()
    if is_location_scale(lifetime) or free <= {traits.hazard_factor, traits.threshold}:
        return free
    if fit._solutions[0].objective.pinned or fit._likelihood.lifetime.shortcuts.ranges():
        return set()
    # With few failures a time scale ranges over many decades, and a shape does not.
    declared = lifetime.family().declarations()
    scales = [name for name in lifetime.family().free() if declared[name].unit]
    return {name for name in free if [name.partition("[")[0]] == scales}


@np.errstate(all="ignore")
def _with_half_a_failure(fit: Fit) -> Factor:
    """The lifetime's factor, in which half a unit that a clock cut off fails at that time.

    A count of m failures by a clock says as much as the time of failure number m + ½.
    """
    likelihood, solution = fit._likelihood, fit._solutions[0]
    factor = likelihood.lifetime
    if are_many(fit.data.m, len(solution.estimates)) or factor.shortcuts.ranges():
        return factor
    rows = Rows.of_data(likelihood)
    hazards = rows.law(solution.objective, solution.x[None]).cumulative_hazard(rows.times)
    weights = np.nan_to_num(rows.is_clocked * rows.removed * hazards)[0]
    if not (cut := np.flatnonzero(weights > 0)).size:
        return factor
    # That holds only so far as the clock, and not the want of units, limits the count.
    halves = weights / weights.sum() * min(0.5, 0.5 * weights.sum() / fit.data.m)
    rows = rows.take(rows=np.r_[: len(weights), cut])
    is_added = np.arange(len(rows.places)) >= len(weights)
    moved = np.r_[halves, halves[cut]]
    rows = replace(
        rows,
        upper=np.where(is_added, rows.times, rows.upper),
        failed=np.where(is_added, moved, rows.failed),
        removed=np.where(is_added, 0.0, rows.removed - moved),
    )
    return replace(factor, data=rows.observations().take(0))
