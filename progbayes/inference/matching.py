"""The weights on a fit's parameters under which forecasts cover as stated.

In a log-location-scale family, the likelihood times a prior that is flat in the location and in the
log of the spread gives exact prediction intervals (Lawless, 1973). Any family of two parameters is
nearly such a one over the ages that a test sees, and gets the prior that is flat in that sense.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from progbayes.core.errors import counted, warn
from progbayes.core.priors.record import Prior
from progbayes.inference.intervals.choice import are_many
from progbayes.inference.intervals.pivots.location_scale import is_location_scale
from progbayes.inference.intervals.tangent import Rows
from progbayes.inference.results.fit import Fit
from progbayes.joint.observe import Factor

_FLAT, _WIDER = 300, 5
_ADDED = 0.85
"""For a Weibull, ½ suits the level of the hazard and 1 its shape. This was set by simulation."""


def wide_priors(fit: Fit) -> dict[str, Prior]:
    """Normal laws on the links, as flat as they can be while the posterior stays proper."""
    factor, priors, widths = fit._likelihood.lifetime, dict[str, Prior](), _widths(fit)
    declared = factor.component.declarations()
    for name in factor.component.free():
        link, estimate = declared[name].link, fit.params[name]
        # An estimate on an end of its range is infinite on the link scale.
        reach = 5 if declared[name].is_closed else np.inf
        with np.errstate(all="ignore"):
            centre = float(np.clip(link.to_line(estimate), -reach, reach))
            slope = np.exp(link.log_jacobian(centre))
        width = float(declared[name].typical(float(factor.data.reference))[1])
        spread = float(np.fmax(3 * width, 5 * fit.se[name] / slope))
        priors[name] = declared[name].normal(centre, spread * widths.get(name, 1))
    return priors


def _widths(fit: Fit) -> dict[str, float]:
    """By how much each prior may be widened."""
    lifetime, m = fit._likelihood.model.lifetime, fit.data.m
    family, free = lifetime.family(), lifetime.free()
    if m < len(free):
        warn(
            f"with only {counted(m, 'failure')} for {counted(len(free), 'parameter')}, the "
            "forecast rests on a vague prior, and its level cannot be kept. Fix the shape, or give "
            "priors and use pb.sample."
        )
        return {}
    traits, declared = family.traits, family.declarations()
    if is_location_scale(lifetime) or {*free} <= {traits.hazard_factor, traits.threshold}:
        return dict.fromkeys(free, _FLAT)
    if not _is_regular(fit):
        return {}
    # With few failures a time scale ranges over many decades. A shape may run along a ridge, where
    # the likelihood stays level and only the prior ends it.
    scales = [name for name in family.free() if declared[name].unit]
    may_widen = len(family.free()) == 2 and not traits.limits
    return {
        name: _FLAT
        if [lifetime.owner_of(name)] == scales
        else _WIDER ** (may_widen and not lifetime.declarations()[name].is_closed)
        for name in free
    }


def _is_regular(fit: Fit) -> bool:
    return not (fit._solutions[0].objective.pinned or fit._likelihood.lifetime.shortcuts.ranges())


def _has_few_failures(fit: Fit) -> bool:
    return _is_regular(fit) and not are_many(fit.data.m, len(fit._solutions[0].estimates))


def needs_weights(fit: Fit) -> bool:
    """Whether its links are not the location and the log spread themselves."""
    family = fit._likelihood.model.lifetime.family()
    is_other = len(family.free()) == 2 and not (
        family.traits.log_location_scale or family.is_composite
    )
    return is_other and _has_few_failures(fit)


@np.errstate(all="ignore")
def location_scale_weights(fit: Fit, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """At each draw, the Jacobian from the family's two links to the location and the log spread."""
    likelihood, data = fit._likelihood, fit._likelihood.records
    row = np.flatnonzero(data.failed)[-1]
    bound = likelihood.model.lifetime.bind({name: x[:, None] for name, x in values.items()})
    law, family = likelihood.conditions.bind(bound, row), likelihood.model.lifetime.family()
    hazards = -np.log1p(-data.m / (data.n + 1)) / np.max(data.group_size) * np.array([0.5, 2.0])

    def form(name: str, step: float) -> np.ndarray:
        link = family.declarations()[name].link
        moved = law.bind({name: link.from_line(link.to_line(law.given()[name]) + step)})
        early, late = np.log(moved.time_at(hazards)).T
        return np.array([early, np.log(late - early)])

    (a, b), (c, d) = (form(name, 1e-3) - form(name, -1e-3) for name in family.free())
    weights = np.abs(a * d - b * c)
    # Where a time overflows, the weight is a typical one. No few draws may take all the weight.
    typical = np.median(weights[np.isfinite(weights)]) if np.isfinite(weights).any() else 0.0
    if not typical:
        return np.ones(len(weights))
    return np.minimum(np.where(np.isfinite(weights), weights / typical, 1.0), 30.0)


@np.errstate(all="ignore")
def with_added_failure(fit: Fit) -> Factor:
    """The lifetime's factor, in which most of a unit that a clock cut off fails at that time.

    A wait that the clock cut short is part of the wait for one more failure. Without that failure,
    forecasts are too long.
    """
    likelihood, solution = fit._likelihood, fit._solutions[0]
    if not _has_few_failures(fit):
        return likelihood.lifetime
    rows = Rows.of_data(likelihood)
    hazards = rows.law(solution.objective, solution.x[None]).cumulative_hazard(rows.times)
    weights = np.nan_to_num(rows.is_clocked * rows.removed * hazards)[0]
    if not (cut := np.flatnonzero(weights > 0)).size:
        return likelihood.lifetime
    # That holds only so far as the clock, and not the want of units, limits the count.
    shares = _ADDED * weights / max(weights.sum(), fit.data.m)
    rows = rows.take(rows=np.r_[: len(weights), cut])
    is_added, moved = np.arange(len(rows.places)) >= len(weights), np.r_[shares, shares[cut]]
    rows = replace(
        rows,
        upper=np.where(is_added, rows.times, rows.upper),
        failed=np.where(is_added, moved, rows.failed),
        removed=np.where(is_added, 0.0, rows.removed - moved),
    )
    return replace(likelihood.lifetime, data=rows.observations().take(0))
