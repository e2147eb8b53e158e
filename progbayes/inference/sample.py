"""The verbs that give a posterior."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from progbayes.core import limits
from progbayes.core.arguments import Seed, fraction, generator, one_of
from progbayes.core.errors import ModelError, listing, warn
from progbayes.data.lifedata import LifeData
from progbayes.inference.bayes import compat
from progbayes.inference.bayes.density import PosteriorDensity
from progbayes.inference.bayes.idata import with_draws
from progbayes.inference.bayes.importance import Weighted, importance_sample
from progbayes.inference.bayes.nuts import Density, run_nuts
from progbayes.inference.bayes.regression_density import RegressionDensity
from progbayes.inference.bayes.slices import sliced_sample
from progbayes.inference.fitting.objective import Objective
from progbayes.inference.fitting.solution import solve
from progbayes.inference.results.posterior import Posterior
from progbayes.joint.model import Model
from progbayes.joint.observe import Factor, Likelihood, observe
from progbayes.joint.propriety import propriety_doubts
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
        **nuts: Other options of ``nutpie.sample``, such as ``cores`` and ``maxdepth``.

    Returns:
        A ``Posterior``.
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
    likelihood, rng = observe(model, data), generator(seed)
    likelihood.require_possible()
    priors = likelihood.priors()
    propriety_doubts(likelihood, priors)  # a refusal comes before the wait
    if not likelihood.model.free():
        raise ModelError("every parameter is fixed, so there is nothing to sample; leave one open.")
    shape = options["chains"], options["draws"]
    limits.DRAWS.check(shape[0] * shape[1])
    limits.KEPT_NUMBERS.check(shape[0] * shape[1] * len(priors))
    values = _importance_chains(likelihood, rng, shape) if method == "importance" else None
    groups: dict[str, Any] = {}
    if values is None:
        values, groups["sample_stats"] = by_nuts(
            densities_of(likelihood), rng, target_accept, **options | nuts
        )
    values = likelihood.lifetime.shortcuts.relabelled(values)
    coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    groups["posterior"] = with_draws(xr.Dataset(coords=coords), likelihood.model, values)
    return Posterior(likelihood, priors, values, groups, rng)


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


def from_pymc(
    idata: Any, model: Any = None, *, name: str | None = None, seed: Seed = None
) -> Posterior:
    """A ``Posterior`` from your own run of a ``pm.Model`` that holds a ``Progressive`` variable.

    Args:
        idata: What ``pm.sample`` returned. It is not changed.
        model: The ``pm.Model``; by default, that of the enclosing ``with`` block.
        name: The ``Progressive`` variable, if the model has several.
        seed: For the posterior predictive.

    Returns:
        A ``Posterior``, which every verb takes.
    """
    variable = _find_variable(model, name)
    joint, inputs = variable.owner.op.joint, variable.owner.inputs[2:]
    groups = compat.groups_of(idata) if hasattr(idata, "posterior") else {}
    if "posterior" not in groups:
        raise ModelError("idata has no posterior; give what pm.sample returned.")
    if not joint.model.free():
        raise ModelError(f"every parameter of {variable.name!r} is fixed, so it has no posterior.")
    posterior = groups["posterior"].transpose("chain", "draw", ...)
    draws = joint.bind(_evaluate(inputs, posterior))
    likelihood = observe(joint.model, joint.data)
    groups["posterior"] = with_draws(posterior, likelihood.model, draws)
    return Posterior(likelihood, joint.priors, draws, groups, generator(seed))


def _find_variable(model: Any, name: str | None) -> Any:
    import pymc as pm

    from progbayes.joint.pymc.variable import ProgressiveRV

    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if not isinstance(model, pm.Model):
        raise ModelError("from_pymc needs the pm.Model: pass it, or call this in its with block.")
    found = {x.name: x for x in model.observed_RVs if isinstance(x.owner.op, ProgressiveRV)}
    if not found:
        raise ModelError("the model has no pb.Progressive variable with observed= data.")
    if name is None and len(found) == 1:
        return found.popitem()[1]
    if name not in found:
        raise ModelError(f"name is {name!r}; choose {listing(map(repr, found), 'or')}.")
    return found[name]


def _evaluate(expressions: list[Any], posterior: Any) -> list[np.ndarray]:
    """Each expression at every draw."""
    import pytensor
    import pytensor.tensor as pt
    from pymc.logprob.abstract import MeasurableOp
    from pytensor.graph.replace import vectorize_graph
    from pytensor.graph.traversal import ancestors

    drawn = [x for x in ancestors(expressions) if x.name in posterior.data_vars]
    known = {}
    for x in ancestors(expressions, blockers=drawn):
        if x in drawn:
            known[x] = pt.constant(posterior[x.name].values.astype(x.dtype))
        elif x.owner and isinstance(x.owner.op, MeasurableOp):
            raise ModelError(f"idata has no draws of {x.name!r}; was it sampled from this model?")
    outputs = vectorize_graph(expressions, known)
    values = pytensor.function([], outputs, mode="FAST_COMPILE")()
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    return [np.broadcast_to(value, shape).copy() for value in values]
