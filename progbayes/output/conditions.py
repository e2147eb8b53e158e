"""The conditions at which a regression is shown."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.formulas.covariates import Covariates, find_column
from progbayes.inference.results.result import Result
from progbayes.joint.model import joint_of
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions

FEW = 8


def read_columns(result: Result, *, groups: bool = True, frozen: bool = False) -> pd.DataFrame:
    """The data's covariates that the formulas read, under the formulas' names for them.

    If ``frozen``, a stress that changes has its value at the end of each row.
    """
    where, formulas = (
        likelihood_of(result).conditions,
        model_of(result).lifetime.formulas().values(),
    )
    atoms = [atom for x in formulas for term in x.terms.fixed for atom in term]
    names = [name for atom in atoms for name in atom.columns]
    names += [name for x in formulas for name in x.terms.groups if groups]
    if where is None or not names:
        return pd.DataFrame(index=range(len(result.data.times)))
    covariates = where.covariates.at_times(result.data.upper) if frozen else where.covariates
    is_kept = {x: is_factor(result, x) or covariates.changes(x) for x in names}
    return pd.DataFrame(
        {x: covariates.column(x) if is_kept[x] else covariates.numbers(x) for x in names}
    )


def ignored(result: Result) -> list[str]:
    """The covariates that differ between units, and that the model does not read.

    Serial numbers and comments are no conditions, and nor is what only the failures have: a mode.
    """
    table = result.data.covariates
    read = {find_column(name, table.columns) for name in read_columns(result)}
    read |= set(getattr(model_of(result).removal, "covariate_names", None) or ())

    def is_condition(column: pd.Series) -> bool:
        most = {"f": len(column), "i": len(column) - 1}.get(column.dtype.kind, len(column) / 2)
        if len(working := column[result.data.failed == 0]) and working.isna().all():
            return False
        return 1 < column.nunique() <= max(most, 2) and column.notna().mean() > 0.5

    return [name for name, column in table.items() if name not in read and is_condition(column)]


def is_factor(result: Result, name: str) -> bool:
    """Whether a covariate has levels, with nothing between them."""
    formulas = model_of(result).lifetime.formulas().values()
    return any(key in x.levels for x in formulas for key in (name, f"C({name})", f"1|{name}"))


def tested(result: Result, *, groups: bool = True) -> list[dict[str, Any]] | None:
    """Each condition in the data, if they are few. Groups that are too many are pooled."""
    table = read_columns(result, groups=groups)
    if not len(table.columns):
        return [{}]
    distinct = table.drop_duplicates()
    if len(distinct) > FEW:
        return tested(result, groups=False) if groups else None
    return distinct.sort_values(list(table), key=_sortable).to_dict("records")


def typical(result: Result) -> dict[str, Any]:
    """The middle value of each covariate over the units, or a factor's commonest level."""
    units, middle = pd.Series(result.data.failed + result.data.removed), {}
    for name, column in read_columns(result, groups=False, frozen=True).items():
        counts = units.groupby(column.to_numpy(), sort=not is_factor(result, name)).sum()
        chosen = counts if is_factor(result, name) else counts.cumsum() >= counts.sum() / 2
        middle[name] = counts.index.tolist()[int(np.argmax(chosen))]
    return middle


def stated(result: Result, at: Any) -> list[dict[str, Any]]:
    """A user's conditions, checked, and one at a time."""
    table = Conditions.stated(model_of(result).lifetime, at).covariates.table
    rows = table.to_dict("records") or [{}]
    return [{name: x for name, x in row.items() if not pd.isna(x)} for row in rows]


def central(result: Result, at: Mapping[str, Any] | None) -> Law:
    """The lifetime at the estimates or the posterior medians; a new group is a typical one."""
    where = Conditions.stated(model_of(result).lifetime, at)
    return where.bind(joint_of(result.fitted).lifetime, 0, lambda _: 0.0)


def rows_at(result: Result, condition: Mapping[str, Any]) -> np.ndarray:
    """Which rows of the data were at a condition."""
    given, matches = Covariates.stated(condition), np.ones(len(result.data.times), dtype=bool)
    for name, column in read_columns(result).items():
        if given.header(name) is None:
            continue
        if is_factor(result, name):
            codes, levels = Covariates(column.to_frame()).levels(name)
            matches &= (np.array(levels) == given.levels(name)[1][0])[codes]
        else:
            value = given.column(name)[0] if given.changes(name) else given.numbers(name)[0]
            matches &= column.to_numpy() == value
    return matches


def _sortable(column: pd.Series) -> pd.Series:
    return column.astype(str) if column.dtype == object else column
