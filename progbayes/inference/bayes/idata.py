"""The groups of a posterior's ``idata``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from progbayes.core import limits
from progbayes.core.errors import NoReplicates
from progbayes.core.priors.record import Prior
from progbayes.data.lifedata import LifeData
from progbayes.data.sheet import Part
from progbayes.joint.batch import Batch
from progbayes.joint.layout import Layout
from progbayes.joint.likelihood import TERMS
from progbayes.joint.model import Model
from progbayes.joint.observe import Likelihood
from progbayes.joint.panel import Panel
from progbayes.joint.pymc.progressive import variable_name
from progbayes.joint.simulation.simulator import Simulator

MOST_UNITS = 10_000
"""Past this, a log-likelihood for each unit and draw would fill the memory, and is left out."""

_MOST_CELLS = 4_000_000


def with_draws(posterior: Any, model: Model, draws: Mapping[str, np.ndarray]) -> Any:
    """A posterior group with these draws. A formula is one variable, labelled by its terms."""
    plain = dict(draws)
    for name, formula in model.lifetime._formulas().items():
        if labels := [label for label in formula.declared if f"{name}[{label}]" in draws]:
            table = np.stack([plain.pop(f"{name}[{label}]") for label in labels], -1)
            posterior = posterior.assign_coords({f"{name}_term": labels})
            posterior[f"{name}_coef"] = ("chain", "draw", f"{name}_term"), table
    named = {variable_name(name): (("chain", "draw"), x) for name, x in plain.items()}
    return posterior.assign({name: x for name, x in named.items() if name not in posterior})


@np.errstate(all="ignore")
def log_priors(
    model: Model, priors: Mapping[str, Prior], draws: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Up to a constant, each prior's log-density for its parameter on the link scale.

    A uniform prior stays flat: it states no preference that could be strengthened.
    """
    logs, declared = {}, model._declarations()
    for name, prior in priors.items():
        link, x = declared[name]._link, draws[name]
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
        groups = _replicated(likelihood, draws, coords, rng)
    except NoReplicates:
        groups = {"observed_data": rows_of(likelihood.data)}
    if likelihood.data.n <= min(MOST_UNITS, limits.KEPT_NUMBERS.most / (chains * length)):
        terms = ("chain", "draw", "unit"), by_unit(likelihood, draws, (chains, length))
        units = {"unit": np.arange(likelihood.data.n)}
        groups["log_likelihood"] = xr.Dataset({"lifetime": terms}, coords=coords | units)
    return groups


def rows_of(data: LifeData) -> Any:
    """The data's own rows, as a Dataset."""
    import xarray as xr

    names = {"time": "times", "upper": "upper", "failed": "failed", "removed": "removed"}
    return xr.Dataset({name: ("row", getattr(data, field)) for name, field in names.items()})


def _replicated(
    likelihood: Likelihood,
    draws: Mapping[str, np.ndarray],
    coords: dict[str, np.ndarray],
    rng: np.random.Generator,
) -> dict[str, Any]:
    import xarray as xr

    design = likelihood.ran
    if likelihood.is_plain:
        simulator = Simulator(Model(likelihood.model.lifetime, design), {}, likelihood.data)
    else:
        simulator = Simulator(likelihood.model, {}, likelihood.data, Layout.of(likelihood))
    # A large test is replicated for fewer of the draws.
    chains, length = map(len, coords.values())
    limits.REPLICATED_UNITS.check(simulator.rows)
    kept = np.arange(0, length, -(-chains * length * simulator.width // _MOST_CELLS))
    values = {name: x[:, kept].ravel() for name, x in draws.items()}
    batches = [batch for _, batch in simulator.batches(rng, chains * len(kept), values)]
    lead = coords | {"draw": coords["draw"][kept]}
    if simulator.layout:
        return {
            "observed_data": simulator.layout.seen(likelihood.data).dataset({}),
            "posterior_predictive": Panel.join(batches).dataset(lead),
        }

    def dataset(batch: Batch, lead: dict[str, np.ndarray]) -> Any:
        variables, shape = batch.variables(design), [len(x) for x in lead.values()]
        if design is not None and not design._has_clock:
            variables = {name: variables[name] for name in ("time", "removed")}
        arrays = {name: x.reshape((*shape, *x.shape[1:])) for name, x in variables.items()}
        return xr.Dataset(
            {name: ((*lead, "failure")[: x.ndim], x) for name, x in arrays.items()},
            coords=lead | {"failure": np.arange(1, variables["time"].shape[1] + 1)},
        )

    return {
        "observed_data": dataset(Batch.of(likelihood.data), {}),
        "posterior_predictive": dataset(Batch.join(batches), lead),
    }


def by_unit(
    likelihood: Likelihood, draws: Mapping[str, np.ndarray], shape: tuple[int, int]
) -> np.ndarray:
    """Each unit's term, in the order of the rows, with a row's failures before its withdrawals."""
    terms, counts = by_outcome(likelihood, draws, shape)
    return np.repeat(terms, counts, axis=-1)


@np.errstate(all="ignore")
def by_outcome(
    likelihood: Likelihood,
    draws: Mapping[str, np.ndarray],
    shape: tuple[int, ...],
    part: slice = slice(None),
) -> tuple[np.ndarray, np.ndarray]:
    """The term of one unit of each row's failures and withdrawals, and how many units there are."""
    data = likelihood.data
    bound = likelihood.model.lifetime._bind({k: x[..., None] for k, x in draws.items()})
    counts = np.column_stack([data.failed[part], data.removed[part]]).ravel()
    rows, withdrawn = np.divmod(np.flatnonzero(counts), 2)
    rows += part.start or 0
    times, upper = data.times[rows], data.upper[rows]
    group_size = np.broadcast_to(likelihood.group_size, data.times.shape)[rows]
    terms = np.zeros((*shape, len(rows)))
    exact = (withdrawn == 0) & (upper == times)
    kinds = {
        "failed": (exact, 1.0),
        "survived": ((times > 0) & ((withdrawn == 1) | (group_size > 1)), group_size - exact),
        "spanned": (upper > times, 1.0),
    }
    for kind, (used, weight) in kinds.items():
        if used.any():
            life = likelihood.conditions.bind(bound, rows[used]) if likelihood.conditions else bound
            term = TERMS[kind](life, Part(times[used], upper[used], None, {}))
            terms[..., used] += np.broadcast_to(weight, used.shape)[used] * term
    terms[..., exact] += np.log(group_size[exact])
    return terms, counts[counts > 0]
