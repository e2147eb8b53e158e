"""Does the model reproduce the data that it was fitted to?"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import Seed, generator, whole_number
from progbayes.core.display import Table
from progbayes.core.errors import ModelError
from progbayes.inference.credible import sample_quantiles
from progbayes.inference.result import Result
from progbayes.inference.statistics import Statistic, built_in
from progbayes.joint.batch import Batch
from progbayes.joint.model import Model
from progbayes.joint.source import replicates

_ALARM = 0.025


def check(
    result: Result,
    *,
    statistics: Mapping[str, Callable[..., float]] | None = None,
    draws: int = 1000,
    seed: Seed = None,
) -> Table:
    """Compare the data with replicates that the model simulates through the same design.

    A posterior gives each replicate its own draw of the parameters, and a fit gives all of them its
    estimates. Either way the model has seen the data, so the check errs towards passing.

    Args:
        result: A posterior or a fit.
        statistics: More statistics, by name: each an ``f(data)``, or an ``f(data, params)`` with
            the parameters as a dict.
        draws: The number of replicates.
        seed: The same seed gives the same result.

    Returns:
        A DataFrame with a row for each statistic of the times and, under a random rule, of the
        removals: its ``observed`` value; the ``median``, ``lower`` and ``upper`` (95%) of its
        replicates; the ``p_value``, which is the chance that a replicate's is larger, with ties
        counted as half; and a ``verdict``.
    """
    if not isinstance(result, Result):
        raise ModelError("check takes the result of pb.sample or of pb.mle.")
    plan, draws = replicates(result), whole_number("draws", draws, least=20)
    chosen = built_in(result.data, plan)
    factor = result._observed.lifetime
    if not plan.is_uncertain and factor.component._ranges(factor.data):
        del chosen["first_failure"]  # a fitted threshold follows it, so every replicate is later
    chosen |= {name: _users(name, f, plan.design) for name, f in (statistics or {}).items()}
    seen: Any = plan.layout.seen(result.data) if plan.layout else Batch.of(result.data)
    pairs: dict[str, list[np.ndarray]] = {name: [] for name in chosen}
    for model, batch in plan.batches(generator(seed), draws):
        for name, statistic in chosen.items():
            with np.errstate(all="ignore"):
                observed = statistic.of(seen, model, result.data)
                replicated = statistic.of(batch, model, None)
            pairs[name].append(np.array(np.broadcast_arrays(observed, replicated), dtype=float))
    rows = {name: _compare(np.hstack(pairs[name]), chosen[name]) for name in chosen}
    frame = pd.DataFrame.from_dict({k: row for k, row in rows.items() if row}, orient="index")
    title = (
        "Posterior predictive check" if plan.is_uncertain else "Predictive check at the estimates"
    )
    note = (
        f"From {draws:,} replicates of the test; lower and upper hold 95% of them. The p-value is "
        "the chance that a replicate's value is larger: one near 0 or 1 speaks against the model."
    )
    digits = dict.fromkeys(frame.columns, 3) | {"p_value": 2}
    return Table.of(frame, title, notes=[note], digits=digits)


def _compare(pairs: np.ndarray, statistic: Statistic) -> dict[str, Any] | None:
    """One row of the table; None if the statistic is not defined for these data."""
    observed, replicated = pairs[:, ~np.isnan(pairs).any(0)]
    if not len(observed):
        return None
    tied = np.isclose(replicated, observed, rtol=1e-12, atol=0)
    p_value = float(np.where(tied, 0.5, replicated > observed).mean())
    median, lower, upper = sample_quantiles(replicated, [0.5, 0.025, 0.975])
    verdict = (
        statistic.high if p_value < _ALARM else statistic.low if p_value > 1 - _ALARM else "ok"
    )
    row = {"observed": float(np.median(observed)), "median": median, "lower": lower, "upper": upper}
    return row | {"p_value": p_value, "verdict": verdict}


def _users(name: str, f: Callable[..., float], design: Any) -> Statistic:
    if not callable(f):
        raise ModelError(f"the statistic {name!r} must be a function: f(data) or f(data, params).")
    required = [x for x in signature(f).parameters.values() if x.default is x.empty]
    takes_params = sum(x.kind <= x.POSITIONAL_OR_KEYWORD for x in required) > 1

    def of(batch: Batch, model: Model, data: Any) -> np.ndarray:
        def one(i: int) -> float:
            test = data or batch.data(i, design)
            if not takes_params:
                return f(test)
            return f(test, {k: float(v[i] if np.ndim(v) else v) for k, v in model._given().items()})

        sizes = [np.size(value) for value in model._given().values()] if takes_params else []
        return np.array([one(i) for i in range(max([len(batch.times), *sizes]))], dtype=float)

    return Statistic(of, "larger than expected", "smaller than expected")
