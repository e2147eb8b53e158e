"""Warnings of unused columns that could change what the rows mean."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from progbayes.core.errors import warn
from progbayes.data.reading.assemble.clock import unit_of_times
from progbayes.data.reading.assemble.tallies import Tally
from progbayes.data.reading.grid.dates import holds_dates
from progbayes.data.reading.grid.footer import AVERAGE, TOTAL
from progbayes.data.reading.grid.numbers import MISSING
from progbayes.data.reading.grid.table import Cells, Sheet, matches
from progbayes.data.reading.roles import contents, units, wording
from progbayes.data.reading.roles.headers import is_among, quoted, role_by_name, usual_role
from progbayes.data.reading.roles.status import WORKING, code, fate_of

_CAUSE = "cause, mode, failure mode, failure cause"
# Acting on these unasked would be a guess, and ignoring them in silence could mislead.
_UNUSED = {
    "test, test id, test no, test number, run, experiment": "the label of a test (test=)",
    _CAUSE: "a cause of failure (cause=)",
    "number, units, weight, weights": "a count of units (count=)",
}
_UNUSED_ROLES = {
    "status": "a status (status=)",
    "count": "a count of units (count=)",
    "removed": "the units removed (removed=)",
    "failed": "the units that failed (failed=)",
    "lower": "the start of an interval (lower=)",
    "upper": "the end of an interval (upper=)",
    "inspected": "a count of units (count=)",
    "working": "the times of units still working",
}


def warn_of_unused(tally: Tally, has_outcomes: bool, settled: Collection[str]) -> None:
    """Say so if a covariate looks as if it changes what the rows mean, unless that is settled."""
    table = tally.table
    suspects = [] if has_outcomes else _may_mark_survivors(table, tally.unused)
    for header in (h for h in tally.unused if h not in (*table.spared, *settled)):
        if doubt := _doubt(tally, header, has_outcomes, header in suspects):
            warn(doubt)
        if tally.unused[header].dtype.kind == "O" and table[header].series is None:
            _warn_of_totals(table, table[header])


def _doubt(tally: Tally, header: str, has_outcomes: bool, is_suspect: bool) -> str | None:
    table, cells, name = tally.table, tally.table[header], quoted(header)
    is_text, start = tally.unused[header].dtype.kind == "O", f"in {table.name}, {name}"
    all_failed = f"every row of {table.name} was read as a failure, and {name} as a covariate."
    if (
        is_text
        and (lost := contents.survivors(cells) & (tally.failed > 0) & (tally.known == 0)).any()
    ):
        cell = table.cell(int(np.argmax(lost)), cells)
        return f"{cell}, but the row was read as a failure. Correct it, or give covariates={name}."
    if is_text and "lower" not in tally.roles and (early := contents.unseen(cells)).any():
        cell = table.cell(int(np.argmax(early)), cells)
        return (
            f"{cell}, but the row's time was taken as exact. If the column says how units were "
            f"observed, give status={name}; if not, covariates={name}."
        )
    if _could_be_entry(tally, header):
        starts = f"If it holds the starts of the intervals, give lower={name}. " * tally.is_log
        has_ends_alone = "upper" in tally.roles and "lower" not in tally.roles
        how = (
            "add a column of the intervals' starts and name both"
            if has_ends_alone
            else f"give entry={name}"
        )
        return (
            f"{start} could be an entry time: the age of each unit when observation began. If so, "
            f"{how}, or the fit takes all units as seen from age 0. {starts}If it "
            f"is something else, give covariates={name}."
        )
    if is_text and not has_outcomes and is_among(header, _CAUSE) and cells.matches(MISSING).any():
        modes = f"give status={name}, with the modes as failure_code=."
        return f"{all_failed} If the units with no mode had not failed, {modes}"
    if (meaning := _meaning(tally, header)) and not holds_dates(cells):
        return (
            f"{start} looks like {meaning}, but it is only kept as a covariate: the fit ignores "
            f"it. If that is what it is, name it so; if not, give covariates={name}."
        )
    is_counts = is_text and cells.take(slice(200)).matches(r"\d+\b.*").mean() >= 0.5
    if is_counts and wording.speaks_of_survivors(header):
        return (
            f"{start} looks like the units still working, but not every cell is a number, and it "
            "was not counted. To count those left at the end, give n=, the units that started; to "
            f"ignore it, give covariates={name}."
        )
    if is_suspect:
        return f"{all_failed} If it tells which had not failed, name it with status= or removed=."
    if re.fullmatch(r"column \d+", header) and not table.headers[0].startswith("column "):
        return f"in {table.name}, {header} has values but no header; it is kept as a covariate."
    return None


def _could_be_entry(tally: Tally, header: str) -> bool:
    """Whether a column never exceeds its row's time, and is either like the times or so named."""
    name, column = tally.table.with_unit(header), tally.unused[header]
    words = [units.stated(name), *(word for word in units.words_of(header) if len(word) > 3)]
    if column.dtype.kind not in "iuf" or any(map(units.is_physical, words)):
        return False
    values = column.to_numpy(dtype=float, na_value=0)
    if not ((values >= 0) & (values <= tally.ends)).all() or not values.any():
        return False
    if wording.speaks_of_entry(header):
        return True
    is_other = wording.is_condition(name) or wording.is_serial(name) or _meaning(tally, header)
    distinct, unit = pd.unique(values), units.time_unit(name)
    is_age = bool(unit or "age" in units.words_of(header))
    are_numbered = not (distinct % 1).any() and np.ptp(distinct) < len(distinct) * 1.5
    if (
        is_other
        or tally.running.get(header)
        or (are_numbered and not is_age)
        or (values == tally.ends).all()
        or len(distinct) < 2
    ):
        return False
    if unit and unit != (unit_of_times(tally.table, tally.roles) or unit):
        return False
    return is_age or bool(4 * values.max() > tally.ends.min())


def _meaning(tally: Tally, header: str) -> str | None:
    """What a column's header or counts suggest that it is, besides a covariate."""
    values = tally.unused[header]
    is_other = wording.is_condition(header) or wording.is_serial(header) or not tally.is_log
    if not is_other and tally.could_be_inspected(header) and (np.diff(values) != 1).any():
        return f"the units that were inspected once, at each time (count={quoted(header)})"
    header = tally.table.with_unit(header)
    unit = units.stated(header)
    if is_among(header, "state"):
        return None
    if units.is_physical(unit) and "%" not in unit:
        is_outcome = role_by_name(header) in ("status", "failed", "removed")
        return wording.hinted_meaning(header) if is_outcome else None
    meaning = next((text for words, text in _UNUSED.items() if is_among(header, words)), None)
    role = usual_role(header) or (None if is_among(header, "r, c, delta") else role_by_name(header))
    if meaning := meaning or _UNUSED_ROLES.get(role or ""):
        return meaning
    if units.words_of(header) in (["no"], ["nr"], ["num"]) and (
        values.dtype.kind not in "if" or (values.is_unique and np.ptp(values) < 2 * len(values))
    ):
        return None  # serial numbers
    if values.dtype.kind in "if" and (role := wording.phrased_role(header)):
        return _UNUSED_ROLES[role]
    return wording.hinted_meaning(header)


def _may_mark_survivors(table: Sheet, covariates: pd.DataFrame) -> list[str]:
    """The columns that could be a status or removals. Remarks yield to a column of numbers."""
    sure: list[str] = []
    remarks: list[str] = []
    for header, values in covariates.items():
        if units.is_physical(units.stated(table.with_unit(header))):
            continue
        if values.dtype.kind in "if":
            is_sparse = values.isna().sum() > 1 and not (
                (values % 1).any() or wording.is_condition(header)
            )
            if values.min() == 0 or is_sparse or values.nunique() <= 2:
                sure.append(header)
            continue
        words = values.head(10_000).astype(str)
        codes = set(map(code, words.unique())) - {"right", "c", "s"}
        if (
            words.str.contains("(?i)cens|susp|surviv|running|^fail(?:ed)?$|^pass").any()
            or "none" in codes
            or WORKING in map(fate_of, codes)
        ):
            sure.append(header)
        elif words.nunique() <= 2 or (values.isna().any() and not wording.is_bookkeeping(header)):
            (remarks if wording.is_bookkeeping(header) else sure).append(header)
    return sure or remarks


def _warn_of_totals(table: Sheet, cells: Cells) -> None:
    """Say so if a row among the data is labelled as a total or an average."""
    distinct = cells.text.unique()
    is_total, is_average = matches(distinct, TOTAL), matches(distinct, AVERAGE)
    if (is_average | is_total | matches(distinct, r"|.*\d.*")).all():  # among numbered units
        is_total = is_total | is_average
    if is_total.any():
        row = cells.text.index(distinct[int(np.argmax(is_total))]).as_py()
        remedy = "If it is a summary, move it to the foot of the table."
        warn(f"{table.cell(row, cells)}, but the row was read as data. {remedy}")
