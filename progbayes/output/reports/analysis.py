"""The report of a fit or a posterior."""

from __future__ import annotations

import re
import secrets
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import ModelError
from progbayes.core.formulas.covariates import in_words
from progbayes.core.text.display import Table
from progbayes.inference.checks.check import check
from progbayes.inference.checks.prior_sensitivity import prior_sensitivity
from progbayes.inference.checks.statistics import ONE_SIDED
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.posterior import Posterior
from progbayes.inference.results.result import Result
from progbayes.inference.results.zero_failures import ZeroFailures
from progbayes.joint.simulation.source import likelihood_of, model_of
from progbayes.output import conditions, plots
from progbayes.output.estimates import estimates_table, where
from progbayes.output.findings import Findings, require_conditions
from progbayes.output.lives import life_at, lives
from progbayes.output.reports import answer, verdict
from progbayes.output.reports.analysis_code import analysis_code
from progbayes.output.reports.data import describe_data, file_name
from progbayes.output.reports.figures import life_figures
from progbayes.output.reports.mission_figure import mission_figure
from progbayes.output.reports.page import Page, Request, Section

_MOST_CONDITIONS = 12
_MOST_CHECKED = 20_000
"""A check simulates and compares the whole test a thousand times."""


def analysis_page(result: Result, request: Request) -> Page:
    if request.source is not None:
        raise ModelError("source is for the report of a plan; leave it out.")
    stated, tested = _stated(result, request), conditions.tested(result, groups=False)
    wanted = stated or tested or [conditions.typical(result)]
    how, is_bare = request.question.options(result), isinstance(result, ZeroFailures)
    found = list(request.findings) or [Findings(result, request.question, at) for at in wanted]
    seed = secrets.randbelow(10**6) if request.seed is None else request.seed
    kind = "Bounds on" if is_bare else "Fit of" if isinstance(result, Fit) else "Posterior of"
    family, name = model_of(result).lifetime.title, file_name(result.data, request)
    page = Page(
        f"Life test: {name}" if name else "Life test",
        f"{kind} the {family} lifetime: {likelihood_of(result).records.describe()}.",
        list(result._doubts),
    )
    with page.section("The answer") as top:
        contrasts = _lead(top, found, request)
    if wanted[0] and not stated:
        which = "These are the conditions tested" if tested else "That is a typical unit tested"
        top.text(f"{which}. For the life in use, state its conditions with at=, or --at.")
    with page.section("Life") as section:
        _tables(section, top, found, request, contrasts, is_stated=bool(stated))
    with top.attempt("The rest of the answer"):
        if is_bare:
            answer.state_weibayes(top, found[0])
        else:
            answer.state_energy(top, found[0], _summary(result, request))
            answer.state_ageing(top, found[0])
            answer.state_cautions(top, found)
    is_checked = False
    if not is_bare:
        life_figures(section, result, stated, wanted, how)
    if is_bare or request.question.time:
        caption = "The reliability at each age, with the mission time and any requirement."
        section.figure("the mission", caption, mission_figure, found, wide=is_bare)
    if not is_bare:
        with page.section("Model and estimates") as section:
            _estimates(section, result, request)
        with page.section("Checks") as section:
            is_checked = _checks(section, top, result, request, seed)
    with page.section("Data") as section:
        describe_data(section, result)
    with page.section("Reproduce it") as section:
        analysis_code(found, request, seed, is_checked).show(section)
    return page


def _stated(result: Result, request: Request) -> list[dict[str, Any]]:
    """The conditions that the user asked about, which a contrast gives for each of its levels."""
    if request.levels:
        each = [conditions.stated(result, at) for at in request.levels.conditions(request.at)]
        if len(each[0]) > 1:
            raise ModelError("with a contrast, give each covariate in at one value.")
        return [at for (at,) in each]
    if request.at is None:
        if request.question.has_requirement:
            require_conditions(model_of(result).lifetime)
        return []
    if len(stated := conditions.stated(result, request.at)) > _MOST_CONDITIONS:
        raise ModelError(f"at gives {len(stated)} conditions; choose at most {_MOST_CONDITIONS}.")
    return stated


def _lead(top: Section, found: list[Findings], request: Request) -> list[Table]:
    """The verdicts, the reliability and the lives. Gives the tables of the contrasts."""
    first, question, contrasts = found[0], request.question, []
    for one in found if question.has_requirement else ():
        with top.attempt(f"The verdict{where(one.at)}"):
            verdict.state_verdict(top, one)
    if levels := request.levels:
        with top.attempt("The comparison"):
            made = levels.contrasts(first.result, request.at, **first.how)
            contrasts = [request.table(f"contrast[{x}]", made.__next__) for x in levels.others]
            answer.state_contrasts(
                top, contrasts, levels.assumption(model_of(first.result).lifetime)
            )
    for one in found if question.time else ():
        with top.attempt("The reliability at the mission time"):
            verdict.state_mission(top, one, is_lead=len(found) == 1 and not top.blocks)
    with top.attempt("The answer"):
        answer.state_lives(top, found, is_lead=not top.blocks)
    return contrasts


def _tables(
    section: Section,
    top: Section,
    found: list[Findings],
    request: Request,
    contrasts: list[Table],
    is_stated: bool,
) -> None:
    """The tables of lives. What they say of the causes goes in ``top``."""

    def add(table: Table | None, name: str, number: int | None = None) -> None:
        if table is not None:
            section.table(table, name if number is None or len(found) == 1 else f"{name}-{number}")

    for i, one in enumerate(found, 1):
        with section.attempt("The table at the mission time"):
            add(one.at_mission, "mission", i)
    with section.attempt("The table of lives"):
        add(_lives(found), "lives")
        add(found[0].ever_fail if len(found) == 1 else None, "ever-fail")
        if remark := verdict.method_remark(found[0]):
            section.add("note", remark)
    for i, table in enumerate(contrasts, 1):
        section.table(table, f"contrast-{i}")
    for i, one in enumerate(found if is_stated else found[:1], 1):
        with section.attempt("The table of causes"):
            if one.causes is not None:
                answer.state_causes(top, one)
            add(one.causes, "causes", i)
            add(one.causes_at_mission, "causes-at-mission", i)
    for key, table in request.tables.items():
        add(table if key.startswith("without") else None, re.sub(r"\W+", "-", key))
    with section.attempt("The table of acceleration factors"):
        add(found[0].acceleration if is_stated and len(found) == 1 else None, "acceleration")


def _lives(found: list[Findings]) -> Table:
    """B1 to the mean, at each condition."""
    first, parts = found[0], []
    for one in found:
        rows = pd.concat([lives(one.result, one.at or None, (1, 5), False, **one.how), one.life])
        parts.append(rows if len(found) == 1 else rows.add_prefix(f"{in_words(one.at)}: ", axis=0))
    subject = life_at(first.result, first.at if len(found) == 1 else None)
    subject += " at each condition" * (len(found) > 1)
    notes, never = first.life._frame[2], "mean life" not in first.life.index
    return estimates_table(pd.concat(parts), subject, first.result, first.how, notes, never=never)


def _summary(result: Any, request: Request) -> Table:
    key = "mle" if isinstance(result, Fit) else "posterior"
    return request.table(key, lambda: result.summary(**request.question.options(result)))


def _estimates(section: Section, result: Result, request: Request) -> None:
    band: dict[str, Any] = {"level": request.question.level, "side": request.question.side}
    if isinstance(result, Fit):
        section.table(_summary(result, request), "estimates")
        caption = "The values of the parameters that the data allow."
    else:
        section.table(_summary(result, request), "posterior")
        caption = "The values of the parameters that the data and the priors allow."
        if (fit := request.tables.get("mle")) is not None:
            section.table(fit, "estimates")
    if model_of(result).free():
        section.figure("the parameters", caption, plots.likelihood, result, **band)
    if likelihood_of(result).removal:
        caption = (
            "How withdrawals followed the time between failures. Larger marks had more to spare."
        )
        section.figure("the withdrawals", caption, plots.removal, result, **band)
    for key in ("test_time", "families"):
        if (table := request.tables.get(key)) is not None:
            section.table(table, key.replace("_", "-"))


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
