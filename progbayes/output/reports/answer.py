"""What a fit or a posterior says of the product, in an engineer's words."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import counted, listing
from progbayes.core.formulas.covariates import Covariates, find_column, in_words
from progbayes.core.parameters.links import Link
from progbayes.core.text.display import Table
from progbayes.core.text.phrases import OTHER_SIDE, moment, percent, with_unit
from progbayes.inference.checks.check import Check
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.results.terms import terms_of
from progbayes.joint.simulation.source import model_of
from progbayes.output import conditions
from progbayes.output.estimates import of_failing, sureness, unit_of
from progbayes.output.findings import Findings
from progbayes.output.lives import EVER, ever_in_words
from progbayes.output.plots.curves import band
from progbayes.output.remarks import check_failure, pooling
from progbayes.output.reports.numbers import EstimateWriter
from progbayes.output.reports.page import Section, rounded

_CARDS = {
    "B10 life": "B10 life: 10% have failed",
    "median life": "Median life: half have failed",
    "mean life": "Mean life",
}
_COLUMNS = ["estimate", "lower", "upper"]
_MOST_CAUSES = 8


def state_lives(section: Section, found: Sequence[Findings], is_lead: bool) -> None:
    """The B10 life first: at one condition with the other lives, or else at each condition."""
    times = EstimateWriter.of(found[0].how, unit_of(found[0].result))
    times = times._replace(limit=found[0].question.time or np.inf)
    if len(found) > 1:
        rows = [(in_words(one.at), one.life.loc["B10 life"]) for one in found]
        ordered = sorted(rows, key=lambda row: row[1]["estimate"])
        ends = [f"{times.value(x)} at {at}" for at, x in (ordered[0], ordered[-1])]
        text = (
            f"The B10 life, by which 10% of units are expected to fail, runs from {ends[0]} to "
            f"{ends[1]}."
        )
        cards = [times.card(f"B10 life at {at}", row) for at, row in rows]
    else:
        one, text = found[0], _b10_in_words(found[0], times)
        cards = [
            times._replace(endless="infinite" if "mean" in name else "never").card(
                _CARDS[name], row
            )
            for name, row in one.life.iterrows()
        ]
        if (ever := one.ever_fail) is not None:
            is_reached = one.life.loc["B10 life", "lower"] < np.inf
            text = f"{ever_in_words(ever, one.result, one.how)} {text * bool(is_reached)}".strip()
            cards = [
                EstimateWriter.of(of_failing(one.how), "%").card(
                    "Units that ever fail", ever.loc[EVER[0]]
                ),
                times.card("Median life of those", ever.loc[EVER[1]]),
                *cards[: int(is_reached)],
            ]
    if is_lead:
        section.add("lead", text)
    section.add("cards", cards)
    if not times.unit:
        section.add(
            "note", "Times are in the unit of the data. Name it with --unit or with_unit()."
        )


def _b10_in_words(found: Findings, times: EstimateWriter) -> str:
    row, start = found.life.loc["B10 life"], f"At {in_words(found.at)}, " * bool(found.at)
    sure, bounds = f"With {percent(times.level)} {sureness(found.result)}", times.bounds(row)
    if np.isnan(row["estimate"]):
        return f"{sure}, the B10 life, by which 10% of units fail, is {bounds}."
    time = times.value(row) if times.unit else f"time {times.value(row)}"
    text, which = f"{start}10% of units are expected to fail by {time}.", "that"
    if row["estimate"] == np.inf:
        fewer = f"{start}fewer" if start else "Fewer"
        text, which = f"{fewer} than 10% of units are expected ever to fail.", "the"
    return f"{text} {sure}, {which} B10 life is {bounds}." if bounds else text


def state_contrasts(section: Section, contrasts: Sequence[Table], assumption: str) -> None:
    """Which design lasts longer."""
    for table in contrasts:
        section.add("lead", table.attrs["verdict"])
    if assumption:
        section.add("note", assumption)


def state_causes(section: Section, found: Findings) -> None:
    """Which cause to design out first, and the life by each. They are in order of the B10 life."""
    table, times = found.causes, EstimateWriter.of(found.how, unit_of(found.result))
    assert table is not None
    first, commonest = table.index[0], table["% of units"].idxmax()
    start = f"At {in_words(found.at)}, the" if found.at else "The"
    text = f"{start} cause that most limits the B10 life is {first}."
    other = f" If all were run to the end, the commonest would be {commonest}."
    if len(table) > 1 and table["B10 alone"].iloc[0] < np.inf:
        # The estimate stands in for the open end of a one-sided interval.
        upper, lower = (
            "B10 alone" if times.side == OTHER_SIDE[x] else x for x in ("upper", "lower")
        )
        overlaps = table[upper].iloc[0] > table[lower].iloc[1]
        doubt = f" The data do not clearly set it apart from {table.index[1]}." * bool(overlaps)
        section.text(text + doubt + other * (commonest != first))
    alone = table.rename(columns={"B10 alone": "estimate"})[:_MOST_CAUSES].dropna(subset="estimate")
    section.add("cards", [times.card(f"B10 life by {k} alone", x) for k, x in alone.iterrows()])


def state_energy(section: Section, found: Findings, summary: Table) -> None:
    """The activation energy of each Arrhenius term that was estimated."""
    table, energies = (
        summary.rename(columns={"mean": "estimate"}),
        EstimateWriter.of(found.how, "eV"),
    )
    terms = terms_of(model_of(found.result).lifetime, "")
    names = [name for name, term in terms.items() if term.unit == "eV" and name in table.index]
    for name in names:
        owner = re.split(r"\.?\w+\[", name)[0] or name
        row, which = table.loc[name, _COLUMNS], f" of {owner}" * (len(names) > 1)
        section.text(
            f"The activation energy{which} is {energies.value(row)} ({energies.remark(row)})."
        )


def state_weibayes(section: Section, found: Findings) -> None:
    """What the bounds of a test with no failures assume."""
    lifetime = model_of(found.result).lifetime
    fixed = [f"{k} = {x:g}" for k, x in lifetime.given().items() if isinstance(x, float)]
    section.text(
        "No unit failed, so the test gives bounds and no estimates (Weibayes). They assume the "
        f"{lifetime.title} lifetime{f' with {listing(fixed)}' * bool(fixed)}, which these data "
        "cannot check."
    )


def state_cautions(section: Section, found: Sequence[Findings]) -> None:
    """Where the answer reaches beyond the data."""
    result, time = found[0].result, found[0].question.time
    data, table, remarks = result.data, conditions.read_columns(result, frozen=True), []
    formulas = model_of(result).lifetime.formulas().values()
    groups = dict.fromkeys(name for formula in formulas for name in formula.terms.groups)
    if new := [x for x in groups if any(find_column(x, one.at) is None for one in found)]:
        remarks.append(f"These lives are for a new {listing(new)}, and allow for how they differ.")
    if remark := pooling(result):
        remarks.append(f"{remark} If that matters, give the lifetime a formula.")
    outside = [
        name
        for name, column in table.items()
        if not conditions.is_factor(result, name)
        and any(
            not column.min() <= x <= column.max() for one in found for x in _numbers(one.at, name)
        )
    ]
    if outside:
        ends = ((x, table[x].min(), table[x].max()) for x in outside)
        ranges = (f"{x} from {a:g} to {b:g}" if a < b else f"{x} = {a:g} alone" for x, a, b in ends)
        remarks.append(f"The test covered {listing(ranges)}, so this is an extrapolation.")
    article, longest = "The" if len(found) == 1 else "A", data.upper.max()
    subject = "The mission time" if found[0].question.mission else "The required life"
    beyond = [subject] if time and time > longest else []
    beyond += [
        f"{article} {name}"
        for name in ("B10 life", "median life")
        if any(np.inf > one.life.loc[name, "estimate"] > longest for one in found)
    ]
    if beyond:
        remarks.append(
            f"{beyond[0]} lies beyond the longest time on test "
            f"({with_unit(rounded(longest, longest / 10), unit_of(result))}), so the answer there "
            "rests on the model more than on the data."
        )
    if not data.m:
        remarks.append("No unit failed, so the priors or the fixed parameters decide these lives.")
    elif data.m < 10:
        remarks.append(f"The estimates rest on only {counted(data.m, 'failure')}.")
    if remarks:
        section.text(" ".join(remarks))


def state_ageing(section: Section, found: Findings) -> None:
    """Whether the failure rate is higher late in the test than early."""
    result, level, side = found.result, found.question.level, found.question.side
    data, lifetime = result.data, model_of(result).lifetime
    times, ranks = np.sort(data.upper[data.failed > 0]), np.array([0.1, 0.9])
    if lifetime.formulas() or lifetime.is_composite or not len(times):
        return
    early, late = times[np.round(ranks * (len(times) - 1)).astype(int)]
    if not 0 < early < late:
        return
    ratio = Quantity(
        lifetime,
        pd.Index(["the change in the failure rate"]),
        lambda life, which: life.hazard(late + 0.0 * which) / life.hazard(early + 0.0 * which),
        [Link(0.0, None)],
    )
    with np.errstate(all="ignore"):
        if side != "both":  # only the bound that lies towards 1 can show a change
            side = "lower" if band(result, result._table, ratio, None)[0, 0] > 1 else "upper"
        row = pd.Series(np.array(band(result, result._table, ratio, level, side)[:, 0]), _COLUMNS)
    if not row["lower"] < row["upper"] * (1 - 1e-6):
        return
    verdict = "The data do not show whether units wear out"
    if row["lower"] > 1:
        verdict = "Units wear out"
    elif row["upper"] < 1:
        verdict = "Units fail less often as they age"
    ratios, ages = (
        EstimateWriter(level, side, ""),
        [moment(rounded(x), unit_of(result)) for x in (late, early)],
    )
    section.text(
        f"{verdict}: under this model the failure rate at {ages[0]} is {ratios.value(row)} times "
        f"that at {ages[1]} ({ratios.remark(row)})."
    )


def state_checks(section: Section, table: Check) -> None:
    if not len(table):
        return
    if failure := check_failure(table):
        section.text(f"Take care: {failure}")
    else:
        section.text(
            f"The model passes its check (p = {table.overall_p:.2g}, over "
            f"{counted(len(table), 'feature')} of the data)."
        )


def state_sensitivity(section: Section, table: Table) -> None:
    swayed = [f"{name} ({words})" for name, words in table["diagnosis"].items() if words != "ok"]
    if swayed:
        section.text(f"The answer depends on the prior of {listing(swayed)}. Try another prior.")


def _numbers(at: Mapping[str, Any], name: str) -> list[float]:
    """A stated covariate's value; none if it changes."""
    stated = Covariates.stated(at)
    return [] if stated.changes(name) else stated.numbers(name).tolist()
