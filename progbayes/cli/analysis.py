"""The analysis that ``fit`` and ``demo`` run, as text and as JSON."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from typing import Any, NamedTuple

import click

from progbayes.cli.contrast import assumption
from progbayes.core.errors import FitError, NoReplicates, ProgbayesError, silenced, warn
from progbayes.core.text.characters import printable
from progbayes.core.text.display import Table
from progbayes.data.lifedata import LifeData
from progbayes.inference.checks.check import check
from progbayes.inference.checks.comparison import compare
from progbayes.inference.checks.prior_sensitivity import prior_sensitivity
from progbayes.inference.demonstration import fitted
from progbayes.inference.intervals.quantities import chosen_causes
from progbayes.inference.mle import mle
from progbayes.inference.results.doubts import ignored_priors
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import Result
from progbayes.inference.results.zero_failures import ZeroFailures
from progbayes.inference.sample import sample
from progbayes.joint.model import Model, joint_of
from progbayes.joint.observe import settled
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.lifetimes.protocol import Law
from progbayes.lifetimes.regression.conditions import Conditions
from progbayes.output.conditions import ignored
from progbayes.output.estimates import where
from progbayes.output.findings import Findings, needs_conditions, require_conditions
from progbayes.output.levels import Levels
from progbayes.output.lives import without
from progbayes.output.question import Question
from progbayes.output.remarks import check_failure, pooling
from progbayes.planning.time.duration import test_time
from progbayes.records.records import records_of

_LONGEST_TIMED = 2000
"""Simulating a test with more failures than this takes longer than a quick look should."""
_CHECKED_ROWS = 2_000_000
_USUAL = Question()


class Finding(NamedTuple):
    """What to print, and the ``content`` that JSON holds under ``key`` in its place."""

    key: str
    table: Table | str | None
    content: Any
    is_shown: bool = True


def analyse(
    model: Model,
    data: LifeData,
    method: str,
    bayes: bool,
    seed: int | None,
    at: dict[str, Any] | None = None,
    finish: Callable[..., None] = lambda *_, **__: None,
    question: Question = _USUAL,
    left_out: Sequence[str] = (),
    levels: Levels | None = None,
) -> Iterator[Finding]:
    """Each finding when it is ready, and the verdicts last. Then ``finish`` gets the result."""
    lifetime = Law(model.lifetime)
    # A slip shows before the wait.
    if at is not None or levels:
        Conditions.stated(settled(model, data).lifetime, levels.conditions(at)[0] if levels else at)
    elif question.has_requirement:
        require_conditions(lifetime)
    if left_out:
        chosen_causes(settled(model, data).lifetime, left_out)
    if not bayes and method != "map" and (unused := ignored_priors(joint_of(model))):
        warn(unused)
    result: Any = None
    try:
        if not (data.m or bayes) and question.time and method == "likelihood":
            result = fitted(model, data)
        elif not (bayes and any(x.terms.groups for x in lifetime.formulas().values())):
            result = mle(model, data, method=method)
    except FitError as error:
        if not bayes:
            raise
        warn(f"{str(error).partition('. ')[0]}. Only the posterior is given.")
    if isinstance(result, Fit):
        scores = {name: getattr(result, name) for name in ("loglik", "aic", "aicc", "bic")}
        table = result.summary(**question.options(result))
        named = {"intervals": table.attrs["method"]}
        yield Finding("mle", table, _parameters(result, table) | scores | named)
    else:
        yield Finding("mle", None, None)
    if bayes:
        result = posterior = sample_aloud(model, data, seed)
        priors = {name: repr(prior) for name, prior in posterior.priors.items()}
        extra = {"priors": priors, "diagnostics": posterior.diagnostics.to_dict("index")}
        table = posterior.summary(**question.options(posterior))
        yield Finding("posterior", table, _parameters(posterior, table) | extra)

    remark_on_pooling(result, "add --contrast COLUMN")
    found = {"": Findings(result, question, at or {})}
    if levels:
        if remark := assumption(lifetime, levels):
            click.echo(printable(remark), err=True)
        each = zip((levels.reference, *levels.others), levels.conditions(at), strict=True)
        found = {f"[{level}]": Findings(result, question, one) for level, one in each}
    elif at is None and needs_conditions(lifetime):
        click.echo("For the life at the conditions of use, add --at NAME=VALUE.", err=True)
        found = {}
    for suffix, one in found.items():
        yield from _lives(one, suffix, left_out)
    if levels:
        contrasts = levels.contrasts(result, at, **question.options(result))
        for level, table in zip(levels.others, contrasts, strict=True):
            content = table.to_dict("index") | {"verdict": table.attrs["verdict"]}
            yield Finding(f"contrast[{level}]", table, content)
    elif found and (factors := found[""].acceleration) is not None:
        yield _finding("acceleration", factors)
    if bayes:
        yield _finding("prior_sensitivity", prior_sensitivity(result))
    if not isinstance(result, ZeroFailures):
        yield from _checked(result, seed)
        yield from _timed(result, question.level, seed)
    for suffix, one in found.items() if question.has_requirement else ():
        yield _verdict(one, f"verdict{suffix}")
    finish(result, findings=list(found.values()))


def remark_on_pooling(result: Result, to_compare: str) -> None:
    """Say so if the units differ in a column that the model does not read."""
    if remark := pooling(result):
        table = result.data.covariates[ignored(result)]
        has_levels = any(x.nunique() == 2 or x.dtype.kind == "O" for _, x in table.items())
        other = f" To compare the levels of a column, {to_compare}." * has_levels
        click.echo(f"{printable(remark)} If that matters, add --formula.{other}", err=True)


def _lives(found: Findings, suffix: str, left_out: Sequence[str]) -> Iterator[Finding]:
    """At one condition. ``suffix`` ends each key."""
    for key in ("at_mission", "life", "ever_fail", "causes", "causes_at_mission"):
        if (table := getattr(found, key)) is not None:
            yield _finding(key + suffix, table)
    if left_out:
        table = without(found.result, found.at or None, left_out, **found.how)
        yield _finding(f"without{suffix}", table)


def _verdict(found: Findings, key: str) -> Finding:
    try:
        verdict = found.verdict
    except FitError as reason:
        warn(f"there is no verdict{where(found.at)}: {reason}")
        return Finding(key, None, None)
    assert verdict is not None
    text = f"Verdict{printable(where(found.at))}\n{verdict!r}"
    return Finding(key, text, asdict(verdict) | {"passed": verdict.passed})


def _timed(result: Result, level: float, seed: int | None) -> Iterator[Finding]:
    """The time that the test would take again, if it is one test with a design."""
    likelihood, data = likelihood_of(result), result.data
    is_timed = likelihood.is_one_sample if likelihood.conditions.history else likelihood.is_plain
    has_design = is_timed and (result.model.design is not None or records_of(data).is_progressive)
    if has_design and data.m <= _LONGEST_TIMED and not result._means.isna().any():
        yield _finding("test_time", test_time(result, seed=seed).summary(level))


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
        raise reasons["weibull" if "weibull" in models else next(iter(models))]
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
        unit, digits = records_of(data).origin.unit, digits | {"B10": 3}
        notes = notes + [f"The B10 lives are in {unit}."] * bool(unit)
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
