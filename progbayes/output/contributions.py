"""What each failure, withdrawal and draw of a rule adds to the log-likelihood."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from progbayes.core.errors import FitError
from progbayes.joint.likelihood import log_chance_within
from progbayes.joint.model import Model
from progbayes.joint.observe import Likelihood
from progbayes.lifetimes.base import Lifetime


@np.errstate(all="ignore")
def contributions(likelihood: Likelihood, model: Model, *, corrected: bool) -> pd.DataFrame:
    """A term in each row, in the order of the test. It is NaN where the model lacks a number."""
    data, lifetime = likelihood.data, model.lifetime
    digits = time_digits(np.append(data.times, data.upper))
    pieces = [
        *_failures(likelihood, lifetime, corrected, digits),
        *_draws(likelihood, model),
        _withdrawals(likelihood, lifetime, digits),
    ]
    terms = pd.concat(pieces).sort_index(kind="stable")
    if terms["loglik"].isna().any() and not model._free():
        raise FitError("the log-likelihood is not a number here; the parameters are too extreme.")
    rows = terms.index.to_numpy()
    terms.insert(0, "time", data.upper[rows])
    if data._labels is not None:
        terms.insert(0, "test", data._labels[rows])
    terms.insert(len(terms.columns) - 1, "value", np.exp(terms["loglik"]))
    return terms.rename_axis("row")


def time_digits(times: np.ndarray) -> int:
    """Enough to show recorded times as they were written. Computed ones, which never end, get 6."""
    return 12 if all(float(f"{t:.12g}") == t for t in times.tolist()) else 6


def _failures(
    likelihood: Likelihood, lifetime: Lifetime, corrected: bool, digits: int
) -> Iterator[pd.DataFrame]:
    """The failures that were seen, and then those that lie within a span."""
    data = likelihood.data
    times, upper, has_failed = data.times, data.upper, data.failed > 0
    if corrected and data.m:
        first, second = np.unique(times[has_failed])[:2]
        upper = np.where(times == first, second, upper)
    for is_span in (False, True):
        rows = np.flatnonzero(has_failed & ((upper > times) == is_span))
        start, end, units = times[rows], upper[rows], data.failed[rows]
        size = np.broadcast_to(likelihood.group_size, times.shape)[rows]
        life, log = _at(likelihood, lifetime, rows), np.full(len(rows), np.nan)
        if life:
            log = log_chance_within(life, start, end) if is_span else life._log_density(start)
            log = log + np.log(size) + np.where(size > 1, (size - 1) * life._log_survival(start), 0)
        columns = (x.tolist() for x in (start, end, size, units))
        factors = [_failure_factor(digits, *row) for row in zip(*columns, strict=True)]
        yield _frame("failure", rows, units, factors, units * log)


def _failure_factor(digits: int, start: float, end: float, group_size: int, count: int) -> str:
    """When a group fails, any of its units may be the one, and the others have survived."""
    survival = f"S({start:.{digits}g})"
    factor = f"({survival} - S({end:.{digits}g}))" if end > start else f"f({start:.{digits}g})"
    if group_size > 1:
        factor = f"({group_size} {factor} {_power(survival, group_size - 1)})"
    return _power(factor, count)


def _withdrawals(likelihood: Likelihood, lifetime: Lifetime, digits: int) -> pd.DataFrame:
    data = likelihood.data
    rows = np.flatnonzero(data.removed)
    times, units = data.times[rows], (data.removed * likelihood.group_size)[rows]
    life = _at(likelihood, lifetime, rows)
    log = np.where(times > 0, life._log_survival(times) if life else np.nan, 0.0)
    pairs = zip(times.tolist(), units.tolist(), strict=True)
    factors = [_power(f"S({t:.{digits}g})", count) for t, count in pairs]
    return _frame("withdrawal", rows, data.removed[rows], factors, units * log)


def _draws(likelihood: Likelihood, model: Model) -> Iterator[pd.DataFrame]:
    """A stage with no spare unit has no draw, and nor has a rule that is not random."""
    if not likelihood.removal or not model.removal or not likelihood.removal.data.spare.any():
        return
    stages = likelihood.removal.data
    rule = likelihood.removal.component._bind(model.removal._given())
    log = np.full(stages.width, np.nan) if rule._free() else np.ravel(rule._by_stage(stages))
    used = stages.spare > 0
    count, spare = stages.count[used], stages.spare[used]
    factors = [f"P({a} of {b})" for a, b in zip(count.tolist(), spare.tolist(), strict=True)]
    yield _frame("removal draw", likelihood.stage_rows()[used], count, factors, log[used])


def _at(likelihood: Likelihood, lifetime: Lifetime, rows: np.ndarray) -> Lifetime | None:
    """The lifetime of the units in these rows; None if it lacks a number."""
    if lifetime._free() or not len(rows):
        return None
    return likelihood.conditions.bind(lifetime, rows) if likelihood.conditions else lifetime


def _power(factor: str, count: int) -> str:
    return f"{factor}^{count}" if count > 1 else factor


def _frame(
    kind: str, rows: np.ndarray, units: np.ndarray, factors: list[str], log: np.ndarray
) -> pd.DataFrame:
    columns = {"kind": kind, "units": units, "factor": np.array(factors, object), "loglik": log}
    return pd.DataFrame(columns, index=rows)
