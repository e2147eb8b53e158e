"""The verb that draws from a posterior."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from progbayes.core import limits
from progbayes.core.arguments import Seed, as_number, fraction, generator, one_of
from progbayes.core.errors import ModelError, ProgbayesError, silenced, warn
from progbayes.data.lifedata import LifeData
from progbayes.inference.bayes.density import PosteriorDensity
from progbayes.inference.bayes.earlier import Earlier, beside, inherited_priors, pooled
from progbayes.inference.bayes.idata import with_draws
from progbayes.inference.bayes.importance import Weighted, importance_sample
from progbayes.inference.bayes.nuts import Density, run_nuts
from progbayes.inference.bayes.prior_draws import PRIOR_DRAWS
from progbayes.inference.bayes.regression_density import RegressionDensity
from progbayes.inference.bayes.slices import sliced_sample
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import solve
from progbayes.inference.results.posterior import Posterior
from progbayes.joint.model import Model, joint_of
from progbayes.joint.observe import Factor, Likelihood, observe
from progbayes.joint.propriety import propriety_doubts
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.base import Lifetime

_MOST_PARAMETERS = 12


def sample(
    model: Model | Lifetime,
    data: LifeData,
    *,
    draws: int = 1000,
    chains: int = 4,
    method: str = "nuts",
    seed: Seed = None,
    tune: int = 500,
    target_accept: float | None = None,
    progressbar: bool = False,
    prior: Posterior | None = None,
    weight: float = 1.0,
    **nuts: Any,
) -> Posterior:
    """Draw from the posterior of a model's free parameters.

    A parameter without a prior gets a weakly informative default, which the summary shows. The
    first call for a form of model compiles it, which takes seconds, or minutes for causes that are
    masked or inspected; later calls, with any data and any numbers in the priors, do not.
    Divergences, a high R-hat or a low effective sample size draw a warning.

    Args:
        model: A model, or a lifetime alone.
        data: The data.
        draws: The draws to keep from each chain.
        chains: The number of chains.
        method: "nuts"; or "importance", which compiles nothing and suits a few parameters. Its
            draws are independent, and NUTS takes over, with a warning, if its weights are uneven.
        seed: The same seed gives the same result.
        tune: The draws with which each chain adapts, before those that are kept.
        target_accept: Closer to 1 takes smaller steps, and avoids divergences. By default it is
            0.9, and a run that diverges is done again with 0.99.
        progressbar: Whether to show the sampler's progress.
        prior: An earlier posterior of the same family, such as that of last year's test. Its priors
            are kept, and its data count too.
        weight: The power of the earlier likelihood, from 0 to 1. With 0.5 each earlier unit counts
            as half of one, and with 1 the two tests are pooled.
        **nuts: Other options of ``nutpie.sample``, such as ``cores`` and ``maxdepth``.

    Returns:
        A ``Posterior``.

    Example:
        >>> import progbayes as pb
        >>> data = pb.datasets.load("fluid_progressive")
        >>> model = pb.Weibull(shape=pb.Between(0.5, 3))
        >>> post = pb.sample(model, data, method="importance", seed=1)
        >>> round(float(post.params["shape"]))
        1
    """
    import xarray as xr

    one_of("method", method, ("nuts", "importance"))
    if "random_seed" in nuts:
        raise ModelError("sample takes seed=, where PyMC takes random_seed=.")
    options: dict[str, Any] = {
        "draws": limits.DRAWS.count("draws", draws, least=8),
        "chains": limits.CHAINS.count("chains", chains, least=1),
        "tune": limits.DRAWS.count("tune", tune, least=1),
        "progress_bar": progressbar,
    }
    (likelihood, target, earlier), rng = _targets(model, data, prior, weight), generator(seed)
    likelihood.require_possible()
    priors = target.priors()
    propriety_doubts(target, priors)  # a refusal comes before the wait
    if not likelihood.model.free():
        raise ModelError("every parameter is fixed, so there is nothing to sample; leave one open.")
    shape = options["chains"], options["draws"]
    limits.DRAWS.check(shape[0] * shape[1])
    limits.KEPT_NUMBERS.check(shape[0] * shape[1] * len(priors))
    values = _importance_chains(target, rng, shape) if method == "importance" else None
    groups: dict[str, Any] = {}
    if values is None:
        values, groups["sample_stats"] = by_nuts(
            densities_of(target), rng, target_accept, **options | nuts
        )
    values = target.lifetime.shortcuts.relabelled(values)
    if earlier:  # the effects of the earlier batches are not this model's
        own = likelihood.model.free()
        values, priors = {k: values[k] for k in own}, {k: priors[k] for k in own}
    coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    groups["posterior"] = with_draws(xr.Dataset(coords=coords), likelihood.model, values)
    before = _from_earlier(likelihood, earlier, priors, rng) if earlier else None
    return Posterior(likelihood, priors, values, groups, rng, earlier, before)


def _targets(
    model: Any, data: LifeData, prior: Any, weight: Any
) -> tuple[Likelihood, Likelihood, tuple[Earlier, ...]]:
    """The data's own likelihood; the one to sample, with any earlier tests; and those tests."""
    if (power := as_number(weight)) is None or not 0 <= power <= 1:
        raise ModelError(f"weight is {weight!r}; it must be a number from 0 to 1.")
    if prior is None:
        if power != 1:
            raise ModelError("weight is that of an earlier test; give its posterior as prior=.")
        return (likelihood := observe(model, data)), likelihood, ()
    if not isinstance(prior, Posterior):
        raise ModelError(
            f"prior is a {type(prior).__name__}; it must be an earlier result of pb.sample. A "
            "parameter's own prior goes in the model, as in pb.Weibull(shape=pb.Between(1, 3))."
        )
    tests = (Earlier(likelihood_of(prior), 1.0), *prior._earlier)
    earlier = tuple(Earlier(x, power * own) for x, own in tests)
    likelihood = beside(joint_of(model), data, earlier)
    priors = inherited_priors(likelihood.model, model_of(prior), prior.priors)
    return likelihood, pooled(likelihood, earlier, priors), earlier


def _from_earlier(
    likelihood: Likelihood, earlier: tuple[Earlier, ...], priors: Any, rng: np.random.Generator
) -> dict[str, np.ndarray] | None:
    """Draws from a prior that holds earlier data. Empty if they need NUTS, or do not exist."""
    if not any(x.weight for x in earlier):
        return None
    try:
        with silenced():
            alone = pooled(likelihood, earlier, priors, weight=0.0)
            propriety_doubts(alone, priors := alone.priors())
            draws = _importance_chains(alone, rng, (1, PRIOR_DRAWS)) or {}
    except ProgbayesError:
        return {}
    return {name: x[0] for name, x in draws.items()}


def by_nuts(
    densities: list[Density],
    rng: np.random.Generator,
    target_accept: float | None = None,
    **options: Any,
) -> tuple[dict[str, np.ndarray], Any]:
    """The draws, and the sampler's statistics. A run that diverges is done again, by default."""
    for accept in (0.9, 0.99) if target_accept is None else [target_accept]:
        values, statistics = run_nuts(
            densities, rng, target_accept=fraction("target_accept", accept), **options
        )
        if not statistics["diverging"].any():
            break
    return values, statistics


def by_importance(
    factor: Factor, rng: np.random.Generator, size: int, shape: str | None = None
) -> dict[str, np.ndarray] | None:
    """Equally weighted draws of a factor's parameters; None if the weights cannot be trusted.

    If a ``shape`` is named, another proposal follows the funnel along that parameter.
    """
    if len(factor.component.free()) > _MOST_PARAMETERS:
        return None
    mode = solve(Objective.of(factor, factor.priors(), jacobian=True))
    if mode.failure:
        return None
    factor.component.bind(mode.estimates).shortcuts(factor.data).verify()
    # Drawing many more than are kept leaves few repeats, and needs less where the data are many.
    count = size * (10 if factor.data.width < 1000 and size <= 500_000 else 3)
    tries: list[Callable[[], Weighted | None]] = [
        partial(importance_sample, mode.peaks, rng, count)
    ]
    if shape:
        # Without an anchor the first can miss a funnel's tail altogether, and show no sign of it.
        is_funnel = not factor.component.traits.anchored and factor.data.failures.weight.sum() < 12
        tries.insert(0 if is_funnel else 1, partial(sliced_sample, mode, shape, rng, count))
    for attempt in tries:
        if (weighted := attempt()) and weighted.trusted[0]:
            return weighted.resampled(rng, size)
    return None


def _importance_chains(
    likelihood: Likelihood, rng: np.random.Generator, shape: tuple[int, int]
) -> dict[str, np.ndarray] | None:
    """Every factor's draws, by chain; or None, with a warning, if NUTS must take over."""
    values: dict[str, np.ndarray] = {}
    is_nested = any(x.terms.groups for x in likelihood.model.lifetime.formulas().values())
    for factor in (factor for factor in likelihood.factors if factor.component.free()):
        if is_nested or (draws := by_importance(factor, rng, shape[0] * shape[1])) is None:
            warn("importance sampling cannot be trusted for this posterior, so NUTS was used.")
            return None
        values |= {factor.component.path + name: x.reshape(shape) for name, x in draws.items()}
    return values


def densities_of(likelihood: Likelihood) -> list[Density]:
    """What NUTS samples, for each factor that has a free parameter."""
    kinds: list[Any] = [
        RegressionDensity if likelihood.conditions else PosteriorDensity,
        PosteriorDensity,
    ]
    pairs = zip(kinds, likelihood.factors, strict=False)
    return [kind.of(factor) for kind, factor in pairs if factor.component.free()]
