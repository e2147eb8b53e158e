"""The groups of a posterior's ``idata`` that describe the data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from progbayes.joint.batch import Batch
from progbayes.joint.model import Model
from progbayes.joint.observed import Observed
from progbayes.joint.source import Scenario

MOST_UNITS = 10_000
"""Past this, a log-likelihood for each unit and draw would fill the memory, and is left out."""

_MOST_CELLS = 4_000_000


def data_groups(
    observed: Observed, draws: Mapping[str, np.ndarray], posterior: Any, rng: np.random.Generator
) -> dict[str, Any]:
    """The observed data, a replicate of them for each draw, and the log-likelihood of each unit."""
    import xarray as xr

    design = observed.design or observed.data.design
    model = Model(observed.model.lifetime, design)
    plan = Scenario(model, {}, observed.data)
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    # A large test is replicated for fewer of the draws.
    kept = np.arange(0, length, -(-chains * length * plan.width // _MOST_CELLS))
    values = {name: x[:, kept].ravel() for name, x in draws.items()}
    replicates = Batch.join([b for _, b in plan.batches(rng, chains * len(kept), values)])

    def dataset(batch: Batch, lead: dict[str, np.ndarray]) -> Any:
        variables, shape = batch.variables(design), [len(x) for x in lead.values()]
        if design is not None and not design._has_clock:
            variables = {name: variables[name] for name in ("time", "removed")}
        arrays = {name: x.reshape((*shape, *x.shape[1:])) for name, x in variables.items()}
        return xr.Dataset(
            {name: ((*lead, "failure")[: x.ndim], x) for name, x in arrays.items()},
            coords=lead | {"failure": np.arange(1, variables["time"].shape[1] + 1)},
        )

    coords = {"chain": posterior["chain"].values, "draw": posterior["draw"].values}
    groups = {
        "observed_data": dataset(Batch.of(observed.data), {}),
        "posterior_predictive": dataset(replicates, coords | {"draw": coords["draw"][kept]}),
    }
    if observed.data.n <= MOST_UNITS:
        terms = ("chain", "draw", "unit"), _by_unit(observed, draws, (chains, length))
        units = {"unit": np.arange(observed.data.n)}
        groups["log_likelihood"] = xr.Dataset({"lifetime": terms}, coords=coords | units)
    return groups


@np.errstate(all="ignore")
def _by_unit(
    observed: Observed, draws: Mapping[str, np.ndarray], shape: tuple[int, int]
) -> np.ndarray:
    """Each unit's term, in the order of the rows, with a row's failures before its withdrawals."""
    data, k = observed.data, observed.group_size
    life = observed.model.lifetime._bind({name: x[..., None] for name, x in draws.items()})
    counts = np.column_stack([data.failed, data.removed]).ravel()
    times, died = np.repeat(data.times, 2)[counts > 0], np.flatnonzero(counts) % 2 == 0
    terms = np.zeros((*shape, len(times)))
    if (aged := (times > 0) & (~died | (k > 1))).any():
        terms[..., aged] = (k - died[aged]) * life._log_survival(times[aged])
    terms[..., died] += life._log_density(times[died]) + np.log(k)
    return np.repeat(terms, counts[counts > 0], axis=-1)
