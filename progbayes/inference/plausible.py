"""Draws of a lifetime's parameters that carry a result's uncertainty into a forecast."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from progbayes.core.priors.record import Record
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.result import Result
from progbayes.inference.sample import by_importance, by_nuts, densities_of
from progbayes.joint.simulation.source import model_of
from progbayes.lifetimes.support import check_posterior


def plausible_values(result: Result, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
    """A posterior's own draws; for a fit, draws in proportion to the likelihood of the links.

    For a log-location-scale family that weighting gives prediction intervals whose coverage is
    exact. A very wide normal law about the estimates keeps it proper for every family.
    """
    lifetime = model_of(result).lifetime
    if not isinstance(result, Fit):
        draws = result._values()
        return {k: draws[k][np.arange(size) * len(draws[k]) // size] for k in lifetime.free()}
    if not lifetime.free():
        return {}
    likelihood, factor = result._likelihood, result._likelihood.lifetime
    priors = factor.priors() if result._method == "map" else _wide_priors(result)
    check_posterior(lifetime, factor.data, priors)
    factor = replace(factor, component=factor.component.bind(priors))
    if (values := by_importance(factor, rng, size)) is None:
        targets = densities_of(replace(likelihood, lifetime=factor, removal=None))
        chains, _ = by_nuts(
            targets, rng, draws=-(-size // 4), chains=4, tune=500, progress_bar=False
        )
        values = {name: x.ravel()[:size] for name, x in chains.items()}
    return values


def _wide_priors(fit: Fit) -> dict[str, Record]:
    factor, priors = fit._likelihood.lifetime, {}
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
        priors[name] = declared[name].normal(centre, spread)
    return priors
