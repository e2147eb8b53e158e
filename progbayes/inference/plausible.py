"""Draws of a lifetime's parameters that carry a result's uncertainty into a forecast or a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from progbayes.core.errors import FitError, ModelError
from progbayes.core.jet import Array
from progbayes.core.priors.record import Prior
from progbayes.inference import matching
from progbayes.inference.bayes.importance import Weighted
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.result import Result
from progbayes.inference.sample import by_importance, by_nuts, densities_of
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.source import Source, model_of
from progbayes.lifetimes.support import check_posterior

_DRAWS = 4000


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
    """Plan or simulate from a fit, allowing for the uncertainty of its estimates.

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
    """A posterior's own draws; for a fit, those of its likelihood under a ``matching`` prior."""
    lifetime = model_of(result).lifetime
    if not isinstance(result, Fit):
        draws = result._values()
        return {k: draws[k][np.arange(size) * len(draws[k]) // size] for k in lifetime.free()}
    if not lifetime.free():
        return {}
    likelihood = result._likelihood
    if result._method == "map":
        return _drawn(likelihood, likelihood.lifetime.priors(), rng, size, may_compile)
    likelihood = replace(likelihood, lifetime=matching.with_added_failure(result))
    values = _drawn(likelihood, matching.wide_priors(result), rng, size, may_compile)
    if matching.needs_weights(result):
        weights = matching.location_scale_weights(result, values)
        rows = {name: x[None] for name, x in values.items()}
        return Weighted(rows, weights[None] / weights.sum(), np.zeros(1)).resampled(rng, size)
    return values


def _drawn(
    likelihood: Likelihood,
    priors: Mapping[str, Prior],
    rng: np.random.Generator,
    size: int,
    may_compile: bool,
) -> dict[str, np.ndarray]:
    """From the lifetime's posterior under these priors: by importance, or else by NUTS."""
    lifetime, factor = likelihood.model.lifetime, likelihood.lifetime
    check_posterior(lifetime, factor.data, priors)
    factor = replace(factor, component=factor.component.bind(priors))
    family, free = lifetime.family(), lifetime.free()
    shapes = [x for x in family.free() if x in free and not family.declarations()[x].unit]
    if values := by_importance(factor, rng, size, shapes[0] if shapes and free[1:] else None):
        return values
    if not may_compile:
        raise FitError("this fit's error needs a sampler, which pb.with_error(fit) runs.")
    targets = densities_of(replace(likelihood, lifetime=factor, removal=None))
    chains, _ = by_nuts(targets, rng, draws=-(-size // 4), chains=4, tune=500, progress_bar=False)
    return {name: x.ravel()[:size] for name, x in chains.items()}
