"""The report of a plan."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.arguments import generator
from progbayes.core.errors import ModelError, counted, listing
from progbayes.core.formulas.covariates import in_words
from progbayes.core.text.display import Table, briefly
from progbayes.core.text.phrases import moment, with_unit
from progbayes.designs.schedule import Schedule, Timetable, schedule_of
from progbayes.inference.plausible import Plausible, with_error
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.result import Result
from progbayes.joint.simulation.source import model_of, planned
from progbayes.output import plots
from progbayes.output.reports.data import describe_data
from progbayes.output.reports.page import Card, Page, Request, Section, rounded
from progbayes.output.reports.rerun import add_result
from progbayes.output.reports.script import Script
from progbayes.planning.plan import Plan, basis_of
from progbayes.planning.scoring.assurance import Assurance
from progbayes.planning.scoring.criteria import QuantileVariance
from progbayes.planning.time.timing import is_timed

_MOST_CANDIDATES = 200


def plan_page(plan: Plan, request: Request) -> Page:
    assumed, scorer, _, alternative = basis_of(plan)
    if isinstance(request.source, Fit) and assumed.model.lifetime.free():
        request = replace(request, source=with_error(request.source))
    _require_same_source(plan, request)
    if has_error := isinstance(request.source, Plausible):
        request = replace(request, source=request.source._fit)
    source = request.source
    doubts = list(source._doubts) if isinstance(source, Result) else []
    doubts += filter(None, [plan._doubt])
    if scorer._doubts:
        doubts.append("the mean test time may be infinite, and rests here on a few draws.")
    page = Page(
        "Test plan",
        f"{_size(assumed.model.schedules)}, for a {assumed.model.lifetime.title} lifetime.",
        doubts,
    )
    with page.section("The answer") as section:
        summary = request.table("plan", plan.summary)
        _answer(section, plan, summary)
    with page.section("How to run it") as section:
        steps = re.split(r"(?m)^ ?\d+\. ", plan.instructions())[1:]
        section.add("steps", [" ".join(step.split()) for step in steps])
    with page.section("What to expect") as section:
        section.table(summary, "plan")
        if alternative:
            section.table(plan.expected, "expected")
        if not is_timed(assumed):
            names = [label.capitalize() for label in plan._labels]
            times = dict(zip(names, (plan.time, plan._plain_time), strict=True))
            caption, deadline = "How long the test will take.", scorer.limits.deadline
            section.figure("the test time", caption, plots.test_time, times, deadline=deadline)
        if len(plan.candidates) > 1:
            section.table(_candidates(plan), "candidates")
    with page.section("What it assumes") as section:
        _assumptions(section, plan, request)
    if isinstance(source, Result):
        with page.section("Pilot data") as section:
            describe_data(section, source)
    with page.section("Reproduce it") as section:
        _script(plan, request, has_error).show(section)
    return page


def _require_same_source(plan: Plan, request: Request) -> None:
    if request.source is None:
        if request.at is not None:
            raise ModelError(
                "a plan keeps the conditions that it was made for. Leave out at, or add source."
            )
        return
    ours, theirs = basis_of(plan).simulator, planned(request.source, plan.design, request.at)
    names = ours.model.lifetime.parameters
    if ours.model.lifetime != theirs.model.lifetime or not all(
        np.array_equal(ours.draws.get(name, ()), theirs.draws.get(name, ())) for name in names
    ):
        raise ModelError(
            "this plan is not from that source; give the source and the at that pb.optimize had."
        )


def _size(tests: list[Schedule]) -> str:
    first, units = tests[0], counted(sum(x.n * x.group_size for x in tests), "unit")
    if len(tests) > 1:
        return f"{units} in {len(tests)} tests"
    step = "failure" if not isinstance(first, Timetable) else "readout" if first.inspect else "stop"
    return f"{units}, {counted(first.m, step)}"


def _withdraws_none(design: Schedule) -> bool:
    return design.scheme is not None and not any(design.scheme[: design.m - 1])


def _in_a_line(design: Schedule, begun: bool, unit: str) -> str:
    """What to do, as a sentence without its capital."""
    is_clocked = isinstance(design, Timetable)
    when = [moment(f"{x:g}", unit) for x in getattr(design, "stops", ())] or [
        f"failure {i + 1:,}" for i in range(design.m)
    ]
    early = [(x, count) for x, count in zip(when[:-1], design.scheme or (), strict=False) if count]
    withdraw = "withdraw them by the rule below"
    if len(early) > 3:
        withdraw = f"withdraw {sum(count for _, count in early):,} along the way, as listed below"
    elif design.scheme is not None:
        listed = listing(f"{count:,} at {x}" for x, count in early)
        withdraw = f"withdraw {listed}" if early else "withdraw none before the end"
    if isinstance(design, Timetable) and design.inspect:
        stops = with_unit(listing(f"{x:g}" for x in design.stops), unit)
        withdraw = f"read them out at {stops}, {withdraw}"
    units = counted(design.n, "unit" if design.group_size == 1 else "group")
    stated = {name: x[0] for name, x in design.planned if len(set(x)) == 1}
    start = f"put {units} on test{f' at {in_words(stated)}' if stated else ''}"
    start = f"of the {units} that went on test" if begun else start
    clock = ", or as the clock dictates" * (design.has_clock and not is_clocked)
    return f"{start}, {withdraw}, and stop at {when[-1]}{clock}."


def _answer(section: Section, plan: Plan, summary: Table) -> None:
    assumed, scorer, _, alternative = basis_of(plan)
    row, limits, unit = summary.loc["this plan"], scorer.limits, plan._unit

    def duration(name: str, column: str, remark: str) -> Card:
        number = rounded(row[column], endless="no end")
        after = with_unit(number, unit).removeprefix(number).strip() if row[column] < np.inf else ""
        return Card(name, number, remark, after)

    for label, design, _ in assumed.experiment.tests:
        line = _in_a_line(design, bool(assumed.past), unit)
        section.add(
            "lead", line[0].upper() + line[1:] if label is None else f"Test {label}: {line}"
        )
    if "test time" in row:
        cards = [
            duration("Duration", "test time", "set by the clock"),
            Card("Failures", rounded(row["failures"]), "to expect, on average"),
        ]
    else:
        cards = [
            duration("Typical duration", "median time", "half of such tests end sooner"),
            duration("Allow for", "90% end by", "90% end by then"),
        ]
    if "by deadline" in row:
        chance = f"{100 * row['by deadline']:.3g}%"
        remark = f"the chance of ending by {with_unit(f'{limits.deadline:g}', unit)}"
        if "with error" in row:
            remark += f"; {row['with error']:.0%} allowing for the pilot's error"
        cards.append(Card("On time", chance, remark))
    terms = scorer.goal.terms
    if len(terms) == 1 and terms[0][0] == 1 and isinstance(goal := terms[0][1], QuantileVariance):
        life = "an estimated life" if goal.p is None else f"the B{100 * goal.p:g} life"
        error = f"{rounded(100 * np.sqrt(plan.value))}%"
        cards.append(Card("Precision", error, f"the approximate standard error of {life}"))
    elif len(terms) == 1 and terms[0][0] == 1 and isinstance(goal := terms[0][1], Assurance):
        life = with_unit(f"{goal.life:g}", unit)
        remark = f"of showing that the B{100 * goal.p:g} life is above {life}"
        cards.append(Card("Chance", f"{1 - plan.value:.0%}", remark))
    else:
        cards.append(Card("Score", rounded(plan.value), f"{scorer.goal!r}; lower is better"))
    section.add("cards", cards)
    other = summary.iloc[1]
    within = f" with {limits.in_words(unit)}" if len(limits.caps) else ""
    text = f"Of the tests on offer{within}, this one is {plan._guarantee()}."
    if alternative:
        text += (
            f" It scores {rounded(plan.value)}, where lower is better, and the plain test "
            f"{rounded(other['score'])}."
        )
    elif "median time" in other and not _withdraws_none(assumed.test):
        usual = rounded(other["median time"], endless="")
        text += (
            f" It scores {rounded(plan.value)}, where lower is better. With no early withdrawal "
            f"the score would be {rounded(other['score'])}, and the typical duration "
            f"{with_unit(usual, unit) if usual else 'without end'}."
        )
    section.text(text)


def _candidates(plan: Plan) -> Table:
    frame = plan.candidates[["n", "m", "value", "proved"]].rename(columns={"value": "score"})
    frame = frame.dropna(axis=1, how="all")
    frame.index += 1
    notes = []
    if np.isinf(frame["score"]).any():
        notes.append("A score is infinite where no test of that size keeps to the limits.")
    if len(frame) > _MOST_CANDIDATES:
        notes.append(f"These are the best {_MOST_CANDIDATES} of {len(frame):,}.")
        frame = frame.nsmallest(_MOST_CANDIDATES, "score").sort_index()
    return Table.of(frame, "The designs that were tried", notes=notes)


def _assumptions(section: Section, plan: Plan, request: Request) -> None:
    assumed, scorer, *_ = basis_of(plan)
    facts = {"lifetime": (briefly if assumed.records else repr)(assumed.model.lifetime)}
    at = request.at or scorer.use
    facts |= {"conditions": in_words(at)} if at else {}
    facts |= {"pilot test": assumed.records.describe()} if assumed.records else {}
    section.add("facts", facts)
    section.text(
        "The times and the score allow for what is not known of these parameters."
        if assumed.is_uncertain
        else "The times and the score take these numbers as true, and are only as good as they are."
    )
    if isinstance(request.source, Result):
        section.table(request.source.summary(), "pilot")
    elif assumed.draws:
        rows = {name: np.quantile(x, [0.5, 0.025, 0.975]) for name, x in assumed.draws.items()}
        frame = pd.DataFrame.from_dict(rows, orient="index", columns=["median", "lower", "upper"])
        section.table(Table.of(frame, "The parameters, with 95% intervals"), "parameters")


def _script(plan: Plan, request: Request, has_error: bool) -> Script:
    assumed, scorer, _, alternative = basis_of(plan)
    script, source = Script(), request.source
    if isinstance(source, Result):
        add_result(script, "source", source, request, request.seed or 0)
        script.lines += ["source = pb.with_error(source)"] * has_error
    elif source is not None or not assumed.draws:
        lifetime = (assumed.model if source is None else model_of(source)).lifetime
        script.lines.append(f"source = {script.spell(lifetime.owner)}")
    else:
        script.remarks.append(
            "First set source to the posterior or the regression that the plan came from. "
            "pb.report(plan, path, source=...) writes that code too."
        )
    terms = scorer.goal.terms
    goals = [getattr(x, "function", None) or getattr(x, "name", x) for _, x in terms]
    weighted = [f"({w!r}, {script.spell(x)})" for (w, _), x in zip(terms, goals, strict=True)]
    is_single = len(terms) == 1 and terms[0][0] == 1
    criterion = script.spell(goals[0]) if is_single else f"[{', '.join(weighted)}]"
    family = assumed.model.lifetime
    known = [x for x in family.parameters if x not in scorer.names and "sd(" not in x]
    # A search that was given no seed took 0.
    seeds = [x for x in (0, request.seed or 0) if generator(x).integers(2**63) == scorer.seed]
    seed = (seeds[0] or None) if seeds else request.seed
    given: dict[str, Any] = {"at": request.at or scorer.use, "known": known or None, "seed": seed}
    given["draws"] = scorer.draws if scorer.draws != 100_000 else None
    options = "".join(f", {k!r}: {script.spell(x)}" for k, x in given.items() if x is not None)
    where = "" if request.at is None or assumed.slots else ", at=options['at']"
    script.lines += [
        f"design = {script.spell(plan.design)}",
        f"options = {{'criterion': {criterion}{options}}}",
        "",
    ]
    if assumed.past:
        script.lines += [
            "plan = pb.optimize(source, [design], running=True, **options)",
            "print(plan)",
        ]
    else:
        script.lines += [
            "score = pb.score(source, design, **options)",
            f"print(score, pb.test_time(source, design{where}, seed={request.seed or 0}), "
            "sep='\\n')",
        ]
    if plan.proved and not alternative and plan.design.scheme and plan.method != "comparison":
        limits = {k: x for k, x in scorer.limits._asdict().items() if x is not None}
        if "deadline" not in limits:
            del limits["confidence"]
        words = "".join(f", {name}={value!r}" for name, value in limits.items())
        blank = script.spell(schedule_of(plan.design).without_rule().owner)
        script.lines += [f"plan = pb.optimize(source, {blank}{words}, **options)", "print(plan)"]
    if not seeds and (plan.mcse or assumed.is_uncertain):
        script.remarks.append(
            "The search had another seed, so this agrees within Monte Carlo error."
        )
    return script
