"""The code that reads a result's data, and fits or samples it again."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError
from progbayes.core.formulas.covariates import Covariates, find_column
from progbayes.data.lifedata import LifeData
from progbayes.inference.results.fit import Fit, method_of
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import Result
from progbayes.joint.observe import Likelihood
from progbayes.joint.simulation.source import likelihood_of
from progbayes.output.reports.page import Request
from progbayes.output.reports.script import Script
from progbayes.records.causes import spelt
from progbayes.records.records import records_of

_MOST_ROWS = 1000


def add_result(script: Script, name: str, result: Result, request: Request, seed: int) -> None:
    """The lines that fit or sample it again."""
    earlier, likelihood = getattr(result, "_earlier", ()), likelihood_of(result)
    # Each posterior's weight is on top of those of the tests that its own prior holds.
    tests, more = [x for x in earlier if x.weight] or list(earlier[:1]), ""
    for (test, weight), later in reversed(list(zip(tests, [None, *tests], strict=False))):
        if len(test.records) > _MOST_ROWS:
            raise ModelError("the data of the earlier test, in its prior, are too many to list.")
        add_model(script, test, request)
        script.lines.append(f"earlier = pb.sample(model, data, seed={seed}{more})")
        more = f", prior=earlier, weight={weight / (later.weight if later else 1):.15g}"
    add_model(script, likelihood, request)
    if isinstance(result, Fit):
        method = "" if method_of(result) == "likelihood" else f", method={method_of(result)!r}"
        script.lines.append(f"{name} = pb.mle(model, data{method})")
        return
    assert isinstance(result, Posterior)
    if not earlier and result.priors != likelihood.priors():
        raise ModelError("this posterior is from your own pm.Model, whose code only you have.")
    size = f"draws={result._size // result._chains}, chains={result._chains}"
    script.lines.append(f"{name} = pb.sample(model, data, {size}, seed={seed}{more})")
    script.remarks.append(
        "The posterior agrees within Monte Carlo error. Its very draws repeat only with the seed, "
        "the options and the compiled sampler that made it."
    )


def add_model(script: Script, likelihood: Likelihood, request: Request) -> None:
    """The lines that make ``data`` and ``model``."""
    _data(script, likelihood, request)
    if unit := likelihood.records.origin.unit:
        script.lines.append(f"data = data.with_unit({unit!r})")
    script.lines.append(f"model = {script.spell(likelihood.model.owner)}")


def _data(script: Script, likelihood: Likelihood, request: Request) -> None:
    """The lines that make ``data``, with the covariates that the model reads."""
    data = likelihood.data
    if len(data.times) > _MOST_ROWS:
        _read(script, data, request)
        return
    table, where, rule = data.covariates, likelihood.conditions, likelihood.model.removal
    reads = [name for x in likelihood.model.lifetime.formulas().values() for name in x.reads]
    names = () if rule is None else rule.covariate_names
    wanted = [find_column(name, table.columns) for name in names or ()]
    kept = table.select_dtypes("number") if names is None else table[[x for x in wanted if x]]
    for name in reads:
        if (header := where.covariates.header(name)) != "test" or "test" in table:
            column = where.covariates.column(name)
            is_label = header in where.covariates.labels and column.dtype.kind in "iuf"
            kept = kept.assign(**{str(header): column.astype("category") if is_label else column})
    if not records_of(data).has_intervals:
        _construct(script, "data", data, kept)
        return
    start = 0
    for i, test in enumerate(data.tests.values(), 1):
        rows = kept.iloc[start : start + len(test.times)]
        start += len(test.times)
        _construct(script, "data" if records_of(data).labels is None else f"test{i}", test, rows)
    if records_of(data).labels is not None:
        tests = (f"{script.spell(label)}: test{i}" for i, label in enumerate(data.tests, 1))
        script.lines.append(f"data = pb.concat({{{', '.join(tests)}}})")


def _construct(script: Script, name: str, data: LifeData, table: pd.DataFrame) -> None:
    entry = data.entry if data.entry.any() else None
    cause = _causes(data)
    if not records_of(data).has_intervals:
        failed = None if (data.failed == 1).all() else data.failed
        columns = {"times": data.times, "failed": failed, "removed": data.removed, "entry": entry}
        _assign(
            script,
            name,
            "pb.LifeData",
            columns | {"test": records_of(data).labels, "cause": cause},
            table,
        )
        return
    counts = np.column_stack([data.failed, data.removed])
    row, is_working = np.nonzero(counts)
    upper = np.where(is_working, np.inf, data.upper[row])
    columns = {"lower": data.times[row], "upper": upper, "count": counts[row, is_working]}
    columns["entry"] = None if entry is None else entry[row]
    columns["cause"] = None if cause is None else np.where(is_working, "", cause[row])
    _assign(script, name, "pb.LifeData.from_intervals", columns, table.iloc[row])


def _causes(data: LifeData) -> np.ndarray | None:
    records = records_of(data)
    return (
        np.where(data.failed, spelt(records.cause, records.causes), "") if records.causes else None
    )


def _one_profile(table: pd.DataFrame) -> dict[str, Any]:
    """The columns in which every row has the same ``Steps`` or ``Ramp``."""
    changing = Covariates(table).changing
    return {name: table[name].iloc[0] for name in changing if table[name].nunique() == 1}


def _assign(
    script: Script, name: str, maker: str, columns: dict[str, Any], table: pd.DataFrame
) -> None:
    lines = [_list(script, f"    {k}=", x) + "," for k, x in columns.items() if x is not None]
    covariates = []
    for header, column in table.items():
        lead, end = f"        {header!r}: ", ","
        if isinstance(column.dtype, pd.CategoricalDtype):
            lead, end = f"{lead}pd.Categorical(", f", {script.spell(list(column.cat.categories))}),"
        values = column.map(str) if column.dtype.kind in "mM" else column
        profile = _one_profile(table[[header]]).get(header)
        covariates.append(
            (lead + script.spell(profile) if profile else _list(script, lead, values)) + end
        )
    lines += ["    covariates={", *covariates, "    },"] if covariates else []
    script.lines += [f"{name} = {maker}(", *lines, ")"]


def _list(script: Script, lead: str, values: Any) -> str:
    """Broken between its entries, and never inside a name."""
    lines, indent = [f"{lead}["], " " * (len(lead) - len(lead.lstrip()) + 4)
    for value in values.tolist():
        word = f"{script.spell(value)}, "
        if len(lines[-1]) + len(word) > 92:
            lines.append(indent)
        lines[-1] += word
    return "\n".join(map(str.rstrip, lines)).removesuffix(",") + "]"


def _read(script: Script, data: LifeData, request: Request) -> None:
    records, reading = records_of(data), dict(request.reading)
    file, headers = request.file or records.file, getattr(records.origin, "headers", {})
    if request.file in (None, "-"):
        if file and Path(file).suffix[1:].isalnum():
            script.remarks.append(
                "Run it beside the data's file, with any options that pb.read had."
            )
        else:
            file, headers = "data.csv", {}
            reading = {} if records.labels is None else {"test": "test"}
            script.remarks.append(
                "The data are too many to list. First save them, with "
                "data.to_frame().to_csv('data.csv', index=False)."
            )
    if records.late_units:
        reading.setdefault("entry", headers.get("entry", "entry"))
    if records.causes:
        reading.setdefault("cause", headers.get("cause", "cause"))
    profiles = _one_profile(data.covariates)
    stress = f".with_covariates({script.spell(profiles)})" if profiles else ""
    options = "".join(f", {k}={script.spell(x)}" for k, x in reading.items())
    script.lines += [
        f"data = pb.read({file!r}{options}){stress}",
        f"assert (data.n, data.m) == ({data.n}, {data.m}), 'these are other data'",
        f"assert np.isclose(data.times.sum(), {data.times.sum():.12g}, atol=0)",
    ]
