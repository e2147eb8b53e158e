"""What each failure, withdrawal and draw of a rule adds to the log-likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from progbayes.core.errors import FitError
from progbayes.joint.model import Joint
from progbayes.joint.observe import Likelihood
from progbayes.lifetimes.protocol import Law
from progbayes.records.causes import Causes, labels_of


@np.errstate(all="ignore")
def contributions(likelihood: Likelihood, model: Joint, *, corrected: bool) -> pd.DataFrame:
    """A term in each row, in the order of the test. It is NaN where the model lacks a number."""
    data = likelihood.records
    if corrected and data.m:
        first, second = np.unique(data.times[data.failed > 0])[:2]
        data = replace(data, upper=np.where(data.times == first, second, data.upper))
    failures, withdrawals = _outcomes(replace(likelihood, records=data), model.lifetime)
    pieces = [failures, *_draws(likelihood, model), withdrawals]
    terms = pd.concat(pieces).sort_index(kind="stable")
    if terms["loglik"].isna().any() and not model.free():
        raise FitError("the log-likelihood is not a number here; the parameters are too extreme.")
    rows = terms.index.to_numpy()
    terms.insert(0, "time", likelihood.records.upper[rows])
    if likelihood.removal:  # a stop may have no row of its own
        stages, is_draw = likelihood.removal.data, (terms["kind"] == "removal draw").to_numpy()
        terms.loc[is_draw, "time"] = stages.time[stages.spare > 0][: is_draw.sum()]
    if data.labels is not None:
        terms.insert(0, "test", data.labels[rows])
    terms.insert(len(terms.columns) - 1, "value", np.exp(terms["loglik"]))
    return terms.rename_axis("row")


def time_digits(times: np.ndarray) -> int:
    """Enough to show recorded times as they were written. Computed ones, which never end, get 6."""
    return 12 if all(float(f"{t:.12g}") == t for t in times.tolist()) else 6


def _outcomes(likelihood: Likelihood, lifetime: Law) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The terms of the rows' failures, and those of their withdrawals."""
    data = likelihood.records
    digits, sizes = time_digits(np.r_[data.times, data.upper, data.entry]), data.group_size
    counts = np.column_stack([data.failed, data.removed])
    logs = np.full(counts.shape, np.nan)
    if not lifetime.free():
        logs[counts > 0] = np.multiply(*likelihood.unit_terms(lifetime.given()))
    fields = (data.times, data.upper, sizes, data.entry, data.failed, data.removed, data.cause)
    columns = (x.tolist() for x in np.broadcast_arrays(*fields))
    failures, withdrawals = [], []
    for start, end, size, entry, failed, removed, cause in zip(*columns, strict=True):
        given = f"({{}} / S({entry:.{digits}g}))" if entry else "{}"
        if failed:
            factor = _failure_factor(digits, start, end, size, labels_of(cause, data.causes))
            failures.append(_power(given.format(factor), failed))
        if removed:
            withdrawals.append(_power(given.format(f"S({start:.{digits}g})"), removed * size))
    died, left = np.flatnonzero(data.failed), np.flatnonzero(data.removed)
    return (
        _frame("failure", died, data.failed[died], failures, logs[died, 0]),
        _frame("withdrawal", left, data.removed[left], withdrawals, logs[left, 1]),
    )


def _failure_factor(digits: int, start: float, end: float, group_size: int, causes: Causes) -> str:
    """When a group fails, any of its units may be the one, and the others have survived."""
    survival = f"S({start:.{digits}g})"
    factor = f"({survival} - S({end:.{digits}g}))" if end > start else f"f({start:.{digits}g})"
    if causes:
        first, last = (f"({t:.{digits}g})" for t in (start, end))
        each = [f"Q_{x}{last} - Q_{x}{first}" if end > start else f"q_{x}{first}" for x in causes]
        factor = f"({' + '.join(each)})" if end > start or len(each) > 1 else each[0]
    if group_size > 1:
        factor = f"({group_size} {factor} {_power(survival, group_size - 1)})"
    return factor


def _draws(likelihood: Likelihood, model: Joint) -> Iterator[pd.DataFrame]:
    """A stage with no spare unit has no draw, and nor has a rule that is not random."""
    if not likelihood.removal or not model.removal or not likelihood.removal.data.spare.any():
        return
    stages = likelihood.removal.data
    rule = likelihood.removal.component.bind(model.removal.given())
    log = np.full(stages.width, np.nan) if rule.free() else np.ravel(rule.by_stage(stages))
    used = stages.spare > 0
    count, spare = stages.count[used], stages.spare[used]
    factors = [f"P({a} of {b})" for a, b in zip(count.tolist(), spare.tolist(), strict=True)]
    yield _frame("removal draw", likelihood.stage_rows()[used], count, factors, log[used])


def _power(factor: str, count: int) -> str:
    return f"{factor}^{count}" if count > 1 else factor


def _frame(
    kind: str, rows: np.ndarray, units: np.ndarray, factors: list[str], log: np.ndarray
) -> pd.DataFrame:
    columns = {"kind": kind, "units": units, "factor": np.array(factors, object), "loglik": log}
    return pd.DataFrame(columns, index=rows)
