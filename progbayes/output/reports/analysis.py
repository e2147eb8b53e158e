"""The report of a fit or a posterior."""

from __future__ import annotations

import re
import secrets
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError
from progbayes.core.formulas.covariates import find_column, in_words
from progbayes.core.text.display import Table
from progbayes.inference.checks.check import check
from progbayes.inference.checks.prior_sensitivity import prior_sensitivity
from progbayes.inference.checks.statistics import ONE_SIDED
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import Result
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.output import conditions, plots
from progbayes.output.lives import (
    acceleration,
    by_cause,
    ever_failing,
    interval_options,
    lives,
    spares_some,
)
from progbayes.output.reports import answer
from progbayes.output.reports.data import describe_data, file_name
from progbayes.output.reports.page import Page, Request, Section
from progbayes.output.reports.rerun import add_result
from progbayes.output.reports.script import Script

_MOST_CONDITIONS = 12
_MOST_CHECKED = 20_000
"""A check simulates and compares the whole test a thousand times."""


def analysis_page(result: Result, request: Request) -> Page:
    if request.source is not None:
        raise ModelError("source is for the report of a plan; leave it out.")
    stated = [] if request.at is None else conditions.stated(result, request.at)
    if len(stated) > _MOST_CONDITIONS:
        raise ModelError(f"at gives {len(stated)} conditions; choose at most {_MOST_CONDITIONS}.")
    tested = conditions.tested(result, groups=False)
    wanted = stated or tested or [conditions.typical(result)]
    seed = secrets.randbelow(10**6) if request.seed is None else request.seed
    kind = "Fit" if isinstance(result, Fit) else "Posterior"
    how = interval_options(result, request.intervals, request.seed)
    family, name = model_of(result).lifetime.title, file_name(result.data, request)
    page = Page(
        f"Life test: {name}" if name else "Life test",
        f"{kind} of the {family} lifetime: {likelihood_of(result).records.describe()}.",
        list(result._doubts),
    )
    top, tables = Section("The answer"), []
    page.sections.append(top)
    with page.section("Life") as section, top.attempt("The answer"):
        tables = [(at, _lives(result, at, request)) for at in wanted]
        ever = request.table("ever_fail", lambda: _ever(result, wanted, how))
        answer.state_lives(top, result, tables, ever)
        if wanted[0] and not stated:
            which = "These are the conditions tested" if tested else "That is a typical unit tested"
            top.text(f"{which}. For the life in use, state its conditions with at=, or --at.")
        section.table(_joined(tables), "lives")
        if ever is not None:
            section.table(ever, "ever-fail")
    if likelihood_of(result).records.causes:
        with section.attempt("The table of causes"):
            causes = request.table("causes", lambda: by_cause(result, wanted[0] or None, **how))
            answer.state_causes(top, causes, wanted[0])
            section.table(causes, "causes")
    for key, table in request.tables.items():
        if table is not None and key.startswith(("without", "contrast")):
            section.table(table, re.sub(r"\W+", "-", key))
            if verdict := table.attrs.get("verdict"):
                top.text(verdict)
    with section.attempt("The table of acceleration factors"):
        if len(stated) == 1 and stated[0]:
            factors = request.table("acceleration", lambda: acceleration(result, stated[0]))
            if factors is not None:
                section.table(factors, "acceleration")
    with top.attempt("The rest of the answer"):
        answer.state_ageing(top, result)
        answer.state_cautions(top, result, tables)
    _figures(section, result, stated, wanted)
    with page.section("Model and estimates") as section:
        _estimates(section, result, request)
        if (families := request.tables.get("families")) is not None:
            section.table(families, "families")
    with page.section("Checks") as section:
        is_checked = _checks(section, top, result, request, seed)
    with page.section("Data") as section:
        describe_data(section, result)
    with page.section("Reproduce it") as section:
        _script(result, request, wanted, seed, is_checked).show(section)
    return page


def _lives(result: Result, at: dict[str, Any], request: Request) -> Table:
    """B1 to the mean. The command has computed those from B10 on."""
    how = interval_options(result, request.intervals, request.seed)
    if (known := request.tables.get("life")) is None:
        return lives(result, at or None, (1, 5, 10, 50), **how)
    early = lives(result, at or None, (1, 5), mean=False, **how)
    title, _, notes, digits = known._frame
    never = spares_some(result, at or None)
    return Table.of(pd.concat([early, known]), title, notes=notes, digits=digits, may_never=never)


def _ever(result: Result, wanted: list[dict], how: dict[str, Any]) -> Table | None:
    """At one condition, the units that can fail, if some cannot."""
    if len(wanted) > 1 or not spares_some(result, wanted[0] or None):
        return None
    return ever_failing(result, wanted[0] or None, **how)


def _joined(tables: list[tuple[dict[str, Any], Table]]) -> Table:
    if len(tables) == 1:
        return tables[0][1]
    frame, (_, _, notes, digits) = pd.concat([x for _, x in tables]), tables[0][1]._frame
    frame.index = [f"{in_words(at)}: {x}" for at, table in tables for x in table.index]
    title, never = (
        "Life at each condition, with 95% intervals",
        "mean life" not in tables[0][1].index,
    )
    return Table.of(frame, title, notes=notes, digits=digits, may_never=never)


def _figures(section: Section, result: Result, stated: list[dict], wanted: list[dict]) -> None:
    """The tested conditions show how well the model fits, and the stated ones what it predicts."""
    shown = None if conditions.tested(result) else pd.DataFrame(wanted[:1])
    caption = "On this paper the model is a line. Points that curve away from it speak against it."
    if model_of(result).lifetime.is_composite or likelihood_of(result).conditions.history:
        caption = "Points that stray from the model's curve speak against it."
    section.figure("probability", caption, plots.probability, result, at=shown)
    caption = "The share of units that still work at each age."
    section.figure("survival", caption, plots.survival, result, at=shown)
    if likelihood_of(result).records.causes:
        caption = "The share of units that each cause has failed, while all the causes act."
        one = (conditions.tested(result) or wanted)[0] or None
        section.figure("incidence", caption, plots.incidence, result, at=one)
    use = pd.DataFrame(stated) if stated and stated[0] else shown
    caption = "The failure rate of the units that still work. If it rises, they wear out."
    section.figure("the hazard", caption, plots.hazard, result, at=use)
    for i, name in enumerate(list(conditions.read_columns(result))[:4]):
        at = {k: [x] for k, x in stated[0].items()} if stated else {}
        if header := find_column(name, at):
            at[header] = [one.get(header) for one in stated]
            at = {k: values if k == header else values[0] for k, values in at.items()}
        caption = f"How life depends on {name}."
        section.figure(f"life and covariate {i + 1}", caption, plots.life_stress, result, name, at)


def _estimates(section: Section, result: Result, request: Request) -> None:
    if isinstance(result, Fit):
        section.table(request.table("mle", result.summary), "estimates")
        caption = "The values of the parameters that the data allow."
    else:
        section.table(request.table("posterior", result.summary), "posterior")
        caption = "The values of the parameters that the data and the priors allow."
        if (fit := request.tables.get("mle")) is not None:
            section.table(fit, "estimates")
    if model_of(result).free():
        section.figure("the parameters", caption, plots.likelihood, result)
    if likelihood_of(result).removal:
        caption = (
            "How withdrawals followed the time between failures. Larger marks had more to spare."
        )
        section.figure("the withdrawals", caption, plots.removal, result)
    if (time := request.tables.get("test_time")) is not None:
        section.table(time, "test-time")


def _checks(section: Section, top: Section, result: Result, request: Request, seed: int) -> bool:
    """Add the checks, with their verdicts in ``top``. Says whether the model could be checked."""
    with section.attempt("The check"):
        table = request.table("check", lambda: _check(result, seed))
        answer.state_checks(top, table)
        section.table(table, "checks")
        caption = "Where each feature of the data falls among the simulated tests."
        section.figure("the checks", caption, plots.check, table)
        chance = table["p_value"]
        tail = chance.where(table.index.isin(ONE_SIDED), 2 * np.minimum(chance, 1 - chance))
        caption = "The feature that the model reproduces least well."
        section.figure("one check", caption, plots.check, table, tail.idxmin())
    if not (is_checked := any(block.kind == "table" for block in section.blocks)):
        top.text("The model has not been checked against the data; the section Checks says why.")
    if isinstance(result, Posterior):
        with section.attempt("The sensitivity to the prior"):
            table = request.table("prior_sensitivity", lambda: prior_sensitivity(result))
            answer.state_sensitivity(top, table)
            section.table(table, "prior-sensitivity")
    return is_checked


def _check(result: Result, seed: int) -> Table:
    if (size := max(result.data.m, len(result.data.times))) > _MOST_CHECKED:
        raise ModelError(
            f"simulating {size:,} rows many times is slow. Run pb.check yourself, with few draws."
        )
    return check(result, seed=seed)


def _script(
    result: Result, request: Request, wanted: list[dict], seed: int, is_checked: bool
) -> Script:
    script = Script()
    add_result(script, "result", result, request, seed)
    options = interval_options(result, request.intervals, request.seed).items()
    how = "".join(f", {name}={value!r}" for name, value in options)
    script.lines += ["", f"print(result.summary({how.removeprefix(', ')}))"]
    names = dict.fromkeys(name for one in wanted for name in one)
    columns = {name: [one.get(name, np.nan) for one in wanted] for name in names}
    where = (", at=at" if names else "") + how
    if names:
        script.lines.append(f"at = {script.spell(wanted[0] if len(wanted) == 1 else columns)}")
    script.lines += [
        f"print(result.quantile([0.01, 0.05, 0.1, 0.5]{where}))",
        f"print(result.mean_life({where.removeprefix(', ')}))",
    ]
    if likelihood_of(result).records.causes:
        script.lines.append(f"print(result.incidence(np.inf{where}))")
    if is_checked:
        script.lines.append(f"print(pb.check(result, seed={seed}))")
    return script
