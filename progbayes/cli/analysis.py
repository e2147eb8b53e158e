"""The analysis that ``fit`` and ``demo`` run, as text and as JSON."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import click

from progbayes.cli.levels import Levels
from progbayes.core.errors import FitError, NoReplicates, ProgbayesError, silenced, warn
from progbayes.core.text.characters import printable
from progbayes.core.text.display import Table
from progbayes.data.lifedata import LifeData
from progbayes.inference.checks.check import check
from progbayes.inference.checks.comparison import compare
from progbayes.inference.checks.prior_sensitivity import prior_sensitivity
from progbayes.inference.intervals.quantities import chosen_causes
from progbayes.inference.mle import mle
from progbayes.inference.results.doubts import ignored_priors
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import Result
from progbayes.inference.sample import sample
from progbayes.joint.model import Model, joint_of
from progbayes.joint.observe import settled
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.output.conditions import ignored
from progbayes.output.lives import (
    acceleration,
    by_cause,
    ever_failing,
    interval_options,
    lives,
    spares_some,
    without,
)
from progbayes.output.remarks import check_failure, pooling
from progbayes.planning.time.duration import test_time
from progbayes.records.records import records_of

_LONGEST_TIMED = 2000
"""Simulating a test with more failures than this takes longer than a quick look should."""
_CHECKED_ROWS = 2_000_000


class Finding(NamedTuple):
    """A table to print, and the ``content`` that JSON holds under ``key`` in its place."""

    key: str
    table: Table | None
    content: Any
    is_shown: bool = True


def analyse(
    model: Model,
    data: LifeData,
    method: str,
    bayes: bool,
    seed: int | None,
    at: dict[str, Any] | None = None,
    finish: Callable[[Result], None] = lambda _: None,
    intervals: str = "auto",
    left_out: Sequence[str] = (),
    levels: Levels | None = None,
) -> Iterator[Finding]:
    """Each finding as soon as it is ready. After the last, ``finish`` is given the result."""
    formulas = Law(model.lifetime).formulas().values()
    # A slip shows before the wait.
    if at is not None or levels:
        Conditions.stated(settled(model, data).lifetime, levels.conditions(at)[0] if levels else at)
    if left_out:
        chosen_causes(settled(model, data).lifetime, left_out)
    if not bayes and method != "map" and (unused := ignored_priors(joint_of(model))):
        warn(unused)
    result: Any = None
    try:
        if not (bayes and any(formula.terms.groups for formula in formulas)):
            result = mle(model, data, method=method)
    except FitError as error:
        if not bayes:
            raise
        warn(str(error))
    if result is None:
        yield Finding("mle", None, None)
    else:
        scores = {name: getattr(result, name) for name in ("loglik", "aic", "aicc", "bic")}
        table = result.summary(**interval_options(result, intervals, seed))
        named = {"intervals": table.attrs["method"]}
        yield Finding("mle", table, _parameters(result, table) | scores | named)
    if bayes:
        result = posterior = sample_aloud(model, data, seed)
        priors = {name: repr(prior) for name, prior in posterior.priors.items()}
        extra = {"priors": priors, "diagnostics": posterior.diagnostics.to_dict("index")}
        table = posterior.summary()
        yield Finding("posterior", table, _parameters(posterior, table) | extra)

    if remark := pooling(result):
        table = data.covariates[ignored(result)]
        has_levels = any(x.nunique() == 2 or x.dtype.kind == "O" for _, x in table.items())
        other = " To compare the levels of a column, add --contrast COLUMN." * has_levels
        click.echo(f"{printable(remark)} If that matters, add --formula.{other}", err=True)
    how = interval_options(result, intervals, seed)
    if levels:
        if assumption := levels.assumption(model.lifetime):
            click.echo(printable(assumption), err=True)
        for level, one in zip(
            (levels.reference, *levels.others), levels.conditions(at), strict=True
        ):
            yield from (
                x._replace(key=f"{x.key}[{level}]") for x in _lives(result, one, left_out, how)
            )
        for level, table in zip(levels.others, levels.contrasts(result, at, **how), strict=True):
            content = table.to_dict("index") | {"verdict": table.attrs["verdict"]}
            yield Finding(f"contrast[{level}]", table, content)
    elif at is None and any(term for formula in formulas for term in formula.terms.fixed):
        click.echo("For the life at the conditions of use, add --at NAME=VALUE.", err=True)
    else:
        yield from _lives(result, at, left_out, how)
        if at is not None and (factors := acceleration(result, at, **how)) is not None:
            yield _finding("acceleration", factors)
    if bayes:
        yield _finding("prior_sensitivity", prior_sensitivity(result))
    yield from _checked(result, seed)
    likelihood = likelihood_of(result)
    is_timed = likelihood.is_one_sample if likelihood.conditions.history else likelihood.is_plain
    has_design = is_timed and (model.design is not None or records_of(data).is_progressive)
    if has_design and data.m <= _LONGEST_TIMED and not result._means.isna().any():
        yield _finding("test_time", test_time(result, seed=seed).summary())
    finish(result)


def _lives(
    result: Result, at: dict[str, Any] | None, left_out: Sequence[str], how: dict[str, Any]
) -> Iterator[Finding]:
    """At one condition."""
    yield _finding("life", lives(result, at, **how))
    if spares_some(result, at):
        yield _finding("ever_fail", ever_failing(result, at, **how))
    if likelihood_of(result).records.causes:
        yield _finding("causes", by_cause(result, at, **how))
    if left_out:
        yield _finding("without", without(result, at, left_out, **how))


def _checked(result: Result, seed: int | None) -> Iterator[Finding]:
    """A posterior's check. A fit's is made if that is quick, and shown only if the model fails."""
    is_fit, data = isinstance(result, Fit), result.data
    size = data.m + len(data.times) if likelihood_of(result).is_plain else data.n
    draws = min(1000, _CHECKED_ROWS // size) if is_fit else 1000
    try:
        if draws < 99:
            raise NoReplicates("that would be slow for so many units. Use pb.check in Python.")
        with silenced() if is_fit else nullcontext():
            table = check(result, draws=draws, seed=(seed or 0) if is_fit else seed)
    except (NoReplicates, FitError) as reason:
        if is_fit:
            click.echo(f"The model is not checked: {printable(str(reason))}", err=True)
        else:
            warn(f"there is no predictive check: {reason}")
        return
    if failure := check_failure(table):
        warn(failure)
    yield Finding("check", table, table.to_dict("index"), is_shown=bool(failure) or not is_fit)
    yield Finding("check_p", None, table.overall_p)


def rank_families(
    models: dict[str, Model], unfit: dict[str, ProgbayesError], data: LifeData, method: str
) -> tuple[Model, Finding]:
    """The best of these models, and their ranking. ``unfit`` has the families that gave none."""
    fits, reasons = {}, dict(unfit)
    for name, model in models.items():
        try:
            with silenced():
                fits[name] = mle(Model(model.lifetime), data, method=method)
        except ProgbayesError as error:
            reasons[name] = error
    if not fits:
        raise reasons[next(iter(models))]
    table = compare(fits)
    if data.m < 5:
        warn("there are too few failures for the ranking of the families to say much.")
    if len(Law(models[table.index[0]].lifetime).family().parameters) == 1:
        warn(
            f"the best family, {table.index[0]}, has a fixed shape, so its intervals are narrower "
            "than the data alone would make them. For a decision, also try --lifetime weibull."
        )
    title, _, notes, digits = table._frame
    if not any(model_of(fit).lifetime.formulas() for fit in fits.values()):
        table["B10"] = [fits[name].fitted.lifetime.quantile(0.1) for name in table.index]
    notes = [
        *notes,
        *(
            f"No fit for {name}: {str(x).partition('. ')[0].rstrip('.')}."
            for name, x in reasons.items()
        ),
    ]
    content = {"ranking": table.to_dict("index"), "no_fit": {k: str(x) for k, x in reasons.items()}}
    ranking = Table.of(table, title, notes=notes, digits=digits)
    return models[table.index[0]], Finding("families", ranking, content)


def sample_aloud(model: Model, data: LifeData, seed: int | None) -> Posterior:
    click.echo("Sampling the posterior; compiling it takes a few seconds...", err=True)
    return sample(model, data, seed=seed)


def _finding(key: str, table: Table) -> Finding:
    return Finding(key, table, table.to_dict("index"))


def _parameters(result: Result, summary: Table) -> dict[str, Any]:
    columns = {"params": result._means, "se": result.se, **summary[["lower", "upper"]]}
    return {name: column.to_dict() for name, column in columns.items()}
