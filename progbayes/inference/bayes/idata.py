"""The groups of a posterior's ``idata``."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from progbayes.core import limits
from progbayes.core.errors import NoReplicates, ProgbayesError
from progbayes.core.priors.record import Prior
from progbayes.data.lifedata import LifeData
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood
from progbayes.joint.pymc.progressive import variable_name
from progbayes.joint.simulation.simulator import Simulator

MOST_UNITS = 10_000
"""Past this, a log-likelihood for each unit and draw would fill the memory, and is left out."""

_MOST_CELLS, _PRIOR_CELLS = 4_000_000, 25_000


def with_draws(posterior: Any, model: Joint, draws: Mapping[str, np.ndarray]) -> Any:
    """A posterior group with these draws. A formula is one variable, labelled by its terms."""
    plain = dict(draws)
    for name, formula in model.lifetime.formulas().items():
        if labels := [label for label in formula.declared if f"{name}[{label}]" in draws]:
            table = np.stack([plain.pop(f"{name}[{label}]") for label in labels], -1)
            term, coef = (variable_name(f"{name}_{x}") for x in ("term", "coef"))
            posterior = posterior.assign_coords({term: labels})
            posterior[coef] = ("chain", "draw", term), table
    named = {variable_name(name): (("chain", "draw"), x) for name, x in plain.items()}
    return posterior.assign({name: x for name, x in named.items() if name not in posterior})


def draws_in(group: Any, model: Joint) -> dict[str, np.ndarray]:
    """Those free parameters that a group holds, as ``with_draws`` put them there, each flat."""
    draws = {}
    for name in model.free():
        owner = model.lifetime.owner_of(name)
        term, coef = (variable_name(f"{owner}_{x}") for x in ("term", "coef"))
        if owner != name and coef in group:
            draws[name] = group[coef].sel({term: name[len(owner) + 1 : -1]}).values.ravel()
        elif variable_name(name) in group:
            draws[name] = group[variable_name(name)].values.ravel()
    return draws


@np.errstate(all="ignore")
def log_priors(
    model: Joint, priors: Mapping[str, Prior], draws: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Up to a constant, each prior's log-density for its parameter on the link scale.

    A uniform prior stays flat: it states no preference that could be strengthened.
    """
    logs, declared = {}, model.declarations()
    for name, prior in priors.items():
        link, x = declared[name].link, draws[name]
        kernel = prior.kernel_given(x, prior.numbers, draws) + np.zeros(x.shape)
        logs[name] = kernel + (link.log_jacobian(link.to_line(x)) if np.ptp(kernel) else 0.0)
    return logs


def data_groups(
    likelihood: Likelihood,
    draws: Mapping[str, np.ndarray],
    posterior: Any,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """The observed data, a replicate of them for each draw, and the log-likelihood of each unit."""
    import xarray as xr

    coords = {"chain": posterior["chain"].values, "draw": posterior["draw"].values}
    chains, length = map(len, coords.values())
    try:
        groups = _replicated(Simulator.like(likelihood), likelihood, draws, coords, rng)
    except NoReplicates:
        groups = {"observed_data": rows_of(likelihood.data)}
    if likelihood.data.n <= min(MOST_UNITS, limits.KEPT_NUMBERS.most / (chains * length)):
        # In the order of the rows, with a row's failures before its withdrawals.
        terms = ("chain", "draw", "unit"), np.repeat(*likelihood.unit_terms(draws), axis=-1)
        units = {"unit": np.arange(likelihood.data.n)}
        groups["log_likelihood"] = xr.Dataset({"lifetime": terms}, coords=coords | units)
    return groups


@np.errstate(all="ignore")
def prior_groups(
    likelihood: Likelihood, draws: Mapping[str, np.ndarray], rng: np.random.Generator
) -> dict[str, Any]:
    """One chain of draws from the prior, and replicates of the data at some of them."""
    import xarray as xr

    chain = {name: x[None] for name, x in draws.items()}
    coords = {"chain": np.arange(1), "draw": np.arange(len(next(iter(draws.values()))))}
    groups = {"prior": with_draws(xr.Dataset(coords=coords), likelihood.model, chain)}
    with suppress(ProgbayesError):
        if (simulator := Simulator.like(likelihood)).experiment.cells <= _PRIOR_CELLS // 10:
            replicates = _replicated(simulator, likelihood, chain, coords, rng, _PRIOR_CELLS)
            groups["prior_predictive"] = replicates["posterior_predictive"]
    return groups


def rows_of(data: LifeData) -> Any:
    """The data's own rows, as a Dataset."""
    import xarray as xr

    names = {"time": "times", "upper": "upper", "failed": "failed", "removed": "removed"}
    names |= {"entry": "entry"} if data.entry.any() else {}
    return xr.Dataset({name: ("row", getattr(data, field)) for name, field in names.items()})


def _replicated(
    simulator: Simulator,
    likelihood: Likelihood,
    draws: Mapping[str, np.ndarray],
    coords: dict[str, np.ndarray],
    rng: np.random.Generator,
    cells: int = _MOST_CELLS,
) -> dict[str, Any]:
    """The observed data and the posterior predictive. A large test has fewer replicates."""
    experiment, (chains, length) = simulator.experiment, map(len, coords.values())
    limits.REPLICATED_UNITS.check(experiment.slots)
    kept = np.arange(0, length, -(-chains * length * experiment.cells // cells))
    runs = simulator.runs(
        rng, chains * len(kept), {k: x[:, kept].ravel() for k, x in draws.items()}
    )
    return {
        "observed_data": experiment.dataset(experiment.seen(likelihood.records), {}),
        "posterior_predictive": experiment.dataset(runs, coords | {"draw": coords["draw"][kept]}),
    }
