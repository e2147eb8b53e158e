"""Where each unit's life fell in its forecast from all the other units (LOO-PIT)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from progbayes.core import limits
from progbayes.inference.bayes import smoothing
from progbayes.joint.observe import Likelihood
from progbayes.lifetimes.exposure import hazard_at_entry

_CELLS = 2_000_000


@np.errstate(all="ignore")
def leave_one_out_pit(
    likelihood: Likelihood, draws: Mapping[str, np.ndarray], rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each unit, in the order of the log-likelihood of ``idata``."""
    data, size = likelihood.records, len(next(iter(draws.values())))
    limits.REPLICATED_UNITS.check(data.n)
    counts = np.column_stack([data.failed, data.removed])
    rows, is_withdrawal = np.nonzero(counts)
    ends = np.array([data.times[rows], np.where(is_withdrawal, np.inf, data.upper[rows])])
    entry, group = (np.broadcast_to(x, len(data))[rows] for x in (data.entry, data.group_size))
    lifetime = likelihood.model.lifetime.bind({name: x[:, None] for name, x in draws.items()})
    figures, step = np.empty((3, len(rows))), max(_CELLS // size, 1)
    for start in range(0, len(data), step):
        own = (rows >= start) & (rows < start + step)
        terms, _ = likelihood.unit_terms(draws, slice(start, start + step))
        weights, figures[2, own] = smoothing.smooth(-np.broadcast_to(terms, (size, own.sum())).T)
        life = likelihood.conditions.bind(lifetime, rows[own])
        before = hazard_at_entry(life, entry[own])
        for i, end in enumerate(ends[:, own]):
            added = life.cumulative_hazard(end) - before
            failed = np.where(end == np.inf, 1.0, -np.expm1(-added * group[own]) * (end > 0))
            figures[i, own] = (weights * np.atleast_2d(failed).T).sum(1)
    rows, lower, upper, pareto_k = np.repeat([rows, *figures], counts[counts > 0], axis=1)
    pit = lower + rng.random(data.n) * (upper - lower)
    columns = {"row": rows.astype(int), "lower": lower, "upper": upper, "pit": pit}
    return pd.DataFrame(columns | {"pareto_k": pareto_k}).rename_axis("unit")
