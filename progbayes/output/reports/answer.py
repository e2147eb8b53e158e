"""What a fit or a posterior says of the product, in an engineer's words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from progbayes.core.errors import counted, listing
from progbayes.core.formulas.covariates import Covariates, find_column, in_words
from progbayes.core.parameters.links import Link
from progbayes.core.text.display import Table
from progbayes.inference.checks.check import Check
from progbayes.inference.intervals.quantities import Quantity
from progbayes.inference.results.fit import Fit
from progbayes.inference.results.result import Result
from progbayes.joint.simulation.source import model_of
from progbayes.output import conditions
from progbayes.output.lives import ever_in_words
from progbayes.output.plots.curves import band
from progbayes.output.remarks import check_failure, pooling
from progbayes.output.reports.page import Section, rounded
from progbayes.records.records import records_of

_CARDS = {
    "B10 life": "B10 life: 10% have failed",
    "median life": "Median life: half have failed",
    "mean life": "Mean life",
}


def state_lives(
    section: Section, result: Result, lives: list[tuple[dict, Table]], ever: Table | None
) -> None:
    """The B10 life first: at one condition with the other lives, or else at each condition."""
    sure = "confidence" if isinstance(result, Fit) else "probability"
    unit = records_of(result.data).origin.unit
    if len(lives) > 1:
        rows = [(in_words(at), table.loc["B10 life"]) for at, table in lives]
        ordered = sorted(rows, key=lambda row: row[1]["estimate"])
        ends = [
            f"{rounded(x['estimate'], endless='never')} at {at}"
            for at, x in (ordered[0], ordered[-1])
        ]
        section.add(
            "lead",
            f"The B10 life, by which 10% of units are expected to fail, runs from {ends[0]} to "
            f"{ends[1]}.",
        )
        section.add("cards", [_card(f"B10 life at {at}", row) for at, row in rows])
    else:
        ((at, table),) = lives
        estimate, lower, upper = table.loc["B10 life"]
        start = f"At {in_words(at)}, 10%" if at else "10%"
        time = rounded(estimate, upper - lower)
        time = f"{time} {unit}" if unit.isalpha() else f"time {time}"
        text = f"{start} of units are expected to fail by {time}."
        if estimate == np.inf:
            start = f"At {in_words(at)}, fewer" if at else "Fewer"
            text = f"{start} than 10% of units are expected ever to fail."
        if lower < upper:
            which = "that" if estimate < np.inf else "the"
            text += f" With 95% {sure}, {which} B10 life is {_range(lower, upper)}."
        cards = [
            _card(words, table.loc[name]) for name, words in _CARDS.items() if name in table.index
        ]
        if ever is not None:
            text = f"{ever_in_words(ever, result)} {text if lower < np.inf else ''}".strip()
            own = [_card(name.capitalize(), row) for name, row in ever.iterrows()]
            cards = own + cards[: int(lower < np.inf)]
        section.add("lead", text)
        section.add("cards", cards)
    section.add("note", f"Times are in {unit or 'the unit of the data'}.")


def state_causes(section: Section, table: Table, at: Mapping[str, Any]) -> None:
    """Which cause to design out first. The table is in order of the B10 life."""
    first, commonest = table.index[0], table["% of units"].idxmax()
    where = f"At {in_words(at)}, the" if at else "The"
    text = f"{where} cause that most limits the B10 life is {first}."
    if commonest != first:
        text += f" If all were run to the end, the commonest would be {commonest}."
    if len(table) > 1 and table["B10 alone"].iloc[0] < np.inf:
        overlaps = table["upper"].iloc[0] > table["lower"].iloc[1]
        doubt = f" The data do not clearly set it apart from {table.index[1]}." * bool(overlaps)
        section.text(text + doubt)


def state_cautions(section: Section, result: Result, lives: list[tuple[dict, Table]]) -> None:
    """Where the answer reaches beyond the data."""
    data, table, remarks = result.data, conditions.read_columns(result, frozen=True), []
    formulas = model_of(result).lifetime.formulas().values()
    groups = dict.fromkeys(name for formula in formulas for name in formula.terms.groups)
    if new := [x for x in groups if any(find_column(x, at) is None for at, _ in lives)]:
        remarks.append(f"These lives are for a new {listing(new)}, and allow for how they differ.")
    if remark := pooling(result):
        remarks.append(f"{remark} If that matters, give the lifetime a formula.")
    outside = [
        name
        for name, column in table.items()
        if not conditions.is_factor(result, name)
        and any(
            not column.min() <= x <= column.max() for at, _ in lives for x in _numbers(at, name)
        )
    ]
    if outside:
        ranges = (f"{x} from {table[x].min():g} to {table[x].max():g}" for x in outside)
        remarks.append(f"The test covered {listing(ranges)}, so this is an extrapolation.")
    for name in ("B10 life", "median life"):
        if any(np.inf > one.loc[name, "estimate"] > data.upper.max() for _, one in lives):
            remarks.append(
                f"{'The' if len(lives) == 1 else 'A'} {name} lies beyond the longest time on test "
                f"({rounded(data.upper.max())}), and so rests on the model more than on the data."
            )
            break
    if not data.m:
        remarks.append("No unit failed, so the priors or the fixed parameters decide these lives.")
    elif data.m < 10:
        remarks.append(f"The estimates rest on only {counted(data.m, 'failure')}.")
    if remarks:
        section.text(" ".join(remarks))


def state_ageing(section: Section, result: Result) -> None:
    """Whether the failure rate is higher late in the test than early."""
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
        estimate, lower, upper = band(result, result._table, ratio, 0.95, side="both")[:, 0]
    if not lower < upper * (1 - 1e-6):
        return
    verdict = "The data do not show whether units wear out"
    if lower > 1:
        verdict = "Units wear out"
    elif upper < 1:
        verdict = "Units fail less often as they age"
    section.text(
        f"{verdict}: under this model the failure rate at time {rounded(late)} is "
        f"{rounded(estimate)} times that at {rounded(early)} (95% interval: "
        f"{_range(lower, upper)})."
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


def _range(lower: float, upper: float) -> str:
    if upper == np.inf:
        return f"{rounded(lower)} or more"
    return f"{rounded(lower, upper - lower)} to {rounded(upper, upper - lower)}"


def _card(name: str, row: pd.Series) -> tuple[str, str, str]:
    estimate, lower, upper = row
    remark = f"95% interval: {_range(lower, upper)}" if lower < upper else "no interval"
    word = "infinite" if "Mean" in name else "never"
    return name, rounded(estimate, upper - lower, word), remark
