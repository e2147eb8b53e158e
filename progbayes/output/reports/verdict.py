"""The top of a report with a mission or a requirement: pass or fail, and the reliability."""

from __future__ import annotations

import numpy as np
import pandas as pd

from progbayes.core.formulas.covariates import in_words
from progbayes.core.text.display import figure
from progbayes.core.text.phrases import moment, per, percent
from progbayes.inference.intervals.choice import by_method
from progbayes.output.estimates import chance_digits, of_failing, sureness, unit_of, where
from progbayes.output.findings import Findings
from progbayes.output.mission import FIT, RATE, RELIABILITY, when
from progbayes.output.reports.numbers import EstimateWriter
from progbayes.output.reports.page import Section


def state_verdict(section: Section, found: Findings) -> None:
    """In the words of ``demonstrate``, under the requirement."""
    verdict = found.verdict
    assert verdict is not None
    if verdict.reliability is None:
        end = moment(figure(verdict.life, 10), verdict.unit)
        goal = f"at most {percent(verdict.p)} of units fail by {end}"
    else:
        goal = (
            f"a reliability of {percent(verdict.reliability)} at {when(found.result, verdict.life)}"
        )
    place = f" ({in_words(found.at)})" if found.at else ""
    first, *rest = verdict._sentences()
    words = [first[0].upper() + first[1:], *rest]
    if not verdict.passed and verdict.confidence >= 0.5:
        words.append(
            "The product may well meet the requirement, but this test is too small or too short to "
            "show it."
        )
    shows = "shows" if verdict.passed else "does not show"
    headline = f"The test {shows} that the requirement is met{place}: {goal}."
    section.add("verdict", ("pass" if verdict.passed else "fail", headline, " ".join(words)))


def state_mission(section: Section, found: Findings, is_lead: bool) -> None:
    """The reliability and the failure rate at the mission time, as cards."""
    result, table, time = found.result, found.at_mission, found.question.time
    assert table is not None and time is not None
    unit, then, place = unit_of(result), when(result, time), where(found.at, ",")
    chance, rate = table.loc[RELIABILITY], table.loc[RATE]
    required = 100 * (found.question.reliability or 1 - found.question.p)
    limit = required if found.question.has_requirement else np.inf
    shares = EstimateWriter.of(found.how, "%")._replace(digits=chance_digits(chance), limit=limit)
    rates = EstimateWriter.of(of_failing(found.how), "")
    if is_lead:
        section.add("lead", _in_a_sentence(found, shares, 100 * chance, then))
    cards = [
        shares.card(f"Reliability at {then}{place}", 100 * chance),
        rates.card(f"Failure rate at {then}{place}", rate)._replace(unit=per(unit)),
    ]
    if unit == "hours" and np.nanmin(rate[["estimate", "upper"]]) * FIT < 1e5:
        cards.append(
            EstimateWriter.of(of_failing(found.how), "FIT").card("The same rate in FIT", FIT * rate)
        )
    section.add("cards", cards)


def _in_a_sentence(found: Findings, shares: EstimateWriter, row: pd.Series, then: str) -> str:
    start = f"At {in_words(found.at)}, the" if found.at else "The"
    sure = f"{percent(shares.level)} {sureness(found.result)}"
    if np.isnan(row["estimate"]):
        return f"{start} reliability at {then} is {shares.bounds(row)}, with {sure}."
    text = f"{start} reliability at {then} is {shares.value(row)}."
    return f"{text} With {sure}, it is {bounds}." if (bounds := shares.bounds(row)) else text


def method_remark(found: Findings) -> str:
    """What to say if the verdict's bound need not be the one in the table of lives."""
    verdict, own = found.verdict, found.life.attrs.get("method")
    if verdict is None or own in (None, verdict.method):
        return ""
    return (
        f"The verdict is {by_method(verdict.method)}, and the lives are {by_method(own)}, so their "
        "bounds can differ."
    )
